"""Compiled functions.

Nothing here uses fastmath, and nothing allocates: without reference counts an array view costs
nothing, and every buffer is made once, in Python.
"""

import ctypes
import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property
from pkgutil import resolve_name
from typing import Any, cast

import numba
from numba.core import event, types

from simopt.compiled.cache import cached_under
from simopt.compiled.subroutines import OPTIONS

_C_TYPES = {int: ctypes.c_int64, float: ctypes.c_double, bool: ctypes.c_int64, None: None}
_NUMBA_TYPES = {int: types.int64, float: types.float64, bool: types.int64, None: types.void}
_on_compile: ContextVar[Callable[[], None] | None] = ContextVar("on_compile", default=None)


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
        with cached_under(self._function), event.install_listener("numba:run_pass", _Announcer()):
            self._code = numba.cfunc(signature, cache=True, **OPTIONS)(self._function)
        return cast(int, self._code.address)

    @cached_property
    def call(self) -> Callable[..., Any]:
        arguments = [_C_TYPES.get(kind, ctypes.c_int64) for kind in self._arguments]
        return ctypes.PYFUNCTYPE(_C_TYPES[self._returns], *arguments)(self.address)  # type: ignore[arg-type]

    def __reduce__(self) -> tuple[Any, ...]:
        return resolve_name, (f"{self._function.__module__}:{self._function.__name__}",)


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
