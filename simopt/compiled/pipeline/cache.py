"""Where compiled code is kept between runs."""

import atexit
import hashlib
import logging
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

SILENT_SECONDS = 2
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def read(name: str) -> bytes | None:
    """What was stored under `name`, unless it is no longer as it was written."""
    try:
        stored = (root() / name).read_bytes()
    except OSError:
        return None
    checksum, code = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    return code if checksum == _checksum(name, code) else None


def write(name: str, code: bytes) -> None:
    """A file that a full disk or another writer cuts short fails its checksum."""
    with suppress(OSError):
        (root() / name).write_bytes(_checksum(name, code) + code)


def _checksum(name: str, code: bytes) -> bytes:
    return hashlib.sha256(name.encode() + code).digest()


@contextmanager
def claim(name: str, patience: float | None) -> Iterator[bool]:
    """Keep others from compiling `name`. False if one of them is at it, and `patience` is None.

    Else the wait is logged after that many seconds. Without file locks every claim is granted.
    """
    from filelock import FileLock, Timeout

    path, is_ours = root() / f"{name}.lock", True
    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):
            # A soft lock is a file, which a killed compiler would leave behind for ever.
            lock = FileLock(path, fallback_to_soft=False)
            try:
                stack.enter_context(lock.acquire(timeout=patience or 0))
            except Timeout:
                if is_ours := patience is not None:
                    logging.getLogger("simopt").warning(
                        "Waiting for another process to compile a kernel; it holds %s", path
                    )
                    stack.enter_context(lock.acquire())
        yield is_ours


@cache
def root() -> Path:
    """The user's cache folder, so that a read-only install caches too."""
    from platformdirs import user_cache_path

    chosen = os.environ.get("NUMBA_CACHE_DIR")
    folder = Path(chosen) / "simopt" if chosen else user_cache_path("simopt", appauthor=False)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        folder = Path(tempfile.mkdtemp(prefix="simopt-kernels-"), "simopt")
        atexit.register(shutil.rmtree, folder.parent, ignore_errors=True)
        folder.mkdir()
    return folder.absolute()
