"""Differential evolution, rand/1/bin with F = 0.5 and Cr = 0.9, against its peers."""

import numpy as np

import simopt
from benchmarks.plain_simpy import REACH, rastrigin
from benchmarks.race import one_core, race, show

MEMBERS, DIM, ROUNDS = 1000, 100, 200


def measure() -> None:
    with one_core():
        contestants = {"simopt": ours, "pygmo de": pygmo_de, "SciPy, vectorised": scipy_de}
        show("de, 8 x 125 members, 100-D Rastrigin", "coordinate", race(contestants))


def ours() -> float:
    scenario = simopt.Scenario(
        problem={"name": "rastrigin", "dim": DIM},
        algorithm={"name": "de", "population": MEMBERS // 8, "f": 0.5, "cr": 0.9},
        topology={"name": "ring", "nodes": 8},
        network={"latency": "1 ms"},
        stop={"rounds": ROUNDS},
    )
    return simopt.run(scenario).evaluations * DIM


def pygmo_de() -> float:
    import pygmo

    method = pygmo.de(gen=ROUNDS, F=0.5, CR=0.9, variant=7, ftol=0, xtol=0, seed=1)
    population = pygmo.population(pygmo.rastrigin(DIM), MEMBERS, seed=1)
    return pygmo.algorithm(method).evolve(population).problem.get_fevals() * DIM


def scipy_de() -> float:
    from scipy.optimize import differential_evolution

    result = differential_evolution(
        lambda x: rastrigin(x.T),
        [(-REACH, REACH)] * DIM,
        strategy="rand1bin",
        maxiter=ROUNDS,
        init=np.random.default_rng(1).uniform(-REACH, REACH, (MEMBERS, DIM)),
        mutation=0.5,
        recombination=0.9,
        tol=0,
        polish=False,
        vectorized=True,
        updating="deferred",
    )
    return (result.nit + 1) * MEMBERS * DIM
