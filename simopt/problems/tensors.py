"""Calling a function that is written for PyTorch with NumPy's arrays."""

import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from simopt.inputs.modules import function_name


def taking_arrays(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function` on an array or, if it refuses that, on a tensor of the precision it accepts."""
    if (torch := sys.modules.get("torch")) is None:
        return function
    tensors = (lambda x, t=t: torch.tensor(x, dtype=t) for t in (torch.float64, torch.float32))
    ways: list[Callable[[np.ndarray], Any]] = [np.array, *tensors]

    def call(x: np.ndarray, *node: int) -> Any:
        errors: list[Exception] = []
        for way in ways:
            try:
                returned = function(way(x), *node)
            except (TypeError, ValueError, AttributeError, RuntimeError) as error:
                errors.append(error)
                continue
            ways[:] = [way]
            with suppress(AttributeError):
                return returned.detach().cpu().numpy()
            return returned
        if len(errors) > 1:
            errors[0].add_note(f"given a PyTorch tensor, it raised {errors[1]!r:.300}")
        raise errors[0]

    call.__name__ = function_name(function)
    return call
