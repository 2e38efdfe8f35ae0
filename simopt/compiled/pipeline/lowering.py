"""From a Python function to LLVM's IR, with the part of Numba's pipeline that our code needs.

Nothing is optimised here, and no machine code is made: `machine.py` does both once for an entry,
with all that it calls. Numba's own way would compile an inner function again at every level above.
"""

import copy
from collections.abc import Callable
from functools import cache
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir
from numba.core import cgutils, codegen, compiler, types
from numba.core import typed_passes as typed
from numba.core import untyped_passes as untyped
from numba.core.callconv import RETCODE_OK
from numba.core.registry import cpu_target
from numba.core.targetconfig import ConfigStack

from simopt.compiled.pipeline.instructions import Lower, plain_signature


def lower(function: Callable[..., Any], arguments: Any, returns: Any, **options: bool) -> Any:
    """Numba's `CompileResult`, whose library is a `Lowered`. `options` are Numba's flags."""
    typing, target = _contexts()
    flags: Any = compiler.Flags()
    chosen = {"nopython": True, "error_model": "numpy", "_nrt": False, "no_cpython_wrapper": True}
    cpu_target.options.parse_as_flags(flags, chosen | options)
    flags.no_compile = True
    library = Lowered(target.codegen(), function.__name__)
    return _Pipeline(typing, target, library, arguments, returns, flags, {}).compile_extra(function)


@cache
def _contexts() -> tuple[Any, Any]:
    """Numba's, but a call is typed once: Numba tries every `+` that it knows, at each one."""
    typing: Any = copy.copy(cpu_target.typing_context)
    resolve, known = typing.resolve_function_type, {}

    def resolve_once(function: Any, arguments: Any, keywords: Any) -> Any:
        if keywords or not all(isinstance(kind, types.Type) for kind in arguments):
            return resolve(function, arguments, keywords)
        if (key := (function, *arguments)) not in known:
            known[key] = plain_signature(function, arguments) or resolve(function, arguments, {})
        return known[key]

    typing.resolve_function_type = resolve_once
    typing.resolve_getattr = cache(typing.resolve_getattr)
    # A dynamic global is an address in this process, which must not reach the cache.
    target = cpu_target.target_context.subtarget(typing_context=typing, allow_dynamic_globals=False)
    return typing, target


class Lowered(codegen.JITCodeLibrary):
    """The IR of one function, as text, and the libraries of those that it calls."""

    def __init__(self, maker: Any, name: str) -> None:
        super().__init__(maker, name)
        self._texts: list[str] = []

    def add_ir_module(self, module: ir.Module) -> None:
        self.can_raise = any(
            isinstance(end := block.terminator, ir.Ret) and end.return_value != RETCODE_OK
            for function in module.functions
            for block in function.blocks
        )
        self._texts.insert(0, cgutils.normalize_ir_text(str(module)))

    def finalize(self) -> None:
        self._finalized = True

    def linked(self) -> llvm.ModuleRef:
        """A new module of the function and all that it reaches. A C wrapper comes first."""
        libraries = [self]
        for library in libraries:
            if isinstance(library, Lowered):
                called = dict.fromkeys(library._linking_libraries)
                libraries += [callee for callee in called if callee not in libraries]
        texts = (text for x in libraries if isinstance(x, Lowered) for text in x._texts)
        module, *others = map(llvm.parse_assembly, texts)
        # Numba's own come last, as only what is wanted by then is taken from them.
        others += [x._get_module_for_linking().clone() for x in libraries if type(x) is not Lowered]
        for other in others:
            module.link_in(other)
        for function in module.functions:
            if not function.is_declaration:
                function.linkage = "linkonce_odr"
        return module

    # For a function that Numba compiles itself, such as the loop around a user's objective.
    _get_module_for_linking = linked


class _Lowering(typed.NativeLowering):
    lowering_class: Any = Lower


_PASSES: tuple[Any, ...] = (
    untyped.TranslateByteCode,
    untyped.FixupArgs,
    untyped.RewriteSemanticConstants,
    untyped.DeadBranchPrune,
    untyped.GenericRewrites,
    untyped.ReconstructSSA,
    typed.NopythonTypeInference,
    typed.PreLowerStripPhis,
    _Lowering,
    typed.NoPythonBackend,
)


class _Pipeline(compiler.CompilerBase):
    def _compile_core(self) -> Any:
        """Without Numba's pass manager, which analyses the whole function again after each pass."""
        # Typing lets a function return a view only with reference counts on. `Lower` emits none.
        self.state.targetctx.enable_nrt = True
        with ConfigStack().enter(self.state.flags):
            for kind in _PASSES:
                step = kind()
                step.analysis = {kind: None}
                step.run_pass(self.state)
        return self.state.cr
