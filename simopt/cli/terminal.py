"""Plain text out. Nothing here reads markup, so the user's words are shown as they are."""

import os
import re
import shlex
import sys
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def say(message: str) -> None:
    """One line on stderr."""
    print(_CONTROL.sub(" ", message), file=sys.stderr, flush=True)


def table(rows: Sequence[Sequence[str]], right: Sequence[int] = ()) -> str:
    """Aligned columns, one line a row. Those in `right` are set flush right."""
    cleaned = [[_CONTROL.sub(" ", text) for text in row] for row in rows]
    widths = [max(map(_width, column)) for column in zip(*cleaned, strict=True)]
    lines = []
    for row in cleaned:
        gaps = [" " * (width - _width(text)) for text, width in zip(row, widths, strict=True)]
        cells = (gaps[i] + text if i in right else text + gaps[i] for i, text in enumerate(row))
        lines.append("  ".join(cells).rstrip())
    return "\n".join(lines)


def command_line(words: Sequence[str]) -> str:
    """`words` quoted for this system's shell."""
    if os.name == "nt":
        from subprocess import list2cmdline

        return list2cmdline(words)
    return shlex.join(words)


@contextmanager
def stdout_kept_clean() -> Iterator[None]:
    """Send to stderr whatever the user's code prints, here, in C or in a worker."""
    sys.stdout.flush()
    original = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(original, 1)
        os.close(original)


def _width(text: str) -> int:
    return len(text) + sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)
