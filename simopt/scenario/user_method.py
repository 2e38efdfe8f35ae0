"""The [algorithm] table when it names the user's own SimPy process."""

import hashlib
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from simopt.errors import InputError
from simopt.inputs.modules import function_name, load_function, require_arguments

DEFAULT_TOPOLOGY = {"name": "ring", "nodes": 8}


@dataclass(frozen=True)
class UserMethod:
    function: Callable[..., Any]
    parameters: dict[str, Any]

    def describe(self) -> dict[str, Any]:
        described = {key: _described(value) for key, value in self.parameters.items()}
        return {"function": function_name(self.function), **described}

    def functions(self) -> list[Callable[..., Any]]:
        """The method with its parameters bound, so that a change to either is noticed."""
        function, parameters = self.function, self.parameters
        return [(lambda node: function(node, **parameters)) if _opaque(parameters) else function]


def prepare_user_method(table: Mapping[str, Any], folder: Path) -> UserMethod:
    if "name" in table:
        raise InputError("algorithm: give name or function, not both")
    function = load_function(table["function"], folder, "algorithm.function")
    parameters = {key: value for key, value in table.items() if key != "function"}
    try:
        require_arguments(function, ("node",), parameters, "algorithm.function")
    except InputError:
        if "schedule" in parameters:
            raise InputError(
                "algorithm.schedule: does not apply to your own method, which sets its own pace"
            ) from None
        raise
    if inspect.iscoroutinefunction(function):
        raise InputError("algorithm.function: must be a generator, written with def and yield")
    return UserMethod(function, parameters)


def _opaque(value: Any) -> bool:
    """Whether `_described` can give no more than a name for some part of `value`."""
    if isinstance(value, Mapping | list | tuple):
        return any(map(_opaque, value.values() if isinstance(value, Mapping) else value))
    return not (value is None or isinstance(value, str | int | float | np.number))


def _described(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, Mapping):
        return {str(key): _described(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_described(item) for item in value]
    if isinstance(value, np.ndarray) and value.dtype.kind != "O":
        return f"array{value.shape} sha256:{hashlib.sha256(value.tobytes()).hexdigest()[:32]}"
    if isinstance(value, float) and not np.isfinite(value):
        return str(value)
    return function_name(value) if _opaque(value) else value
