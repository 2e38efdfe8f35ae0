"""NIDS (Li, Shi and Yan, 2019), in a form that survives clipping and a changing step.

A node sends v = x - a (g(x) + dual), from dual = 0, and then:

    p     = Σ_j W_ij (v - v_j) / (2 max(a, a_j))
    x     = v - a p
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
    take_gradient,
)
from simopt.compiled import Floats2, Struct, entry
from simopt.engine.interface import Kernel, Node, Setup, send


class Nids(Weighted):
    """Like extra, with a step that no graph limits; exact if no message is missed."""

    def step_range(self, setup: Setup) -> tuple[float, float]:
        return 1.0, 2.0

    def build(self, setup: Setup) -> Kernel:
        walk = self.new_walk(setup)
        state = NidsState(walk=walk, v=np.zeros_like(walk.x), dual=np.zeros_like(walk.x))
        return self.kernel(state, setup.problem.dim, remembers=True)

    def broken_theory(self, ending: Ending, state: Any) -> list[str]:
        return ending.broken_sum()


class NidsState(Struct, scratch=()):
    walk: Walk
    v: Floats2
    dual: Floats2


@entry
def step(node: Node, state: NidsState) -> None:
    walk, v, dual = state.walk, state.v[node.id], state.dual[node.id]
    x, g, walker = walk.x[node.id], walk.gradient[node.id], walk.walkers[node.id]
    if node.starting:
        dual[:] = 0.0
        set_out(node, walk)
    else:
        listen(node, walk)
        minus_p = pull(node, walk, v, BODY, True)
        for d in range(x.shape[0]):
            x[d] = v[d] + walker.sent_step * minus_p[d]
            dual[d] -= minus_p[d]
        take_gradient(node, walk)
    body = begin_message(node, walk, node.outbox)
    for d in range(x.shape[0]):
        body[d] = v[d] = x[d] - walker.sent_step * (g[d] + dual[d])
    send(node)
    arrive(node, walk, x)
