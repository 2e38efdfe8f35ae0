"""Making runs on this machine: in this process, or on loky's worker processes.

Each worker has a pipe of its own rather than a place in an executor. So every run comes back as
soon as it ends, and when a worker dies it is known which run it was making.
"""

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import closing, suppress
from multiprocessing.connection import Pipe, wait

from simopt.compiled import Entry, announcing_compiles, compile_all
from simopt.cpus import THREAD_LIMITS, cpus
from simopt.engine.run.gauge import Reading
from simopt.errors import InputError, RunError
from simopt.scenario import entries_of, functions_of
from simopt.study.execution.backlog import Backlog, Task
from simopt.study.execution.worker import serve
from simopt.study.plan.grid import Job
from simopt.study.store.record import attempt, failure
from simopt.study.user_code.behaviour import forgiving_side_effects

# A study that ends sooner than this never starts a worker.
_PATIENCE_SECONDS = 1.0
# A worker making runs this short is sent orders ahead, so that it never waits for the next.
_SHORT_SECONDS = 0.05
_ORDERS_AHEAD = 8


def compile_for(jobs: list[Job], say: Callable[[str], None]) -> None:
    """Fill the disk cache here, so that no worker compiles."""
    entries: dict[Entry, None] = {}
    # A cell's runs meet the same error, and record it.
    for job in jobs:
        with suppress(Exception):
            entries |= dict.fromkeys(entries_of(job.scenario))
    news = "Compiling the kernels that this scenario needs. They are cached for later runs."
    with suppress(Exception), announcing_compiles(lambda: say(news)):
        compile_all(entries)


class Machine:
    """Workers that it starts stay until it is closed, and serve one backlog after another."""

    def __init__(self, workers: int | None) -> None:
        self._workers, self._pool = workers, _Pool()
        self._ran_here = False
        self._spent = 0.0

    def run(self, backlog: Backlog, jobs: list[Job]) -> None:
        several = backlog.untaken > 1 if self._workers is None else self._workers > 1
        # Many short backlogs earn workers as one long one does.
        is_early, began = self._spent <= _PATIENCE_SECONDS or cpus() == 1, time.monotonic()
        own_code = any(job.code for job in jobs)
        if several and self._workers is None and is_early and not own_code:
            _run_here_then_on_workers(backlog, jobs[-1])
        else:
            # The user's code may crash its process, so it gets workers however small the study is.
            self._make(backlog, jobs, apart=several)
        self._spent += time.monotonic() - began

    def probe(self, backlog: Backlog, jobs: list[Job]) -> None:
        """On a worker, unless runs are made in this process."""
        self._make(backlog, jobs, apart=self._workers != 1 and not self._ran_here)

    def close(self) -> None:
        self._pool.close()

    def _make(self, backlog: Backlog, jobs: list[Job], apart: bool) -> None:
        if apart and _can_travel(backlog, jobs, must=self._workers is not None):
            self._pool.run(backlog, self._workers or cpus())
        else:
            self._ran_here = True
            functions = (f for job in jobs if job.code for f in functions_of(job.scenario))
            with forgiving_side_effects(functions):
                run_here(backlog)


def _can_travel(backlog: Backlog, jobs: list[Job], must: bool) -> bool:
    try:
        for job in {tuple(job.code.values()): job for job in jobs}.values():
            backlog.packed(job)
    except InputError:
        if must:
            raise
        return False
    return must or not backlog.cargo.has_overloads


def run_here(backlog: Backlog, until: threading.Event | None = None) -> None:
    while not (until and until.is_set()) and (task := backlog.take()):
        backlog.save(task, attempt(task.job.scenario, task.repeat, task.timeline))


def _run_here_then_on_workers(backlog: Backlog, warm_up: Job) -> None:
    """Begin in this process. If that takes long, start workers and hand over once one is ready."""
    # Made ready now, because a second thread gets few turns while a kernel holds the GIL.
    pool, workers, packed = _Pool(), cpus(), backlog.packed(warm_up)
    errors: list[BaseException] = []

    def take_over() -> None:
        try:
            if workers > 1 and not pool.stopped.wait(_PATIENCE_SECONDS):
                with closing(pool):
                    pool.run(backlog, workers, packed)
        except BaseException as error:
            errors.append(error)
            pool.ready.set()

    helper = threading.Thread(target=take_over, daemon=True)
    helper.start()
    try:
        run_here(backlog, until=pool.ready)
        while pool.ready.is_set() and helper.is_alive():
            helper.join(0.1)  # With a timeout, because on Windows Ctrl-C cannot break a join.
    finally:
        pool.stopped.set()
        helper.join()
    if errors:
        raise errors[0]


class _Worker:
    def __init__(self, threads: int, warm_up: bytes | None) -> None:
        from loky.backend import get_context

        self.pipe, theirs = Pipe()
        limits = {name: os.environ.get(name, str(threads)) for name in THREAD_LIMITS}
        self.process = get_context("loky").Process(target=serve, args=(theirs, warm_up), env=limits)
        self.process.start()
        theirs.close()
        self.tasks: deque[Task] = deque()
        self.room = 0
        self.job: Job | None = None

    def stop(self) -> None:
        from loky.backend.utils import kill_process_tree

        # The user's code may have left a pool of its own.
        if (self.tasks or (self.job and self.job.code)) and self.process.is_alive():
            kill_process_tree(self.process)
        self.process.terminate()
        self.pipe.close()

    def cause_of_death(self) -> str:
        self.process.join(1)
        code = self.process.exitcode
        if code is None or code >= 0:
            return f"exited with status {code}"
        name = next((known.name for known in signal.Signals if known == -code), f"signal {-code}")
        return f"was killed by {name}" + (", perhaps for lack of memory" if code == -9 else "")


class _Pool:
    def __init__(self) -> None:
        self.ready = threading.Event()
        self.stopped = threading.Event()
        self._workers: list[_Worker] = []

    def run(self, backlog: Backlog, size: int, warm_up: bytes | None = None) -> None:
        self._backlog, workers = backlog, self._workers
        threads = max(1, cpus() // size)
        while not self.stopped.is_set() and (backlog.untaken or any(w.tasks for w in workers)):
            if len(workers) < size and sum(not w.tasks for w in workers) < backlog.untaken:
                workers.append(_Worker(threads, warm_up))
                continue
            for worker in workers:
                self._feed(worker)
            answered = wait([worker.pipe for worker in workers], timeout=0.1)
            for worker in list(workers):
                # A dead worker's pipe stays open if a child of the user's code has it.
                if worker.pipe in answered or not (answered or worker.process.is_alive()):
                    self._hear(worker)

    def close(self) -> None:
        for worker in self._workers:
            worker.stop()
        for worker in self._workers:
            worker.process.join()

    def _feed(self, worker: _Worker) -> None:
        while len(worker.tasks) < worker.room and (task := self._backlog.take()):
            packed = None if task.job is worker.job else self._backlog.packed(task.job)
            worker.job = task.job
            worker.tasks.append(task)
            with suppress(OSError):  # It has died, which `_hear` finds out.
                worker.pipe.send((packed, task.repeat, task.timeline))
            if packed is not None:
                worker.room = 1  # The new cell's runs may be long.

    def _hear(self, worker: _Worker) -> None:
        try:
            if not worker.pipe.poll():
                raise EOFError
            record = worker.pipe.recv()
        except (EOFError, OSError):
            self._bury(worker)
            return
        if record is None:
            worker.room = 1
            self.ready.set()
            return
        if isinstance(record, Reading):
            self._backlog.follow(id(worker), record)
            return
        self._backlog.follow(id(worker), None)
        task = worker.tasks.popleft()
        short = task.job is worker.job and record.row["wall_seconds"] < _SHORT_SECONDS
        worker.room = _ORDERS_AHEAD if short else 1
        self._feed(worker)
        self._backlog.save(task, record)

    def _bury(self, worker: _Worker) -> None:
        cause = worker.cause_of_death()
        worker.stop()
        self._workers.remove(worker)
        self._backlog.follow(id(worker), None)
        if not worker.room:
            raise RunError(f"a worker {cause} as it started; workers=1 runs without any")
        if worker.tasks:
            guilty = worker.tasks.popleft()
            self._backlog.give_back(worker.tasks)
            self._backlog.save(guilty, failure(guilty.repeat, f"the run's worker {cause}"))
