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
)
from simopt.compiled.streams import sfc64, two_uniforms
from simopt.compiled.vecmath import clip, fma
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
            x=np.zeros(size),
            v=np.zeros(size),
            pbest=np.zeros(size),
            values=np.zeros(self.particles),
            pbest_values=np.zeros(self.particles),
            rng=setup.streams.states("particles", self.particles).T.copy(),
            draws=np.zeros((2, each + 1)),
            gbest=np.zeros((nodes, problem.dim)),
            gbest_values=np.zeros(nodes),
        )
        budgeted = self.horizon == "budget"
        return Kernel(step, swarms, 1 + problem.dim, budgeted=budgeted, evaluations=each)


class Swarms(Struct, scratch=("draws",)):
    """Node i has particles `first[i]` up to `first[i + 1]`.

    Its part of `x`, `v` and `pbest` is a matrix [coordinate, particle], and every particle has its
    own generator (a column of `rng`), so that the loop over particles vectorises. `draws` holds
    r1 and r2 for the swarm that is stepping.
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
    v: Floats
    pbest: Floats
    values: Floats
    pbest_values: Floats
    rng: Words2
    draws: Floats2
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
def _own(node: Node, swarms: Swarms, coordinates: Floats) -> Floats2:
    first, dim = swarms.first[node.id], swarms.gbest.shape[1]
    return matrix_in(coordinates, first * dim, dim, swarms.first[node.id + 1] - first)


@jitted
def _draw(node: Node, swarms: Swarms) -> None:
    """Put two fresh uniform numbers for each of the node's particles in `draws`."""
    first = swarms.first[node.id]
    a, b, c = swarms.rng[0, first:], swarms.rng[1, first:], swarms.rng[2, first:]
    r1, r2, counter = swarms.draws[0], swarms.draws[1], swarms.rng[3, first]
    for k in range(swarms.first[node.id + 1] - first):
        bits, a[k], b[k], c[k] = sfc64(a[k], b[k], c[k], counter)
        r1[k], r2[k] = two_uniforms(bits)
    swarms.rng[3, first] = counter + np.uint64(1)


@jitted
def _scatter(node: Node, swarms: Swarms) -> None:
    x, v = _own(node, swarms, swarms.x), _own(node, swarms, swarms.v)
    pbest = _own(node, swarms, swarms.pbest)
    first = swarms.first[node.id]
    for d in range(x.shape[0]):
        if not swarms.at_rest:
            _draw(node, swarms)
        for k in range(x.shape[1]):
            x[d, k] = pbest[d, k] = swarms.start[first + k, d]
            v[d, k] = 0.0 if swarms.at_rest else (2.0 * swarms.draws[0, k] - 1.0) * swarms.vmax[d]
    swarms.pbest_values[first : first + x.shape[1]] = math.inf
    swarms.gbest_values[node.id] = math.inf
    copy(swarms.gbest[node.id], swarms.start[first])


@jitted
def _fly(node: Node, swarms: Swarms) -> None:
    # With the choice a constant, each call compiles to its own vector loop.
    if swarms.per_coordinate:
        _move(node, swarms, True)
    else:
        _draw(node, swarms)
        _move(node, swarms, False)


@inlined
def _move(node: Node, swarms: Swarms, per_coordinate: bool) -> None:
    x, v = _own(node, swarms, swarms.x), _own(node, swarms, swarms.v)
    pbest = _own(node, swarms, swarms.pbest)
    first, c1, c2 = swarms.first[node.id], swarms.c1, swarms.c2
    walled, bounce = swarms.walled, swarms.bounce
    w = swarms.w_start + (swarms.w_end - swarms.w_start) * progress(node, swarms.horizon)
    a, b, c = swarms.rng[0, first:], swarms.rng[1, first:], swarms.rng[2, first:]
    counter = swarms.rng[3, first]
    for d in range(x.shape[0]):
        gbest, vmax = swarms.gbest[node.id, d], swarms.vmax[d]
        low, high = node.objective.low[d], node.objective.high[d]
        for k in range(x.shape[1]):
            if per_coordinate:
                bits, a[k], b[k], c[k] = sfc64(a[k], b[k], c[k], counter)
                r1, r2 = two_uniforms(bits)
            else:
                r1, r2 = swarms.draws[0, k], swarms.draws[1, k]
            pull = fma(c1 * r1, pbest[d, k] - x[d, k], c2 * r2 * (gbest - x[d, k]))
            speed = clip(fma(w, v[d, k], pull), -vmax, vmax)
            if walled:
                x[d, k], v[d, k] = move_between_walls(x[d, k], speed, low, high, bounce)
            else:
                x[d, k], v[d, k] = x[d, k] + speed, speed
        counter += np.uint64(per_coordinate)
    swarms.rng[3, first] = counter


@jitted
def _score(node: Node, swarms: Swarms) -> bool:
    """Evaluate, update `pbest` and `gbest`, and say whether `gbest` improved."""
    x, pbest = _own(node, swarms, swarms.x), _own(node, swarms, swarms.pbest)
    first = swarms.first[node.id]
    values, pbest_values = swarms.values[first:], swarms.pbest_values[first:]
    evaluate(node.objective, x, values)
    leader = -1
    for k in range(x.shape[1]):
        if values[k] < pbest_values[k]:
            pbest_values[k] = values[k]
            copy(pbest[:, k], x[:, k])
            if values[k] < swarms.gbest_values[node.id]:
                swarms.gbest_values[node.id], leader = values[k], k
    if leader >= 0:
        copy(swarms.gbest[node.id], x[:, leader])
    return leader >= 0
