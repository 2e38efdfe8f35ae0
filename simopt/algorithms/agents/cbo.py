"""Consensus-based optimization (Askari-Sichani and Jalili, 2013).

A node is an agent with an opinion `x`. A value for coordinate d scores g = f + offset, at a point
whose other coordinates are masked. Per coordinate, the agent moves toward the neighbour j whose
opinion scores lowest, if that beats its own:

    x[d] += mu * weight * (x_j[d] - x[d])        weight = g_j / g_own
"""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from simopt.algorithms.method import Method, Schedule, period_of, sends_now, word_or_steps
from simopt.compiled import Floats, Floats2, Struct, copy, entry, inlined, jitted, matrix_in
from simopt.compiled.lanes import LANES, lane, load_some, spread, where
from simopt.compiled.vecmath import clip
from simopt.engine.interface import Kernel, Node, Setup, answer, payload, send, use
from simopt.problems import Instance
from simopt.problems.objective import evaluate, evaluate_point
from simopt.settings import Number, Positive, one_of


class Cbo(Method):
    """Agents whose opinions move, per coordinate, toward the best neighbour's."""

    default_topology = {"name": "barabasi-albert", "nodes": 1000}

    schedule: Schedule = Field("sync", description='"async", "sync" or "turns"')
    mu: Annotated[Positive, Field(le=2)] = Field(
        0.6, description="share of the way to the better opinion"
    )
    mask: Annotated[str, one_of("constant", "own")] = Field(
        "constant", description='the other coordinates in a score: "constant" or "own"'
    )
    dummy: Number = Field(0.2, description="the constant mask, clipped to the box")
    weight: Annotated[str, one_of("ratio", "one")] = Field(
        "ratio", description='scale a move by the "ratio" of the scores, or by "one"'
    )
    offset: Number | None = Field(None, description="added to scores; 1 - optimum, else 1")
    send: Annotated[str | int, word_or_steps("change")] = Field(
        1, description='every so many steps, or on "change"'
    )

    def numbers_held(self, nodes: int, dim: int) -> int:
        return 7 * nodes * dim + (dim * (dim + 1) if self.mask == "constant" else 0)

    def build(self, setup: Setup) -> Kernel:
        problem, dim, own_mask = setup.problem, setup.problem.dim, self.mask == "own"
        if own_mask:
            width, columns = dim, setup.topology.in_degrees().max()
        else:
            width, columns = 2 * dim, dim + 1
        agents = Agents(
            mu=self.mu,
            own_mask=own_mask,
            by_ratio=self.weight == "ratio",
            offset=self._offset_of_minimised(setup.instance),
            ceiling=problem.ceiling,
            period=period_of(self.send),
            start=problem.starting_points(setup.streams, setup.nodes),
            opinions=np.zeros((setup.nodes, width)),
            values=np.zeros(setup.nodes),
            probes=np.repeat(np.clip(self.dummy, problem.low, problem.high), columns),
            scores=np.zeros(columns),
        )
        return Kernel(
            step, agents, width=width, remembers=True, evaluations=1 + dim * (not own_mask)
        )

    def _offset_of_minimised(self, instance: Instance) -> float:
        """Kernels see values without the problem's bias, so the offset takes it up."""
        if self.offset is None and not math.isnan(instance.floor):
            return 1.0 - instance.floor
        offset = 1.0 if self.offset is None else self.offset
        return offset + instance.objective.sign * instance.bias


class Agents(Struct, scratch=("probes", "scores")):
    """A row of `opinions` is also the message: `x`, then under the constant mask its scores.

    Scores are kept without the offset, which would round small ones away. `probes` and `scores`
    are scratch for the points to evaluate, one a column; `probes` starts as the constant mask.
    """

    mu: float
    own_mask: bool
    by_ratio: bool
    offset: float
    ceiling: float
    period: int
    start: Floats2
    opinions: Floats2
    values: Floats
    probes: Floats
    scores: Floats


@entry
def step(node: Node, agents: Agents) -> None:
    opinion = agents.opinions[node.id]
    x = opinion[: agents.start.shape[1]]
    if node.starting:
        copy(x, agents.start[node.id])
    if agents.own_mask:
        moved = node.mail > 0 and _follow_own_scores(node, agents)
        agents.values[node.id] = evaluate_point(node.objective, x)
    else:
        moved = _follow_sent_scores(node, agents)
        _score_against_constant(node, agents)
    if sends_now(node, agents.period, moved):
        copy(node.outbox, opinion)
        send(node)
    answer(node, agents.values[node.id], x)


@inlined
def _follow_sent_scores(node: Node, agents: Agents) -> bool:
    opinion, dim, moved = agents.opinions[node.id], agents.start.shape[1], False
    for first in range(0, dim, LANES):
        count = min(LANES, dim - first)
        best, least = spread(-1.0), load_some(opinion, dim + first, count)
        for k in range(node.mail):
            scores = load_some(payload(node, k), dim + first, count)
            best, least = (
                where(scores < least, float(k), best),
                where(scores < least, scores, least),
            )
        for d in range(first, first + count):
            letter, better = int(lane(best, d - first)), lane(least, d - first)
            if letter >= 0:
                moved |= _move(node, agents, d, letter, better, opinion[dim + d])
    return moved


@inlined
def _score_against_constant(node: Node, agents: Agents) -> None:
    """Evaluate each masked coordinate, and in the last column the whole opinion."""
    opinion, dim = agents.opinions[node.id], agents.start.shape[1]
    probes = matrix_in(agents.probes, 0, dim, dim + 1)
    for d in range(dim):
        probes[d, d] = probes[d, dim] = opinion[d]
    evaluate(node.objective, probes, agents.scores)
    copy(opinion[dim:], agents.scores[:dim])
    agents.values[node.id] = agents.scores[dim]


@jitted
def _follow_own_scores(node: Node, agents: Agents) -> bool:
    """Try each neighbour's coordinate in the opinion that this step began with."""
    x, own, moved = agents.opinions[node.id], agents.values[node.id], False
    probes = matrix_in(agents.probes, 0, x.shape[0], node.mail)
    for d in range(x.shape[0]):
        for k in range(node.mail):
            probes[d, k] = x[d]
    for d in range(x.shape[0]):
        for k in range(node.mail):
            probes[d, k] = payload(node, k)[d]
        evaluate(node.objective, probes, agents.scores)
        best, least = -1, own
        for k in range(node.mail):
            probes[d, k] = x[d]
            if agents.scores[k] < least:
                best, least = k, agents.scores[k]
        if best >= 0:
            moved |= _move(node, agents, d, best, least, own)
    return moved


@inlined
def _move(node: Node, agents: Agents, d: int, letter: int, better: float, own: float) -> bool:
    """Move coordinate `d` toward the letter's, and say whether it changed."""
    x, weight = agents.opinions[node.id], 1.0
    if agents.by_ratio and better + agents.offset > 0.0 and own + agents.offset < agents.ceiling:
        weight = (better + agents.offset) / (own + agents.offset)
    before = x[d]
    wanted = before + agents.mu * weight * (payload(node, letter)[d] - before)
    x[d] = clip(wanted, node.objective.low[d], node.objective.high[d])
    if x[d] != before:
        use(node, letter)
    return x[d] != before
