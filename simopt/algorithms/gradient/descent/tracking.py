"""Gradient tracking, or DIGing (Nedić, Olshevsky and Shi, 2017).

`y` follows the mean of all nodes' gradients, from y = g(x):

    x' = mix(x) - a y
    y  = mix(y) + g(x') - g(x)
"""

from typing import Any

import numpy as np

from simopt.algorithms.gradient.descent.base import Weighted
from simopt.algorithms.gradient.descent.remarks import Ending
from simopt.algorithms.gradient.descent.walk import (
    BODY,
    Walk,
    arrive,
    begin_message,
    listen,
    mix,
    set_out,
    step_size,
    take_gradient,
)
from simopt.compiled import Floats2, Struct, copy, entry
from simopt.engine.interface import Kernel, Node, Setup, send


class GradientTracking(Weighted):
    """Steps along a running estimate of the mean gradient; exact if no message is missed."""

    take_balanced = True

    def step_range(self, setup: Setup) -> tuple[float, float]:
        margin = 1 + self.mixing(setup).least_eigenvalue
        return margin * margin / 4, margin * margin / 2

    def build(self, setup: Setup) -> Kernel:
        walk = self.new_walk(setup)
        state = Tracks(walk=walk, y=np.zeros_like(walk.x))
        return self.kernel(state, 2 * setup.problem.dim, remembers=True)

    def broken_theory(self, ending: Ending, state: Any) -> list[str]:
        return ending.broken_sum()


class Tracks(Struct, scratch=()):
    walk: Walk
    y: Floats2


@entry
def step(node: Node, tracks: Tracks) -> None:
    walk, y = tracks.walk, tracks.y[node.id]
    x, g, dim = walk.x[node.id], walk.gradient[node.id], y.shape[0]
    if node.starting:
        y[:] = 0.0
        set_out(node, walk)
    else:
        listen(node, walk)
        a = step_size(node, walk, node.round)
        mix(node, walk, x, BODY)
        for d in range(dim):
            x[d] -= a * y[d]
        mix(node, walk, y, BODY + dim)
        for d in range(dim):
            y[d] -= g[d]
        take_gradient(node, walk)
    body = begin_message(node, walk, node.outbox)
    for d in range(dim):
        y[d] += g[d]
    copy(body[:dim], x)
    copy(body[dim:], y)
    send(node)
    arrive(node, walk, x)
