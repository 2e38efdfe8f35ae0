"""`problem.constraints`: the user's functions and SciPy's objects, as one measure of violation."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np

from simopt.errors import InputError
from simopt.inputs.modules import function_name, load_function, require_arguments
from simopt.problems.problem import finite_array, summarise
from simopt.settings import pick

EQUALITY_SLACK = 1e-4
_FLAGS = frozenset({bool, np.bool_})
_KEY = "problem.constraints"


@dataclass(frozen=True, eq=False)
class Constraint:
    """`low <= function(x, *arguments) <= high`, or without a function `low <= matrix @ x <= high`.

    A limit is one number for all the values, or one for each.
    """

    low: list[float]
    high: list[float]
    function: Callable[..., Any] | None = None
    arguments: tuple[Any, ...] = ()
    matrix: Any = None
    has_equality: bool = False

    @property
    def name(self) -> str:
        return function_name(self.function) if self.function else "linear"

    def excess(self, x: np.ndarray) -> float:
        values, total = self._values(x), 0.0
        if len(self.low) not in (1, len(values)):
            raise InputError(
                f"{_KEY}: {self.name}() returned {len(values)} values for {len(self.low)} limits"
            )
        limits: Any = zip(self.low, self.high, strict=True)
        limits = limits if self.low[1:] else repeat(next(limits))
        for value, (low, high) in zip(values, limits, strict=False):
            if not low <= value <= high:
                total += low - value if value < low else value - high
        return total

    def describe(self) -> dict[str, Any]:
        limits = {"limits": summarise(np.array([self.low, self.high]))}
        if self.function is None:
            return limits | {"matrix": summarise(self.matrix)}
        return limits | {"function": self.name}

    def _values(self, x: np.ndarray) -> list[float]:
        if self.function is None:
            return (self.matrix * x).sum(axis=1).tolist()  # BLAS would round by the CPU.
        returned = self.function(x.copy(), *self.arguments)
        try:
            values = np.asarray(returned)
        except ValueError:  # Numbers and arrays in one list.
            values = np.concatenate([np.ravel(part) for part in returned])
        has_flag = isinstance(returned, list | tuple) and not _FLAGS.isdisjoint(map(type, returned))
        if has_flag or values.dtype.kind not in "iuf":
            raise InputError(
                f"{_KEY}: {self.name}() returned {returned!r:.60}; it must return numbers, which "
                "say by how much each constraint is broken"
            )
        if isinstance(returned, np.ma.MaskedArray):
            values = np.where(np.ma.getmaskarray(returned), np.nan, values)
        return values.ravel().tolist()


class Constraints:
    """Called with a point, it gives the sum of what exceeds the limits; NaN if a value is NaN."""

    def __init__(self, given: Any, dim: int, folder: Path) -> None:
        listed = given if isinstance(given, list | tuple) else [given]
        self.parts = [_constraint(one, dim, folder) for one in listed]
        self.__name__ = "() or ".join(dict.fromkeys(p.name for p in self.parts if p.function))

    def __call__(self, x: np.ndarray) -> float:
        total = 0.0
        for part in self.parts:
            total += part.excess(x)
        return total

    def functions(self) -> list[Callable[..., Any]]:
        """With their arguments bound, so that a change to either is noticed."""

        def bound(function: Any, arguments: tuple[Any, ...]) -> Any:
            return (lambda x: function(x, *arguments)) if arguments else function

        return [bound(part.function, part.arguments) for part in self.parts if part.function]

    def notes(self) -> tuple[str, ...]:
        note = (
            f"An equality constraint counts as met within {EQUALITY_SLACK:g}. For another "
            "tolerance, give it a lower and an upper limit that differ."
        )
        return (note,) * any(part.has_equality for part in self.parts)


def _constraint(given: Any, dim: int, folder: Path) -> Constraint:
    if isinstance(given, Mapping):
        return _from_table(given, folder)
    if not (hasattr(given, "lb") and hasattr(given, "ub")):
        return _within(-math.inf, 0, function=_loaded(given, (), folder))
    if hasattr(given, "fun"):
        return _within(given.lb, given.ub, function=_loaded(given.fun, (), folder))
    rows = getattr(given, "A", None)
    rows = np.eye(dim) if rows is None else rows.toarray() if hasattr(rows, "toarray") else rows
    matrix = np.atleast_2d(finite_array(rows, _KEY))
    if matrix.shape[1:] != (dim,):
        raise InputError(f"{_KEY}: a matrix of shape {matrix.shape} does not match dim = {dim}")
    return _within(given.lb, given.ub, matrix=matrix)


def _from_table(table: Mapping[str, Any], folder: Path) -> Constraint:
    """As `scipy.optimize.minimize` reads it: an inequality's values are at least 0."""
    if not {"type", "fun"} <= set(table) <= {"type", "fun", "args", "jac"}:
        keys = ", ".join(map(str, table)) or "none"
        raise InputError(f"{_KEY}: a table has SciPy's keys type, fun and args, not {keys:.60}")
    is_equality = pick(table["type"], ("eq", "ineq"), f"{_KEY}.type") == "eq"
    if not np.iterable(arguments := table.get("args", ())):
        raise InputError(f"{_KEY}.args: must be a list, not {arguments!r:.40}")
    function = _loaded(table["fun"], tuple(arguments), folder)
    return _within(0, 0 if is_equality else math.inf, function=function, arguments=tuple(arguments))


def _loaded(reference: object, arguments: tuple[Any, ...], folder: Path) -> Callable[..., Any]:
    function = load_function(reference, folder, _KEY)
    require_arguments(function, ("x", *["arg"] * len(arguments)), {}, _KEY)
    return function


def _within(lower: Any, upper: Any, **source: Any) -> Constraint:
    try:
        low, high = np.array(np.broadcast_arrays(np.ravel(lower), np.ravel(upper)), float)
    except (TypeError, ValueError):
        raise InputError(f"{_KEY}: lb and ub must be numbers, as many of each") from None
    if not (len(low) and (low <= high).all()):
        raise InputError(f"{_KEY}: no value lies between lb = {lower} and ub = {upper}")
    slack = EQUALITY_SLACK * (low == high)
    low, high = (low - slack).tolist(), (high + slack).tolist()
    return Constraint(low, high, has_equality=bool(slack.any()), **source)
