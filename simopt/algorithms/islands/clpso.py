"""Comprehensive learning PSO (Liang, Qin, Suganthan and Baskar, 2006), on islands.

Each coordinate d of a particle follows the `pbest` of its own exemplar:

    v[d] = w v[d] + c r (pbest[exemplar[d]][d] - x[d])      clamped to ±vmax
    x[d] = x[d] + v[d]

A particle outside the box flies on and is not evaluated. After `refreshing_gap` failures in a row
it draws new exemplars. The island's members, which migrate, are the `pbest` points.
"""

import math
from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from simopt.algorithms.islands.member_draws import MemberDraws, draw_for_members, member_draws
from simopt.algorithms.islands.migration import (
    IslandMethod,
    Islands,
    emigrate,
    immigrate,
    pick_others,
    settle,
)
from simopt.algorithms.method import Horizon, progress, steps_of
from simopt.compiled import (
    Floats,
    Floats3,
    Ints,
    Ints2,
    Ints3,
    Struct,
    copy,
    entry,
    jitted,
    matrix_in,
)
from simopt.compiled.lanes import fma
from simopt.compiled.streams import integer_below, uniform
from simopt.compiled.vecmath import clip, expm1
from simopt.engine.interface import DEFAULT_ROUNDS, Kernel, Node, Setup, Stop
from simopt.problems.objective import evaluate
from simopt.settings import Count, NonNegative, Positive


class Clpso(IslandMethod):
    """Islands of particles that learn each coordinate from a different particle's best."""

    population: Annotated[Count, Field(ge=3)] = Field(40, description="particles on each node")
    c: NonNegative = Field(1.49445, description="pull toward the exemplar")
    w_start: NonNegative = Field(0.9, description="inertia at first")
    w_end: NonNegative = Field(0.4, description="inertia from `horizon` on")
    horizon: Horizon = Field(
        None,
        description='steps over which inertia falls, or "budget"; stop.rounds or stop.evaluations',
    )
    vmax: Annotated[Positive, Field(le=1)] = Field(
        0.2, description="speed limit, as a share of the range"
    )
    refreshing_gap: Count = Field(7, description="failures in a row before new exemplars")

    def numbers_held(self, nodes: int, dim: int) -> int:
        return 6 * self.members(nodes) * dim

    def build(self, setup: Setup) -> Kernel:
        problem, population = setup.problem, self.population
        shape = (setup.nodes, problem.dim, population)
        swarms = Learners(
            c=self.c,
            w_start=self.w_start,
            w_end=self.w_end,
            horizon=steps_of(self.horizon, self._steps_allowed(setup.stop, setup.nodes)),
            refreshing_gap=self.refreshing_gap,
            vmax=self.vmax * (problem.high - problem.low),
            islands=self.islands(setup),
            draws=member_draws(setup, population),
            x=np.zeros(shape),
            v=np.zeros(shape),
            exemplars=np.zeros(shape, np.int64),
            failures=np.zeros((setup.nodes, population), np.int64),
            rivals=np.zeros(2, np.int64),
            targets=np.zeros(population),
            strayed=np.zeros(population, np.int64),
            inside=np.zeros(population, np.int64),
            batch=np.zeros(problem.dim * population),
            values=np.zeros(population),
        )
        return replace(self.kernel(step, swarms, problem), budgeted=self.horizon == "budget")

    def implied_horizon(self, stop: Stop, nodes: int) -> int | None:
        falls = not isinstance(self.horizon, int) and self.w_start != self.w_end
        return steps_of(self.horizon, self._steps_allowed(stop, nodes)) if falls else None

    def _steps_allowed(self, stop: Stop, nodes: int) -> int:
        paid_for = stop.evaluations and max(stop.evaluations // self.members(nodes), 1)
        return min(filter(None, (stop.round_limit, paid_for)), default=DEFAULT_ROUNDS)


class Learners(Struct, scratch=("rivals", "targets", "strayed", "inside", "batch", "values")):
    """`x`, `v` and `exemplars` are [node, coordinate, particle]. From `rivals` on is scratch."""

    c: float
    w_start: float
    w_end: float
    horizon: int
    refreshing_gap: int
    vmax: Floats
    islands: Islands
    draws: MemberDraws
    x: Floats3
    v: Floats3
    exemplars: Ints3
    failures: Ints2
    rivals: Ints
    targets: Floats
    strayed: Ints
    inside: Ints
    batch: Floats
    values: Floats


@entry
def step(node: Node, swarms: Learners) -> None:
    to_beat = math.inf
    if node.starting:
        settle(node, swarms.islands)
        _launch(node, swarms)
    else:
        to_beat = immigrate(node, swarms.islands)
        for k in range(swarms.x.shape[2]):
            if swarms.failures[node.id, k] >= swarms.refreshing_gap:
                _choose_exemplars(node, swarms, k)
        _fly(node, swarms)
        _score(node, swarms)
    emigrate(node, swarms.islands, to_beat)


@jitted
def _launch(node: Node, swarms: Learners) -> None:
    """Particles start at a random speed, and due for exemplars."""
    x, v, pbest = swarms.x[node.id], swarms.v[node.id], swarms.islands.x[node.id]
    for k in range(x.shape[1]):
        swarms.failures[node.id, k] = swarms.refreshing_gap
        for d in range(x.shape[0]):
            x[d, k] = pbest[d, k]
            v[d, k] = swarms.vmax[d] * (2.0 * uniform(node.rng) - 1.0)


@jitted
def _choose_exemplars(node: Node, swarms: Learners, k: int) -> None:
    exemplars = swarms.exemplars[node.id]
    dim, population = exemplars.shape
    chance = 0.05 + 0.45 * expm1(10.0 * k / (population - 1)) / expm1(10.0)
    alone = True
    for d in range(dim):
        exemplars[d, k] = k
        if uniform(node.rng) < chance:
            exemplars[d, k], alone = _tournament(node, swarms, k), False
    if alone:
        d = integer_below(node.rng, dim)
        exemplars[d, k] = _tournament(node, swarms, k)
    swarms.failures[node.id, k] = 0


@jitted
def _tournament(node: Node, swarms: Learners, k: int) -> int:
    """Of two particles other than `k`, the one with the better `pbest`."""
    values, rivals = swarms.islands.values[node.id], swarms.rivals
    pick_others(node, len(values), k, rivals)
    return rivals[1] if values[rivals[1]] < values[rivals[0]] else rivals[0]


@jitted
def _fly(node: Node, swarms: Learners) -> None:
    """Move every particle, and note in `strayed` those that end outside the box."""
    w, c = (
        swarms.w_start + (swarms.w_end - swarms.w_start) * progress(node, swarms.horizon),
        swarms.c,
    )
    targets, strayed, r = swarms.targets, swarms.strayed, swarms.draws.first
    for k in range(len(strayed)):
        strayed[k] = 0
    for d in range(swarms.x.shape[1]):
        pbest, exemplars = swarms.islands.x[node.id, d], swarms.exemplars[node.id, d]
        for k in range(len(targets)):
            targets[k] = pbest[np.uint64(exemplars[k])]
        draw_for_members(node, swarms.draws)
        x, v, vmax = swarms.x[node.id, d], swarms.v[node.id, d], swarms.vmax[d]
        low, high = node.objective.low[d], node.objective.high[d]
        for k in range(len(x)):
            speed = clip(fma(w, v[k], c * r[k] * (targets[k] - x[k])), -vmax, vmax)
            moved = x[k] + speed
            x[k], v[k] = moved, speed
            strayed[k] |= (moved < low) | (moved > high)


@jitted
def _score(node: Node, swarms: Learners) -> None:
    """Evaluate the particles inside the box, and update their `pbest`."""
    x, inside, count = swarms.x[node.id], swarms.inside, 0
    for k in range(x.shape[1]):
        inside[count] = k
        count += 1 - swarms.strayed[k]
    if count == 0:
        return
    batch = matrix_in(swarms.batch, 0, x.shape[0], count)
    for d in range(x.shape[0]):
        for column in range(count):
            batch[d, column] = x[d, np.uint64(inside[column])]
    evaluate(node.objective, batch, swarms.values)
    pbest, pbest_values = swarms.islands.x[node.id], swarms.islands.values[node.id]
    for column in range(count):
        k = inside[column]
        swarms.failures[node.id, k] += 1
        if swarms.values[column] < pbest_values[k]:
            pbest_values[k], swarms.failures[node.id, k] = swarms.values[column], 0
            copy(pbest[:, k], x[:, k])
