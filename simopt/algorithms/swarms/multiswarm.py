"""Asynchronous multi-swarm PSO (de Campos, Pozo and Duarte, 2012).

A node is a swarm. It adopts the best point it has received if that beats its `gbest`, then moves
each particle, per coordinate:

    v = w v + c1 r1 (pbest - x) + c2 r2 (gbest - x)      clamped to ±vmax
    x = x + v                                            reflected, or stopped, at any walls

and sends `gbest` if its own particles improved it. `r1` and `r2` are uniform on [0, 1), and drawn
for each coordinate or once for the whole particle.
"""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from simopt.algorithms.method import (
    Horizon,
    Method,
    adopt_best,
    period_of,
    progress,
    sends_now,
    steps_of,
    word_or_steps,
)
from simopt.algorithms.swarms.particles import BOUNCE, move_between_walls
from simopt.compiled import (
    Floats,
    Floats2,
    Ints,
    Struct,
    Words2,
    copy,
    entry,
    inlined,
    jitted,
    matrix_in,
    prefetch,
)
from simopt.compiled.lanes import (
    LANES,
    aligned_zeros,
    every,
    fma,
    load_some,
    spread,
    store_some,
    where,
    whole,
)
from simopt.compiled.streams import load_generators, sfc64, store_generators, two_uniforms
from simopt.compiled.vecmath import clip
from simopt.engine.interface import Kernel, Node, Setup, Stop, answer, send_point
from simopt.errors import InputError
from simopt.problems import Problem
from simopt.problems.objective import evaluate
from simopt.settings import Count, NonNegative, Positive, one_of
from simopt.topologies import NetworkPlan


class Multiswarm(Method):
    """Particle swarms that exchange their best points."""

    default_topology = {"name": "ring", "nodes": 8}
    later_keys = ("draws", "v_start")

    particles: Count = Field(1000, description="particles in all, split evenly over the nodes")
    c1: NonNegative = Field(2.0, description="pull toward a particle's own best")
    c2: NonNegative = Field(2.0, description="pull toward the swarm's best")
    w_start: NonNegative = Field(0.9, description="inertia at first")
    w_end: NonNegative = Field(0.4, description="inertia from `horizon` on")
    horizon: Horizon = Field(
        None, description='steps over which inertia falls, or "budget"; stop.rounds, else 1000'
    )
    vmax: Annotated[Positive, Field(le=1)] = Field(
        0.1, description="speed limit, as a share of the range"
    )
    walls: Annotated[str, one_of(*BOUNCE, "none")] = Field(
        "reflect", description='"reflect" a particle, "clip" it and stop it, or "none"'
    )
    draws: Annotated[str, one_of("coordinate", "particle")] = Field(
        "coordinate", description='r1 and r2 are drawn for each "coordinate", or each "particle"'
    )
    v_start: Annotated[str, one_of("rest", "random")] = Field(
        "rest", description='first velocities: at "rest", or "random" within the speed limit'
    )
    send: Annotated[str | int, word_or_steps("improvement")] = Field(
        "improvement", description='"improvement", or every so many steps'
    )
    relay: bool = Field(False, description="pass on an adopted best")

    def check(self, problem: Problem, plan: NetworkPlan, stop: Stop) -> None:
        if self.particles < plan.nodes:
            raise InputError(
                f"algorithm.particles: {self.particles} is fewer than the {plan.nodes} swarms; "
                "each node needs at least one"
            )
        if self.walls == "none" and not problem.defined_everywhere:
            raise InputError(
                'algorithm.walls: "none" evaluates points outside the bounds, which only the '
                'built-in test functions allow; use "reflect" or "clip"'
            )

    def implied_horizon(self, stop: Stop, nodes: int) -> int | None:
        falls = not isinstance(self.horizon, int) and self.w_start != self.w_end
        return steps_of(self.horizon, stop.round_limit) if falls else None

    def members(self, nodes: int) -> int:
        return self.particles

    def build(self, setup: Setup) -> Kernel:
        problem, nodes, size = setup.problem, setup.nodes, self.particles * setup.problem.dim
        each, extra = divmod(self.particles, nodes)
        room = whole((each + bool(extra)) * problem.dim)
        swarms = Swarms(
            c1=self.c1,
            c2=self.c2,
            w_start=self.w_start,
            w_end=self.w_end,
            horizon=steps_of(self.horizon, setup.stop.round_limit),
            vmax=self.vmax * (problem.high - problem.low),
            walled=self.walls in BOUNCE,
            bounce=BOUNCE.get(self.walls, 0.0),
            per_coordinate=self.draws == "coordinate",
            at_rest=self.v_start == "rest",
            period=period_of(self.send),
            relay=self.relay,
            first=np.arange(nodes + 1) * each + np.minimum(np.arange(nodes + 1), extra),
            start=problem.starting_points(setup.streams, self.particles),
            x=aligned_zeros(size),
            room=room,
            v=aligned_zeros(nodes * room),
            pbest=aligned_zeros(nodes * room),
            values=np.zeros(each + 1),
            pbest_values=np.zeros(self.particles),
            rng=setup.streams.states("particles", self.particles).T.copy(),
            gbest=np.zeros((nodes, problem.dim)),
            gbest_values=np.zeros(nodes),
        )
        budgeted = self.horizon == "budget"
        return Kernel(step, swarms, 1 + problem.dim, budgeted=budgeted, evaluations=each)


class Swarms(Struct, scratch=("values",)):
    """Node i has particles `first[i]` up to `first[i + 1]`.

    Its part of `x` is a matrix [coordinate, particle], as the objective takes it. Its `room` in `v`
    and `pbest` holds such a matrix for each flock of `LANES` particles, the last perhaps fewer. A
    flock moves as one vector, and every particle has its own generator, a column of `rng`.
    """

    c1: float
    c2: float
    w_start: float
    w_end: float
    horizon: int
    vmax: Floats
    walled: bool
    bounce: float
    per_coordinate: bool
    at_rest: bool
    period: int
    relay: bool
    first: Ints
    start: Floats2
    x: Floats
    room: int
    v: Floats
    pbest: Floats
    values: Floats
    pbest_values: Floats
    rng: Words2
    gbest: Floats2
    gbest_values: Floats


@entry
def step(node: Node, swarms: Swarms) -> None:
    if node.starting:
        _scatter(node, swarms)
    adopted = adopt_best(node, swarms.gbest_values, swarms.gbest)
    if not node.starting:
        _fly(node, swarms)
    improved = _score(node, swarms)
    value, gbest = swarms.gbest_values[node.id], swarms.gbest[node.id]
    if sends_now(node, swarms.period, improved or (adopted and swarms.relay)):
        send_point(node, value, gbest)
    answer(node, value, gbest)


@inlined
def _positions(node: Node, swarms: Swarms) -> Floats2:
    first, dim = swarms.first[node.id], swarms.gbest.shape[1]
    return matrix_in(swarms.x, first * dim, dim, swarms.first[node.id + 1] - first)


@inlined
def _flock(node: Node, swarms: Swarms, k: int, size: int) -> tuple[Floats2, Floats2]:
    """`v` and `pbest` of the `size` particles from the node's k-th on."""
    dim = swarms.gbest.shape[1]
    start = node.id * swarms.room + k * dim
    return matrix_in(swarms.v, start, dim, size), matrix_in(swarms.pbest, start, dim, size)


@jitted
def _scatter(node: Node, swarms: Swarms) -> None:
    x, first, rng = _positions(node, swarms), swarms.first[node.id], swarms.rng
    for k in range(x.shape[1]):
        i, lane = first + k, k % LANES
        v, pbest = _flock(node, swarms, k - lane, min(LANES, x.shape[1] - k + lane))
        for d in range(x.shape[0]):
            x[d, k] = pbest[d, lane] = swarms.start[i, d]
            v[d, lane], counter = 0.0, rng[3, first] + np.uint64(d)
            if not swarms.at_rest:
                bits, rng[0, i], rng[1, i], rng[2, i] = sfc64(
                    rng[0, i], rng[1, i], rng[2, i], counter
                )
                v[d, lane] = (2.0 * two_uniforms(bits)[0] - 1.0) * swarms.vmax[d]
        swarms.pbest_values[i] = math.inf
    rng[3, first] += np.uint64(0 if swarms.at_rest else x.shape[0])
    swarms.gbest_values[node.id] = math.inf
    copy(swarms.gbest[node.id], swarms.start[first])


@jitted
def _fly(node: Node, swarms: Swarms) -> None:
    first, count = swarms.first[node.id], _positions(node, swarms).shape[1]
    w = swarms.w_start + (swarms.w_end - swarms.w_start) * progress(node, swarms.horizon)
    for k in range(0, count - LANES + 1, LANES):
        _move(node, swarms, w, k, int(LANES))
    if count % LANES:
        _move(node, swarms, w, count - count % LANES, count % LANES)
    swarms.rng[3, first] += np.uint64(len(swarms.vmax) if swarms.per_coordinate else 1)


@inlined
def _move(node: Node, swarms: Swarms, w: float, k: int, size: int) -> None:
    x, first, gbest = _positions(node, swarms), swarms.first[node.id], swarms.gbest[node.id]
    v, pbest = _flock(node, swarms, k, size)
    a, b, c = load_generators(swarms.rng, first + k, size)
    counter, per_coordinate = swarms.rng[3, first], swarms.per_coordinate
    c1, c2, walled, bounce = swarms.c1, swarms.c2, swarms.walled, swarms.bounce
    low, high, vmax = node.objective.low, node.objective.high, swarms.vmax
    r1 = r2 = spread(0.0)
    for d in range(x.shape[0]):
        if per_coordinate or d == 0:
            bits, a, b, c = sfc64(a, b, c, counter + np.uint64(d))
            r1, r2 = two_uniforms(bits)
        prefetch(x[d], k + 2 * LANES)
        here = load_some(x[d], k, size)
        pull = fma(c1 * r1, load_some(pbest[d], 0, size) - here, c2 * r2 * (gbest[d] - here))
        speed = clip(fma(w, load_some(v[d], 0, size), pull), -vmax[d], vmax[d])
        moved = here + speed
        if walled and not every((moved > low[d]) & (moved < high[d])):
            moved, speed = move_between_walls(here, speed, low[d], high[d], bounce)
        store_some(x[d], k, size, moved)
        store_some(v[d], 0, size, speed)
    store_generators(swarms.rng, first + k, size, a, b, c)


@jitted
def _score(node: Node, swarms: Swarms) -> bool:
    """Evaluate, update `pbest` and `gbest`, and say whether `gbest` improved."""
    x, first = _positions(node, swarms), swarms.first[node.id]
    values, pbest_values = swarms.values, swarms.pbest_values[first:]
    evaluate(node.objective, x, values)
    for k in range(0, x.shape[1], LANES):
        size = min(LANES, x.shape[1] - k)
        new, old = load_some(values, k, size), load_some(pbest_values, k, size)
        if not every(old <= new):
            pbest = _flock(node, swarms, k, size)[1]
            for d in range(x.shape[0]):
                kept = where(new < old, load_some(x[d], k, size), load_some(pbest[d], 0, size))
                store_some(pbest[d], 0, size, kept)
    leader = -1
    for k in range(x.shape[1]):
        if values[k] < min(pbest_values[k], swarms.gbest_values[node.id]):
            swarms.gbest_values[node.id], leader = values[k], k
        pbest_values[k] = min(pbest_values[k], values[k])
    if leader >= 0:
        copy(swarms.gbest[node.id], x[:, leader])
    return leader >= 0
