"""The cost of a message, in a built-in method and in a user's own."""

from collections.abc import Generator
from functools import partial
from typing import Any

import networkx as nx
import numpy as np

import simopt
from benchmarks import plain_simpy
from benchmarks.race import one_core, race, show

AGENTS, DIM, ROUNDS = 1000, 5, 100
MEAN_LATENCY_US = 100
LATENCY = {"distribution": "exponential", "mean": f"{MEAN_LATENCY_US} us"}
SPARSE = {"name": "connected-random", "k": 4}  # Mean degree 8.


def measure() -> None:
    our_opinions()
    with one_core():
        contestants = {"simopt": our_opinions, "SimPy, a process a message": plain_opinions}
        show(
            "cbo, 1,000 asynchronous agents, random latency",
            "message",
            race(contestants, 3, warm=True),
        )
        contestants = {"simopt": our_climbers, "SimPy, a process a message": plain_climbers}
        show("a user's method, 100 nodes of mean degree 8", "message", race(contestants))
        sizes = {f"{nodes:,} nodes": partial(gossip, nodes) for nodes in (200, 2000, 1_000_000)}
        show("multiswarm on synchronous gossip-1", "message", race(sizes, 3))


def gossip(nodes: int) -> float:
    scenario = simopt.Scenario(
        problem={"name": "sphere", "dim": 2},
        algorithm={"particles": nodes, "schedule": "sync"},
        topology={"name": "gossip-1", "nodes": nodes},
        network={"latency": LATENCY},
        stop={"rounds": max(1_000_000 // nodes, 4)},
    )
    return simopt.run(scenario).messages


def opinions(agents: int, rounds: int, topology: dict[str, Any]) -> simopt.Scenario:
    return simopt.Scenario(
        problem={"name": "rastrigin", "dim": DIM},
        algorithm={"name": "cbo", "schedule": "async"},
        topology=topology | {"nodes": agents},
        network={"latency": LATENCY},
        stop={"rounds": rounds},
    )


def our_opinions() -> float:
    return simopt.run(opinions(AGENTS, ROUNDS, {"name": "barabasi-albert"})).messages


def plain_opinions() -> float:
    network = plain_simpy.Network(
        nx.barabasi_albert_graph(AGENTS, 4, 1), MEAN_LATENCY_US / 1e6, True
    )
    return network.run(plain_simpy.opinion, dim=DIM, rounds=ROUNDS)


def climber(node: Any) -> Generator[Any, Any, None]:
    x, value = node.random_point(), np.inf
    while True:
        for message in node.receive():
            if message.payload[1] < value:
                x, value = message.payload
        trial = x + node.rng.normal(0, 0.1, DIM)
        score = yield node.evaluate(trial)
        if score < value:
            x, value = trial, score
        node.send((x, value))


def our_climbers() -> float:
    scenario = simopt.Scenario(
        problem={"name": "sphere", "dim": DIM},
        algorithm={"function": climber},
        topology={"name": "barabasi-albert", "nodes": 100},
        network={"latency": LATENCY},
        stop={"rounds": 200},
    )
    return simopt.run(scenario).messages


def plain_climbers() -> float:
    network = plain_simpy.Network(nx.barabasi_albert_graph(100, 4, 1), MEAN_LATENCY_US / 1e6, True)
    return network.run(plain_simpy.climber, dim=DIM, rounds=200)
