"""Self-adaptive differential evolution (Qin, Huang and Suganthan, 2009), on islands.

Each member x makes its trial by one of four strategies, from other members a to e:

    rand/1/bin            a + F (b - c)
    rand-to-best/2/bin    x + F (best - x) + F (a - b) + F (c - d)
    rand/2/bin            a + F (b - c) + F (d - e)
    current-to-rand/1     x + K (a - x) + F (b - c)        without crossover

with F ~ N(0.5, 0.3), K ~ U(0, 1) and a crossover rate ~ N(CRm, 0.1). A strategy's share of the
members follows its success rate over the last `learning_period` generations, and its CRm is the
median of the rates that succeeded in them.
"""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from simopt.algorithms.islands.differential import Trials, cross, new_trials, pick_donors, select
from simopt.algorithms.islands.migration import (
    IslandMethod,
    Islands,
    best_member,
    emigrate,
    immigrate,
    settle,
)
from simopt.compiled import Floats, Floats2, Floats3, Ints, Ints3, Struct, entry, jitted
from simopt.compiled.streams import integer_below, normal, uniform
from simopt.compiled.vecmath import nth_least
from simopt.engine.interface import Kernel, Node, Setup
from simopt.settings import Count

_RAND_1, _RAND_TO_BEST_2, _RAND_2, _CURRENT_TO_RAND_1 = range(4)
_STRATEGIES = 4
_DONORS = 5
_LEAST_WEIGHT = 0.01  # The paper's epsilon: no strategy dies out.


class Sade(IslandMethod):
    """Islands of differential evolution that learn their strategy and crossover rate."""

    population: Annotated[Count, Field(gt=_DONORS)] = Field(50, description="members on each node")
    learning_period: Count = Field(50, description="generations whose successes are remembered")

    def numbers_held(self, nodes: int, dim: int) -> int:
        memory = self.learning_period * (_STRATEGIES * nodes + 1) * (self.population + 2)
        return super().numbers_held(nodes, dim) + memory

    def build(self, setup: Setup) -> Kernel:
        nodes, population, period = setup.nodes, self.population, self.learning_period
        state = Adaptation(
            islands=self.islands(setup),
            trials=new_trials(setup, population, _DONORS, 0.0),
            generation=np.zeros(nodes, np.int64),
            weights=np.zeros((nodes, _STRATEGIES)),
            crm=np.zeros((nodes, _STRATEGIES)),
            tries=np.zeros((nodes, _STRATEGIES, period), np.int64),
            wins=np.zeros((nodes, _STRATEGIES, period), np.int64),
            winning_rates=np.zeros((nodes, _STRATEGIES, period * population)),
            strategy=np.zeros(population, np.int64),
            f=np.zeros(population),
            pull=np.zeros(population),
            pooled=np.zeros(period * population),
        )
        return self.kernel(step, state, setup.problem)


class Adaptation(Struct):
    """`tries` and `wins` are [node, strategy, generation modulo the learning period].

    Each of those generations has room for a whole population in `winning_rates`. The fields from
    `strategy` on are scratch; `pull` is the paper's K.
    """

    islands: Islands
    trials: Trials
    generation: Ints
    weights: Floats2
    crm: Floats2
    tries: Ints3
    wins: Ints3
    winning_rates: Floats3
    strategy: Ints
    f: Floats
    pull: Floats
    pooled: Floats


@entry
def step(node: Node, state: Adaptation) -> None:
    to_beat = math.inf
    if node.starting:
        settle(node, state.islands)
        state.generation[node.id] = 0
        for strategy in range(_STRATEGIES):
            state.weights[node.id, strategy], state.crm[node.id, strategy] = 1.0, 0.5
    else:
        to_beat = immigrate(node, state.islands)
        if state.generation[node.id] >= state.tries.shape[2]:
            _learn(node, state)
        _deal_strategies(node, state)
        _draw_parameters(node, state)
        pick_donors(node, state.trials)
        _make_trials(node, state)
        select(node, state.islands, state.trials)
        _remember(node, state)
    emigrate(node, state.islands, to_beat)


@jitted
def _deal_strategies(node: Node, state: Adaptation) -> None:
    """Stochastic universal sampling, shuffled as it goes."""
    weights, dealt = state.weights[node.id], state.strategy
    spacing = (weights[0] + weights[1] + weights[2] + weights[3]) / len(dealt)
    offset, strategy, edge = uniform(node.rng), 0, weights[0]
    for k in range(len(dealt)):
        while strategy < _STRATEGIES - 1 and (offset + k) * spacing >= edge:
            strategy += 1
            edge += weights[strategy]
        place = integer_below(node.rng, k + 1)
        dealt[k] = dealt[place]
        dealt[place] = strategy


@jitted
def _draw_parameters(node: Node, state: Adaptation) -> None:
    for k in range(len(state.strategy)):
        state.f[k] = 0.5 + 0.3 * normal(node.rng)
        if state.strategy[k] == _CURRENT_TO_RAND_1:
            state.pull[k], rate = uniform(node.rng), 1.0
        else:
            rate = -1.0
            while not 0.0 <= rate <= 1.0:
                rate = state.crm[node.id, state.strategy[k]] + 0.1 * normal(node.rng)
        state.trials.rate[k] = rate


@jitted
def _make_trials(node: Node, state: Adaptation) -> None:
    members, trials, best = state.islands.x[node.id], state.trials, best_member(node, state.islands)
    donors, strategies, weights, pull = trials.donors, state.strategy, state.f, state.pull
    for row in range(members.shape[0]):
        x, mutant = members[row], trials.x[row]
        for k in range(len(x)):
            a, b, c, f = x[donors[0, k]], x[donors[1, k]], x[donors[2, k]], weights[k]
            if strategies[k] == _RAND_1:
                mutant[k] = a + f * (b - c)
            elif strategies[k] == _RAND_TO_BEST_2:
                mutant[k] = x[k] + f * ((x[best] - x[k]) + (a - b) + (c - x[donors[3, k]]))
            elif strategies[k] == _RAND_2:
                mutant[k] = a + f * ((b - c) + (x[donors[3, k]] - x[donors[4, k]]))
            else:
                mutant[k] = x[k] + pull[k] * (a - x[k]) + f * (b - c)
        cross(node, trials, row, x)


@jitted
def _remember(node: Node, state: Adaptation) -> None:
    """Write this generation's outcomes over the oldest's."""
    tries, wins, population = state.tries[node.id], state.wins[node.id], len(state.strategy)
    slot = state.generation[node.id] % tries.shape[1]
    for strategy in range(_STRATEGIES):
        tries[strategy, slot] = wins[strategy, slot] = 0
    for k in range(population):
        strategy = state.strategy[k]
        tries[strategy, slot] += 1
        if state.trials.won[k]:
            place = slot * population + wins[strategy, slot]
            state.winning_rates[node.id, strategy, place] = state.trials.rate[k]
            wins[strategy, slot] += 1
    state.generation[node.id] += 1


@jitted
def _learn(node: Node, state: Adaptation) -> None:
    population, pooled = len(state.strategy), state.pooled
    for strategy in range(_STRATEGIES):
        rates, tries, wins = state.winning_rates[node.id, strategy], 0, 0
        for slot in range(state.tries.shape[2]):
            tries += state.tries[node.id, strategy, slot]
            for index in range(state.wins[node.id, strategy, slot]):
                pooled[wins] = rates[slot * population + index]
                wins += 1
        state.weights[node.id, strategy] = wins / max(tries, 1) + _LEAST_WEIGHT
        if wins and strategy != _CURRENT_TO_RAND_1:
            state.crm[node.id, strategy] = _median(pooled[:wins])


@jitted
def _median(numbers: Floats) -> float:
    """It reorders `numbers`; NumPy's median would allocate."""
    middle = len(numbers) // 2
    nth_least(numbers, middle)
    if len(numbers) % 2:
        return numbers[middle]
    below = numbers[0]
    for i in range(middle):
        below = max(below, numbers[i])
    return 0.5 * (below + numbers[middle])
