"""The user's own gradient: calling it, and checking it once against differences."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from simopt.errors import InputError
from simopt.inputs.modules import function_name

_NODES_CHECKED = 4
# From one that suits double precision to those that suit single.
_SPACINGS = 1e-6, 1e-5, 1e-4, 1e-3, 1e-2
_TOLERANCE, _BLURRED = 1e-5, 1e-2


def slope_at(gradient: Callable[..., Any], x: np.ndarray, at_once: bool, *node: int) -> np.ndarray:
    """What the user's function gives at `x`, if that is one real number a coordinate."""
    try:
        returned = gradient(x[None].copy() if at_once else x.copy(), *node)
    except Exception as error:
        error.add_note(f"{function_name(gradient)}() raised this at x = {x.tolist()}")
        raise
    if type(returned) is np.ndarray and returned.shape == x.shape and returned.dtype == x.dtype:
        return returned
    try:
        slope = np.ma.filled(np.ma.asarray(returned).astype(float, casting="same_kind"), np.nan)
    except (TypeError, ValueError):
        found = f"{returned!r:.60}"
    else:
        if slope.size == len(x) == max(slope.shape, default=1):
            return slope.ravel()
        found = f"shape {slope.shape}"
    raise InputError(
        f"problem.gradient: {function_name(gradient)}() returned {found}; it must return the "
        f"gradient alone, {len(x)} real numbers"
    )


def check_gradient(
    name: str,
    value: Callable[[np.ndarray, int], float],
    slope: Callable[[np.ndarray, int], np.ndarray],
    box: tuple[np.ndarray, np.ndarray],
    nodes: int,
) -> list[str]:
    """A note if, along a line through the box, the slope is not that of the values."""
    (low, high), rng = box, np.random.default_rng(0)
    for node in np.unique(np.linspace(0, nodes - 1, _NODES_CHECKED).astype(int)).tolist():
        x = low + (high - low) * rng.uniform(0.25, 0.75, len(low))
        direction = (high - low) * rng.uniform(0.5, 1, len(low)) * rng.choice([-1, 1], len(low))
        terms = slope(x, node)[low < high] * direction[low < high]
        claimed, scale, found = terms.sum(), np.linalg.norm(terms), []
        for h in _SPACINGS:
            ends = np.array([value(x + h * direction, node), value(x - h * direction, node)])
            measured, rounding = (ends[0] - ends[1]) / (2 * h), 2 * _last_digit(ends) / h
            if rounding > _BLURRED * max(scale, abs(measured)):
                continue
            found.append(measured)
            if not abs(measured - claimed) > _TOLERANCE * scale + rounding:
                break
        else:
            # The best estimate is where two spacings agree.
            pairs = pairwise(found)
            one, other = min(pairs, key=lambda pair: abs(pair[0] - pair[1]), default=(claimed, 0))
            if abs(one - claimed) > 10 * abs(one - other) + _TOLERANCE * scale:
                size, where = np.linalg.norm(direction), f" on node {node}" * (nodes > 1)
                return [
                    f"problem.gradient: {name}() disagrees with the function{where}. Along a "
                    f"random line it gives a slope of {claimed / size:.6g}, and differences give "
                    f"{one / size:.6g}. Methods follow it as given."
                ]
    return []


def _last_digit(values: np.ndarray) -> float:
    """Of single precision, if that holds them."""
    single = values.astype(np.float32)
    return float(np.spacing(np.abs(single if (single == values).all() else values).max()))
