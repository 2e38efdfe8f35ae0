import numpy as np
import pytest
from scipy import stats

import simopt
from tests.algorithms.oracles import cauchy, generators, normal
from tests.algorithms.swarms.helpers import (
    DIM,
    HIGH,
    LOW,
    NODES,
    SEED,
    assert_follows,
    numpy_particles,
)

DRAWS = {
    "logistic": lambda rng, size: stats.logistic.ppf(rng.random(size)),
    "gaussian": normal,
    "cauchy": cauchy,
}


def numpy_dppso(
    *,
    alpha=0.729,
    beta=2.187,
    gamma=0.5,
    distribution="logistic",
    scale=None,
    include_self=False,
    send="improvement",
):
    rngs, previous = generators(SEED, NODES), {}
    scale = scale or (1 / stats.logistic.std() if distribution == "logistic" else 1)

    def move(i, x, pbest, heard):
        bests = np.vstack([pbest, heard]) if include_self else heard
        central, outlying = bests.mean(axis=0) - x, np.abs(pbest - bests).mean(axis=0)
        gen = scale * DRAWS[distribution](rngs[i], DIM)
        last_move, previous[i] = x - previous.get(i, x), x
        return np.clip(x + alpha * last_move + beta * central + gamma * gen * outlying, LOW, HIGH)

    return numpy_particles(move, send)


def median_error(problem, topology):
    scenario = simopt.Scenario(
        problem={"name": problem, "shift": False},
        algorithm={"name": "dppso"},
        topology={"name": topology},
        stop={"rounds": 3000},
    )
    return np.median([simopt.run(scenario.replace({"seed": seed})).error for seed in range(5)])


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"alpha": 0.4, "beta": 1.1, "gamma": 0.8},
        {"distribution": "gaussian"},
        {"distribution": "cauchy"},
        {"scale": 0.2},
        {"include_self": True},
        {"send": 3},
    ],
    ids=str,
)
def test_the_kernel_evaluates_the_points_that_numpy_does(options):
    assert_follows(numpy_dppso(**options), {"name": "dppso", **options})


def test_a_particle_without_neighbours_stays_at_its_own_best():
    staying = numpy_particles(lambda i, x, pbest, heard: x, "improvement", linked=False)
    assert_follows(staying, {"name": "dppso"}, "isolated")


def test_twenty_particles_solve_the_sphere():
    assert median_error("sphere", "connected-random") < 1e-30


def test_a_random_topology_beats_a_ring_and_a_star_on_rastrigin():
    random, ring, star = (
        median_error("rastrigin", t) for t in ("connected-random", "ring", "star")
    )
    assert random < ring < star
