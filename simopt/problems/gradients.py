"""The gradient of a node's own loss: by formula where there is one, else by differences."""

import math

import numpy as np

from simopt.compiled import Floats, Ints, Struct, call_address, column_of, jitted, matrix_in
from simopt.problems.objective import Objective, charge, evaluate_for
from simopt.problems.problem import Problem

_COORDINATES_AT_ONCE = 32
# About the cube root of the machine epsilon, where rounding and truncation balance.
_SPACING = 2.0**-17
_LEAST_SPACING = 2.0**-44


class Differentiator(Struct, scratch=("points", "values")):
    """`formula` is the address of the problem's gradient, or 0. The rest serves differences."""

    formula: int
    free: Ints
    points: Floats
    values: Floats


def new_differentiator(problem: Problem) -> Differentiator:
    formula = problem.gradient
    room = 0 if formula else 2 * min(problem.dim, _COORDINATES_AT_ONCE)
    return Differentiator(
        formula=formula.address if formula else 0,
        free=np.flatnonzero(problem.low < problem.high).astype(np.int64),
        points=np.zeros(room * problem.dim),
        values=np.zeros(room),
    )


@jitted
def gradient_for(
    objective: Objective, how: Differentiator, owner: int, x: Floats, gradient: Floats
) -> bool:
    """Fill `gradient` for `owner`'s loss, as minimised, and say whether it is finite.

    A formula counts as one evaluation; differences take two for each coordinate that is free.
    """
    if how.formula:
        objective.points, objective.values, objective.owner = column_of(x), gradient, owner
        call_address(how.formula, (objective, objective.parameters))
        charge(objective, 1)
    else:
        gradient[:] = 0.0
        for first in range(0, how.free.shape[0], _COORDINATES_AT_ONCE):
            _differences(
                objective, how, owner, x, gradient, how.free[first : first + _COORDINATES_AT_ONCE]
            )
    finite = not objective.failed
    for d in range(x.shape[0]):
        if objective.low[d] == objective.high[d]:
            gradient[d] = 0.0
        elif how.formula:
            gradient[d] *= objective.sign
        finite &= math.isfinite(gradient[d])
    objective.invalid += how.formula != 0 and not finite
    return finite


@jitted
def _differences(
    objective: Objective, how: Differentiator, owner: int, x: Floats, gradient: Floats, some: Ints
) -> None:
    """Central differences along the coordinates in `some`, cut short at the walls."""
    points = matrix_in(how.points, 0, x.shape[0], 2 * some.shape[0])
    for d in range(x.shape[0]):
        for k in range(points.shape[1]):
            points[d, k] = x[d]
    for k in range(some.shape[0]):
        d = some[k]
        low, high = objective.low[d], objective.high[d]
        spacing = max(_SPACING * min(max(abs(x[d]), 1.0), high - low), _LEAST_SPACING * abs(x[d]))
        points[d, 2 * k], points[d, 2 * k + 1] = max(x[d] - spacing, low), min(x[d] + spacing, high)
    evaluate_for(objective, owner, points, how.values)
    for k in range(some.shape[0]):
        run = points[some[k], 2 * k + 1] - points[some[k], 2 * k]
        gradient[some[k]] = (how.values[2 * k + 1] - how.values[2 * k]) / run
