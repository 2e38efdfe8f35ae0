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

from simopt.algorithms.islands.differential import (
    SLAB,
    Trials,
    cross,
    new_trials,
    pick_donors,
    select,
)
from simopt.algorithms.islands.lookahead import (
    Lookahead,
    catch_up,
    look_ahead,
    new_lookahead,
    next_draw,
)
from simopt.algorithms.islands.migration import (
    IslandMethod,
    Islands,
    best_member,
    emigrate,
    immigrate,
    settle,
)
from simopt.compiled import (
    Floats,
    Floats2,
    Floats3,
    Ints,
    Ints2,
    Ints3,
    Struct,
    copy,
    entry,
    inlined,
    jitted,
)
from simopt.compiled.lanes import LANES, load, store, transpose
from simopt.compiled.streams import integer_below, uniform
from simopt.compiled.vecmath import nth_least
from simopt.engine.interface import Kernel, Node, Setup
from simopt.settings import Count

_RAND_1, _RAND_TO_BEST_2, _RAND_2, _CURRENT_TO_RAND_1 = range(4)
_STRATEGIES = 4
_DONORS = 5
_NEAR = 0.004  # A median seldom moves further in a generation.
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
            all_tries=np.zeros((nodes, _STRATEGIES), np.int64),
            all_wins=np.zeros((nodes, _STRATEGIES), np.int64),
            winning_rates=np.zeros((nodes, _STRATEGIES, period * population)),
            strategy=np.zeros(population, np.int64),
            f=np.zeros(population),
            pull=np.zeros(population),
            ahead=new_lookahead(),
            pooled=np.zeros(period * population),
        )
        return self.kernel(step, state, setup.problem, population)


class Adaptation(Struct, scratch=("strategy", "f", "pull", "pooled")):
    """`tries` and `wins` are [node, strategy, generation modulo the learning period].

    `all_tries` and `all_wins` are their sums, and `winning_rates` has those wins' rates, oldest
    first. `pull` is the paper's K.
    """

    islands: Islands
    trials: Trials
    generation: Ints
    weights: Floats2
    crm: Floats2
    tries: Ints3
    wins: Ints3
    all_tries: Ints2
    all_wins: Ints2
    winning_rates: Floats3
    strategy: Ints
    f: Floats
    pull: Floats
    ahead: Lookahead
    pooled: Floats


@entry
def step(node: Node, state: Adaptation) -> None:
    to_beat = math.inf
    if node.starting:
        settle(node, state.islands)
        state.generation[node.id] = 0
        for strategy in range(_STRATEGIES):
            state.weights[node.id, strategy], state.crm[node.id, strategy] = 1.0, 0.5
            state.all_tries[node.id, strategy] = state.all_wins[node.id, strategy] = 0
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
    ahead, rng, crm, used = state.ahead, node.rng, state.crm[node.id], 0
    look_ahead(ahead, rng)
    for k in range(len(state.strategy)):
        normal, used = next_draw(ahead, rng, used, True)
        state.f[k] = 0.5 + 0.3 * normal
        if state.strategy[k] == _CURRENT_TO_RAND_1:
            state.pull[k], used = next_draw(ahead, rng, used, False)
            rate = 1.0
        else:
            rate = -1.0
            while not 0.0 <= rate <= 1.0:
                normal, used = next_draw(ahead, rng, used, True)
                rate = crm[state.strategy[k]] + 0.1 * normal
        state.trials.rate[k] = rate
    catch_up(ahead, rng, used)


@jitted
def _make_trials(node: Node, state: Adaptation) -> None:
    x, trials, population = state.islands.x[node.id], state.trials, len(state.strategy)
    best = trials.members[best_member(node, state.islands)]
    for top in range(0, len(x), SLAB):
        transpose(trials.members, x[top : top + SLAB])
        for first in range(0, population, LANES):
            for k in range(first, min(first + LANES, population)):
                _mutate(state, k, best, trials.mutants[k - first])
            cross(node, trials, x, top, first)


@inlined
def _mutate(state: Adaptation, k: int, best: Floats, mutant: Floats) -> None:
    members, donors = state.trials.members, state.trials.donors[k]
    strategy, f, pull = state.strategy[k], state.f[k], state.pull[k]
    own, one, two, three = members[k], members[donors[0]], members[donors[1]], members[donors[2]]
    four, five = members[donors[3]], members[donors[4]]
    for i in range(0, SLAB, LANES):
        x, a, b, c = load(own, i), load(one, i), load(two, i), load(three, i)
        if strategy == _RAND_1:
            store(mutant, i, a + f * (b - c))
        elif strategy == _RAND_TO_BEST_2:
            store(mutant, i, x + f * ((load(best, i) - x) + (a - b) + (c - load(four, i))))
        elif strategy == _RAND_2:
            store(mutant, i, a + f * ((b - c) + (load(four, i) - load(five, i))))
        else:
            store(mutant, i, x + pull * (a - x) + f * (b - c))


@jitted
def _remember(node: Node, state: Adaptation) -> None:
    """Forget the oldest generation's outcomes, and add this one's."""
    tries, wins, rates = state.tries[node.id], state.wins[node.id], state.winning_rates[node.id]
    all_tries, all_wins = state.all_tries[node.id], state.all_wins[node.id]
    slot = state.generation[node.id] % tries.shape[1]
    for strategy in range(_STRATEGIES):
        if state.generation[node.id] >= tries.shape[1]:
            copy(rates[strategy], rates[strategy, wins[strategy, slot] : all_wins[strategy]])
            all_tries[strategy] -= tries[strategy, slot]
            all_wins[strategy] -= wins[strategy, slot]
        tries[strategy, slot] = wins[strategy, slot] = 0
    for k in range(len(state.strategy)):
        strategy, won = state.strategy[k], state.trials.won[k]
        rates[strategy, all_wins[strategy]] = state.trials.rate[k]
        tries[strategy, slot] += 1
        all_tries[strategy] += 1
        wins[strategy, slot] += won
        all_wins[strategy] += won
    state.generation[node.id] += 1


@jitted
def _learn(node: Node, state: Adaptation) -> None:
    crm = state.crm[node.id]
    for strategy in range(_STRATEGIES):
        tries, wins = state.all_tries[node.id, strategy], state.all_wins[node.id, strategy]
        state.weights[node.id, strategy] = wins / max(tries, 1) + _LEAST_WEIGHT
        if wins and strategy != _CURRENT_TO_RAND_1:
            rates = state.winning_rates[node.id, strategy, :wins]
            crm[strategy] = _median(rates, crm[strategy], state.pooled)


@jitted
def _median(numbers: Floats, guess: float, scratch: Floats) -> float:
    """Only the numbers near `guess` are ranked, once they are seen to include the middle ones."""
    lower, upper, reach = (len(numbers) - 1) // 2, len(numbers) // 2, _NEAR
    while True:
        low, high, below, within = guess - reach, guess + reach, 0, 0
        for i in range(len(numbers)):
            below += numbers[i] < low
            within += numbers[i] <= high
        if below <= lower and upper < within:
            break
        reach *= 2.0
    count = np.uint64(0)
    for i in range(len(numbers)):
        scratch[count] = numbers[i]
        count += np.uint64((low <= numbers[i]) & (numbers[i] <= high))
    near = scratch[: within - below]
    middle = nth_least(near, upper - below)
    if lower == upper:
        return middle
    before = near[0]
    for i in range(upper - below):
        before = max(before, near[i])
    return 0.5 * (before + middle)
