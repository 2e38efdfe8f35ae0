"""From LLVM's IR to machine code for this CPU, and from that to an address."""

import sys
from functools import cache
from typing import Any

import llvmlite
import llvmlite.binding as llvm
import numba
import numpy as np
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target


def _codegen() -> Any:
    return cpu_target.target_context.codegen()


@cache
def description() -> str:
    """What machine code depends on, besides its source: the CPU, the compilers and their checks."""
    config: Any = numba.config
    versions = sys.version_info[:2], np.__version__, numba.__version__, llvmlite.__version__
    return repr((_codegen().magic_tuple(), versions, config.BOUNDSCHECK))


def object_code(module: llvm.ModuleRef, symbol: str) -> bytes:
    """Optimise `module` as a whole, and make an object file that exports `symbol` alone."""
    module.get_function(symbol).linkage = "external"
    machine = _codegen()._tm
    tuning = llvm.create_pipeline_tuning_options(speed_level=3)
    tuning.loop_vectorization, tuning.slp_vectorization = True, False
    builder = llvm.create_pass_builder(machine, tuning)
    builder.getModulePassManager().run(module, builder)
    # Not sooner: LLVM inlines any internal function with one caller, and is slow on what results.
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name != symbol:
            value.linkage = "internal"
    return bytes(machine.emit_object(module))


def load(code: bytes, symbol: str) -> int:
    with global_compiler_lock:
        engine = _codegen()._engine._ee
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        engine.finalize_object()
        return int(engine.get_function_address(symbol))
