"""AD-PSGD (Lian, Zhang, Zhang and Liu, 2018): descent with averaging in random pairs.

Nobody blocks. A node sends its `x` to a neighbour, and goes on stepping until that one replies:

    the neighbour:   delta = (x_j - x) / 2,  x += delta
    the asker:       x -= delta
    every step:      x -= a g(x)
"""

from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import Field

from simopt.algorithms.gradient.descent.base import Descent
from simopt.algorithms.gradient.descent.remarks import Ending
from simopt.algorithms.gradient.descent.walk import (
    BODY,
    ROUND,
    Walk,
    arrive,
    begin_message,
    descend,
    hear_curvature,
    is_live,
    link_from,
    live_links,
    set_out,
    step_size,
    take_gradient,
)
from simopt.algorithms.method import Schedule
from simopt.compiled import Floats, Ints, Struct, copy, entry, inlined
from simopt.compiled.streams import integer_below
from simopt.engine.interface import (
    Kernel,
    Node,
    Setup,
    ask,
    gives_up,
    payload,
    send_to,
    use,
)
from simopt.topologies import Topology

_REQUEST, _REPLY = 0.0, 1.0
_NOBODY = -1


class AdPsgd(Descent):
    """Gradient descent in which nodes average in random pairs, and never wait."""

    exact = False

    schedule: Schedule = Field("async", description='"async", "sync" or "turns"')

    def wire(self, topology: Topology) -> Topology:
        """It draws its own partners."""
        return replace(topology, fanout=0)

    def broken_theory(self, ending: Ending, state: Any) -> list[str]:
        return ending.impatient(self.timeout) + ending.uneven_pace()

    def step_range(self, setup: Setup) -> tuple[float, float]:
        return 0.1, 1.0

    def build(self, setup: Setup) -> Kernel:
        numbers = 1 + setup.problem.dim
        state = Pairs(
            walk=self.new_walk(setup),
            size=self.size(numbers),
            partner=np.zeros(setup.nodes, np.int64),
            requests=np.full(setup.topology.links, _NOBODY),
        )
        return self.kernel(state, numbers, addressed=True, asks=True)


class Pairs(Struct):
    """`partner` is the link of a node's open request. A body is its kind, then x or delta.

    During a step, `requests` has the letter with the newest request on each link.
    """

    walk: Walk
    size: int
    partner: Ints
    requests: Ints


@entry
def step(node: Node, pairs: Pairs) -> None:
    walk, x = pairs.walk, pairs.walk.x[node.id]
    if node.starting:
        pairs.partner[node.id] = _NOBODY
        set_out(node, walk)
    else:
        _take_replies(node, pairs)
        if pairs.partner[node.id] != _NOBODY and gives_up(node):
            pairs.partner[node.id] = _NOBODY
        drawn = _draw_partner(node, pairs) if pairs.partner[node.id] == _NOBODY else _NOBODY
        _answer_requests(node, pairs)
        descend(node, walk, x, step_size(node, walk, node.round))
        take_gradient(node, walk)
        if drawn != _NOBODY:
            pairs.partner[node.id] = drawn
            copy(_write(node, pairs, drawn, _REQUEST), x)
            ask(node)
    arrive(node, walk, x)


@inlined
def _take_replies(node: Node, pairs: Pairs) -> None:
    x = pairs.walk.x[node.id]
    for k in range(node.mail):
        message, link = payload(node, k), link_from(node, pairs.walk, k)
        hear_curvature(node, pairs.walk, k)
        if message[BODY] == _REQUEST:
            rival = pairs.requests[link]
            if rival == _NOBODY or payload(node, rival)[ROUND] < message[ROUND]:
                pairs.requests[link] = k
            continue
        for d in range(x.shape[0]):
            x[d] -= message[BODY + 1 + d]
        if pairs.partner[node.id] == link:
            pairs.partner[node.id] = _NOBODY
        use(node, k)


@inlined
def _draw_partner(node: Node, pairs: Pairs) -> int:
    """Nobody, if the neighbour drawn is to get a reply in this step."""
    walk = pairs.walk
    rank = integer_below(node.rng, live_links(node, walk))
    for link in range(walk.offsets[node.id], walk.offsets[node.id + 1]):
        rank -= is_live(node, walk, link)
        if rank < 0:
            return link if pairs.requests[link] == _NOBODY else _NOBODY
    return _NOBODY


@inlined
def _answer_requests(node: Node, pairs: Pairs) -> None:
    """If two requests cross, the lower id replies 0, or the two would swap points for ever."""
    x = pairs.walk.x[node.id]
    for k in range(node.mail):
        link = link_from(node, pairs.walk, k)
        if pairs.requests[link] == k:
            pairs.requests[link] = _NOBODY
            yields = pairs.partner[node.id] == link and node.id < node.letters[k].sender
            theirs, delta = payload(node, k)[BODY + 1 :], _write(node, pairs, link, _REPLY)
            for d in range(x.shape[0]):
                delta[d] = 0.0 if yields else 0.5 * (theirs[d] - x[d])
                x[d] += delta[d]
            if not yields:
                use(node, k)


@inlined
def _write(node: Node, pairs: Pairs, link: int, kind: float) -> Floats:
    rank = link - pairs.walk.offsets[node.id]
    body = begin_message(node, pairs.walk, node.outboxes[rank])
    body[0] = kind
    send_to(node, rank, pairs.size)
    return body[1:]
