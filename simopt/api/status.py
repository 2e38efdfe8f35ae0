"""One line that tells how far some long work has come, redrawn by a thread of its own."""

import atexit
import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import timedelta

from simopt.api.screens import find_screen
from simopt.engine.run.gauge import reading_of, under_way

_PATIENCE_SECONDS = 2.0
_SECONDS_A_FRAME = 0.25

Describe = Callable[[int, float], tuple[float, str]]
"""From the work's thread and its seconds so far, the share that is done and words for it."""


def clock(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))


def describe_run(thread: int, seconds: float) -> tuple[float, str]:
    if reading := reading_of(thread):
        return reading.share, f"in {clock(seconds)}, {reading.words}"
    return 0.0, f"in {clock(seconds)}, setting up"


class Status:
    """Shows while its `with` block lasts, unless that is short, or inside a run's objective."""

    def __init__(self, describe: Describe, wanted: bool) -> None:
        self._describe, self._thread = describe, threading.get_ident()
        self._screen = find_screen() if wanted and self._thread not in under_way else None
        self._began = time.monotonic()

    def __enter__(self) -> None:
        if self._screen:
            _painter.add(self)

    def __exit__(self, *_: object) -> None:
        if self._screen:
            _painter.remove(self)

    # A screen that has gone, or fails in any other way, must not cost the work.
    def draw(self) -> None:
        if self._screen and (seconds := time.monotonic() - self._began) >= _PATIENCE_SECONDS:
            with suppress(Exception):
                self._screen.draw(*self._describe(self._thread, seconds))

    def wipe(self) -> None:
        if self._screen:
            with suppress(Exception):
                self._screen.wipe()


class _Painter:
    """Draws the oldest status. Short runs share one thread, which leaves when it finds none."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self._open: list[Status] = []
        self._lock, self._is_painting = threading.Lock(), False

    def add(self, status: Status) -> None:
        with self._lock:
            if not self._is_painting:
                with suppress(RuntimeError):  # No thread is to be had.
                    threading.Thread(target=self._paint, name="progress", daemon=True).start()
                    self._is_painting = True
            self._open.append(status)

    def remove(self, status: Status) -> None:
        with self._lock:
            if status in self._open:
                self._open.remove(status)
                status.wipe()

    def close(self) -> None:
        for status in list(self._open):
            self.remove(status)

    def _paint(self) -> None:
        while True:
            time.sleep(_SECONDS_A_FRAME)
            with self._lock:
                if not self._open:
                    self._is_painting = False
                    return
                self._open[0].draw()


_painter = _Painter()
atexit.register(_painter.close)  # Python may end in the midst of a daemon thread's run.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_painter.forget)
