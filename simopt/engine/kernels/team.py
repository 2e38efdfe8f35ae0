"""How many threads a run has at each moment."""

import time

from simopt.cpus import own_cpus
from simopt.engine.interface import Kernel
from simopt.engine.kernels.cohort import Cohort
from simopt.engine.kernels.threads import Threads, most_threads
from simopt.engine.kernels.throttle import LAP_SECONDS, Throttle
from simopt.problems import Instance


class Team:
    """`wanted` is a number of threads, or "auto"."""

    def __init__(
        self, cohort: Cohort, kernel: Kernel, instance: Instance, wanted: str | int
    ) -> None:
        self._run, self._recorder = (cohort, kernel, instance), cohort.roster.post.recorder
        self._nodes = len(cohort.answers)
        self._threads: Threads | None = None
        self._count = wanted if isinstance(wanted, int) else None
        self._throttle = None if self._count else Throttle()
        self._lap_began, self._steps = 0.0, 0

    def start(self) -> None:
        if not self._throttle:
            self._share()
        self._lap_began = time.perf_counter()

    def review(self, now: float) -> None:
        """Between two events. A lap is a round at least, as waking and finishing may alternate."""
        if not self._throttle or now - self._lap_began < LAP_SECONDS:
            return
        if (steps := self._recorder.steps - self._steps) < self._nodes:
            return
        # The first lap touches all memory for the first time, and would make any other look quick.
        if not (self._steps and self._throttle.shares_after((now - self._lap_began) / steps)):
            self.settle()
            self.stop()
        elif not self._threads:
            self._share()
        self._lap_began, self._steps = time.perf_counter(), self._recorder.steps

    def settle(self) -> None:
        if self._threads:
            self._threads.settle()

    def stop(self) -> None:
        if self._threads:
            self._threads.stop()
            self._threads = None

    def _share(self) -> None:
        if self._count != 1 and (most := most_threads(*self._run)) > 1:
            self._count = min(most, self._count or own_cpus())
            if self._count > 1:
                self._threads = Threads(*self._run, self._count)
                self._threads.start()
                return
        self._throttle = None
