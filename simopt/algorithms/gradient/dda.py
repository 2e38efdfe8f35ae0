"""Distributed dual averaging (Duchi, Agarwal and Wainwright, 2012).

A node averages its sum of gradients `z` with its neighbours', adds its own gradient, and projects:

    z_i = sum_j P_ij z_j + grad f_i(x_i)        P_ij = 1 / (1 + max(deg i, deg j))
    x_i = clip(centre - step * z_i / sqrt(t))

The rest of a row of P, and the weight of a neighbour with no fresh message, stay with the node.
The count `t` is averaged like `z`, so that nodes of unequal speed still project alike.
"""

import math

import numpy as np
from pydantic import Field

from simopt.algorithms.gradient.base import GradientMethod, draw_point, guess_curvature
from simopt.compiled import Flags, Floats, Floats2, Struct, column_of, copy, entry, jitted
from simopt.compiled.vecmath import clip, distance
from simopt.engine.interface import Kernel, Node, Setup, payload, send, stand_by, use
from simopt.problems import Problem
from simopt.problems.gradients import Differentiator, gradient_for, new_differentiator
from simopt.problems.objective import evaluate_for
from simopt.settings import Positive

_DEGREE, _COUNT, _CURVATURE, _Z = range(4)
# Without `step`, both over the largest curvature: the step, and a cap on step / sqrt(t).
_STEP, _STABLE = 20.0, 0.4
# Across a kink, a short move would show any curvature at all.
_LONG_MOVE = 0.1


class Dda(GradientMethod):
    """Distributed dual averaging of the nodes' gradients."""

    step: Positive | None = Field(
        None, description="step size; else 20 over the largest curvature that the nodes meet"
    )

    def build(self, setup: Setup) -> Kernel:
        problem, nodes, dim = setup.problem, setup.nodes, setup.problem.dim
        start = problem.starting_points(setup.streams, nodes)
        duals = Duals(
            step=self.step or 0.0,
            fanout=setup.topology.fanout,
            how=new_differentiator(problem),
            start=start,
            centre=_centre(problem, start),
            shared=np.zeros((nodes, _Z + dim)),
            x=np.zeros((nodes, dim)),
            last_x=np.zeros((nodes, dim)),
            last_gradient=np.zeros((nodes, dim)),
            has_last=np.zeros(nodes, np.bool_),
            gradient=np.zeros(dim),
        )
        return Kernel(step, duals, width=_Z + dim, remembers=True)


def _centre(problem: Problem, start: np.ndarray) -> np.ndarray:
    """The user's first starting point; else 0, or the middle of a range that 0 is not within."""
    if problem.starts_given:
        return start[0].copy()
    return np.where((problem.low < 0) & (problem.high > 0), 0.0, (problem.low + problem.high) / 2)


class Duals(Struct, scratch=("gradient",)):
    """A row of `shared` is a node's message. `last_x` is where its gradient was last finite."""

    step: float
    fanout: int
    how: Differentiator
    start: Floats2
    centre: Floats
    shared: Floats2
    x: Floats2
    last_x: Floats2
    last_gradient: Floats2
    has_last: Flags
    gradient: Floats


@entry
def step(node: Node, duals: Duals) -> None:
    own, x = duals.shared[node.id], duals.x[node.id]
    if node.starting:
        own[:] = 0.0
        own[_DEGREE], duals.has_last[node.id] = node.degree, False
        copy(node.outbox, own)
        copy(x, duals.start[node.id])
        evaluate_for(node.objective, node.id, column_of(x), node.objective.scratch)
    else:
        _mix(node, duals)
        _descend(node, duals)
        copy(own, node.outbox)
    send(node)
    stand_by(node, x)


@jitted
def _weight(node: Node, duals: Duals, k: int) -> float:
    """Under a fanout a message stands for those not sent, which keeps P symmetric on average."""
    degree = payload(node, k)[_DEGREE]
    weight = node.letters[k].fresh / (1.0 + max(node.degree, degree))
    return weight * 0.5 * max(degree / duals.fanout, 1.0) if duals.fanout else weight


@jitted
def _mix(node: Node, duals: Duals) -> None:
    """Put the weighted mean of the node's own and its neighbours' state in the outbox."""
    own, mixed, total = duals.shared[node.id], node.outbox, 0.0
    copy(mixed, own)
    for k in range(node.mail):
        total += _weight(node, duals, k)
    for k in range(node.mail):
        if node.letters[k].fresh:
            theirs, weight = payload(node, k), _weight(node, duals, k) / max(total, 1.0)
            changed = theirs[_COUNT] != own[_COUNT] or theirs[_CURVATURE] > own[_CURVATURE]
            mixed[_COUNT] += weight * (theirs[_COUNT] - own[_COUNT])
            mixed[_CURVATURE] = max(mixed[_CURVATURE], theirs[_CURVATURE])
            for d in range(_Z, own.shape[0]):
                mixed[d] += weight * (theirs[d] - own[d])
                changed |= theirs[d] != own[d]
            if changed:
                use(node, k)


@jitted
def _descend(node: Node, duals: Duals) -> None:
    mixed, x, gradient = node.outbox, duals.x[node.id], duals.gradient
    if not gradient_for(node.objective, duals.how, node.id, x, gradient):
        _retreat(node, duals)
        return
    mixed[_COUNT] += 1.0
    rate = duals.step / math.sqrt(mixed[_COUNT])
    if duals.step == 0.0:
        mixed[_CURVATURE] = _largest_curvature(node, duals)
        curvature = mixed[_CURVATURE] or guess_curvature(node, gradient)
        rate = min(_STEP / math.sqrt(mixed[_COUNT]), _STABLE) / curvature if curvature else 0.0
    copy(duals.last_x[node.id], x)
    copy(duals.last_gradient[node.id], gradient)
    duals.has_last[node.id] = True
    low, high, z = node.objective.low, node.objective.high, mixed[_Z:]
    for d in range(x.shape[0]):
        z[d] += gradient[d]
        x[d] = clip(duals.centre[d] - rate * z[d], low[d], high[d])


@jitted
def _largest_curvature(node: Node, duals: Duals) -> float:
    """The largest heard of, or the change in the node's own gradient over its last move."""
    known, x = node.outbox[_CURVATURE], duals.x[node.id]
    moved = distance(x, duals.last_x[node.id])
    if not duals.has_last[node.id] or moved <= _LONG_MOVE * distance(x, duals.centre):
        return known
    seen = distance(duals.gradient, duals.last_gradient[node.id]) / moved
    return seen if known < seen < math.inf else known


@jitted
def _retreat(node: Node, duals: Duals) -> None:
    """From a point without a finite gradient, go halfway back to the last one that had one."""
    x, last = duals.x[node.id], duals.last_x[node.id]
    if duals.has_last[node.id]:
        for d in range(x.shape[0]):
            x[d] = 0.5 * (x[d] + last[d])
    else:
        draw_point(node, x)
