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
from numba.core import cgutils, codegen, compiler, lowering, types
from numba.core import typed_passes as typed
from numba.core import untyped_passes as untyped
from numba.core.compiler_machinery import PassManager, register_pass
from numba.core.registry import cpu_target
from numba.np import arrayobj

_WORD = ir.IntType(64)


def lower(function: Callable[..., Any], arguments: Any, returns: Any, **options: bool) -> Any:
    """Numba's `CompileResult`, whose library is a `Lowered`. `options` are Numba's flags."""
    typing, target = _contexts()
    flags: Any = compiler.Flags()
    chosen = {"nopython": True, "error_model": "numpy", "_nrt": False, "no_cpython_wrapper": True}
    cpu_target.options.parse_as_flags(flags, chosen | options)
    flags.no_compile = True
    library = Lowered(target.codegen(), function.__name__)
    return compiler.compile_extra(
        typing, target, function, arguments, returns, flags, {}, library, _Pipeline
    )


@cache
def _contexts() -> tuple[Any, Any]:
    """Numba's, but a call is typed once: Numba tries every `+` that it knows, at each one."""
    target = cpu_target.target_context
    typing: Any = copy.copy(cpu_target.typing_context)
    resolve, known = typing.resolve_function_type, {}

    def resolve_once(function: Any, arguments: Any, keywords: Any) -> Any:
        if keywords or not all(isinstance(kind, types.Type) for kind in arguments):
            return resolve(function, arguments, keywords)
        if (key := (function, *arguments)) not in known:
            known[key] = resolve(function, arguments, keywords)
        return known[key]

    typing.resolve_function_type = resolve_once
    typing.resolve_getattr = cache(typing.resolve_getattr)
    return typing, target.subtarget(typing_context=typing)


class Lowered(codegen.JITCodeLibrary):
    """The IR of one function, as text, and the libraries of those that it calls."""

    def __init__(self, maker: Any, name: str) -> None:
        super().__init__(maker, name)
        self._texts: list[str] = []

    def add_ir_module(self, module: ir.Module) -> None:
        self._texts.insert(0, cgutils.normalize_ir_text(str(module)))

    def finalize(self) -> None:
        self._finalized = True

    def linked(self) -> llvm.ModuleRef:
        """A new module of the function and all that it reaches. A C wrapper comes first."""
        module, *others = map(llvm.parse_assembly, self._texts)
        libraries = list(dict.fromkeys(self._linking_libraries))
        for library in libraries:
            if isinstance(library, Lowered):
                others += map(llvm.parse_assembly, library._texts)
                libraries += [x for x in dict.fromkeys(library._linking_libraries) if x not in libraries]
        # Numba's own come last, as only what is wanted by then is taken from them.
        others += [x._get_module_for_linking().clone() for x in libraries if type(x) is not Lowered]
        for other in others:
            module.link_in(other)
        return module

    def _get_module_for_linking(self) -> llvm.ModuleRef:
        """For a function that Numba compiles itself, such as the loop around a user's objective."""
        module = self.linked()
        for function in module.functions:
            if not function.is_declaration:
                function.linkage = "linkonce_odr"
        return module


class _Lower(lowering.Lower):
    def init(self) -> None:
        super().init()
        self.context.enable_nrt = False

    def lower_getitem(self, kind: Any, expr: Any, array: Any, index: Any, signature: Any) -> Any:
        if (place := self._element(array, index, signature)) is None:
            return super().lower_getitem(kind, expr, array, index, signature)
        value = arrayobj.load_item(self.context, self.builder, signature.args[0], place)
        return self.context.cast(self.builder, value, signature.return_type, kind)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        if (place := self._element(array, index, signature)) is None:
            return super().lower_setitem(array, index, value, signature)
        kind, _, given = signature.args
        stored = self.context.cast(self.builder, self._cast_var(value, given), given, kind.dtype)
        return arrayobj.store_item(self.context, self.builder, kind, stored, place)

    def _element(self, array: Any, index: Any, signature: Any) -> Any:
        """The address of one element of a contiguous array, in a fraction of Numba's IR."""
        kind, key, builder = self.typeof(array.name), signature.args[1], self.builder
        axes = tuple(key) if isinstance(key, types.BaseTuple) else (key,)
        if not (
            type(kind) is types.Array
            and (kind.layout, kind.ndim) == ("C", len(axes))
            and all(axis in (types.int64, types.uint64) for axis in axes)
            and not self.context.enable_boundscheck
        ):
            return None
        parts, value = self.context.data_model_manager[kind], self.loadvar(array.name)
        indices, offset = self._cast_var(index, key), None
        for number, axis in enumerate(axes):
            at = indices if axis is key else builder.extract_value(indices, number)
            extent = builder.extract_value(value, [parts.get_field_position("shape"), number])
            if axis.signed:
                at = builder.select(builder.icmp_signed("<", at, _WORD(0)), builder.add(at, extent), at)
            offset = at if offset is None else builder.add(builder.mul(offset, extent), at)
        return builder.gep(builder.extract_value(value, parts.get_field_position("data")), [offset])


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed.NativeLowering):
    _name = "simopt_lowering"
    lowering_class: Any = _Lower


class _Pipeline(compiler.CompilerBase):
    def define_pipelines(self) -> list[PassManager]:
        # Typing lets a function return a view only with reference counts on. `_Lower` emits none.
        self.state.targetctx.enable_nrt = True
        manager = PassManager("nopython")
        for step in (
            untyped.TranslateByteCode,
            untyped.FixupArgs,
            untyped.RewriteSemanticConstants,
            untyped.DeadBranchPrune,
            untyped.GenericRewrites,
            untyped.ReconstructSSA,
            typed.NopythonTypeInference,
            typed.PreLowerStripPhis,
            typed.InlineOverloads,
            _Lowering,
            typed.NoPythonBackend,
        ):
            manager.add_pass(step)
        manager.finalize()
        return [manager]
