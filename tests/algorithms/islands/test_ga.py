from types import SimpleNamespace

import numpy as np
import pytest
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.problem import Problem
from pymoo.core.selection import Selection
from pymoo.core.survival import Survival
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.optimize import minimize

import simopt
from simopt.compiled.streams import Streams
from tests.algorithms import oracles
from tests.algorithms.islands import archipelago
from tests.algorithms.islands.archipelago import (
    BOUNDS,
    SEED,
    alike,
    assert_kernel_follows,
    one_island,
)

DEFAULTS = {
    "selection": "tournament",
    "tournament_size": 2,
    "replacement": "generational",
    "elites": 1,
    "crossover": 0.9,
    "crossover_eta": 15,
    "mutation_eta": 20,
    "bit_crossover": "two-point",
}
CBO_BASELINE = {
    "replacement": "steady-state",
    "selection": "roulette",
    "crossover": 0.85,
    "mutation": 0.05,
}


def parent(island, ga):
    weights = island.values.max() - island.values
    if ga.selection == "roulette" and weights.any():
        return np.searchsorted(np.cumsum(weights), island.rng.random() * weights.sum(), "right")
    size = ga.tournament_size if ga.selection == "tournament" else 1
    drawn = [oracles.integer_below(island.rng, len(weights)) for _ in range(size)]
    return min(drawn, key=lambda k: island.values[k])


def cross_reals(rng, pair, ga):
    power = ga.crossover_eta + 1
    for d, (low, high) in enumerate(BOUNDS):
        chance, (y1, y2) = rng.random(), sorted(pair[:, d])
        if chance < 0.5 and y1 < y2:
            u = rng.random()
            alpha = 2 - (1 + 2 * np.array([y1 - low, high - y2]) / (y2 - y1)) ** -power
            beta = np.where(u <= 1 / alpha, u * alpha, 1 / (2 - u * alpha)) ** (1 / power)
            children = (y1 + y2 + beta * (y1 - y2, y2 - y1)) / 2
            pair[:, d] = children if chance < 0.25 else children[::-1]


def mutate_reals(rng, x, ga):
    power = ga.mutation_eta + 1
    for d, (low, high) in enumerate(BOUNDS):
        if rng.random() < ga.mutation:
            u, share = rng.random(), (x[d] - low) / (high - low)
            if u <= 0.5:
                move = (2 * u + (1 - 2 * u) * (1 - share) ** power) ** (1 / power) - 1
            else:
                move = 1 - (2 * (1 - u) + (2 * u - 1) * share**power) ** (1 / power)
            x[d] += move * (high - low)


def cross_bits(rng, pair, ga):
    if ga.bit_crossover == "uniform":
        swapped = rng.random(pair.shape[1]) < 0.5
    else:
        swapped = slice(*sorted(oracles.integer_below(rng, pair.shape[1] + 1) for _ in range(2)))
    pair[:, swapped] = pair[::-1, swapped].copy()


def mutate_bits(rng, x, ga):
    x[:] = np.logical_xor(x, rng.random(len(x)) < ga.mutation)


def genetic(options, cross=cross_reals, mutate=mutate_reals):
    def children(island, count, ga):
        for born in range(0, count, 2):
            pair = island.x[[parent(island, ga), parent(island, ga)]]
            if island.rng.random() < ga.crossover:
                cross(island.rng, pair, ga)
            for child in pair:
                mutate(island.rng, child, ga)
            yield from pair[: count - born]

    def search(island):
        size, dim = island.x.shape
        ga = SimpleNamespace(**{"mutation": 1 / dim} | DEFAULTS | options)
        while True:
            if ga.replacement == "steady-state":
                for child in children(island, size, ga):
                    island.admit(island.cost(child), child)
            else:
                brood = list(children(island, size - ga.elites, ga))
                elites = np.argsort(island.values, kind="stable")[: ga.elites]
                island.x = np.vstack([island.x[elites], brood])
                island.values = np.append(island.values[elites], island.evaluate(brood))
            yield

    return search


@pytest.mark.parametrize(
    "options",
    [
        {},
        CBO_BASELINE,
        {"replacement": "steady-state", "tournament_size": 4},
        {"selection": "roulette", "elites": 3},
        {"elites": 0, "crossover": 1, "mutation": 1, "crossover_eta": 0, "mutation_eta": 2},
    ],
)
def test_the_real_coded_kernel_follows_numpy(options):
    algorithm = {"name": "ga", "population": 11, **options}
    assert_kernel_follows(genetic(options), algorithm, nodes=3, rounds=8)


def test_roulette_picks_evenly_among_equals():
    options = {"selection": "roulette"}
    algorithm = {"name": "ga", "population": 6, **options}
    assert_kernel_follows(genetic(options), algorithm, cost=lambda x: 1.0)


def test_roulette_never_picks_a_member_whose_value_is_invalid():
    _, points = oracles.run_recorded(
        lambda x: np.nan if x[0] < 0 else 1.5e308 * (x[0] - 1),
        {"dim": 1, "bounds": (-2, 2), "start": [-1, 0, -2, 1, 2] * 20},
        algorithm={"name": "ga", "population": 100, "selection": "roulette"}
        | {"crossover": 0, "mutation": 0},
        topology={"name": "isolated", "nodes": 1},
        stop={"rounds": 1},
    )
    assert set(points[100:, 0]) == {0, 1}


def minus_trap5(x):
    ones = x.reshape(-1, 5).sum(axis=1)
    return -np.where(ones == 5, 5, 4 - ones).sum()


@pytest.mark.parametrize("options", [{}, {"bit_crossover": "uniform"}, CBO_BASELINE])
def test_the_kernel_follows_numpy_on_bit_strings(options):
    nodes, dim, rounds = 3, 40, 15
    algorithm = {"name": "ga", "population": 11, "schedule": "turns", **options}
    result = simopt.run(
        simopt.Scenario(
            problem={"name": "trap5", "dim": dim},
            algorithm=algorithm,
            topology={"name": "ring", "nodes": nodes},
            stop={"rounds": rounds},
            seed=SEED,
        )
    )
    start = np.floor(2 * Streams(SEED, 0).generator("start").random((nodes * 11, dim)))
    cost, points = oracles.recording(minus_trap5)
    search = genetic(options, cross_bits, mutate_bits)
    islands, *traffic = archipelago.take_turns(search, start, cost, algorithm, nodes, rounds)
    assert [result.messages, result.useful] == traffic
    assert result.best == -min(map(minus_trap5, points))
    assert (np.array(points) == result.x).all(axis=1).any()
    mean_value = -np.mean([island.values.min() for island in islands])
    assert result.trace["mean_value"].iloc[-1] == pytest.approx(mean_value)


def test_bits_travel_eight_to_a_byte():
    def bytes_a_message(dim):
        problem = {"name": "trap5", "dim": dim}
        scenario = simopt.Scenario(problem=problem, algorithm={"name": "ga"}, stop={"rounds": 1})
        result = simopt.run(scenario)
        return result.bytes / result.messages

    assert bytes_a_message(85) - bytes_a_message(40) == 11 - 5


@pytest.mark.parametrize(
    ("problem", "error"),
    [({"name": "trap5", "dim": 30}, 0), ({"name": "rastrigin", "dim": 10}, 0.01)],
)
def test_the_default_islands_solve(problem, error):
    scenario = simopt.Scenario(problem=problem, algorithm={"name": "ga"}, stop={"error": error})
    assert simopt.run(scenario).reached


class Tournament(Selection):
    """pymoo's own draws its entrants without replacement."""

    def _do(self, problem, pop, n_select, n_parents, random_state=None, **_):
        one, other = random_state.integers(len(pop), size=(2, n_select, n_parents))
        values = pop.get("F")[:, 0]
        return np.where(values[other] < values[one], other, one)


class OneElite(Survival):
    """pymoo's own keeps the best of parents and children together."""

    def _do(self, problem, pop, n_survive=None, **_):
        if len(pop) == n_survive:
            return pop
        return pop[[np.argmin(pop[:n_survive].get("F")), *range(n_survive, len(pop))]]


class Sphere(Problem):
    def _evaluate(self, x, out, *_, **__):
        out["F"] = archipelago.sphere(x)


@pytest.mark.parametrize(("replacement", "rounds"), [("generational", 30), ("steady-state", 10)])
def test_final_errors_are_distributed_as_pymoos_and_those_without_crossover_are_not(
    replacement, rounds
):
    dim, size, seeds = 6, 21 if replacement == "generational" else 20, range(20)
    problem = {"name": "sphere", "dim": dim, "shift": False}

    def ours(crossover):
        algorithm = {"name": "ga", "population": size, "replacement": replacement}
        algorithm["crossover"] = crossover
        return [one_island(problem, algorithm, rounds, seed).error for seed in seeds]

    def pymoos(seed):
        generational = replacement == "generational"
        ga = GA(
            pop_size=size,
            selection=Tournament(),
            crossover=SBX(prob=0.9, eta=15),
            mutation=PM(prob=1.0, prob_var=1 / dim, eta=20),
            eliminate_duplicates=False,
            n_offsprings=size - 1 if generational else 2,
            **({"survival": OneElite(filter_infeasible=False)} if generational else {}),
        )
        budget = size + rounds * (size - generational)
        return minimize(Sphere(n_var=dim, xl=-100, xu=100), ga, ("n_eval", budget), seed=seed).F[0]

    theirs = [pymoos(seed) for seed in seeds]
    assert alike(ours(0.9), theirs)
    assert not alike(ours(0), theirs)
