"""The runs that a sweep has still to make, shared by whatever makes them."""

import threading
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from simopt.engine.run.gauge import Reading
from simopt.study.plan.grid import Job
from simopt.study.store.record import Record
from simopt.study.user_code.shipping import Cargo, pack


@dataclass(frozen=True)
class Task:
    job: Job
    repeat: int
    timeline: Path | None = None


class Backlog:
    """Hands out tasks in order and takes their records. Safe to use from two threads."""

    def __init__(
        self,
        tasks: Iterable[Task],
        count: int,
        save: Callable[[Task, Record], None],
        cargo: Cargo,
    ) -> None:
        self.untaken = count
        self._tasks = iter(tasks)
        self._returned: deque[Task] = deque()
        self._save = save
        self.cargo = cargo
        self.follow: Callable[[int, Reading | None], None] = lambda worker, reading: None
        self._packed: tuple[Job, bytes] | None = None
        self._lock = threading.Lock()

    def take(self) -> Task | None:
        with self._lock:
            if not self.untaken:
                return None
            self.untaken -= 1
            return self._returned.popleft() if self._returned else next(self._tasks)

    def give_back(self, tasks: Iterable[Task]) -> None:
        with self._lock:
            for task in tasks:
                self._returned.append(task)
                self.untaken += 1

    def save(self, task: Task, record: Record) -> None:
        with self._lock:
            self._save(task, record)

    def packed(self, job: Job) -> bytes:
        """The job's scenario, pickled with its files and the user's code."""
        if self._packed is None or self._packed[0] is not job:
            self._packed = job, pack(job.scenario, self.cargo)
        return self._packed[1]
