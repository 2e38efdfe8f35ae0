"""Making runs on a Dask cluster, whose workers need share no disk with this machine."""

from __future__ import annotations

import asyncio
import logging
import math
import platform
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, Any

from simopt.errors import InputError, RunError, missing_extra
from simopt.inputs.opened import REWRITTEN, digest_of
from simopt.study.execution.backlog import Backlog, Task
from simopt.study.execution.worker import attempt_packed
from simopt.study.plan.grid import Job
from simopt.study.store.record import Record, failure, reason_of

if TYPE_CHECKING:
    from distributed import Client, Future

_CONNECT_SECONDS = 4
_BATCH_SECONDS = 0.2
_LARGEST_BATCH = 100
# A scenario larger than this is sent to the cluster once, not with every batch.
_INLINE_BYTES = 100_000
# An adaptive cluster asks for a thread for every 5 s of work that its scheduler knows of. Shown
# this much for each thread that it has, it grows fourfold at a time.
_SECONDS_AHEAD = 20
_MOST_AHEAD = 2000


@contextmanager
def connect(scheduler: Any) -> Iterator[Client]:
    """A client for an address, closed afterwards, or the user's own client, left open."""
    try:
        from distributed import Client
    except ImportError:
        raise missing_extra("scheduler", "distributed", "cluster") from None
    if isinstance(scheduler, Client):
        if scheduler.status != "running":
            raise InputError(f"scheduler: this Dask client is {scheduler.status}")
        yield scheduler
        return
    address = getattr(scheduler, "scheduler_address", scheduler)
    if not isinstance(address, str) or not address.strip():
        raise InputError(
            f'scheduler: must be a Dask client or an address such as "tcp://HOST:8786", '
            f"not {scheduler!r}"
        )
    try:
        _knock(address.strip())
        client = Client(address.strip(), timeout=_CONNECT_SECONDS, set_as_default=False)
    except OSError:
        raise InputError(
            f"scheduler: no Dask scheduler answered at {address} within {_CONNECT_SECONDS} s; "
            "check the address, and that `dask scheduler` is running there"
        ) from None
    except Exception as error:
        raise InputError(f"scheduler: cannot use {address} ({reason_of(error)})") from None
    try:
        yield client
    finally:
        # Closing a client that has lost its scheduler logs a traceback that says nothing new.
        log = logging.getLogger("distributed.client")
        was_disabled, log.disabled = log.disabled, True
        try:
            with suppress(OSError):
                client.close(timeout=1)
        finally:
            log.disabled = was_disabled


def _knock(address: str) -> None:
    """Dask's own timeout ends at the TCP connection: it would wait for ever on a silent port."""
    from distributed import Security, comm

    async def greet() -> None:
        options = Security().get_connection_args("client")
        await (await comm.connect(address, _CONNECT_SECONDS, **options)).close()

    # In a thread, because a notebook's own event loop is running in this one.
    pool = ThreadPoolExecutor(1)
    try:
        pool.submit(asyncio.run, asyncio.wait_for(greet(), _CONNECT_SECONDS)).result()
    finally:
        pool.shutdown(wait=False)


def run_on_cluster(backlog: Backlog, client: Client, say: Callable[[str], None]) -> None:
    try:
        _Dispatch(backlog, client, say).run()
    except (CancelledError, _SchedulerLost):
        raise RunError(
            "the connection to the Dask scheduler was lost. Finished runs are kept: "
            "repeat the command to resume"
        ) from None


class _SchedulerLost(Exception):
    pass


def _run_batch(
    packed: bytes, orders: list[tuple[int, bool]], python: str
) -> list[tuple[Record, bytes | None]]:
    """On a worker: each run's record, and its timeline if one is wanted.

    The worker checks its own version, as it may have joined since the sweep began.
    """
    if platform.python_version().split(".")[:2] != python.split(".")[:2]:
        raise InputError(
            f"scheduler: a Dask worker runs Python {platform.python_version()} and this machine "
            f"runs {python}; code cannot travel between minor versions, so install the same one"
        )
    answers: list[tuple[Record, bytes | None]] = []
    for repeat, wants_timeline in orders:
        if not wants_timeline:
            answers.append((attempt_packed(packed, repeat), None))
            continue
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "timeline.json")
            record = attempt_packed(packed, repeat, path)
            answers.append((record, path.read_bytes() if path.exists() else None))
    return answers


class _Dispatch:
    def __init__(self, backlog: Backlog, client: Client, say: Callable[[str], None]) -> None:
        self._backlog = backlog
        self._client = client
        self._say = say
        self._flying: dict[Future, list[Task]] = {}
        self._landed: SimpleQueue[Future] = SimpleQueue()
        self._suspects: list[Task] = []
        self._run_seconds: dict[str, float] = {}
        self._last_seconds = math.inf
        self._submitted = Counter[str]()
        self._sent: tuple[Job, Any] | None = None
        self._differing: set[str] = set()
        self._threads = 0
        self._counted_at: float | None = None

    def run(self) -> None:
        try:
            while self._backlog.untaken or self._flying:
                self._top_up(max(self._count_threads(), 1))
                self._suspects += self._collect()
            # Dask blames every task that a dead worker held. Alone, only the guilty one kills.
            for task in self._suspects:
                self._submit([task])
                while self._flying:
                    self._count_threads()
                    if self._collect():
                        reason = "the run's Dask worker died each time it was tried"
                        self._backlog.save(task, failure(task.repeat, reason))
        finally:
            for future in self._flying:
                future.release()

    def _top_up(self, threads: int) -> None:
        ahead = min(threads * _SECONDS_AHEAD / max(self._last_seconds, 1e-3), _MOST_AHEAD)
        while len(self._flying) < max(2 * threads, ahead) and (batch := self._next_batch()):
            digest = batch[0].job.digest
            # Until a cell's first run is back, its runs go singly, which is slow if they are short.
            waiting = min(self._submitted[digest], len(self._flying))
            if digest not in self._run_seconds and waiting >= 2 * threads:
                self._backlog.give_back(batch)
                return
            self._submitted[digest] += 1
            self._submit(batch)

    def _count_threads(self) -> int:
        """Asked again every second, since workers come and go."""
        if self._counted_at is None or time.monotonic() > self._counted_at + 1:
            if self._client.status != "running":
                raise _SchedulerLost
            try:
                threads = sum(self._client.nthreads().values())
            except OSError:
                raise _SchedulerLost from None
            if not threads and (self._threads or self._counted_at is None):
                self._say("The scheduler has no workers; waiting for one to join.")
            self._threads, self._counted_at = threads, time.monotonic()
        return self._threads

    def _next_batch(self) -> list[Task]:
        """Runs of one cell: a single one, until the cell's runs are known to be short."""
        if (first := self._backlog.take()) is None:
            return []
        seconds = self._run_seconds.get(first.job.digest, _BATCH_SECONDS)
        batch = [first]
        while len(batch) < _LARGEST_BATCH and (len(batch) + 1) * seconds < _BATCH_SECONDS:
            if (task := self._backlog.take()) is None:
                break
            if task.job is not first.job:
                self._backlog.give_back([task])
                break
            batch.append(task)
        return batch

    def _submit(self, batch: list[Task]) -> None:
        job = batch[0].job
        if self._client.status != "running":
            raise _SchedulerLost
        if self._sent is None or self._sent[0] is not job:
            packed: Any = self._backlog.packed(job)
            if len(packed) > _INLINE_BYTES:
                # As a task's result, unlike scattered data, it survives the death of its worker.
                packed = self._client.submit(bytes, packed, pure=False)
            self._sent = job, packed
        orders = [(task.repeat, task.timeline is not None) for task in batch]
        future = self._client.submit(
            _run_batch, self._sent[1], orders, platform.python_version(), pure=False
        )
        self._flying[future] = batch
        future.add_done_callback(self._landed.put)

    def _collect(self) -> list[Task]:
        """Save one finished batch, if there is one. Gives its tasks if they killed workers."""
        from distributed import KilledWorker

        try:
            future = self._landed.get(timeout=0.1)
        except Empty:
            return []
        batch = self._flying.pop(future)
        try:
            answers = future.result()
        except KilledWorker:
            # Dask may have blamed the task that holds the scenario, which then stays failed.
            self._sent = None
            return batch
        except (CancelledError, OSError):
            raise _SchedulerLost from None
        except InputError as refusal:
            raise InputError(str(refusal)) from None
        except Exception as error:
            raise RunError(
                f"the cluster could not make a run ({reason_of(error)}); install the same "
                "versions of Python and simopt on the scheduler and on every worker"
            ) from None
        finally:
            future.release()
        self._last_seconds = sum(record.row["wall_seconds"] for record, _ in answers)
        for task, (record, timeline) in zip(batch, answers, strict=True):
            if task.timeline is not None and timeline is not None:
                task.timeline.write_bytes(timeline)
            self._run_seconds[task.job.digest] = record.row["wall_seconds"]
            self._backlog.save(task, self._without_differing_files(record))
        return []

    def _without_differing_files(self, record: Record) -> Record:
        """Where a worker's file is not the one here, the one here cannot tell when it changes."""
        files = dict(record.files)
        for path, digest in record.files.items():
            if digest != REWRITTEN and digest_of(path) not in (digest, None):
                del files[path]
                if path not in self._differing:
                    self._differing.add(path)
                    self._say(f"A worker read a {path} that differs from the one on this machine.")
        return replace(record, files=files)
