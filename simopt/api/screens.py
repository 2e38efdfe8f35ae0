"""Where a line of progress can go: a terminal's last row, a notebook's cell, or plain lines."""

import multiprocessing
import os
import subprocess
import sys
import time
from contextlib import suppress
from contextvars import copy_context
from typing import Any, Protocol, TextIO

SECONDS_BETWEEN_LINES = 10
_BAR = 10
_SAVE, _RESTORE, _SCROLL_ALL, _DOWN, _UP = "\x1b7", "\x1b8", "\x1b[r", "\x1bD", "\x1b[A"
_ERASE_RIGHT, _ERASE_BELOW = "\x1b[K", "\x1b[J"
# Prints its argument on Ctrl-Z, or when its input closes because this process has died.
_GUARD = """trap '' INT QUIT TERM; trap exit TSTP; trap 'printf %s "$0"' EXIT; read _"""


class Screen(Protocol):
    def draw(self, share: float, words: str) -> None: ...

    def wipe(self) -> None: ...


def on_terminal() -> bool:
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # It may be None, closed or any object that writes.
        return False


def find_screen(in_logs: bool) -> Screen | None:
    """None if nobody is looking. Child processes have none, as they would all draw on one."""
    if multiprocessing.parent_process() is not None:
        return None
    # IPython may be in the midst of its import, on another thread.
    get_shell = getattr(sys.modules.get("IPython"), "get_ipython", None)
    if get_shell and hasattr(get_shell(), "kernel"):
        return _Cell()
    if on_terminal():
        return _Terminal(sys.stderr)
    return _Lines(sys.stderr) if in_logs else None


def _with_bar(share: float, words: str) -> str:
    return f"[{'#' * int(share * _BAR):-<{_BAR}}] {int(share * 100)}% {words}"


def _freeing(row: int) -> str:
    return f"{_SAVE}{_SCROLL_ALL}\x1b[{row};1H{_ERASE_RIGHT}{_RESTORE}"


def _fitted(line: str, columns: int) -> str:
    """Drops whole parts from the end, since a number that is cut short is another number."""
    while len(line) > columns:
        line = line[: max(line.rfind(", "), line.rfind("; "), 0)]
    return line


class _Lines:
    """A plain line now and then."""

    def __init__(self, stream: TextIO) -> None:
        self._stream, self._printed = stream, time.monotonic()

    def draw(self, share: float, words: str) -> None:
        if time.monotonic() > self._printed + SECONDS_BETWEEN_LINES:
            self._printed = time.monotonic()
            self._stream.write(f"{int(share * 100)}% {words}\n")
            self._stream.flush()

    def wipe(self) -> None:
        pass


class _Terminal(_Lines):
    """Keeps the last row out of scrolling, so what any process prints passes above it untouched."""

    def __init__(self, stream: TextIO) -> None:
        super().__init__(stream)
        self._size: os.terminal_size | None = None
        self._guard: subprocess.Popen[bytes] | None = None

    def draw(self, share: float, words: str) -> None:
        if (size := self._room()) is None:
            super().draw(share, words)
        elif self._in_foreground():
            if self._guard is None or self._guard.poll() is not None:
                self._post_guard()
            # All of it each time, as the window may have been resized or lent to another program.
            stale = _ERASE_BELOW * (self._size not in (None, size))
            self._size, line = size, _fitted(_with_bar(share, words), size.columns - 1)
            self._write(
                f"{_SAVE}{_SCROLL_ALL}{_RESTORE}{_DOWN}{stale}{_UP}{_SAVE}"
                f"\x1b[1;{size.lines - 1}r\x1b[{size.lines};1H{line}{_ERASE_RIGHT}{_RESTORE}"
            )

    def wipe(self) -> None:
        size, self._size = self._size, None
        if not self._dismiss_guard() and size:
            self._write(_freeing(size.lines))

    def _post_guard(self) -> None:
        """A shell frees the row if this process cannot. A handler here would miss a crash."""
        self._dismiss_guard()
        with suppress(OSError):
            command = ["/bin/sh", "-c", _GUARD, _freeing(9999)]
            self._guard = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=self._stream)

    def _dismiss_guard(self) -> bool:
        """True if it has freed the row, which may now hold the user's prompt."""
        guard, self._guard = self._guard, None
        if guard is None:
            return False
        with guard:
            has_acted = guard.poll() is not None
            guard.kill()
        return has_acted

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
