"""All the source that goes into a compiled function."""

import hashlib
import inspect
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np


class Reach(NamedTuple):
    """The functions that one can call, with itself, and a hash of their files and constants."""

    functions: set[Callable[..., Any]]
    digest: str


def reach_of(function: Callable[..., Any]) -> Reach:
    files = {str(file) for file in Path(__file__).parents[1].rglob("*.py")}
    constants, seen, waiting = set(), set(), [function]
    while waiting:
        if (caller := waiting.pop()) in seen:
            continue
        seen.add(caller)
        files.add(caller.__code__.co_filename)
        for name, value in _names_used(caller):
            # An intrinsic wraps the function that emits its code.
            if isinstance(callee := inspect.unwrap(value), FunctionType):
                waiting.append(callee)
            elif isinstance(value, int | float | tuple | np.generic | np.ndarray):
                constants.add(f"{name}={value.tolist() if hasattr(value, 'tolist') else value}")
    parts = sorted(map(_file_digest, files)) + sorted(constants)
    return Reach(seen, hashlib.sha256(repr(parts).encode()).hexdigest())


def _names_used(function: Any) -> Iterator[tuple[str, Any]]:
    scopes, names = [function.__globals__], function.__code__.co_names
    for name in names:
        module = function.__globals__.get(name)
        if isinstance(module, ModuleType) and module.__name__.startswith("simopt."):
            scopes.append(vars(module))
    yield from ((name, scope[name]) for scope in scopes for name in names if name in scope)
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        yield f"{name} in {function.__qualname__}", cell.cell_contents


@cache
def _file_digest(file: str) -> str:
    return hashlib.sha256(Path(file).read_bytes()).hexdigest()
