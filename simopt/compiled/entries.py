"""Compiled functions.

Nothing here uses fastmath, and nothing allocates: without reference counts an array view costs
nothing, and every buffer is made once, in Python.
"""

import ctypes
import gc
import hashlib
import inspect
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property
from pkgutil import resolve_name
from typing import Any

from numba.core import types
from numba.core.compiler_lock import global_compiler_lock

from simopt.compiled.pipeline import cache, machine
from simopt.compiled.pipeline.lowering import lower
from simopt.compiled.pipeline.reach import Reach, reach_of
from simopt.compiled.structs import description

_C_TYPES = {int: ctypes.c_int64, float: ctypes.c_double, bool: ctypes.c_int64, None: None}
_NUMBA_TYPES = {int: types.int64, float: types.float64, bool: types.int64, None: types.void}
_on_compile: ContextVar[Callable[[], None] | None] = ContextVar("on_compile", default=None)
_seconds: ContextVar[float] = ContextVar("seconds", default=0.0)


class Entry:
    """A function with a C address: compiled at first use, then loaded from the disk cache.

    Its annotations give its signature: structs, int and float. From Python, `call` takes a
    struct's `address`. The call holds the GIL, so an exception that a callback or a signal
    left pending is raised when it returns.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self.name = function, f"{function.__module__}:{function.__name__}"
        *self._arguments, self._returns = inspect.get_annotations(function).values()
        self._code: bytes | None = None

    @cached_property
    def address(self) -> int:
        began = time.perf_counter()
        self.compile(patience=cache.SILENT_SECONDS)
        assert self._code is not None
        address = machine.load(self._code, self._symbol)
        _seconds.set(_seconds.get() + time.perf_counter() - began)
        return address

    @cached_property
    def call(self) -> Callable[..., Any]:
        arguments = [_C_TYPES.get(kind, ctypes.c_int64) for kind in self._arguments]
        return ctypes.PYFUNCTYPE(_C_TYPES[self._returns], *arguments)(self.address)  # type: ignore[arg-type]

    @cached_property
    def reach(self) -> Reach:
        return reach_of(self._function)

    def is_compiled(self) -> bool:
        self._code = self._code or cache.read(self._symbol)
        return self._code is not None

    def compile(self, patience: float | None) -> None:
        """If another process is at it, wait, silent for `patience` seconds; with None, leave."""
        if self.is_compiled():
            return
        with cache.claim(self._symbol, patience) as is_ours:
            if is_ours and not self.is_compiled():
                if announce := _on_compile.get():
                    _on_compile.set(None)
                    announce()
                self._code = self._compiled()
                cache.write(self._symbol, self._code)

    def _compiled(self) -> bytes:
        returns, *arguments = self._signature()
        with global_compiler_lock, _seldom_collecting():
            lowered = lower(self._function, tuple(arguments), returns, no_cfunc_wrapper=False)
            module = lowered.library.linked()
            module.get_function(lowered.fndesc.llvm_cfunc_wrapper_name).name = self._symbol
            return machine.object_code(module, self._symbol)

    # Python maps and unmaps memory each time its stack crosses a 16 KiB boundary, as Numba's deep
    # recursion does 50,000 times. A frame this large brings a block with room for all below it.
    _compiled.__code__ = _compiled.__code__.replace(co_stacksize=2**16)

    def _signature(self) -> list[Any]:
        kinds = self._returns, *self._arguments
        return [_NUMBA_TYPES.get(kind) or kind.numba_type for kind in kinds]

    @cached_property
    def _symbol(self) -> str:
        """Its name in machine code and in the cache. It changes with all that shapes the code."""
        signature = [description(kind) for kind in self._signature()]
        facts = repr((self.name, signature, self.reach.digest, machine.description()))
        return f"{self._function.__name__}-{hashlib.sha256(facts.encode()).hexdigest()[:20]}"

    def __reduce__(self) -> tuple[Any, ...]:
        return resolve_name, (self.name,)


def entry(function: Callable[..., Any]) -> Entry:
    """Make a module-level function an `Entry`."""
    return Entry(function)


def seconds_compiling() -> float:
    """A clock that runs while this thread compiles or loads an entry at its first use."""
    return _seconds.get()


@contextmanager
def announcing_compiles(announce: Callable[[], None] | None) -> Iterator[None]:
    """Call `announce` once, if an entry has to be compiled rather than loaded."""
    token = _on_compile.set(announce)
    try:
        yield
    finally:
        _on_compile.reset(token)


@contextmanager
def _seldom_collecting() -> Iterator[None]:
    """Numba makes millions of objects, and the garbage collector would take a tenth of the time."""
    youngest, *older = gc.get_threshold()
    gc.set_threshold(youngest and 100_000, *older)
    try:
        yield
    finally:
        gc.set_threshold(youngest, *older)
