"""What `de` and `sade` share: donors, binomial crossover, the walls, and one-to-one selection."""

import numpy as np

from simopt.algorithms.islands.member_draws import MemberDraws, draw_for_members, member_draws
from simopt.algorithms.islands.migration import Islands, pick_others
from simopt.compiled import Flags, Floats, Floats2, Ints, Struct, Words2, copy, inlined, jitted
from simopt.compiled.streams import integer_below
from simopt.compiled.vecmath import clip
from simopt.engine.interface import Node, Setup
from simopt.problems.objective import evaluate


class Trials(Struct):
    """Scratch for one generation: a trial point, a column of `x`, for each member.

    A trial takes its mutant's coordinate at its crossover `rate`, and always the `forced` one.
    `donors` are unsigned, which spares every look-up a test for a negative index.
    """

    draws: MemberDraws
    donors: Words2
    chosen: Ints
    forced: Ints
    rate: Floats
    x: Floats2
    values: Floats
    won: Flags


def new_trials(setup: Setup, population: int, donors: int, rate: float) -> Trials:
    return Trials(
        draws=member_draws(setup, population),
        donors=np.zeros((donors, population), np.uint64),
        chosen=np.zeros(donors, np.int64),
        forced=np.zeros(population, np.int64),
        rate=np.full(population, rate),
        x=np.zeros((setup.problem.dim, population)),
        values=np.zeros(population),
        won=np.zeros(population, np.bool_),
    )


@jitted
def pick_donors(node: Node, trials: Trials) -> None:
    dim, population = trials.x.shape
    for k in range(population):
        pick_others(node, population, k, trials.chosen)
        copy(trials.donors[:, k], trials.chosen)
        trials.forced[k] = integer_below(node.rng, dim)


@jitted
def cross(node: Node, trials: Trials, d: int, own: Floats) -> None:
    """Cross the mutants in row `d` with the members' `own`. One outside the box is drawn anew."""
    draw_for_members(node, trials.draws)
    row, rate, forced = trials.x[d], trials.rate, trials.forced
    chance, share = trials.draws.first, trials.draws.second
    low, high = node.objective.low[d], node.objective.high[d]
    for k in range(len(row)):
        mutant, kept = row[k], own[k]
        anew = clip(low + share[k] * (high - low), low, high)
        mutant = mutant if (low <= mutant) & (mutant <= high) else anew
        row[k] = mutant if (chance[k] < rate[k]) | (forced[k] == d) else kept


@inlined
def select(node: Node, islands: Islands, trials: Trials) -> None:
    """Evaluate the trials. Each takes its member's place if it is no worse."""
    x, values = islands.x[node.id], islands.values[node.id]
    evaluate(node.objective, trials.x, trials.values)
    for k in range(len(values)):
        trials.won[k] = trials.values[k] <= values[k]
        if trials.won[k]:
            values[k] = trials.values[k]
            copy(x[:, k], trials.x[:, k])
