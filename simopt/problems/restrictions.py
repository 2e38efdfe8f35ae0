"""Whole numbers and constraints, put between any method and any objective.

A method searches the box as ever. Its points are rounded on their way to the objective, and an
infeasible one comes back with a value that is above every feasible one and grows with its
violation. Comparing two values is then Deb's rule (2000), and a message still holds one number.
"""

import math
from copy import copy as shallow_copy
from dataclasses import replace
from pathlib import Path
from typing import Any
from weakref import proxy

import numpy as np

from simopt.compiled import (
    Callback,
    Floats,
    Floats2,
    Ints,
    Struct,
    call_address,
    call_python,
    entry,
    inlined,
    jitted,
    matrix_in,
)
from simopt.errors import InputError
from simopt.problems.constraints import Constraints
from simopt.problems.objective import Objective
from simopt.problems.problem import INFEASIBLE, Instance, Problem
from simopt.problems.user import PythonCaller, python_objective
from simopt.settings import canonical_name, parse_integer

# A power of two keeps every bit of a violation between about 1e-60 and 1e90.
_SCALE, _HIGHEST = 2.0**700, 2.0**1000


def violation_of(value: Any) -> Any:
    """The violation behind a constrained problem's value, as minimised."""
    return np.where(value < INFEASIBLE, 0.0, value) / _SCALE


def with_restrictions(problem: Problem, folder: Path) -> Problem:
    """The problem with its keys `integers` and `constraints` checked and in force."""
    integers, given = _integers(problem.keys.integers, problem.dim), problem.keys.constraints
    constraints = Constraints(() if given is None else given, problem.dim, folder)
    if not (integers or constraints.parts):
        return problem
    low, high, whole = problem.low.copy(), problem.high.copy(), list(integers)
    low[whole], high[whole] = np.ceil(low[whole]) + 0.0, np.floor(high[whole]) + 0.0
    for d in np.flatnonzero(low > high):
        raise InputError(
            f"problem.integers: x[{d}] has no whole number between its bounds, "
            f"{problem.low[d]:g} and {problem.high[d]:g}"
        )
    problem = shallow_copy(problem)
    vars(problem).update(
        low=low,
        high=high,
        integers=integers,
        constraints=constraints if constraints.parts else None,
        notes=problem.notes + constraints.notes(),
    )
    problem.starts_given  # noqa: B018
    return problem


def _integers(given: Any, dim: int) -> tuple[int, ...]:
    if isinstance(given, str) and canonical_name(given) in ("true", "false"):
        given = canonical_name(given) == "true"
    if given is None or isinstance(given, bool | np.bool_):
        return tuple(range(dim if given else 0))
    if isinstance(given, str | dict) or not np.iterable(given):
        raise InputError(
            f"problem.integers: must be true, or a list of coordinates from 0, not {given!r:.40}"
        )
    items = list(given)
    if items and all(isinstance(item, bool | np.bool_) for item in items):
        if len(items) != dim:
            raise InputError(f"problem.integers: {len(items)} flags do not match dim = {dim}")
        return tuple(np.flatnonzero(items).tolist())
    try:
        listed = [parse_integer(item) for item in items]
    except InputError as refusal:
        raise InputError(f"problem.integers: a coordinate {refusal}") from None
    for d in listed:
        if not 0 <= d < dim:
            raise InputError(f"problem.integers: no coordinate {d}; they count from 0 to {dim - 1}")
    if len(set(listed)) < len(listed):  # Such as [1, 0, 1], meant as flags.
        raise InputError("problem.integers: lists a coordinate twice; flags are true and false")
    return tuple(sorted(listed))


def restricted(problem: Problem, instance: Instance) -> Instance:
    """The instance as methods meet it."""
    if not problem.is_restricted:
        return instance
    objective, checker = instance.objective, None
    gate = Gate(
        function=objective.function,
        parameters=objective.parameters,
        integers=np.array(problem.integers, np.int64),
    )
    if problem.constraints:
        checker = PythonCaller(problem.constraints, problem.dim, 1, vectorized=False, local=False)
        gate.check, gate.checker = python_objective.address, checker.batch.address
    own, dim = proxy(gate), problem.dim

    def grow() -> None:
        own.rounded, own.feasible = np.zeros((2, own.count * dim))
        own.violations = np.zeros(own.count)

    gate.grow = grow
    objective.function, objective.parameters = through_gate.address, gate.address
    return replace(instance, gate=(gate, checker))


def verdict_on(problem: Problem, least: float) -> tuple[float, list[str]]:
    """The violation of a run whose best value, as minimised, was `least`, and a note on it."""
    if not problem.constraints or least < INFEASIBLE:
        return 0.0, []
    if least == math.inf:
        return math.nan, ["No feasible point with a finite value was found."]
    violation = float(violation_of(least))
    return violation, [
        "No feasible point with a finite value was found, so that run's `best` is the worst value. "
        "Its `x` is the point that came nearest, and `violation` says how near."
    ]


class Gate(Struct, swapped=("rounded", "feasible", "violations")):
    """`function` and `parameters` are the objective's own; `check` and `checker` give violations.

    The arrays are scratch, which `grow` fits to `count` points.
    """

    function: int
    parameters: int
    integers: Ints
    check: int = 0
    checker: int = 0
    count: int = 0
    grow: Callback = Struct.UNSET
    rounded: Floats = Struct.UNSET
    feasible: Floats = Struct.UNSET
    violations: Floats = Struct.UNSET


@inlined
def make_whole(x: Floats, integers: Ints) -> None:
    for d in integers:
        x[d] = np.rint(x[d]) + 0.0  # Never -0.0.


@entry
def through_gate(objective: Objective, gate: Gate) -> None:
    """It leaves the rounded points in `objective.points`, for a time function to see."""
    points = objective.points
    dim, gate.count = points.shape
    if gate.count > gate.violations.shape[0] and not call_python(gate.grow):
        objective.failed = True
        return
    rounded = matrix_in(gate.rounded, 0, dim, gate.count)
    for k in range(gate.count):
        for d in range(dim):
            rounded[d, k] = points[d, k]
        make_whole(rounded[:, k], gate.integers)
    objective.points = rounded
    if gate.check:
        _evaluate_feasible(objective, gate, rounded)
        objective.points = rounded
    else:
        call_address(gate.function, (objective, gate.parameters))


@jitted
def _evaluate_feasible(objective: Objective, gate: Gate, points: Floats2) -> None:
    values, violations, count = objective.values, gate.violations[: gate.count], 0
    objective.values = violations
    call_address(gate.check, (objective, gate.checker))
    for violation in violations:
        count += violation == 0.0
    feasible, column = matrix_in(gate.feasible, 0, points.shape[0], count), 0
    for k in range(gate.count):
        if violations[k] == 0.0:
            for d in range(points.shape[0]):
                feasible[d, column] = points[d, k]
            column += 1
    objective.points, objective.values = feasible, values[:count]
    if count and not objective.failed:
        call_address(gate.function, (objective, gate.parameters))
    for k in range(gate.count - 1, -1, -1):  # From the back, as each value moves up to its point.
        if violations[k] == 0.0:
            column -= 1
            values[k] = values[column] if objective.sign * values[column] < INFEASIBLE else math.nan
        elif violations[k] < math.inf:
            values[k] = objective.sign * min(max(violations[k] * _SCALE, INFEASIBLE), _HIGHEST)
        else:
            values[k] = math.nan
