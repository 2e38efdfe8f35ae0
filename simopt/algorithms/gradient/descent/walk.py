"""What every node of a descent method does: take a gradient, choose a step, mix, and send."""

import math
from typing import Annotated

import numpy as np

from simopt.algorithms.gradient.base import draw_point
from simopt.compiled import (
    Floats,
    Floats2,
    Int32s,
    Ints,
    Layout,
    Struct,
    copy,
    inlined,
    jitted,
    wide,
)
from simopt.compiled.streams import random_bits
from simopt.compiled.vecmath import distance, exp, length, log
from simopt.engine.interface import Node, payload, stand_by, use
from simopt.problems.gradients import Differentiator, gradient_for
from simopt.problems.objective import keep_inside

CURVATURE, STEP, ROUND, BODY = range(4)
"""The places in a message. A receiver could work out the step, and the round serves the notes."""
_SHORTEST_MOVE, _LEAST_CURVATURE = 1e-6, 1e-12
_SHORTEST_STRETCH = 8

WALKER = np.dtype(
    [
        ("curvature", "f8"),
        ("sent_step", "f8"),
        ("has_gradient", "?"),
        # The rest serves the notes. Moves are grouped in stretches that grow with the run.
        ("taken", "i8"),
        ("stretch_from", "i8"),
        ("path", "f8"),
        ("pace", "f8"),  # The mean move in the last whole stretch,
        ("pace_before", "f8"),
        ("headway", "f8"),  # and how far a move got the node on average.
    ]
)


class Walk(Struct, scratch=("spare",), tallies=("missed", "restarts")):
    """`gradient` is the newest finite one, taken at `last_x`. A `step` of 0 is `scale` / curvature.

    Node i hears from `senders[offsets[i]:offsets[i + 1]]`. `weights`, `expires` (if links go) and
    `heard_in`, the round in which a sender was last heard, are in the same order.
    `missed` counts the messages that were not there in their round, and `restarts` those afresh.
    """

    step: float
    scale: float
    decay: float
    batch: int
    how: Differentiator
    start: Floats2
    x: Floats2
    last_x: Floats2
    gradient: Floats2
    answers: Floats2
    landmarks: Floats2
    walkers: Annotated[np.ndarray, Layout(WALKER)]
    spare: Floats2
    offsets: Ints
    senders: Int32s
    weights: Floats
    expires: Ints
    heard_in: Ints
    one_at_a_time: bool
    missed: int = 0
    restarts: int = 0


@jitted
def set_out(node: Node, walk: Walk) -> None:
    """Put a starting node at its first point, and take the gradient there."""
    walker = walk.walkers[node.id]
    walker.curvature, walker.has_gradient = _LEAST_CURVATURE, False
    walk.restarts += walker.taken > 0
    walk.gradient[node.id] = 0.0
    copy(walk.x[node.id], walk.start[node.id])
    take_gradient(node, walk)


@jitted
def take_gradient(node: Node, walk: Walk) -> None:
    """Clip the node's point to the box, and set its gradient. One that is not finite is passed
    over, and the node goes halfway back, or to a random point if it has had no other.
    """
    objective, walker, new = node.objective, walk.walkers[node.id], walk.spare[0]
    x, last_x, gradient = walk.x[node.id], walk.last_x[node.id], walk.gradient[node.id]
    keep_inside(objective, x)
    if walk.batch:
        objective.sample, objective.seed = walk.batch, wide(random_bits(node.rng))
    if not gradient_for(objective, walk.how, node.id, x, new):
        for d in range(x.shape[0]):
            x[d] = 0.5 * (x[d] + last_x[d])
        if not walker.has_gradient:
            draw_point(node, x)
        return
    seen, moved = 0.0, distance(x, last_x) if walker.has_gradient else 0.0
    if not walker.has_gradient:
        seen = length(new) / distance(objective.low, objective.high)
    elif moved > _SHORTEST_MOVE * (1.0 + length(x)) and not (walk.batch and walk.step):
        if walk.batch:  # The same rows at both points.
            gradient_for(objective, walk.how, node.id, last_x, gradient)
        seen = distance(new, gradient) / moved
    if walker.curvature < seen < math.inf:
        walker.curvature = seen
    walker.has_gradient = True
    copy(last_x, x)
    copy(gradient, new)


@jitted
def arrive(node: Node, walk: Walk, x: Floats) -> None:
    """Stand by a new point, and keep account of how the node moves."""
    walker, last, landmark = walk.walkers[node.id], walk.answers[node.id], walk.landmarks[node.id]
    stand_by(node, x)
    walker.path += 0.0 if node.starting else distance(x, last)
    copy(last, x)
    moves = walker.taken - walker.stretch_from
    if moves >= max(_SHORTEST_STRETCH, walker.taken >> 3):
        walker.pace_before, walker.pace = walker.pace, walker.path / moves
        walker.headway = distance(x, landmark) / moves
        walker.stretch_from, walker.path = walker.taken, 0.0
    if walker.stretch_from == walker.taken:
        copy(landmark, x)
    walker.taken += 1


@jitted
def step_size(node: Node, walk: Walk, t: int) -> float:
    """The step `a` in round `t`."""
    size = walk.step or walk.scale / walk.walkers[node.id].curvature
    return size * exp(-walk.decay * log(float(t))) if walk.decay and t > 1 else size


@inlined
def descend(node: Node, walk: Walk, v: Floats, a: float) -> None:
    """v = x - a g(x). `v` may be `x`."""
    x, gradient = walk.x[node.id], walk.gradient[node.id]
    for d in range(x.shape[0]):
        v[d] = x[d] - a * gradient[d]


@inlined
def hear_curvature(node: Node, walk: Walk, k: int) -> None:
    walker = walk.walkers[node.id]
    walker.curvature = max(walker.curvature, payload(node, k)[CURVATURE])


@jitted
def listen(node: Node, walk: Walk) -> None:
    """For a kernel that remembers: take in the senders' curvatures, and count what is amiss."""
    on_time = off_time = 0
    for k in range(node.mail):
        if node.letters[k].fresh:
            hear_curvature(node, walk, k)
            walk.heard_in[node.letters[k].link] = node.round
            lag = node.round - 1 - payload(node, k)[ROUND]
            on_time, off_time = on_time + (lag == 0), off_time + (lag != 0)
    senders = live_links(node, walk)
    walk.missed += max((min(senders, 1) if walk.one_at_a_time else senders) - on_time, off_time)


@inlined
def is_live(node: Node, walk: Walk, link: int) -> bool:
    """Whether the link was there in the round before."""
    return walk.expires.shape[0] == 0 or node.round <= walk.expires[link]


@inlined
def live_links(node: Node, walk: Walk) -> int:
    first, end = walk.offsets[node.id], walk.offsets[node.id + 1]
    count = end - first
    for link in range(first, end if walk.expires.shape[0] else first):
        count -= not is_live(node, walk, link)
    return count


@jitted
def link_from(node: Node, walk: Walk, k: int) -> int:
    """The link of letter `k`, for a kernel that does not remember."""
    low, high = walk.offsets[node.id], walk.offsets[node.id + 1]
    while low < high:
        middle = (low + high) >> 1
        is_before = walk.senders[middle] < node.letters[k].sender
        low, high = (middle + 1, high) if is_before else (low, middle)
    return low


@inlined
def pull(node: Node, walk: Walk, v: Floats, at: int, by_steps: bool) -> Floats:
    """Σ W_ij (v_j - v) over fresh messages, where `v_j` begins at `at`. Good until the next call.

    `by_steps` divides each term by twice the larger of the steps that its two ends last sent.
    """
    total, own_step = walk.spare[1], walk.walkers[node.id].sent_step
    total[:] = 0.0
    for k in range(node.mail):
        if node.letters[k].fresh:
            message, weight = payload(node, k), walk.weights[node.letters[k].link]
            if by_steps:
                weight /= 2.0 * max(own_step, message[STEP])
            theirs, differs = message[at:], False
            for d in range(v.shape[0]):
                total[d] += weight * (theirs[d] - v[d])
                differs |= theirs[d] != v[d]
            if differs:
                use(node, k)
    return total


@inlined
def mix(node: Node, walk: Walk, v: Floats, at: int) -> None:
    """A neighbour with no fresh message leaves its weight with the node."""
    change = pull(node, walk, v, at, False)
    for d in range(v.shape[0]):
        v[d] += change[d]


@inlined
def begin_message(node: Node, walk: Walk, message: Floats) -> Floats:
    """Fill in the head of a message, and give its body."""
    walker = walk.walkers[node.id]
    walker.sent_step = message[STEP] = step_size(node, walk, node.round + 1)
    message[CURVATURE], message[ROUND] = 0.0 if walk.step else walker.curvature, node.round
    return message[BODY:]
