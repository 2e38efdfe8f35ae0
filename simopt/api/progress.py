"""A sweep's progress: a status line for whoever is looking, or else plain lines in a log."""

import sys
import time
from contextlib import ExitStack

from simopt.api import screens
from simopt.api.status import Status, clock
from simopt.engine.run.gauge import Reading, reading_of
from simopt.study.execution.runner import Watcher

# The figures of a younger run would only flicker.
_LONG_SECONDS = 1.0


class Display(Watcher, ExitStack):
    """Use it in a `with` block. `in_logs` asks for a line now and then without a terminal."""

    def __init__(self, in_logs: bool, wanted: bool) -> None:
        super().__init__()
        self._wanted, self._on_terminal = wanted, wanted and screens.on_terminal()
        self._in_logs = wanted and in_logs and not self._on_terminal
        self._on_workers: dict[int, Reading | None] = {}
        self._stored = self._total = self._made = self._failed = 0
        self._began = self._printed = time.monotonic()

    def say(self, message: str) -> None:
        print(message, file=sys.stderr, flush=True)

    def begin(self, stored: int, total: int) -> None:
        self._stored, self._total = stored, total
        self._began = self._printed = time.monotonic()
        if stored and (self._in_logs or self._on_terminal):
            self.say(f"Already stored: {stored:,} of {total:,} runs.")
        if stored < total:
            self.enter_context(Status(self._describe, self._wanted))

    def follow(self, worker: int, reading: Reading | None) -> None:
        self._on_workers[worker] = reading

    def advance(self, failed: bool) -> None:
        self._made += 1
        self._failed += failed
        if self._in_logs and time.monotonic() > self._printed + screens.SECONDS_BETWEEN_LINES:
            self._printed = time.monotonic()
            self.say(self._counts(0.0))

    def _describe(self, thread: int, seconds: float) -> tuple[float, str]:
        readings = [reading_of(thread), *self._on_workers.copy().values()]
        long = [reading for reading in readings if reading and reading.seconds >= _LONG_SECONDS]
        begun = sum(reading.share for reading in long)
        parts = [self._counts(begun)] * (self._total > 1 or not long)
        parts += [max(long).words] if long else []
        share = min((self._stored + self._made + begun) / self._total, 1.0)
        return share, f"in {clock(seconds)}, {'; '.join(parts)}"

    def _counts(self, begun: float) -> str:
        """`begun` is the sum of the shares of the runs under way."""
        done = self._stored + self._made
        words = [f"{done:,} of {self._total:,} runs"]
        if self._failed:
            words.append(f"{self._failed:,} failed")
        if self._made:
            each = (time.monotonic() - self._began) / (self._made + begun)
            words.append(f"{clock(each * max(self._total - done - begun, 0))} left")
        return ", ".join(words)
