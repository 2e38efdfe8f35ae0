"""Compiled functions, and the disk cache that keeps them.

Nothing here uses fastmath, and nothing allocates: without reference counts an array view costs
nothing, and every buffer is made once, in Python.
"""

import ctypes
import hashlib
import inspect
import os
import re
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, cached_property
from pathlib import Path
from typing import Any, TypeVar, get_args

import numba
import numpy as np
from numba.core import event, types
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "_nrt": False}
_PACKAGE_PARENT = Path(__file__).parents[2]
_IMPORT = re.compile(rb"^from (simopt[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_C_TYPES = {int: ctypes.c_int64, float: ctypes.c_double, bool: ctypes.c_int64, None: None}
_NUMBA_TYPES = {int: types.int64, float: types.float64, bool: types.int64, None: types.void}
_on_compile: ContextVar[Callable[[], None] | None] = ContextVar("on_compile", default=None)
_compiling = threading.RLock()


def jitted(function: F) -> F:
    """Let compiled code call `function`."""
    return register_jitable(no_cfunc_wrapper=True, **_OPTIONS)(function)


def inlined(function: F) -> F:
    """As `jitted`, and always inlined, so that a loop that calls it can vectorise.

    Only such a function may return a view, for which Numba wants its reference counts on. They
    fold away, as no array here has an owner.
    """
    returns_view = np.ndarray in get_args(inspect.get_annotations(function).get("return"))
    options = _OPTIONS | {"_nrt": returns_view}
    return register_jitable(no_cfunc_wrapper=True, forceinline=True, **options)(function)


class Entry:
    """A function with a C address: compiled at first use, then loaded from the disk cache.

    Its annotations give its signature: structs, int and float. From Python, `call` takes a
    struct's `address`. The call holds the GIL, so an exception that a callback or a signal
    left pending is raised when it returns.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        *self._arguments, self._returns = inspect.get_annotations(function).values()

    @cached_property
    def address(self) -> int:
        arguments = [_NUMBA_TYPES.get(kind) or kind.numba_type for kind in self._arguments]
        signature = _NUMBA_TYPES[self._returns](*arguments)
        with _cached_under(self._function), event.install_listener("numba:compile", _Announcer()):
            self._code = numba.cfunc(signature, cache=True, **_OPTIONS)(self._function)
        return self._code.address

    @cached_property
    def call(self) -> Callable[..., Any]:
        arguments = [_C_TYPES.get(kind, ctypes.c_int64) for kind in self._arguments]
        return ctypes.PYFUNCTYPE(_C_TYPES[self._returns], *arguments)(self.address)  # type: ignore[arg-type]

    def __reduce__(self) -> tuple[Any, ...]:
        return _find_entry, (self._function.__module__, self._function.__name__)


def entry(function: Callable[..., Any]) -> Entry:
    """Make a module-level function an `Entry`."""
    return Entry(function)


@contextmanager
def announcing_compiles(announce: Callable[[], None] | None) -> Iterator[None]:
    """Call `announce` once, if an entry has to be compiled rather than loaded."""
    token = _on_compile.set(announce)
    try:
        yield
    finally:
        _on_compile.reset(token)


class _Announcer(event.Listener):
    def on_start(self, _: event.Event) -> None:
        if announce := _on_compile.get():
            _on_compile.set(None)
            announce()

    def on_end(self, _: event.Event) -> None:
        pass


def _find_entry(module: str, name: str) -> Entry:
    import importlib

    return getattr(importlib.import_module(module), name)


@contextmanager
def _cached_under(function: Callable[..., Any]) -> Iterator[None]:
    """Point Numba's cache at a folder named for all the source that `function` can reach.

    Numba itself notices a change only in the function's own file. The lock makes workers that
    start together wait for one compile.
    """
    from filelock import FileLock

    folder = _cache_root() / f"{function.__module__}-{_source_digest(function.__module__)}"
    folder.mkdir(exist_ok=True)
    with _compiling, FileLock(folder / f"{function.__name__}.lock"):
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)  # type: ignore[attr-defined]
        try:
            yield
        finally:
            numba.config.CACHE_DIR = previous  # type: ignore[attr-defined]


@cache
def _cache_root() -> Path:
    from platformdirs import user_cache_path

    chosen = os.environ.get("NUMBA_CACHE_DIR")
    root = Path(chosen) / "simopt" if chosen else user_cache_path("simopt", appauthor=False)
    try:
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except OSError:
        return Path(tempfile.mkdtemp(prefix="simopt-kernels-"))
    return root


@cache
def _source_digest(module: str) -> str:
    seen, waiting = set(), [module]
    while waiting:
        if (name := waiting.pop()) not in seen:
            seen.add(name)
            for package, names in _IMPORT.findall(_source(name)):
                members = (package + b"." + member for member in re.findall(rb"\w+", names))
                waiting += [imported.decode() for imported in (package, *members)]
    sources = (_source(name) for name in sorted(seen))
    return hashlib.sha256(b"".join(sources)).hexdigest()[:16]


@cache
def _source(module: str) -> bytes:
    """A module's source; nothing for a name that is not a module."""
    path = _PACKAGE_PARENT.joinpath(*module.split("."))
    files = () if module == "simopt" else (path.with_suffix(".py"), path / "__init__.py")
    return next((file.read_bytes() for file in files if file.is_file()), b"")
