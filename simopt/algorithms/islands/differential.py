"""What `de` and `sade` share: donors, binomial crossover, the walls, and one-to-one selection."""

import numpy as np

from simopt.algorithms.islands.member_draws import member_generators
from simopt.algorithms.islands.migration import Islands
from simopt.compiled import (
    Flags,
    Floats,
    Floats2,
    Ints,
    Struct,
    Words,
    Words2,
    copy,
    inlined,
    jitted,
    lanes,
)
from simopt.compiled.lanes import (
    LANES,
    aligned_zeros,
    load,
    load_some,
    opaque,
    store_some,
    where,
    whole,
)
from simopt.compiled.streams import (
    as_uniform,
    load_generators,
    sfc64,
    store_generators,
    two_uniforms,
)
from simopt.compiled.vecmath import clip
from simopt.engine.interface import Node, Setup
from simopt.problems.objective import evaluate

SLAB = 4 * LANES
_ONE = np.uint64(1)
_MADE = ("members", "mutants", "turned", "x", "values", "won")


class Trials(Struct, scratch=("donors", "picked_for", "forced", "rate", *_MADE)):
    """One generation's trial points, a column of `x` for each member.

    They are made a `SLAB` of coordinates at a time, which stays in the cache. `members` has that
    slab with a row for each member, so that a donor's coordinates lie side by side. `mutants` has
    rows for `LANES` members, and `turned` has them as columns.
    A trial takes its mutant's coordinate at its crossover `rate`, and always the `forced` one.
    """

    rng: Words2
    donors: Words2
    picked_for: Ints
    forced: Words
    rate: Floats
    members: Floats2
    mutants: Floats2
    turned: Floats2
    x: Floats2
    values: Floats
    won: Flags


def new_trials(setup: Setup, population: int, donors: int, rate: float) -> Trials:
    return Trials(
        rng=member_generators(setup, population),
        donors=np.zeros((population, donors), np.uint64),
        picked_for=np.zeros(population, np.int64),
        forced=np.zeros(population, np.uint64),
        rate=np.full(population, rate),
        members=aligned_zeros(whole(population), SLAB),
        mutants=aligned_zeros(LANES, SLAB),
        turned=aligned_zeros(SLAB, LANES),
        x=aligned_zeros(setup.problem.dim, population),
        values=np.zeros(population),
        won=np.zeros(population, np.bool_),
    )


@jitted
def pick_donors(node: Node, trials: Trials) -> None:
    """A member's donors differ from each other and from it."""
    (dim, population), picked_for, rng = trials.x.shape, trials.picked_for, node.rng
    a, b, c, counter = rng[0], rng[1], rng[2], rng[3]
    picked_for[:] = -1
    for k in range(population):
        donors, filled, picked_for[k] = trials.donors[k], np.uint64(0), k
        while filled < np.uint64(len(donors)):
            bits, a, b, c = sfc64(a, b, c, counter)
            other = np.uint64(int(as_uniform(bits) * population))
            donors[filled] = other
            filled += np.uint64(picked_for[other] != k)
            picked_for[other], counter = k, opaque(counter + _ONE)
        bits, a, b, c = sfc64(a, b, c, counter)
        trials.forced[k], counter = int(as_uniform(bits) * dim), opaque(counter + _ONE)
    rng[0], rng[1], rng[2], rng[3] = a, b, c, counter


@jitted
def cross(node: Node, trials: Trials, x: Floats2, top: int, first: int) -> None:
    """Cross `mutants` with `x[top:, first:]`. One outside the box is drawn anew."""
    lanes.transpose(trials.turned, trials.mutants)
    population = x.shape[1]
    rng, start, size = trials.rng, node.id * population, population - first
    a, b, c = load_generators(rng, start + first, size)
    rate, forced = load_some(trials.rate, first, size), load_some(trials.forced, first, size)
    counter = rng[3, start]
    for row in range(min(SLAB, len(x) - top)):
        d = np.uint64(top + row)
        bits, a, b, c = sfc64(a, b, c, counter)
        counter += _ONE
        chance, share = two_uniforms(bits)
        low, high = node.objective.low[d], node.objective.high[d]
        mutant = load(trials.turned[row], 0)
        anew = clip(low + share * (high - low), low, high)
        mutant = where((low <= mutant) & (mutant <= high), mutant, anew)
        is_taken = (chance < rate) | (forced == d)
        trial = where(is_taken, mutant, load_some(x[d], first, size))
        store_some(trials.x[d], first, size, trial)
    store_generators(rng, start + first, size, a, b, c)
    if first + LANES >= population:  # The members share their counter.
        rng[3, start] = counter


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
