"""Functions that only compiled code calls.

Numba's `register_jitable` optimises each function with all that it calls, and makes machine code of
it, so an inner function is compiled again at every level above it. These are only lowered. The
entry that links them in is optimised once, as a whole.
"""

import inspect
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, get_args

import numpy as np
from numba.core import codegen, compiler, types
from numba.core.imputils import lower_builtin
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global

F = TypeVar("F", bound=Callable[..., Any])

OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}


def jitted(function: F) -> F:
    """Let compiled code call `function`, with positional arguments."""
    return _register(function, OPTIONS)


def inlined(function: F) -> F:
    """As `jitted`, and always inlined, so that a loop that calls it can vectorise.

    Only such a function may return a view, for which Numba wants its reference counts on. They
    fold away, as no array here has an owner.
    """
    returns_view = np.ndarray in get_args(inspect.get_annotations(function).get("return"))
    return _register(function, OPTIONS | {"_nrt": returns_view, "forceinline": True})


class _OnlyLinked(codegen.JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def _register(function: F, options: dict[str, Any]) -> F:
    @cache
    def lowered(arguments: tuple[types.Type, ...]) -> Any:
        typing, target = cpu_target.typing_context, cpu_target.target_context
        flags: Any = compiler.Flags()
        cpu_target.options.parse_as_flags(flags, options | {"nopython": True})
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        library = _OnlyLinked(target.codegen(), function.__name__)
        return compiler.compile_extra(typing, target, function, arguments, None, flags, {}, library)

    class _Typing(AbstractTemplate):
        key = function

        def generic(self, arguments: Any, keywords: Any) -> Any:
            return None if keywords else lowered(tuple(map(types.unliteral, arguments))).signature

    @lower_builtin(function, types.VarArg(types.Any))
    def _call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        callee = lowered(tuple(signature.args))
        context.add_linking_libs([callee.library])
        return context.call_internal(builder, callee.fndesc, signature, values)

    infer_global(function, types.Function(_Typing))
    return function
