import numpy as np
import pytest
from scipy.optimize import differential_evolution

import simopt
from tests.algorithms.islands import archipelago
from tests.algorithms.islands.archipelago import alike, assert_kernel_follows, one_island


def rand_1_bin(f=0.5, cr=0.9):
    def search(island):
        while True:
            yield archipelago.differential_generation(
                island, cr, 3, lambda _, donors: donors[0] + f * (donors[1] - donors[2])
            )

    return search


@pytest.mark.parametrize("options", [{}, {"f": 0.9, "cr": 0.9}, {"f": 1.7, "cr": 0}, {"cr": 1}])
@pytest.mark.parametrize("population", [4, 21])
def test_the_kernel_follows_numpy(options, population):
    assert_kernel_follows(
        rand_1_bin(**options), {"name": "de", "population": population, **options}
    )


def test_a_trial_that_ties_replaces_its_member():
    assert_kernel_follows(rand_1_bin(), {"name": "de", "population": 6}, cost=lambda x: 1.0)


@pytest.mark.parametrize(
    ("name", "reach", "f", "cr"), [("sphere", 100, 0.6, 0.9), ("rastrigin", 5.12, 0.5, 0.1)]
)
def test_final_errors_are_distributed_as_scipys_and_another_weights_are_not(name, reach, f, cr):
    dim, population, rounds, seeds = 8, 32, 100, range(25)
    problem = {"name": name, "dim": dim, "shift": False}

    def ours(weight):
        algorithm = {"name": "de", "population": population, "f": weight, "cr": cr}
        return [one_island(problem, algorithm, rounds, seed).error for seed in seeds]

    def scipys(seed):
        return differential_evolution(
            lambda x: getattr(archipelago, name)(x.T),
            [(-reach, reach)] * dim,
            strategy="rand1bin",
            maxiter=rounds,
            popsize=population // dim,
            tol=0,
            mutation=f,
            recombination=cr,
            seed=np.random.default_rng(seed),
            polish=False,
            init="random",
            updating="deferred",
            vectorized=True,
        ).fun

    theirs = [scipys(seed) for seed in seeds]
    assert alike(ours(f), theirs)
    assert not alike(ours(f + 0.2), theirs)


def test_the_default_islands_solve_rosenbrock():
    problem = {"name": "rosenbrock", "dim": 5}
    scenario = simopt.Scenario(problem=problem, algorithm={"name": "de"}, stop={"error": 1e-8})
    assert simopt.run(scenario).reached
