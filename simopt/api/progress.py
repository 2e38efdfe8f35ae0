"""A sweep's progress on stderr: a bar on a terminal, and plain lines anywhere else."""

from __future__ import annotations

import os
import sys
import time
from contextlib import ExitStack
from datetime import timedelta
from typing import TYPE_CHECKING

from simopt.study.execution.runner import Watcher

if TYPE_CHECKING:
    from rich.progress import Progress

_SECONDS_BETWEEN_LINES = 10


class Display(Watcher, ExitStack):
    """Use it in a `with` block. `in_logs` asks for a line now and then without a terminal."""

    def __init__(self, in_logs: bool) -> None:
        super().__init__()
        self._on_terminal = sys.stderr is not None and sys.stderr.isatty()
        self._wanted = in_logs or self._on_terminal
        self._bar: Progress | None = None
        self._stored = self._total = self._made = self._failed = 0
        self._began = self._printed = time.monotonic()

    def say(self, message: str) -> None:
        if self._bar is None:
            print(message, file=sys.stderr, flush=True)
        else:
            self._bar.console.out(message, highlight=False)

    def begin(self, stored: int, total: int) -> None:
        self._stored, self._total = stored, total
        self._began = self._printed = time.monotonic()
        if stored and self._wanted:
            self.say(f"Already stored: {stored:,} of {total:,} runs.")
        plain = os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb"
        if stored < total and self._on_terminal and not plain:
            self._bar = self.enter_context(_bar())
            self._bar.add_task(self._status(), total=total, completed=stored)

    def advance(self, failed: bool) -> None:
        self._made += 1
        self._failed += failed
        if self._bar is not None:
            self._bar.update(self._bar.task_ids[0], advance=1, description=self._status())
        elif self._wanted and time.monotonic() > self._printed + _SECONDS_BETWEEN_LINES:
            self._printed = time.monotonic()
            self.say(self._status())

    def _status(self) -> str:
        done = self._stored + self._made
        words = [f"{done:,} of {self._total:,} runs"]
        if self._failed:
            words.append(f"{self._failed:,} failed")
        if self._made:
            left = (time.monotonic() - self._began) / self._made * (self._total - done)
            words.append(f"{timedelta(seconds=round(left))} left")
        return ", ".join(words)


def _bar() -> Progress:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn

    return Progress(
        SpinnerColumn(),
        BarColumn(),
        TextColumn("{task.description}", markup=False),
        console=Console(stderr=True),
        transient=True,
        refresh_per_second=4,
        redirect_stdout=False,
        redirect_stderr=False,
    )
