"""The search step of the state transition algorithm, which each agent of MASTA takes alone.

Each operator draws `se` candidates, and keeps the best if it is strictly better:

    expansion     x (1 + gamma g)                          g standard normal per coordinate
    rotation      x + alpha R x / (n (|x| + eps))          R uniform on (-1, 1)
    axesion       one coordinate times 1 + delta g

and after each one that succeeds:

    translation   x + beta u (x - old) / (|x - old| + eps)   u uniform on (0, 1)
"""

import math

import numpy as np

from simopt.algorithms.agents.rotations import Rotations, multiply
from simopt.compiled import Floats, Floats2, Struct, copy, inlined, jitted, matrix_in
from simopt.compiled.streams import as_uniform, integer_below, normal, sfc64, uniform
from simopt.compiled.vecmath import clip, cospi, length, log
from simopt.engine.interface import Node
from simopt.problems.objective import evaluate

_EPS = 2.0**-52
_EXPANSION, _ROTATION, _AXESION = range(3)


class Search(Struct, scratch=("candidates", "angles", "values", "stride")):
    """The operators' factors, and scratch. `stride` is the last move that was kept."""

    beta: float
    gamma: float
    delta: float
    rotations: Rotations
    candidates: Floats2
    angles: Floats2
    values: Floats
    stride: Floats


@jitted
def search_from(node: Node, search: Search, x: Floats, value: float, alpha: float) -> float:
    """Move `x`, whose value is `value`, and return its new value."""
    for operator in (_EXPANSION, _ROTATION, _AXESION):
        if operator == _EXPANSION:
            _expand(node, search, x)
        elif operator == _ROTATION:
            _rotate(node, search, x, alpha)
        else:
            _stretch_axis(node, search, x)
        before, value = value, _select(node, search, x, value)
        if value < before:
            _translate(node, search, x)
            value = _select(node, search, x, value)
    return value


@inlined
def _expand(node: Node, search: Search, x: Floats) -> None:
    """The uniform numbers are drawn first, so that turning them into normal ones vectorises."""
    candidates, angles, rng = search.candidates, search.angles, node.rng
    a, b, c, counter = rng[0], rng[1], rng[2], rng[3]
    for k in range(candidates.shape[1]):
        for d in range(x.shape[0]):
            first, a, b, c = sfc64(a, b, c, counter)
            second, a, b, c = sfc64(a, b, c, counter + np.uint64(1))
            candidates[d, k], angles[d, k] = as_uniform(first), as_uniform(second)
            counter += np.uint64(2)
    rng[0], rng[1], rng[2], rng[3] = a, b, c, counter
    factors = matrix_in(candidates, 0, 1, candidates.size)[0]
    turns, gamma = matrix_in(angles, 0, 1, angles.size)[0], search.gamma
    for i in range(len(factors)):
        radius = math.sqrt(2.0 * -log(1.0 - factors[i]))
        factors[i] = 1.0 + gamma * (radius * cospi(2.0 * turns[i]))
    for d in range(x.shape[0]):
        for k in range(candidates.shape[1]):
            candidates[d, k] *= x[d]


@inlined
def _rotate(node: Node, search: Search, x: Floats, alpha: float) -> None:
    candidates, rotations = search.candidates, search.rotations
    reach = alpha / (x.shape[0] * (length(x) + _EPS))
    copy(rotations.source, x)
    for k in range(candidates.shape[1]):
        multiply(rotations, node.rng)
        for d in range(x.shape[0]):
            candidates[d, k] = x[d] + reach * rotations.image[d]


@inlined
def _stretch_axis(node: Node, search: Search, x: Floats) -> None:
    candidates = search.candidates
    for k in range(candidates.shape[1]):
        copy(candidates[:, k], x)
        axis = integer_below(node.rng, x.shape[0])
        candidates[axis, k] *= 1.0 + search.delta * normal(node.rng)


@inlined
def _translate(node: Node, search: Search, x: Floats) -> None:
    candidates, stride = search.candidates, search.stride
    reach = search.beta / (length(stride) + _EPS)
    for k in range(candidates.shape[1]):
        share = reach * uniform(node.rng)
        for d in range(x.shape[0]):
            candidates[d, k] = x[d] + share * stride[d]


@jitted
def _select(node: Node, search: Search, x: Floats, value: float) -> float:
    """Clip and evaluate the candidates, and move to the best if it beats `value`."""
    candidates, values, best = search.candidates, search.values, -1
    for d in range(x.shape[0]):
        low, high = node.objective.low[d], node.objective.high[d]
        for k in range(candidates.shape[1]):
            candidates[d, k] = clip(candidates[d, k], low, high)
    evaluate(node.objective, candidates, values)
    for k in range(values.shape[0]):
        if values[k] < value:
            value, best = values[k], k
    if best >= 0:
        for d in range(x.shape[0]):
            search.stride[d], x[d] = candidates[d, best] - x[d], candidates[d, best]
    return value
