"""A genetic algorithm on islands, for real vectors and for bit strings.

Two parents, each chosen by tournament or roulette, are crossed with probability `crossover`; then
each coordinate of their two children mutates with probability `mutation`. A generational step
replaces all members but the `elites`. A steady-state step breeds `population` children, a pair at
a time, and each at once replaces the worst member if it is better and not already there.
"""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from simopt.algorithms.islands.migration import (
    IslandMethod,
    Islands,
    admit,
    emigrate,
    immigrate,
    rank,
    settle,
)
from simopt.algorithms.islands.variation import (
    Brood,
    draw_crossover,
    draw_mutation,
    flip_bits,
    is_full,
    new_brood,
    two_point_crossover,
    uniform_crossover,
    vary,
)
from simopt.compiled import Floats, Struct, copy, entry, inlined, jitted, matrix_in
from simopt.compiled.streams import integer_below, uniform
from simopt.engine.interface import Kernel, Node, Setup, Stop
from simopt.errors import InputError
from simopt.problems import Problem
from simopt.problems.objective import evaluate, evaluate_point
from simopt.settings import Count, NonNegative, Probability, Whole, one_of
from simopt.topologies import NetworkPlan


class Ga(IslandMethod):
    """Islands of a genetic algorithm, real-coded or on bit strings."""

    solves = ("real-valued", "binary")

    population: Annotated[Count, Field(ge=2)] = Field(50, description="members on each node")
    selection: Annotated[str, one_of("tournament", "roulette")] = Field(
        "tournament", description='"tournament" or "roulette"'
    )
    tournament_size: Count = Field(2, description="members drawn for a tournament")
    replacement: Annotated[str, one_of("generational", "steady-state")] = Field(
        "generational", description='"generational" or "steady-state"'
    )
    elites: Whole = Field(1, description="best members that outlive a generation")
    crossover: Probability = Field(0.9, description="chance that two parents are crossed")
    mutation: Probability | None = Field(
        None, description="chance that a coordinate mutates; 1 / dim, at most 0.5"
    )
    crossover_eta: NonNegative = Field(15.0, description="larger keeps real children near parents")
    mutation_eta: NonNegative = Field(20.0, description="larger makes real mutations smaller")
    bit_crossover: Annotated[str, one_of("two-point", "uniform")] = Field(
        "two-point", description='on bit strings: "two-point" or "uniform"'
    )

    def check(self, problem: Problem, plan: NetworkPlan, stop: Stop) -> None:
        super().check(problem, plan, stop)
        if self.replacement == "generational" and self.elites >= self.population:
            raise InputError(
                f"algorithm.elites: {self.elites} leaves no room for a child in a population of "
                f"{self.population}"
            )
        if self.selection == "roulette" and problem.constraints:
            raise InputError(
                'algorithm.selection: "roulette" weighs members by their values, and an '
                'infeasible one has none; with constraints use "tournament"'
            )
        if self.selection == "tournament" and self.tournament_size > self.population:
            raise InputError(
                f"algorithm.tournament_size: {self.tournament_size} is more than the population "
                f"of {self.population}"
            )

    def build(self, setup: Setup) -> Kernel:
        dim, population = setup.problem.dim, self.population
        state = Breeding(
            roulette=self.selection == "roulette",
            tournament_size=self.tournament_size,
            steady=self.replacement == "steady-state",
            elites=self.elites,
            crossover=self.crossover,
            mutation=min(1 / dim, 0.5) if self.mutation is None else self.mutation,
            binary=setup.problem.binary,
            two_point=self.bit_crossover == "two-point",
            islands=self.islands(setup),
            wheel=np.zeros(population),
            brood=new_brood(population, dim, self.crossover_eta, self.mutation_eta),
            columns=np.zeros(dim * population),
            kept=np.zeros(population),
        )
        return self.kernel(step, state, setup.problem, population - self.elites)


class Breeding(Struct, scratch=("wheel", "columns", "kept")):
    """From `wheel` on, the fields are scratch."""

    roulette: bool
    tournament_size: int
    steady: bool
    elites: int
    crossover: float
    mutation: float
    binary: bool
    two_point: bool
    islands: Islands
    wheel: Floats
    brood: Brood
    columns: Floats
    kept: Floats


@entry
def step(node: Node, state: Breeding) -> None:
    to_beat = math.inf
    if node.starting:
        settle(node, state.islands)
    else:
        to_beat = immigrate(node, state.islands)
        if state.steady:
            _replace_one_by_one(node, state)
        else:
            _replace_generation(node, state)
    emigrate(node, state.islands, to_beat)


@jitted
def _replace_one_by_one(node: Node, state: Breeding) -> None:
    for k in range(len(state.wheel)):
        if node.objective.failed:
            return
        if k % 2 == 0:
            _weigh(node, state)
            _breed_pair(node, state, 0)
            vary(node, state.brood)
        child = state.brood.children[k % 2]
        admit(node, state.islands, evaluate_point(node.objective, child), child)


@jitted
def _replace_generation(node: Node, state: Breeding) -> None:
    """The elites move to the front, and the children follow."""
    x, values, elites = state.islands.x[node.id], state.islands.values[node.id], state.elites
    brood, columns = state.brood, matrix_in(state.columns, 0, x.shape[0], x.shape[1] - elites)
    _weigh(node, state)
    for k in range(0, columns.shape[1], 2):
        _breed_pair(node, state, k)
        if is_full(brood) or k + 2 >= columns.shape[1]:
            vary(node, brood)
    rank(node, state.islands, elites)
    for d in range(x.shape[0]):
        _elites_first(state, x[d])
        copy(columns[d], brood.children[: columns.shape[1], d])
        copy(x[d, elites:], columns[d])
    _elites_first(state, values)
    evaluate(node.objective, columns, values[elites:])


@jitted
def _elites_first(state: Breeding, row: Floats) -> None:
    for place in range(state.elites):
        state.kept[place] = row[state.islands.ranking[place]]
    copy(row, state.kept[: state.elites])


@jitted
def _breed_pair(node: Node, state: Breeding, first: int) -> None:
    """In rows `first` and the next of the brood. Real vectors wait for `vary`."""
    children = state.brood.children
    x, one, other = state.islands.x[node.id], children[first], children[first + 1]
    mother, father = np.uint64(_parent(node, state)), np.uint64(_parent(node, state))
    for d in range(x.shape[0]):
        one[d], other[d] = x[d, mother], x[d, father]
    if uniform(node.rng) < state.crossover:
        if not state.binary:
            draw_crossover(node, state.brood, first)
        elif state.two_point:
            two_point_crossover(node, one, other)
        else:
            uniform_crossover(node, one, other)
    for child in range(first, first + 2):
        if state.binary:
            flip_bits(node, children[child], state.mutation)
        else:
            draw_mutation(node, state.brood, child, state.mutation)


@jitted
def _weigh(node: Node, state: Breeding) -> None:
    """For roulette, sum up in `wheel` how far each member is below the worst finite value."""
    if not state.roulette:
        return
    values, wheel = state.islands.values[node.id], state.wheel
    worst, total = -math.inf, 0.0
    for k in range(len(values)):
        if worst < values[k] < math.inf:
            worst = values[k]
    scale = 0.25 / len(values)  # So that the sum cannot overflow.
    for k in range(len(values)):
        total += max(scale * worst - scale * values[k], 0.0)
        wheel[k] = total


@inlined
def _parent(node: Node, state: Breeding) -> int:
    values, wheel = state.islands.values[node.id], state.wheel
    if state.roulette and wheel[-1] > 0.0:
        ball, first, last = uniform(node.rng) * wheel[-1], 0, len(wheel) - 1
        while first < last:
            middle = (first + last) // 2
            first, last = (first, middle) if ball < wheel[middle] else (middle + 1, last)
        return first
    winner = integer_below(node.rng, len(values))
    for _ in range(0 if state.roulette else state.tournament_size - 1):
        rival = integer_below(node.rng, len(values))
        winner = rival if values[rival] < values[winner] else winner
    return winner
