import numpy as np
import pytest

import simopt
from tests.algorithms import oracles
from tests.algorithms.islands.archipelago import BOUNDS, assert_kernel_follows, one_island

ROUNDS = 30


def exemplars_of(island, k):
    size, dim = island.x.shape
    chance = 0.05 + 0.45 * (np.exp(10 * k / (size - 1)) - 1) / (np.exp(10) - 1)

    def winner():
        return min(island.others(k, 2), key=lambda other: island.values[other])

    exemplars = [winner() if island.rng.random() < chance else k for _ in range(dim)]
    if set(exemplars) == {k}:
        d = oracles.integer_below(island.rng, dim)
        exemplars[d] = winner()
    return exemplars


def clpso(c=1.49445, w_start=0.9, w_end=0.4, horizon=ROUNDS, vmax=0.2, refreshing_gap=7):
    low, high = BOUNDS.T
    limit = vmax * (high - low)

    def fly(island, x, v):
        exemplars, failures = np.zeros(x.shape, int), np.full(len(x), refreshing_gap)
        for step in range(ROUNDS):
            for k in np.flatnonzero(failures >= refreshing_gap):
                exemplars[k], failures[k] = exemplars_of(island, k), 0
            w = np.interp(step, (0, horizon), (w_start, w_end))
            targets = np.take_along_axis(island.x, exemplars, axis=0)
            v = np.clip(w * v + c * island.member_draws()[0] * (targets - x), -limit, limit)
            x = x + v
            for k in np.flatnonzero(((low <= x) & (x <= high)).all(axis=1)):
                failures[k] += 1
                if (value := island.cost(x[k])) < island.values[k]:
                    island.values[k], island.x[k], failures[k] = value, x[k], 0
            yield

    return lambda island: fly(
        island, island.x.copy(), limit * island.rng.uniform(-1, 1, island.x.shape)
    )


@pytest.mark.parametrize(
    "options",
    [{}, {"c": 2, "vmax": 0.6, "refreshing_gap": 2}, {"w_start": 0.7, "w_end": 0.2, "horizon": 5}],
)
@pytest.mark.parametrize("population", [3, 19])
def test_the_kernel_follows_numpy_and_skips_particles_outside_the_box(options, population):
    algorithm = {"name": "clpso", "population": population, **options}
    result = assert_kernel_follows(clpso(**options), algorithm, nodes=3, rounds=ROUNDS)
    assert result.evaluations < 3 * population * (ROUNDS + 1)


def test_inertia_falls_over_the_steps_that_a_budget_of_evaluations_pays_for():
    scenario = simopt.Scenario(
        problem={"name": "sphere", "dim": 5},
        algorithm={"name": "clpso"},
        stop={"evaluations": 8 * 40 * 25},
    )
    default = simopt.run(scenario).best
    assert default == simopt.run(scenario.replace({"algorithm.horizon": 25})).best
    assert default != simopt.run(scenario.replace({"algorithm.horizon": 1000})).best


@pytest.mark.parametrize("name", ["rastrigin", "schwefel"])
def test_one_swarm_finds_the_global_minimum_of_a_separable_problem(name):
    problem, algorithm = {"name": name, "dim": 10, "shift": False}, {"name": "clpso"}
    errors = [one_island(problem, algorithm, 3000, seed).error for seed in range(5)]
    assert np.median(errors) < 1e-6
