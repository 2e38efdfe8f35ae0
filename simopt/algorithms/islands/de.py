"""Differential evolution, rand/1/bin (Storn and Price, 1997), on islands.

For each member x, three other members give a mutant:

    v = a + f (b - c)

The trial takes each coordinate from v with probability `cr`, and one at random for certain; the
rest come from x. It replaces x if it is no worse.
"""

import math
from typing import Annotated

from pydantic import Field

from simopt.algorithms.islands.differential import (
    SLAB,
    Trials,
    cross,
    new_trials,
    pick_donors,
    select,
)
from simopt.algorithms.islands.migration import IslandMethod, Islands, emigrate, immigrate, settle
from simopt.compiled import Struct, entry, jitted
from simopt.compiled.lanes import LANES, fma, load, store, transpose
from simopt.engine.interface import Kernel, Node, Setup
from simopt.settings import Count, NonNegative, Probability

_DONORS = 3


class De(IslandMethod):
    """Islands of differential evolution, rand/1/bin."""

    population: Annotated[Count, Field(gt=_DONORS)] = Field(50, description="members on each node")
    f: Annotated[NonNegative, Field(le=2)] = Field(0.5, description="weight of the difference")
    cr: Probability = Field(0.9, description="chance that a coordinate comes from the mutant")

    def build(self, setup: Setup) -> Kernel:
        trials = new_trials(setup, self.population, _DONORS, self.cr)
        state = Evolution(f=self.f, islands=self.islands(setup), trials=trials)
        return self.kernel(step, state, setup.problem, self.population)


class Evolution(Struct, scratch=()):
    f: float
    islands: Islands
    trials: Trials


@entry
def step(node: Node, state: Evolution) -> None:
    to_beat = math.inf
    if node.starting:
        settle(node, state.islands)
    else:
        to_beat = immigrate(node, state.islands)
        pick_donors(node, state.trials)
        _make_trials(node, state)
        select(node, state.islands, state.trials)
    emigrate(node, state.islands, to_beat)


@jitted
def _make_trials(node: Node, state: Evolution) -> None:
    x, trials, f = state.islands.x[node.id], state.trials, state.f
    members, population = trials.members, x.shape[1]
    for top in range(0, len(x), SLAB):
        transpose(members, x[top : top + SLAB])
        for first in range(0, population, LANES):
            for k in range(first, min(first + LANES, population)):
                donors, mutant = trials.donors[k], trials.mutants[k - first]
                a, b, c = members[donors[0]], members[donors[1]], members[donors[2]]
                for d in range(0, SLAB, LANES):
                    store(mutant, d, fma(f, load(b, d) - load(c, d), load(a, d)))
            cross(node, trials, x, top, first)
