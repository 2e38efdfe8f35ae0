"""EXTRA (Shi, Ling, Wu and Yin, 2015), in a form that survives clipping and a changing step.

`dual` adds up the disagreement, from 0:

    p     = Σ_j W_ij (x - x_j) / (2 max(a, a_j))
    x    -= a (g(x) + dual + 2 p)
    dual += p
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
    pull,
    set_out,
    step_size,
    take_gradient,
)
from simopt.compiled import Floats2, Struct, copy, entry
from simopt.engine.interface import Kernel, Node, Setup, send


class Extra(Weighted):
    """Gradient descent with a correction for its bias; exact if no message is missed."""

    def step_range(self, setup: Setup) -> tuple[float, float]:
        return 0.5, (5 + 3 * self.mixing(setup).least_eigenvalue) / 4

    def build(self, setup: Setup) -> Kernel:
        walk = self.new_walk(setup)
        state = Corrections(walk=walk, dual=np.zeros_like(walk.x))
        return self.kernel(state, setup.problem.dim, remembers=True)

    def broken_theory(self, ending: Ending, state: Any) -> list[str]:
        return ending.broken_sum()


class Corrections(Struct, scratch=()):
    walk: Walk
    dual: Floats2


@entry
def step(node: Node, state: Corrections) -> None:
    walk, dual = state.walk, state.dual[node.id]
    x, g = walk.x[node.id], walk.gradient[node.id]
    if node.starting:
        dual[:] = 0.0
        set_out(node, walk)
    else:
        listen(node, walk)
        a, minus_p = step_size(node, walk, node.round), pull(node, walk, x, BODY, True)
        for d in range(x.shape[0]):
            x[d] -= a * (g[d] + dual[d] - 2.0 * minus_p[d])
            dual[d] -= minus_p[d]
        take_gradient(node, walk)
    copy(begin_message(node, walk, node.outbox), x)
    send(node)
    arrive(node, walk, x)
