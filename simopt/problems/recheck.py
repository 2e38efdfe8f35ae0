"""Calling the user's objective once more at the end of a run, to see that `best` is its value."""

import random
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from types import FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from simopt.inputs.installed import is_users_file, is_users_module
from simopt.inputs.modules import function_name

# Single precision rounds differently in batches of different sizes.
_ROUNDING = 1e-5
_MOST_ITEMS = 32  # A longer list holds data, not generators.


def layout_advice(name: str) -> str:
    return (
        f"{name}() seems to read one column a point, as SciPy's functions do, but with "
        "vectorized = true it is given one row a point. Let it work on the transpose, x.T."
    )


def usual_size(values: np.ndarray) -> float:
    """The size of a low but ordinary value, whatever penalties are among them; 0 if all are one."""
    sizes = np.unique(np.abs(1.0 * values[np.isfinite(values)]))
    return float(sizes[len(sizes) // 4]) if len(sizes) > 1 else 0.0


def recheck(
    function: Callable[..., Any],
    values: Callable[[], np.ndarray],
    best: float,
    scale: float,
) -> list[str]:
    """A note unless `values()`, of one or more copies of the best point, are all `best`.

    `scale` is the size of the numbers whose rounding may have left a difference.
    """
    name = function_name(function)
    agrees = partial(np.allclose, rtol=_ROUNDING, atol=_ROUNDING * scale, equal_nan=True)
    try:
        with draws_undone(function):
            if (first := values()).tolist() == [best] * len(first):
                return []
            second = values()
    except Exception:  # The run itself is whole.
        return []
    if not np.allclose(first, second, rtol=1e-9, atol=0, equal_nan=True):
        return [
            f"{name}() gives different values at the same point. `best` is then a lucky draw, and "
            "results can depend on the workers and on earlier runs. For noise that repeats, draw "
            "it from np.random.default_rng(x.view(np.uint64))."
        ]
    if not agrees(first, first[0]):
        return [f"`best` is not the value at `x`: {layout_advice(name)}"]
    if not agrees(first, best):
        return [
            f"`best` is not the value that {name}() gives at `x` afterwards. A value must depend "
            "on its own point alone, not on earlier calls or on the other rows of a batch."
        ]
    return []


@contextmanager
def draws_undone(function: Callable[..., Any]) -> Iterator[None]:
    """Put random generators back, so that the next run draws what it would have drawn."""
    with ExitStack() as stack:
        stack.callback(random.setstate, random.getstate())
        stack.callback(np.random.set_state, np.random.get_state(legacy=False))
        for value in _held_by(function):
            if type(value) is np.random.Generator:
                stack.callback(setattr, value.bit_generator, "state", value.bit_generator.state)
            elif type(value) is np.random.RandomState:
                stack.callback(value.set_state, value.get_state(legacy=False))
            elif type(value) is random.Random:
                stack.callback(value.setstate, value.getstate())
        yield


def _held_by(function: Callable[..., Any]) -> Iterator[Any]:
    """What the user's functions have in their modules, close over or are bound to, in depth."""
    seen: set[int] = set()
    waiting: list[Any] = [function]
    while waiting:
        if id(value := waiting.pop()) in seen:
            continue
        seen.add(id(value))
        yield value
        kind = type(value)
        if kind is partial:
            waiting += [value.func, *value.args, *value.keywords.values()]
        elif kind is MethodType:
            waiting += [value.__func__, value.__self__, *_attributes(value.__self__)]
        elif kind is FunctionType:
            if is_users_file(value.__code__.co_filename):
                if id(value.__globals__) not in seen:
                    seen.add(id(value.__globals__))
                    waiting += value.__globals__.values()
                waiting += [*(value.__defaults__ or ()), *(value.__kwdefaults__ or {}).values()]
                for cell in value.__closure__ or ():
                    with suppress(ValueError):  # A cell is empty until its variable is assigned.
                        waiting.append(cell.cell_contents)
        elif kind is ModuleType:
            if is_users_file(vars(value).get("__file__") or "<frozen>"):
                waiting += _attributes(value)
        elif kind in (dict, list, tuple):
            if len(value) <= _MOST_ITEMS:
                waiting += value.values() if kind is dict else value
        elif (
            value is function
            or kind is SimpleNamespace
            or is_users_module(sys.modules.get(kind.__module__))
        ):
            waiting += [kind.__call__, *_attributes(value)]


def _attributes(value: object) -> list[object]:
    return list(getattr(value, "__dict__", {}).values())
