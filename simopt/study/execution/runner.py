"""Running a grid: find what is already stored, make the rest, and commit each run."""

import re
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from simopt.errors import InputError
from simopt.scenario import compile_kernels, functions_of
from simopt.study.data import Cell, StudyData
from simopt.study.execution import local
from simopt.study.execution.backlog import Backlog, Task
from simopt.study.plan.axes import at_least
from simopt.study.plan.grid import Grid, Job
from simopt.study.store.reader import read_folder, read_study
from simopt.study.store.record import Record, attempt
from simopt.study.store.staleness import unchecked_files, what_changed
from simopt.study.store.writer import Store, open_store
from simopt.study.user_code.behaviour import forgiving_side_effects

_MOST_WORKERS = 1024
_SLOW_SECONDS = 60
_SLOW_ADVICE = (
    "No run has ended yet, and a run is stored only when it ends. Every simulated evaluation is a "
    "real call of the objective, and the defaults can make a million a run. If that is too slow, "
    "set stop.evaluations and a smaller population."
)


class Watcher:
    """Hears how a sweep is going. This one keeps quiet."""

    def say(self, message: str) -> None:
        """Something the user may like to know."""

    def begin(self, stored: int, total: int) -> None:
        """Runs are about to be made; `stored` of `total` need not be."""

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
    watcher = watcher or Watcher()
    workers = _checked_workers(workers, scheduler)
    with ExitStack() as stack:
        client = None
        if scheduler is not None:
            from simopt.study.execution import cluster

            client = stack.enter_context(cluster.connect(scheduler))
        store = stack.enter_context(open_store(folder))
        if changed := what_changed(store.database, grid):
            raise InputError(
                f"{folder}: its runs are stale, as the scenario has changed ({changed}). They are "
                "kept as they are: choose another output folder, or delete this one to start again"
            )
        work = _Work(grid, store, folder if timelines else None, watcher, command)
        if client is not None:
            with work.under_way():
                cluster.run_on_cluster(work.backlog, client, watcher.say)
        else:
            _run_locally(work, workers, watcher)
        work.redo_for_timelines()
    return read_study(store.database) if folder is None else read_folder(folder)


def _checked_workers(workers: int | None, scheduler: Any) -> int | None:
    if workers is None:
        return None
    if scheduler is not None:
        raise InputError("workers: counts local workers; with a scheduler, leave it out")
    if (count := at_least(1, workers, "workers")) > _MOST_WORKERS:
        raise InputError(f"workers: {count:,} is past the limit of {_MOST_WORKERS:,}")
    return count


class _Work:
    """What is left to do of a grid. Cells that resolve to one scenario share their runs."""

    def __init__(
        self,
        grid: Grid,
        store: Store,
        timelines: Path | None,
        watcher: Watcher,
        command: str | None,
    ) -> None:
        self._grid, self._store, self._watcher = grid, store, watcher
        self._timelines = timelines and timelines / "timelines"
        store.set_grid(grid, command)
        if kept := store.outside_grid():
            watcher.say(f"Stored runs that are not part of this sweep are kept: {kept:,}.")
        if unchecked := unchecked_files(store.database, grid):
            more = f" and {len(unchecked) - 1:,} more" if unchecked[1:] else ""
            watcher.say(f"Not here, so not checked for changes: {unchecked[0]}{more}.")
        self._slow = threading.Timer(_SLOW_SECONDS, watcher.say, [_SLOW_ADVICE])
        self._distinct = list({job.digest: job for job in reversed(grid.jobs)}.values())[::-1]
        self._missing = {job.digest: self._to_run(job) for job in self._distinct}
        self.jobs = [job for job in self._distinct if self._missing[job.digest]]
        self.functions = [function for job in self.jobs for function in functions_of(job.scenario)]
        count = sum(map(len, self._missing.values()))
        self.backlog = Backlog(self._tasks(), count, self._save, grid.cargo)
        if self._timelines:
            self._timelines.mkdir(exist_ok=True)

    @contextmanager
    def under_way(self) -> Iterator[None]:
        total = len(self._distinct) * self._grid.repeats
        self._watcher.begin(total - self.backlog.untaken, total)
        if self.functions:
            self._slow.start()
        try:
            yield
        finally:
            self._slow.cancel()

    def redo_for_timelines(self) -> None:
        """A timeline is not stored, so a first repeat that was is simulated once more."""
        for job in self._distinct if self._timelines else ():
            if 0 not in self._missing[job.digest]:
                attempt(job.scenario, 0, self._timeline(job.cell))

    def _to_run(self, job: Job) -> range | list[int]:
        done, repeats = self._store.finished(job.digest), range(self._grid.repeats)
        return [repeat for repeat in repeats if repeat not in done] if done else repeats

    def _tasks(self) -> Iterator[Task]:
        """The user's code may be slow, so its sweeps go round the cells, doubling the repeats.

        A sweep that is cut short can then be compared, and a worker seldom needs a new scenario.
        """
        first, end = 0, 1 if self.functions else self._grid.repeats
        while first < self._grid.repeats:
            for job in self.jobs:
                for repeat in self._missing[job.digest]:
                    if first <= repeat < end:
                        yield Task(job, repeat, None if repeat else self._timeline(job.cell))
            first, end = end, 2 * end

    def _timeline(self, cell: Cell) -> Path | None:
        words = re.sub(r"[^a-z0-9.]+", "-", cell.label.lower())[:60].strip("-.")
        return self._timelines and self._timelines / f"{cell.index}-{words or 'cell'}.json"

    def _save(self, task: Task, record: Record) -> None:
        self._slow.cancel()
        self._store.add(task.job.digest, record)
        self._watcher.advance(record.row["failure"] is not None)


def _run_locally(work: _Work, workers: int | None, watcher: Watcher) -> None:
    backlog = work.backlog
    on_workers = workers is not None and workers > 1
    if on_workers:
        _check_travel(work)
    elif workers is None and work.functions and backlog.untaken > 1:
        # The user's code may crash its process, so it gets workers however small the study is.
        with suppress(InputError):
            _check_travel(work)
            on_workers = True
    with forgiving_side_effects([] if on_workers else work.functions):
        _compile(work.jobs, watcher)
        with work.under_way():
            if on_workers:
                local.run_on_workers(backlog, workers or local.cores())
            elif workers is None and not work.functions and backlog.untaken > 1:
                local.run_here_then_on_workers(backlog, work.jobs[-1])
            else:
                local.run_here(backlog)


def _check_travel(work: _Work) -> None:
    """Refuse, before any run, a function that cannot be sent to a worker."""
    by_code = {tuple(job.code.values()): job for job in work.jobs}
    for job in by_code.values():
        work.backlog.packed(job)


def _compile(jobs: list[Job], watcher: Watcher) -> None:
    """Fill the disk cache here, so that no worker compiles."""
    announced = False

    def announce() -> None:
        nonlocal announced
        if not announced:
            watcher.say("Compiling kernels. They are cached, so this happens only once.")
        announced = True

    for job in jobs:
        with suppress(Exception):  # The cell's runs meet the same error, and record it.
            compile_kernels(job.scenario, announce)
