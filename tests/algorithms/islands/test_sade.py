import numpy as np
import pytest

from tests.algorithms import oracles
from tests.algorithms.islands.archipelago import (
    assert_kernel_follows,
    differential_generation,
    one_island,
)


def deal(rng, weights, size):
    pointers = (rng.random() + np.arange(size)) / size
    dealt = np.searchsorted(np.cumsum(weights) / np.sum(weights), pointers, side="right")
    for k in range(size):
        place = oracles.integer_below(rng, k + 1)
        dealt[[k, place]] = dealt[[place, k]]
    return dealt


def crossover_rate(rng, mean):
    while not 0 <= (rate := mean + 0.1 * oracles.normal(rng, 1)[0]) <= 1:
        pass
    return rate


def generation(island, weights, crm):
    """Each member's strategy, crossover rate and whether it won."""
    rng, size, best = island.rng, len(island.x), island.x[np.argmin(island.values)]
    strategies = deal(rng, weights, size)
    fs, pulls, rates = np.zeros(size), np.zeros(size), np.ones(size)
    for k, strategy in enumerate(strategies):
        fs[k] = 0.5 + 0.3 * oracles.normal(rng, 1)[0]
        if strategy == 3:
            pulls[k] = rng.random()
        else:
            rates[k] = crossover_rate(rng, crm[strategy])

    def mutate(k, donors):
        x, f, (a, b, c, d, e) = island.x[k], fs[k], donors
        return (
            a + f * (b - c),
            x + f * (best - x) + f * (a - b) + f * (c - d),
            a + f * (b - c) + f * (d - e),
            x + pulls[k] * (a - x) + f * (b - c),
        )[strategies[k]]

    return strategies, rates, differential_generation(island, rates, 5, mutate)


def sade(period):
    def search(island):
        weights, crm, history = np.ones(4), np.full(4, 0.5), []
        while True:
            if len(history) >= period:
                strategies, rates, won = np.hstack(history[-period:])
                for s in range(4):
                    good = rates[(strategies == s) & (won == 1)]
                    weights[s] = len(good) / max(np.sum(strategies == s), 1) + 0.01
                    crm[s] = np.median(good) if len(good) else crm[s]
            history.append(generation(island, weights, crm))
            yield

    return search


@pytest.mark.parametrize(("population", "period"), [(6, 1), (9, 4), (21, 7), (8, 50)])
def test_the_kernel_follows_numpy_before_and_after_it_learns(population, period):
    algorithm = {"name": "sade", "population": population, "learning_period": period}
    assert_kernel_follows(sade(period), algorithm, nodes=3, rounds=20)


def test_learning_solves_30_d_rastrigin_where_fixed_rates_do_not():
    problem = {"name": "rastrigin", "dim": 30}

    def median_error(period):
        algorithm = {"name": "sade", "learning_period": period}
        return np.median([one_island(problem, algorithm, 2000, seed).error for seed in range(5)])

    assert median_error(50) < 1e-5
    assert median_error(2000) > 1
