"""The files that the user's code reads while it runs, so that a study notices when they change.

Python announces each file it opens to audit hooks. Compiled code and other programs do not.
"""

import hashlib
import os
import stat
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from simopt.inputs.installed import is_users_file

# In place of a digest, for a file that the code itself writes: a cache or a log is no input.
REWRITTEN = ""
# A larger file is known by its size and the time of its last change.
_MOST_HASHED_BYTES = 2**30
# Code is digested elsewhere, without its comments.
_CODE = (".py", ".pyc", ".nbi", ".nbc")
_SYSTEM = ("/proc/", "/sys/", "/etc/", "/run/")


class _Watch:
    def __init__(self) -> None:
        self._began = time.time()
        self._folder = Path.cwd()
        self._read: dict[str, tuple[str, str | None]] = {}
        self._written: set[str] = set()

    def hear(self, name: str, writing: bool) -> None:
        full = os.path.abspath(name)  # noqa: PTH100
        if writing:
            self._written.add(full)
        elif full not in self._read and not full.endswith(_CODE) and not full.startswith(_SYSTEM):
            kept_as = full if Path(name).is_absolute() else os.path.relpath(full, self._folder)
            self._read[full] = kept_as, None  # First, as digesting opens the file again.
            # What has appeared since the run began is its own output, such as a solver's.
            if not self._began < Path(full).stat().st_mtime <= time.time() and is_users_file(full):
                self._read[full] = kept_as, digest_of(full)

    def files(self) -> Iterator[tuple[str, str]]:
        for full, (kept_as, digest) in list(self._read.items()):
            if full not in self._written:
                if digest is not None:
                    yield kept_as, digest
            elif os.path.isfile(full):  # noqa: PTH113
                yield kept_as, REWRITTEN


_watches: list[_Watch] = []


@contextmanager
def files_read() -> Iterator[dict[str, str]]:
    """Afterwards, holds the digest of each file that was read in the block, by its path."""
    _listen()
    files: dict[str, str] = {}
    _watches.append(watch := _Watch())
    try:
        yield files
    finally:
        _watches.remove(watch)
    files.update(watch.files())


def digest_of(path: str) -> str | None:
    """None unless `path` is an ordinary file that can be read."""
    with suppress(OSError, ValueError):
        file = Path(path).absolute()
        found = file.stat()
        if stat.S_ISREG(found.st_mode):
            return _digest(file, found.st_size, found.st_mtime_ns, found.st_ctime_ns)
    return None


@lru_cache(maxsize=2**16)
def _digest(path: Path, size: int, modified: int, _touched: int) -> str:
    if size > _MOST_HASHED_BYTES:
        return f"{size} bytes at {modified}"
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@cache
def _listen() -> None:
    """A hook cannot be removed, so there is one, which does nothing between runs."""
    sys.addaudithook(_hook)


def _hook(event: str, arguments: tuple[Any, ...]) -> None:
    if event not in ("open", "os.rename") or not _watches:
        return
    # An exception here would come out of the user's own call.
    with suppress(OSError, TypeError, ValueError):
        name = os.fsdecode(arguments[0 if event == "open" else 1])
        name.encode()  # SQLite stores only valid Unicode.
        writing = event != "open" or bool(arguments[2] & (os.O_WRONLY | os.O_RDWR))
        for watch in list(_watches):
            watch.hear(name, writing)
