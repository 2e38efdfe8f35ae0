"""Functions that only compiled code calls. Each is lowered once for each set of argument types."""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

from numba.core import types
from numba.core.imputils import lower_builtin
from numba.core.typing.templates import AbstractTemplate, infer_global

from simopt.compiled.pipeline.instructions import call
from simopt.compiled.pipeline.lowering import lower

F = TypeVar("F", bound=Callable[..., Any])


def jitted(function: F) -> F:
    """Let compiled code call `function`, with positional arguments."""
    return _register(function, inline=False)


def inlined(function: F) -> F:
    """As `jitted`, and always inlined, so that a loop that calls it can vectorise."""
    return _register(function, inline=True)


def _register(function: F, inline: bool) -> F:
    @cache
    def lowered(arguments: tuple[types.Type, ...]) -> Any:
        return lower(function, arguments, None, no_cfunc_wrapper=True, forceinline=inline)

    class _Typing(AbstractTemplate):
        key = function

        def generic(self, arguments: Any, keywords: Any) -> Any:
            return None if keywords else lowered(tuple(map(types.unliteral, arguments))).signature

    @lower_builtin(function, types.VarArg(types.Any))
    def _call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return call(context, builder, lowered(tuple(signature.args)), signature, values)

    infer_global(function, types.Function(_Typing))
    return function
