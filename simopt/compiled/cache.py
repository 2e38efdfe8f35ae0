"""Where compiled code is kept between runs."""

import hashlib
import inspect
import logging
import os
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import numba
import numpy as np

_config: Any = numba.config
_compiling = threading.RLock()
_SILENT_SECONDS = 2


@contextmanager
def cached_under(function: Callable[..., Any]) -> Iterator[None]:
    """Point Numba's cache at a folder named for all the code that `function` can reach.

    Numba itself notices a change only in the function's own file. The lock makes workers that
    start together wait for one compile.
    """
    folder = _cache_root() / f"{function.__name__}-{reach_digest(function)}"
    folder.mkdir(exist_ok=True)
    with _compiling, _locked(folder / "lock"), _checked(folder):
        previous, _config.CACHE_DIR = _config.CACHE_DIR, str(folder)
        try:
            yield
        finally:
            _config.CACHE_DIR = previous


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """On a file system without locks each process compiles, and replaces whole files."""
    from filelock import FileLock, Timeout

    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):
            lock = FileLock(path)
            try:
                stack.enter_context(lock.acquire(timeout=_SILENT_SECONDS))
            except Timeout:
                logging.getLogger("simopt").warning(
                    "Waiting for another process to compile a kernel; it holds %s", path
                )
                stack.enter_context(lock.acquire())
        yield


@contextmanager
def _checked(folder: Path) -> Iterator[None]:
    """Delete files that are not as they were written: Numba would run whatever they hold."""
    ledger, known = folder / "checksums", set()
    with suppress(OSError):
        known = set(ledger.read_bytes().split())
    for file, checksum in _checksums(folder).items():
        if checksum not in known:
            file.unlink(missing_ok=True)
    yield
    if (present := set(_checksums(folder).values())) != known:
        with suppress(OSError):
            ledger.write_bytes(b"\n".join(present))


def _checksums(folder: Path) -> dict[Path, bytes]:
    found = {}
    for file in folder.glob("*/*.nb[ic]"):
        with suppress(OSError):
            found[file] = (
                hashlib.sha256(file.name.encode() + file.read_bytes()).hexdigest().encode()
            )
    return found


def reach_digest(function: Callable[..., Any]) -> str:
    """A hash of the files of every function that `function` can call, and of their constants."""
    files = {str(file) for file in Path(__file__).parent.glob("*.py")}
    constants, seen, waiting = set(), set(), [function]
    while waiting:
        if (caller := waiting.pop()) in seen:
            continue
        seen.add(caller)
        files.add(caller.__code__.co_filename)
        for name, value in _globals_used(caller):
            # An intrinsic wraps the function that emits its code.
            if isinstance(callee := inspect.unwrap(value), FunctionType):
                waiting.append(callee)
            elif isinstance(value, int | float | tuple | np.generic | np.ndarray):
                constants.add(f"{name}={value.tolist() if hasattr(value, 'tolist') else value}")
    parts = sorted(map(_file_digest, files)) + sorted(constants)
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _globals_used(function: Callable[..., Any]) -> Iterator[tuple[str, Any]]:
    scopes, names = [function.__globals__], function.__code__.co_names
    for name in names:
        module = function.__globals__.get(name)
        if isinstance(module, ModuleType) and module.__name__.startswith("simopt."):
            scopes.append(vars(module))
    return ((name, scope[name]) for scope in scopes for name in names if name in scope)


@cache
def _file_digest(file: str) -> str:
    return hashlib.sha256(Path(file).read_bytes()).hexdigest()


@cache
def _cache_root() -> Path:
    """The user's cache folder, so that a read-only install caches too."""
    from platformdirs import user_cache_path

    chosen = os.environ.get("NUMBA_CACHE_DIR")
    root = Path(chosen) / "simopt" if chosen else user_cache_path("simopt", appauthor=False)
    try:
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except OSError:
        return Path(tempfile.mkdtemp(prefix="simopt-kernels-"))
    return root
