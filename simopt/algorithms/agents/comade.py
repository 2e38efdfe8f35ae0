"""Multi-agent differential evolution for bit strings (Gu, Li, Yang and Chen, 2014).

A node is an agent: a string `x`, its energy and a flag. Each step has three parts.

    compete   if its best neighbour `a` is better, x becomes `a` with bits flipped: each one that
              differs with chance 1/2 if over `dh` of them do, else every one with chance 1/n
    learn     if nobody in range is better, flip segments in random order until one gains;
              after a sweep without gain, segments run over shuffled positions
    differ    cross x with x XOR r1 XOR r2, for two neighbours, and keep the result if it gains

It sends string and energy when they change. Energies are negated here, so lower is better.
"""

import math

import numpy as np
from pydantic import Field

from simopt.algorithms.method import Method, Schedule
from simopt.compiled import (
    Flags,
    Floats,
    Floats2,
    Int32s,
    Ints,
    Struct,
    copy,
    entry,
    inlined,
    jitted,
)
from simopt.compiled.streams import integer_below, uniform
from simopt.engine.interface import Kernel, Node, Setup, Stop, answer, payload, send_point, use
from simopt.errors import InputError
from simopt.problems import Problem
from simopt.problems.objective import evaluate_point
from simopt.settings import Count, Probability
from simopt.topologies import NetworkPlan, Topology
from simopt.topologies.graph import directed
from simopt.topologies.physical.reach import Reach, within_hops

_RANGE_KEY = "algorithm.learning_range"


class Comade(Method):
    """Bit strings on a lattice that compete, and learn by flipping segments."""

    default_topology = {"name": "torus", "nodes": 9, "k": 8}
    solves = ("binary",)
    needs_links_listed = True

    schedule: Schedule = Field("turns", description='"async", "sync" or "turns"')
    dh: Probability = Field(
        0.5, description="share of differing bits above which a child mixes both strings"
    )
    replace_ties: bool = Field(False, description="an agent that only ties is replaced too")
    learning_range: Count = Field(1, description="hops within which a learner must be the best")
    tables: Count = Field(1, description="parts, tried in turn, that the segments are cut into")
    differential: bool = Field(True, description="take the differential step")
    crossover: Probability = Field(0.5, description="the differential step's crossover rate")

    def check(self, problem: Problem, plan: NetworkPlan, stop: Stop) -> None:
        if self.tables > (segments := _segments(problem.dim)):
            raise InputError(
                f"algorithm.tables: {self.tables} is more than the {segments} segments "
                f"of {problem.dim} bits"
            )
        if self.learning_range > 1:
            self.wire(plan.build(np.random.default_rng(0)))

    def wire(self, topology: Topology) -> Topology:
        if self.learning_range == 1:
            return topology
        if topology.fanout or topology.changes:
            raise InputError(
                f"{_RANGE_KEY}: above 1 it needs fixed neighbours, "
                "which a gossip or dynamic topology does not have"
            )
        return within_hops(topology, self.learning_range, _RANGE_KEY)

    def numbers_held(self, nodes: int, dim: int) -> int:
        return 3 * nodes * dim + _segments(dim) // self.tables

    def build(self, setup: Setup) -> Kernel:
        nodes, dim, topology = setup.nodes, setup.problem.dim, setup.topology
        base = topology.base if isinstance(topology, Reach) else topology
        inward = directed(nodes, base.targets, base.senders())
        segments = _segments(dim)
        agents = Agents(
            dh=self.dh,
            replace_ties=self.replace_ties,
            differential=self.differential,
            crossover=self.crossover,
            offsets=inward.offsets,
            neighbours=inward.targets,
            start=setup.problem.starting_points(setup.streams, nodes),
            x=np.zeros((nodes, dim)),
            values=np.zeros(nodes),
            stuck=np.zeros(nodes, np.bool_),
            near=np.zeros(nodes, np.int64),
            trial=np.zeros(dim),
            places=np.zeros(dim, np.int32),
            deck=np.arange(-(-segments // self.tables), dtype=np.int64),
        )
        return Kernel(step, agents, width=1 + dim, remembers=True, size=8 + -(-dim // 8))


@inlined
def _segments(bits: int) -> int:
    return bits * (bits + 1) // 2


class Agents(Struct, scratch=("near", "trial", "places", "deck")):
    """Node i competes with `neighbours[offsets[i]:offsets[i + 1]]`; `stuck` is the paper's flag.

    The rest is scratch. `near` lists the letters from neighbours, and `places` each bit's place in
    the order that segments run over. `deck` counts from 0 up to a table's length between uses.
    """

    dh: float
    replace_ties: bool
    differential: bool
    crossover: float
    offsets: Ints
    neighbours: Int32s
    start: Floats2
    x: Floats2
    values: Floats
    stuck: Flags
    near: Ints
    trial: Floats
    places: Int32s
    deck: Ints


@entry
def step(node: Node, agents: Agents) -> None:
    me, x, changed = node.id, agents.x[node.id], node.starting
    if node.starting:
        copy(x, agents.start[me])
        agents.values[me], agents.stuck[me] = evaluate_point(node.objective, x), False
    else:
        near = agents.near[: _list_neighbours(node, agents)]
        changed = _compete(node, agents, near)
        if _leads(node, agents.values[me]):
            changed |= _learn(node, agents)
        if agents.differential and near.shape[0] >= 2:
            changed |= _differ(node, agents, near)
    if changed:
        send_point(node, agents.values[me], x)
    answer(node, agents.values[me], x)


@inlined
def _list_neighbours(node: Node, agents: Agents) -> int:
    """Letters and neighbours both ascend by id. Other letters come from farther in range."""
    count, at, end = 0, agents.offsets[node.id], agents.offsets[node.id + 1]
    for k in range(node.mail):
        while at < end and agents.neighbours[at] < node.letters[k].sender:
            at += 1
        if at < end and agents.neighbours[at] == node.letters[k].sender:
            agents.near[count] = k
            count += 1
    return count


@jitted
def _compete(node: Node, agents: Agents, near: Ints) -> bool:
    x, value, child = agents.x[node.id], agents.values[node.id], agents.trial
    best, ties = math.inf, 0
    for k in near:
        if payload(node, k)[0] <= best:
            ties, best = 1 + ties * (payload(node, k)[0] == best), payload(node, k)[0]
    if ties == 0 or value < best or (value == best and not agents.replace_ties):
        return False
    skip, winner = integer_below(node.rng, ties), 0
    for k in near:
        if payload(node, k)[0] == best:
            winner, skip = k if skip == 0 else winner, skip - 1
    parent, bits = payload(node, winner)[1:], x.shape[0]
    far = _distance(x, parent) / bits > agents.dh
    for d in range(bits):
        if far:
            flip = x[d] != parent[d] and uniform(node.rng) < 0.5
        else:
            flip = uniform(node.rng) < 1.0 / bits
        child[d] = 1.0 - parent[d] if flip else parent[d]
    changed = _distance(x, child) > 0
    copy(x, child)
    agents.values[node.id], agents.stuck[node.id] = evaluate_point(node.objective, x), False
    use(node, winner)
    return changed or agents.values[node.id] != value


@inlined
def _distance(x: Floats, other: Floats) -> int:
    count = 0
    for d in range(x.shape[0]):
        count += x[d] != other[d]
    return count


@inlined
def _leads(node: Node, value: float) -> bool:
    better = 0
    for k in range(node.mail):
        better += payload(node, k)[0] < value
    return better == 0


@jitted
def _learn(node: Node, agents: Agents) -> bool:
    places, table = agents.places, agents.deck.shape[0]
    for d in range(places.shape[0]):
        other = integer_below(node.rng, d + 1) if agents.stuck[node.id] else d
        places[d] = places[other]
        places[other] = d
    first, segments, gained = 0, _segments(places.shape[0]), False
    while first < segments and not gained:
        gained = _try_table(node, agents, first, min(table, segments - first))
        first += table
    agents.stuck[node.id] = not gained
    return gained


@inlined
def _try_table(node: Node, agents: Agents, first: int, count: int) -> bool:
    """Try `count` segments from number `first` on, shuffling only as far as the first gain."""
    deck, dealt, gained = agents.deck, 0, False
    while dealt < count and not (gained or node.objective.failed):
        pick = dealt + integer_below(node.rng, count - dealt)
        deck[dealt], deck[pick] = deck[pick], deck[dealt]
        _flip_segment(agents, agents.x[node.id], first + deck[dealt])
        gained, dealt = _keep_if_better(node, agents), dealt + 1
    # Beyond the cards dealt, only their own home places were disturbed.
    for index in range(dealt):
        if deck[index] >= dealt:
            deck[deck[index]] = deck[index]
        deck[index] = index
    return gained


@inlined
def _flip_segment(agents: Agents, x: Floats, number: int) -> None:
    """Segments are numbered by first place, then by last. From the end, the list is a triangle."""
    trial, places, top = agents.trial, agents.places, x.shape[0] - 1
    from_end = _segments(top + 1) - 1 - number
    row = int((math.sqrt(8 * from_end + 1) - 1.0) / 2.0)
    first, last = top - row, top - (from_end - _segments(row))
    for d in range(x.shape[0]):
        trial[d] = 1.0 - x[d] if (first <= places[d]) & (places[d] <= last) else x[d]


@jitted
def _differ(node: Node, agents: Agents, near: Ints) -> bool:
    x, count = agents.x[node.id], near.shape[0]
    one = integer_below(node.rng, count)
    two = (one + 1 + integer_below(node.rng, count - 1)) % count
    r1, r2 = payload(node, near[one])[1:], payload(node, near[two])[1:]
    forced = integer_below(node.rng, x.shape[0])
    for d in range(x.shape[0]):
        flip = r1[d] != r2[d] and (d == forced or uniform(node.rng) < agents.crossover)
        agents.trial[d] = 1.0 - x[d] if flip else x[d]
    gained = _keep_if_better(node, agents)
    if gained:
        use(node, near[one])
        use(node, near[two])
    return gained


@inlined
def _keep_if_better(node: Node, agents: Agents) -> bool:
    value = evaluate_point(node.objective, agents.trial)
    gained = value < agents.values[node.id]
    if gained:
        agents.values[node.id], agents.stuck[node.id] = value, False
        copy(agents.x[node.id], agents.trial)
    return gained
