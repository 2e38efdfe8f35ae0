"""CHOCO-SGD (Koloskova, Stich and Jaggi, 2019): descent over compressed messages.

A node and its neighbours each keep a public copy `h` of it, from 0, and mix only those:

    x = v + consensus Σ_j W_ij (h_j - h)
    v = x - a g(x)

It then sends v - h, compressed, which brings every copy of `h` nearer to `v`.
"""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from simopt.algorithms.gradient.descent.base import Weighted
from simopt.algorithms.gradient.descent.compression import (
    Compress,
    Compressor,
    apply,
    compress,
    sends_differences,
)
from simopt.algorithms.gradient.descent.remarks import Ending
from simopt.algorithms.gradient.descent.walk import (
    BODY,
    ROUND,
    STEP,
    Walk,
    arrive,
    begin_message,
    descend,
    hear_curvature,
    is_live,
    link_from,
    set_out,
    step_size,
    take_gradient,
)
from simopt.compiled import Floats2, Ints, Struct, copy, entry, inlined
from simopt.engine.interface import Kernel, Node, Setup, Stop, payload, send, use
from simopt.problems import Problem
from simopt.settings import Positive
from simopt.topologies import NetworkPlan


class Choco(Weighted):
    """Gradient descent that sends a few bytes of each change."""

    exact = False

    compress: Compress = Field(
        Compress(), description='kind ("top-k", "random-k", "qsgd", "sign"), share and levels'
    )
    consensus: Annotated[Positive, Field(le=2)] | None = Field(
        None, description="the step toward the neighbours; else it suits the compressor"
    )

    def check(self, problem: Problem, plan: NetworkPlan, stop: Stop) -> None:
        super().check(problem, plan, stop)
        self.refuse_past_memory(problem, plan, problem.dim)

    def _consensus(self, setup: Setup) -> float:
        return self.consensus or self.compress.consensus(setup.problem.dim)

    def step_range(self, setup: Setup) -> tuple[float, float]:
        return 0.1 * self._consensus(setup), 1.0

    def build(self, setup: Setup) -> Kernel:
        walk, dim, links = self.new_walk(setup), setup.problem.dim, setup.topology.links
        state = Copies(
            walk=walk,
            consensus=self._consensus(setup),
            compressor=self.compress.build(dim),
            v=np.zeros_like(walk.x),
            own=np.zeros_like(walk.x),
            theirs=np.zeros((links, dim)),
            sent=np.zeros(setup.nodes, np.int64),
            applied=np.zeros(links, np.int64),
            newest=np.zeros(links, np.int64),
        )
        return self.kernel(state, dim, self.compress.size(dim))

    def steadier(self, setup: Setup) -> str:
        return f", or algorithm.consensus = {self._consensus(setup) / 2:.1g}"

    def broken_theory(self, ending: Ending, state: Any) -> list[str]:
        notes = ending.held_by_silence() or ending.uneven_pace()
        is_lossy = ending.result.lost or ending.setup.topology.fanout or state.walk.restarts
        if not (is_lossy and (state.applied < state.newest).any()):
            return notes
        if sends_differences(state.compressor):
            notes.append(
                f"{self.compress.kind} sends differences, and those that a neighbour missed spoil "
                'its copy for good, so choco settles on a wrong point. "random-k" and "top-k" send '
                "values, and recover."
            )
        elif ending.is_at_rest and not notes and _is_stale(state):
            notes.append(
                "A neighbour missed a value that then never changed, so top-k never sent it again, "
                'and choco settles on a wrong point. "random-k" recovers from that.'
            )
        return notes


def _is_stale(copies: "Copies") -> bool:
    walk = copies.walk
    is_kept = copies.applied > 0
    if len(walk.expires):
        is_kept &= walk.expires > walk.walkers["taken"].max()
    return not np.allclose(copies.theirs[is_kept], copies.own[walk.senders[is_kept]], 1e-4, 1e-6)


class Copies(Struct, scratch=()):
    """A message has its number among those `sent` since a start in place of the step.

    By link, `applied` counts the messages in a copy, and `newest` is their highest number.
    """

    walk: Walk
    consensus: float
    compressor: Compressor
    v: Floats2
    own: Floats2
    theirs: Floats2
    sent: Ints
    applied: Ints
    newest: Ints


@entry
def step(node: Node, copies: Copies) -> None:
    walk, v, h = copies.walk, copies.v[node.id], copies.own[node.id]
    x, first, end = walk.x[node.id], walk.offsets[node.id], walk.offsets[node.id + 1]
    if node.starting:
        h[:], copies.sent[node.id], copies.applied[first:end] = 0.0, 0, 0
        set_out(node, walk)
        copy(v, x)
    else:
        _update_copies(node, copies)
        copy(x, v)
        for link in range(first, end):
            if copies.applied[link] and is_live(node, walk, link):
                weight, theirs = copies.consensus * walk.weights[link], copies.theirs[link]
                for d in range(x.shape[0]):
                    x[d] += weight * (theirs[d] - h[d])
        take_gradient(node, walk)
        descend(node, walk, v, step_size(node, walk, node.round))
    body = begin_message(node, walk, node.outbox)
    compress(copies.compressor, node.rng, v, h, body)
    apply(copies.compressor, body, h)
    node.outbox[STEP] = copies.sent[node.id] = copies.sent[node.id] + 1
    send(node)
    arrive(node, walk, x)


@inlined
def _update_copies(node: Node, copies: Copies) -> None:
    for k in range(node.mail):
        message, link = payload(node, k), link_from(node, copies.walk, k)
        number = int(message[STEP])
        is_restart = number == 1 and message[ROUND] > 0
        if is_restart or not copies.applied[link]:
            copies.theirs[link], copies.applied[link], copies.newest[link] = 0.0, 0, 0
        copies.applied[link] += 1
        copies.newest[link] = max(copies.newest[link], number)
        copies.walk.heard_in[link] = node.round
        apply(copies.compressor, message[BODY:], copies.theirs[link])
        hear_curvature(node, copies.walk, k)
        use(node, k)
