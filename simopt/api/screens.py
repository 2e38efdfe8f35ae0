"""Where a line of progress can go: a terminal's last row, a notebook's cell, or plain lines."""

import math
import multiprocessing
import os
import sys
import time
from contextlib import suppress
from contextvars import copy_context
from typing import Any, Protocol, TextIO

SECONDS_BETWEEN_LINES = 10
_BAR = 10
_SAVE, _RESTORE, _SCROLL_ALL, _DOWN, _UP = "\x1b7", "\x1b8", "\x1b[r", "\x1bD", "\x1b[A"
_ERASE_RIGHT, _ERASE_BELOW = "\x1b[K", "\x1b[J"


class Screen(Protocol):
    def draw(self, share: float, words: str) -> None: ...

    def wipe(self) -> None: ...


def on_terminal() -> bool:
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # It may be None, closed or any object that writes.
        return False


def find_screen() -> Screen | None:
    """None if nobody is looking. Child processes have none, as they would all draw on one."""
    if multiprocessing.parent_process() is not None:
        return None
    # IPython may be in the midst of its import, on another thread.
    get_shell = getattr(sys.modules.get("IPython"), "get_ipython", None)
    if get_shell and hasattr(get_shell(), "kernel"):
        return _Cell()
    return _Terminal(sys.stderr) if on_terminal() else None


def _with_bar(share: float, words: str) -> str:
    return f"[{'#' * int(share * _BAR):-<{_BAR}}] {int(share * 100)}% {words}"


def _fitted(line: str, columns: int) -> str:
    """Drops whole parts from the end, since a number that is cut short is another number."""
    while len(line) > columns:
        line = line[: max(line.rfind(", "), line.rfind("; "), 0)]
    return line


class _Terminal:
    """Keeps the last row out of scrolling, so what any process prints passes above it untouched."""

    def __init__(self, stream: TextIO) -> None:
        self._stream, self._printed = stream, -math.inf
        self._size: os.terminal_size | None = None

    def draw(self, share: float, words: str) -> None:
        if (size := self._room()) is None:
            if time.monotonic() > self._printed + SECONDS_BETWEEN_LINES:
                self._printed = time.monotonic()
                self._stream.write(f"{int(share * 100)}% {words}\n")
        elif self._in_foreground():
            # All of it each time, as the window may have been resized or lent to another program.
            stale = _ERASE_BELOW * (self._size not in (None, size))
            self._size, line = size, _fitted(_with_bar(share, words), size.columns - 1)
            self._write(
                f"{_SAVE}{_SCROLL_ALL}{_RESTORE}{_DOWN}{stale}{_UP}{_SAVE}"
                f"\x1b[1;{size.lines - 1}r\x1b[{size.lines};1H{line}{_ERASE_RIGHT}{_RESTORE}"
            )

    def wipe(self) -> None:
        if size := self._size:
            self._size = None
            self._write(f"{_SAVE}{_SCROLL_ALL}\x1b[{size.lines};1H{_ERASE_RIGHT}{_RESTORE}")

    def _room(self) -> os.terminal_size | None:
        """None where only plain lines will do."""
        is_old_console = os.name == "nt" and "WT_SESSION" not in os.environ
        if not (os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb" or is_old_console):
            with suppress(AttributeError, OSError):
                if min(size := os.get_terminal_size(self._stream.fileno())) > 2:
                    return size
        return None

    def _in_foreground(self) -> bool:
        with suppress(AttributeError, OSError):
            return os.tcgetpgrp(self._stream.fileno()) == os.getpgrp()
        return True

    def _write(self, text: str) -> None:
        """In one piece, and past the stream's buffer, which may hold half a line of the user's."""
        os.write(self._stream.fileno(), text.encode())


class _Cell:
    """An output that is updated in place, which needs no widgets."""

    def __init__(self) -> None:
        self._context = copy_context()  # It tells the kernel which cell is meant.
        self._output: Any = None

    def draw(self, share: float, words: str) -> None:
        self._context.run(self._show, {"text/plain": _with_bar(share, words)})

    def wipe(self) -> None:
        if self._output is not None:
            self._context.run(self._show, {"text/plain": "", "text/html": ""})

    def _show(self, data: dict[str, str]) -> None:
        if self._output is None:
            self._output = sys.modules["IPython.display"].display(data, raw=True, display_id=True)
        else:
            self._output.update(data, raw=True)
