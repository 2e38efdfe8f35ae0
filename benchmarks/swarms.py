"""Particle swarms against their peers, and against our own kernel without the engine."""

import contextlib
import os
import tempfile
from functools import cache, partial
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

import simopt
from benchmarks import plain_simpy
from benchmarks.plain_simpy import REACH, rastrigin
from benchmarks.race import one_core, race, show
from simopt.algorithms.swarms.multiswarm import Multiswarm
from simopt.compiled import call_address, entry
from simopt.compiled.streams import Streams
from simopt.engine.interface import Node
from simopt.engine.model.world import Setup
from simopt.scenario.blueprint import draw_up

SWARMS, SIZE, DIM, ROUNDS = 8, 125, 100, 200
UPDATES = SWARMS * SIZE * DIM * (ROUNDS + 1)
TABLES = {
    "problem": {"name": "rastrigin", "dim": DIM},
    "algorithm": {"name": "multiswarm", "particles": SWARMS * SIZE},
    "topology": {"name": "ring", "nodes": SWARMS},
    "network": {"latency": "1 ms"},
    "stop": {"rounds": ROUNDS},
}
_CONSTRICTED = {"c1": 1.496, "c2": 1.496, "w": 0.7298}
_SMALL_UPDATES = 20 * 30 * 3000


def measure() -> None:
    # pyswarms writes a log file into the working folder.
    with one_core(), tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        contestants = {
            "simopt": ours,
            "our kernel in a bare loop": bare_kernel,
            "SimPy + NumPy": simpy_and_numpy,
            "pygmo pso": pygmo_swarm,
            "pygmo archipelago": pygmo_archipelago,
            "pyswarms": pyswarms_global,
            "evosax, jitted, float64": evosax,
        }
        show("multiswarm, 8 x 125 particles, 100-D Rastrigin", "coordinate", race(contestants))
        contestants = {"simopt": our_agents, "pyswarms local best": pyswarms_local}
        show("pso, 20 agents, 30-D Rastrigin, 3000 rounds", "coordinate", race(contestants))
    contestants = {
        "simopt": partial(ours, threads=2),
        "simopt, one thread": ours,
        "pygmo pso, which has one thread": pygmo_swarm,
        "pygmo archipelago": pygmo_archipelago,
    }
    show("the same multiswarm on two cores", "coordinate", race(contestants, 15))


def ours(threads: int = 1) -> float:
    return simopt.run(simopt.Scenario(**TABLES, engine={"threads": threads})).evaluations * DIM


@entry
def _loop(node: Node, step: int, state: int) -> None:
    for number in range(ROUNDS + 1):
        for swarm in range(SWARMS):
            node.id, node.round, node.starting = swarm, number, number == 0
            call_address(step, (node, state))


def bare_kernel() -> float:
    plan, streams = draw_up(TABLES, 1, Path()), Streams(1, 0)
    instance = plan.problem.instantiate(streams, SWARMS)
    topology = plan.plan.build(streams.generator("topology"))
    setup = Setup(plan.problem, instance, topology, plan.stop, streams)
    kernel = Multiswarm(particles=SWARMS * SIZE).build(setup)
    node = Node(objective=instance.objective, outbox=np.zeros(DIM + 1), point=np.zeros(DIM))
    _loop.call(node.address, kernel.step.address, kernel.state.address)
    return instance.objective.evaluations * DIM


def simpy_and_numpy() -> float:
    network = plain_simpy.Network(nx.cycle_graph(SWARMS), latency=1e-3, random=False)
    network.run(plain_simpy.swarm, size=SIZE, dim=DIM, rounds=ROUNDS)
    return UPDATES


def pygmo_swarm() -> float:
    import pygmo

    population = pygmo.population(pygmo.rastrigin(DIM), SWARMS * SIZE, seed=1)
    pygmo.algorithm(pygmo.pso(gen=ROUNDS, variant=1, neighb_type=1, seed=1)).evolve(population)
    return UPDATES


def pygmo_archipelago() -> float:
    """It migrates every tenth generation, which costs it less than every one."""
    import pygmo

    islands = pygmo.archipelago(
        n=SWARMS,
        t=pygmo.ring(),
        udi=pygmo.thread_island(),
        algo=pygmo.pso(gen=10, variant=1, neighb_type=1, memory=True),
        prob=pygmo.rastrigin(DIM),
        pop_size=SIZE,
        seed=1,
    )
    islands.evolve(ROUNDS // 10)
    islands.wait_check()
    return UPDATES


def pyswarms_global() -> float:
    from pyswarms.single import GlobalBestPSO

    box = np.full(DIM, -REACH), np.full(DIM, REACH)
    swarm = GlobalBestPSO(SWARMS * SIZE, DIM, _CONSTRICTED, box, bh_strategy="nearest")
    swarm.optimize(rastrigin, ROUNDS + 1, verbose=False)
    return UPDATES


def evosax() -> float:
    _evosax_run()().block_until_ready()
    return UPDATES


@cache
def _evosax_run() -> Any:
    """The whole run as one compiled scan."""
    os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false"
    import jax

    jax.config.update("jax_enable_x64", True)
    import jax.numpy as jnp
    from evosax.algorithms import PSO

    strategy = PSO(population_size=SWARMS * SIZE, solution=jnp.zeros(DIM))
    parameters = strategy.default_params

    def cost(x: Any) -> Any:
        return (x * x - 10 * jnp.cos(2 * jnp.pi * x)).sum(axis=1) + 10 * DIM

    def generation(state: Any, key: Any) -> tuple[Any, None]:
        x, state = strategy.ask(key, state, parameters)
        return strategy.tell(key, x, cost(x), state, parameters)[0], None

    @jax.jit
    def run(key: Any) -> Any:
        x = jax.random.uniform(key, (SWARMS * SIZE, DIM), minval=-REACH, maxval=REACH)
        state = strategy.init(key, x, cost(x), parameters)
        return jax.lax.scan(generation, state, jax.random.split(key, ROUNDS))[0].best_fitness

    return partial(run, jax.random.key(1))


def our_agents() -> float:
    scenario = simopt.Scenario(
        problem={"name": "rastrigin", "dim": 30}, algorithm={"name": "pso"}, stop={"rounds": 3000}
    )
    simopt.run(scenario)
    return _SMALL_UPDATES


def pyswarms_local() -> float:
    from pyswarms.single import LocalBestPSO

    box, options = (np.full(30, -REACH), np.full(30, REACH)), _CONSTRICTED | {"k": 5, "p": 2}
    swarm = LocalBestPSO(20, 30, options, box, bh_strategy="nearest", static=True)
    swarm.optimize(rastrigin, 3000, verbose=False)
    return _SMALL_UPDATES
