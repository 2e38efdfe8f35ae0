"""ASY-SONATA (Tian, Sun and Scutari, 2020): gradient tracking by running sums.

A node with k out-links keeps each sender's newest `v_j` and `S_j`, however old. From S = 0:

    x  = the mean of v and all v_j
    y  = g(x) + Σ_j S_j - k S
    v  = x - a y
    S += y / (k + 1)

A sum holds all that its sender ever pushed, so any later message makes up for a lost one.

The theory needs delays to be bounded. So a node that has made `staleness` more updates than a
sender had in its newest message makes none, and sends its last again.
"""

from typing import Any

import numpy as np
from pydantic import Field

from simopt.algorithms.gradient.descent.base import Descent
from simopt.algorithms.gradient.descent.remarks import Ending
from simopt.algorithms.gradient.descent.walk import (
    BODY,
    Walk,
    arrive,
    begin_message,
    listen,
    live_links,
    set_out,
    step_size,
    take_gradient,
)
from simopt.compiled import Floats, Floats2, Struct, copy, entry, inlined
from simopt.engine.interface import NEVER, Kernel, Node, Setup, payload, send, use
from simopt.errors import InputError
from simopt.settings import Count
from simopt.topologies import NetworkPlan, Topology
from simopt.topologies.measures import diameter, strong_components

_DEAD_ENDS = "asy-sonata needs a way back along the links from every node that another can reach"


class AsySonata(Descent):
    """Gradient tracking that stays exact under loss, delay, any schedule and one-way links."""

    staleness: Count | None = Field(
        None, description="most updates that a node may be ahead of its mail; 2 if nodes can drift"
    )

    @property
    def _bound(self) -> int:
        """Under "sync" with no timeout, mail is old only for as long as newer is lost."""
        can_drift = self.schedule != "sync" or self.timeout not in (None, NEVER)
        return self.staleness or (2 if can_drift else NEVER)

    def takes_one_way_links(self, plan: NetworkPlan) -> bool:
        if (
            plan.one_way
            and not plan.random
            and _has_dead_ends(plan.build(np.random.default_rng(0)))
        ):
            raise InputError(f"topology: {_DEAD_ENDS}; this graph is not strongly connected")
        return True

    def step_range(self, setup: Setup) -> tuple[float, float]:
        """Long one-way cycles need small steps."""
        graph = setup.topology
        scale = min(0.1, 10 / (diameter(graph) + 1) ** 3) if graph.one_way_links().any() else 0.1
        return scale, 2 * scale

    def steadier(self, setup: Setup) -> str:
        return ", or algorithm.staleness = 1" * (self._bound > 1 and self.schedule != "sync")

    def build(self, setup: Setup) -> Kernel:
        walk, dim = self.new_walk(setup), setup.problem.dim
        state = Sums(
            walk=walk,
            staleness=self._bound,
            v=np.zeros_like(walk.x),
            pushed=np.zeros_like(walk.x),
            updates=np.zeros(setup.nodes),
        )
        return self.kernel(state, 2 * dim + 1, remembers=True)

    def broken_theory(self, ending: Ending, state: Any) -> list[str]:
        if not ending.result.reached and _has_dead_ends(ending.setup.topology):
            return [f"{_DEAD_ENDS}, and some repeats drew a graph without one."]
        if self.schedule == "sync" and not ending.result.reached and ending.impatient(self.timeout):
            return [
                'Under "sync" with so short a timeout, slow nodes are shown ever older messages. '
                'asy-sonata does far better with algorithm.schedule = "async".'
            ]
        return ending.held_by_silence()


def _has_dead_ends(graph: Topology) -> bool:
    if not graph.one_way_links().any():
        return False
    parts = strong_components(graph)
    return bool((parts[graph.senders()] != parts[graph.targets]).any())


class Sums(Struct, scratch=()):
    """The count of `updates` outlives a restart."""

    walk: Walk
    staleness: int
    v: Floats2
    pushed: Floats2
    updates: Floats


@entry
def step(node: Node, sums: Sums) -> None:
    walk, dim, is_held = sums.walk, sums.v.shape[1], False
    if not node.starting:
        listen(node, walk)
    for k in range(node.mail):
        is_held |= sums.updates[node.id] - payload(node, k)[BODY + 2 * dim] >= sums.staleness
    if not is_held:
        _update(node, sums)
    body = begin_message(node, walk, node.outbox)
    copy(body, sums.v[node.id])
    copy(body[dim:], sums.pushed[node.id])
    body[2 * dim] = sums.updates[node.id]
    send(node)
    arrive(node, walk, walk.x[node.id])


@inlined
def _update(node: Node, sums: Sums) -> None:
    walk, v, pushed = sums.walk, sums.v[node.id], sums.pushed[node.id]
    x, g, heard, dim = walk.x[node.id], walk.gradient[node.id], walk.spare[1], v.shape[0]
    heard[:] = 0.0
    if node.starting:
        pushed[:] = 0.0
        set_out(node, walk)
    else:
        copy(x, v)
        for k in range(node.mail):
            theirs = payload(node, k)[BODY:]
            for d in range(dim):
                x[d] += theirs[d]
                heard[d] += theirs[dim + d]
            use(node, k)
        for d in range(dim):
            x[d] /= node.mail + 1
        take_gradient(node, walk)
    sums.updates[node.id] += 1
    # Links that go run both ways, and both ends then drop all that was pushed over them.
    out_links = live_links(node, walk) if walk.expires.shape[0] else node.degree
    a = step_size(node, walk, int(sums.updates[node.id]))
    for d in range(dim):
        y = g[d] + heard[d] - out_links * pushed[d]
        v[d] = x[d] - a * y
        pushed[d] += y / (out_links + 1)
