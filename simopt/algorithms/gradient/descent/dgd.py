"""Decentralised gradient descent (Nedić and Ozdaglar, 2009); with `batch`, D-PSGD.

    x = mix(x) - a g(x)

Further local steps are x -= a g(x). Under a constant step it settles near the optimum, not at it.
"""

from typing import Any

from simopt.algorithms.gradient.descent.base import LOCAL_STEPS, Weighted
from simopt.algorithms.gradient.descent.remarks import Ending
from simopt.algorithms.gradient.descent.walk import (
    BODY,
    Walk,
    arrive,
    begin_message,
    descend,
    listen,
    mix,
    set_out,
    step_size,
    take_gradient,
)
from simopt.compiled import Struct, copy, entry
from simopt.engine.interface import Kernel, Node, Setup, send
from simopt.settings import Count


class Dgd(Weighted):
    """Decentralised gradient descent: average with the neighbours, and step."""

    exact, take_balanced = False, True

    local_steps: Count = LOCAL_STEPS

    def step_range(self, setup: Setup) -> tuple[float, float]:
        stable = 1 + self.mixing(setup).least_eigenvalue
        return stable / 2, stable

    def build(self, setup: Setup) -> Kernel:
        state = DgdState(walk=self.new_walk(setup), local_steps=self.local_steps)
        return self.kernel(state, setup.problem.dim, remembers=True)

    def broken_theory(self, ending: Ending, state: Any) -> list[str]:
        return ending.unequal_weights()


class DgdState(Struct, scratch=()):
    walk: Walk
    local_steps: int


@entry
def step(node: Node, state: DgdState) -> None:
    walk, x = state.walk, state.walk.x[node.id]
    if node.starting:
        set_out(node, walk)
    else:
        listen(node, walk)
        mix(node, walk, x, BODY)
        for _ in range(state.local_steps):
            descend(node, walk, x, step_size(node, walk, node.round))
            take_gradient(node, walk)
    copy(begin_message(node, walk, node.outbox), x)
    send(node)
    arrive(node, walk, x)
