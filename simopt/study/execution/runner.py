"""A sweep's way: find what the store lacks, make those runs, commit each, and read the study."""

import re
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, cast

import numpy as np

from simopt.engine.run.gauge import Reading
from simopt.errors import InputError
from simopt.scenario import functions_of
from simopt.study.data import RunSource, StudyData
from simopt.study.execution import local
from simopt.study.execution.backlog import Backlog, Task
from simopt.study.plan.axes import at_least
from simopt.study.plan.grid import Grid, Job
from simopt.study.store.backstop import Backstop
from simopt.study.store.reader import read_study
from simopt.study.store.record import Record, decode
from simopt.study.store.staleness import refuse_if_stale
from simopt.study.store.writer import Origin, Store, open_store
from simopt.study.user_code.ownership import edited_since_import
from simopt.study.user_code.probe import Probe

_MOST_WORKERS = 1024
_SLOW_SECONDS = 60
_SLOW_ADVICE = (
    "No run has ended yet, and a run is stored only when it ends. Every simulated evaluation is a "
    "real call of the objective, and the defaults can make a million a run. If that is too slow, "
    "set stop.evaluations and a smaller population."
)
_Executor = Callable[[Backlog, list[Job]], None]
_Wanted = tuple[Job, list[int]]


class Watcher:
    """Hears how a sweep is going. This one keeps quiet."""

    def say(self, message: str) -> None:
        """Something the user may like to know."""

    def begin(self, stored: int, total: int) -> None:
        """Runs are about to be made; `stored` of `total` need not be."""

    def follow(self, worker: int, reading: Reading | None) -> None:
        """How far a local worker's run has come; None once it is over."""

    def advance(self, failed: bool) -> None:
        """A run has been committed."""


def run_grid(
    grid: Grid,
    folder: Path | None = None,
    *,
    workers: int | None = None,
    scheduler: Any = None,
    timelines: bool = False,
    command: str | None = None,
    watcher: Watcher | None = None,
) -> StudyData:
    """Make the runs of `grid` that `folder` lacks. Without a folder, nothing is written."""
    with open_bench(grid, folder, workers, scheduler, watcher or Watcher(), command) as bench:
        bench.make(grid, timelines=folder / "timelines" if folder and timelines else None)
    return bench.study()


class Bench:
    """A store and whatever makes its runs, open for one grid after another."""

    def __init__(
        self,
        store: Store,
        run: _Executor,
        is_local: bool,
        watcher: Watcher,
        notes: tuple[str, ...],
        origin: Origin,
    ) -> None:
        self._store, self._run, self._is_local = store, run, is_local
        self._watcher, self._notes, self._origin = watcher, notes, origin
        self._is_first = True

    def make(self, grid: Grid, first: int = 0, timelines: Path | None = None) -> None:
        """Make `grid` the study, and make those of its runs from repeat `first` on that it lacks.

        Only the first grid is prepared for: the later ones must have its method and its code.
        """
        store, watcher, is_first = self._store, self._watcher, self._is_first
        self._is_first = False
        slow = threading.Timer(_SLOW_SECONDS, watcher.say, [_SLOW_ADVICE])

        def save(task: Task, record: Record) -> None:
            slow.cancel()
            if task.repeat not in done[task.job.digest]:
                store.add(task.job.digest, record)
                watcher.advance(record.row["failure"] is not None)

        # Runs outside the grid are news only where the grid is a whole study.
        say = watcher.say if is_first and not first else Watcher().say
        done = store.set_grid(grid, self._origin, say)
        if timelines:
            timelines.mkdir(exist_ok=True)
        repeats = range(first, grid.repeats)
        wanted = _wanted(grid, repeats, done, timelines is not None)
        jobs = [job for job, _ in wanted]
        own_code = any(functions_of(job.scenario) for job in jobs)
        tasks = _tasks(wanted, repeats, 1 if own_code else len(repeats), timelines)
        backlog = Backlog(tasks, sum(len(lacking) for _, lacking in wanted), save, grid.cargo)
        backlog.follow = watcher.follow
        if self._is_local and is_first:
            local.compile_for(jobs, watcher.say)
        stored = sum(repeat in repeats for kept in done.values() for repeat in kept)
        watcher.begin(stored, len(done) * len(repeats))
        if own_code and is_first:
            slow.start()
        try:
            self._run(backlog, jobs)
        finally:
            slow.cancel()

    def runs(self) -> RunSource:
        """Those of the latest grid, while the bench is open."""
        return read_study(self._store.database).source

    def study(self) -> StudyData:
        """The latest grid, once the bench is closed."""
        data = read_study(self._store.place)
        return replace(data, notes=(*self._notes, *data.notes))


@contextmanager
def open_bench(
    grid: Grid,
    folder: Path | None,
    workers: int | None,
    scheduler: Any,
    watcher: Watcher,
    command: str | None = None,
    minimize: str | None = None,
) -> Iterator[Bench]:
    """Refuses a folder whose runs do not belong with `grid`. A design says what to `minimize`."""
    workers = _checked_workers(workers, scheduler)
    with ExitStack() as stack:
        run, probe = _executors(stack, workers, scheduler, watcher)
        store = stack.enter_context(open_store(folder, watcher.say))
        refuse_if_stale(store.database, grid, folder, watcher.say)
        backstop = Backstop(store.database, grid, partial(_call_probes, probe, grid))
        notes = (*_old_code(grid), *(backstop.check(folder) if folder else ()))
        yield Bench(store, run, scheduler is None, watcher, notes, Origin(command, minimize))
        if folder:
            backstop.record()
        _old_code(grid)  # So that what the runs imported is known as it is now.


def _old_code(grid: Grid) -> list[str]:
    return [
        f"{file} was edited after this process imported it, so runs and checks may use its old "
        "code; reload it or restart Python, and use a new folder"
        for file in (edited_since_import() if any(job.code for job in grid.jobs) else ())
    ]


def _executors(
    stack: ExitStack, workers: int | None, scheduler: Any, watcher: Watcher
) -> tuple[_Executor, _Executor]:
    """One for runs, and one for probes."""
    if scheduler is None:
        machine = stack.enter_context(closing(local.Machine(workers)))
        return machine.run, machine.probe
    from simopt.study.execution import cluster

    client = stack.enter_context(cluster.connect(scheduler))

    def run(backlog: Backlog, _: list[Job]) -> None:
        cluster.run_on_cluster(backlog, client, watcher.say)

    return run, run


def _call_probes(
    execute: _Executor, grid: Grid, probes: list[tuple[Job, Probe]]
) -> list[np.ndarray]:
    """A probe travels as a job's scenario, with its place in the list as the repeat."""
    answers = [np.full((1, len(probe.points)), np.nan) for _, probe in probes]

    def save(task: Task, record: Record) -> None:
        if "values" in record.arrays:
            answers[task.repeat] = decode(record.arrays["values"])

    tasks = [Task(replace(job, scenario=cast(Any, p)), k) for k, (job, p) in enumerate(probes)]
    execute(Backlog(tasks, len(tasks), save, grid.cargo), [job for job, _ in probes])
    return answers


def _checked_workers(workers: int | None, scheduler: Any) -> int | None:
    if workers is None:
        return None
    if scheduler is not None:
        raise InputError("workers: counts local workers; with a scheduler, leave it out")
    if (count := at_least(1, workers, "workers")) > _MOST_WORKERS:
        raise InputError(f"workers: {count:,} is past the limit of {_MOST_WORKERS:,}")
    return count


def _wanted(
    grid: Grid, repeats: range, done: dict[str, set[int]], timelines: bool
) -> list[_Wanted]:
    """Cells that resolve to one scenario share their runs."""
    wanted: dict[str, _Wanted] = {}
    for job in grid.jobs:
        # A timeline is not stored, so a first repeat that was is simulated once more.
        skipped = done[job.digest] - {0} if timelines else done[job.digest]
        if lacking := [repeat for repeat in repeats if repeat not in skipped]:
            wanted.setdefault(job.digest, (job, lacking))
    return list(wanted.values())


def _tasks(
    wanted: list[_Wanted], repeats: range, end: int, timelines: Path | None
) -> Iterator[Task]:
    """Goes round the cells for the first `end` of the `repeats`, and doubles `end` each time.

    A slow sweep that is cut short can then be compared, and a worker seldom needs a new scenario.
    """
    first = 0
    while first < len(repeats):
        for job, lacking in wanted:
            for repeat in lacking:
                if first <= repeat - repeats.start < end:
                    yield Task(job, repeat, None if repeat else _timeline(timelines, job))
        first, end = end, 2 * end


def _timeline(folder: Path | None, job: Job) -> Path | None:
    words = re.sub(r"[^a-z0-9.]+", "-", job.cell.label.lower())[:60].strip("-.")
    return folder and folder / f"{job.cell.index}-{words or 'cell'}.json"
