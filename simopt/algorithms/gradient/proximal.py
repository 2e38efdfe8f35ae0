"""ADMM's local problem, solved by projected gradient steps of Barzilai and Borwein's length:

minimise  f_i(x) - pull . x + stiffness / 2 |x - anchor|^2  over the box
"""

import math

import numpy as np

from simopt.compiled import Floats, Struct, copy, inlined, jitted
from simopt.compiled.vecmath import clip, distance, length
from simopt.engine.interface import Node
from simopt.problems import Problem
from simopt.problems.gradients import Differentiator, gradient_for, new_differentiator

# A move this small a share of the point is rounding.
_RESOLUTION = 2.0**-50


class LocalProblem(Struct, scratch=("pull", "anchor", "trial", "trial_gradient")):
    """The problem under way, and room to solve it. All nodes use the one in turn."""

    how: Differentiator
    iterations: int
    tolerance: float
    pull: Floats
    anchor: Floats
    trial: Floats
    trial_gradient: Floats
    stiffness: float = 0.0


def new_local_problem(problem: Problem, iterations: int, tolerance: float) -> LocalProblem:
    return LocalProblem(
        how=new_differentiator(problem),
        iterations=iterations,
        tolerance=tolerance,
        pull=np.zeros(problem.dim),
        anchor=np.zeros(problem.dim),
        trial=np.zeros(problem.dim),
        trial_gradient=np.zeros(problem.dim),
    )


@jitted
def solve(node: Node, local: LocalProblem, x: Floats, gradient: Floats, rate: float) -> float:
    """Improve `x` and its loss's `gradient` in place. Takes a step length, and gives the next."""
    objective, trial = node.objective, local.trial
    enough = local.tolerance * _residual(node, local, x, gradient)
    for _ in range(local.iterations):
        if objective.failed or _residual(node, local, x, gradient) <= enough:
            break
        for d in range(x.shape[0]):
            moved = x[d] - rate * _slope(local, x, gradient, d)
            trial[d] = clip(moved, objective.low[d], objective.high[d])
        if distance(trial, x) <= _RESOLUTION * length(x):
            return _bounded(local, 4.0 * rate)
        if not gradient_for(objective, local.how, node.id, trial, local.trial_gradient):
            rate = _bounded(local, 0.25 * rate)
            continue
        fall, bend, change = _compare(local, x, gradient)
        # By the trapezoid rule the trial is lower. Values would lose their digits too soon.
        if bend < 2.0 * fall:
            copy(x, trial)
            copy(gradient, local.trial_gradient)
            rate = min(bend / change, 100.0 * rate) if bend > 0.0 else 4.0 * rate
        else:
            rate *= clip(fall / bend, 0.01, 0.5)
        rate = _bounded(local, rate)
    return rate


@inlined
def _bounded(local: LocalProblem, rate: float) -> float:
    return clip(rate, 1e-300, 1.0 / max(local.stiffness, 1e-300))


@inlined
def _slope(local: LocalProblem, x: Floats, gradient: Floats, d: int) -> float:
    return gradient[d] - local.pull[d] + local.stiffness * (x[d] - local.anchor[d])


@inlined
def _is_held(node: Node, x: Floats, slope: float, d: int) -> bool:
    return x[d] == (node.objective.low[d] if slope > 0.0 else node.objective.high[d])


@jitted
def _residual(node: Node, local: LocalProblem, x: Floats, gradient: Floats) -> float:
    """The length of the gradient, less its parts that push against a wall."""
    total = 0.0
    for d in range(x.shape[0]):
        slope = _slope(local, x, gradient, d)
        total += 0.0 if _is_held(node, x, slope, d) else slope * slope
    return math.sqrt(total)


@jitted
def _compare(local: LocalProblem, x: Floats, gradient: Floats) -> tuple[float, float, float]:
    """With s the move to the trial and y the change in gradient: -g.s, s.y and y.y."""
    fall = bend = change = 0.0
    for d in range(x.shape[0]):
        move = local.trial[d] - x[d]
        if move != 0.0:
            turn = local.trial_gradient[d] - gradient[d] + local.stiffness * move
            fall -= _slope(local, x, gradient, d) * move
            bend, change = bend + move * turn, change + turn * turn
    return fall, bend, change
