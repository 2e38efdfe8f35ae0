"""Gradient descent on 100 nodes beside NumPy and two peers, and what the observer adds.

The peers are copyleft, so they are no dependency: GRADIENT_PEERS names a Python 3.13 that has
`tvopt` and `decent-bench`.
"""

import json
import os
import statistics
import subprocess
from functools import partial
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

import simopt
from benchmarks.race import LAPS, one_core, race, show
from simopt.compiled.streams import Streams
from simopt.problems import prepare_problem

NODES, DIM, ROWS_A_NODE, STEP, ROUNDS, PEER_ROUNDS = 100, 10, 20, 0.02, 2000, 100
GRAPH = nx.random_regular_graph(4, NODES, seed=1)
PROBLEM = {"name": "least-squares", "dim": DIM, "rows": NODES * ROWS_A_NODE, "split": "sorted"}
LINKS = 2 * GRAPH.number_of_edges()


def measure() -> None:
    with one_core():
        descent()
        for nodes in (16, 100, 1000):
            watching(nodes)


def descent() -> None:
    """The others get each node's loss as one matrix and one vector, where ours goes by the rows."""
    hessians, slopes = quadratics()
    adjacency = nx.to_numpy_array(GRAPH, range(NODES))
    mixing = (adjacency + np.eye(NODES)) / 5

    def recursion(rounds: int) -> np.ndarray:
        x = np.zeros((NODES, DIM))
        for _ in range(rounds):
            x = mixing @ x - STEP * ((hessians @ x[:, :, None])[:, :, 0] + slopes)
        return x

    def bare() -> float:
        recursion(ROUNDS)
        return ROUNDS * LINKS

    long, short = dgd(ROUNDS), simopt.run(dgd(PEER_ROUNDS))
    contestants = {"simopt": lambda: simopt.run(long).messages, "a NumPy recursion": bare}
    times: dict[str, list[float]] = {name: [] for name in contestants}
    ends = recursion(PEER_ROUNDS)
    assert np.abs(ends - short.x).max(axis=1).min() < 1e-10
    race(contestants, laps=0)
    for _ in range(LAPS):
        for name, (lap,) in race(contestants, laps=1, warm=True).items():
            times[name].append(lap)
        for name, (seconds, x) in peers(adjacency, hessians, slopes).items():
            np.testing.assert_allclose(x, ends, atol=1e-10)
            times.setdefault(name, []).append(seconds * 1e9 / (PEER_ROUNDS * LINKS))
    show(
        f"dgd, {NODES} nodes, least squares of {DIM} coefficients, equal iterates", "message", times
    )
    if len(times) == len(contestants):
        print("  GRADIENT_PEERS is not set, so tvopt and decent-bench are left out")


def dgd(rounds: int) -> simopt.Scenario:
    return simopt.Scenario(
        problem=PROBLEM | {"start": np.zeros((NODES, DIM)), "bounds": (-100, 100)},
        algorithm={"name": "dgd", "step": STEP},
        topology={"graph": nx.from_numpy_array(nx.to_numpy_array(GRAPH, range(NODES)))},
        stop={"rounds": rounds},
    )


def quadratics() -> tuple[np.ndarray, np.ndarray]:
    """Each node's Hessian, and its gradient at 0."""
    dealt = prepare_problem(PROBLEM, Path()).instantiate(Streams(1, 0), NODES).keep
    rows, targets = dealt.rows.reshape(NODES, -1, DIM), dealt.targets.reshape(NODES, -1)
    ridge = np.diag([dealt.ridge] * (DIM - 1) + [0])
    hessians = np.einsum("nrd,nre->nde", rows, rows) / ROWS_A_NODE + ridge
    return hessians, -np.einsum("nrd,nr->nd", rows, targets) / ROWS_A_NODE


def peers(*arrays: np.ndarray) -> dict[str, Any]:
    if not (python := os.environ.get("GRADIENT_PEERS")):
        return {}
    plan = json.dumps([*(array.tolist() for array in arrays), STEP, PEER_ROUNDS])
    command = python, str(Path(__file__).with_name("gradient_peers.py"))
    done = subprocess.run(command, input=plan, capture_output=True, text=True, check=True)
    return json.loads(done.stdout)


def watching(nodes: int) -> None:
    scenario = simopt.Scenario(
        problem={"name": "logistic", "rows": nodes * ROWS_A_NODE},
        algorithm={"name": "dda"},
        topology={"nodes": nodes},
        record={"watch": "paced"},
        stop={"rounds": 1000},
    )
    unwatched = scenario.replace({})
    vars(unwatched._blueprint)["_score_cost"] = 1e30  # Too dear for any but the first and last row.
    every_step = scenario.replace({"record.watch": "every-step", "stop.rounds": 20_000 // nodes})
    scenarios = {"hardly watched": unwatched, "paced": scenario, "every-step": every_step}
    times = race({name: partial(messages_of, one) for name, one in scenarios.items()})
    show(f"dda on logistic, {nodes:,} nodes of {ROWS_A_NODE} rows", "message", times)
    method, paced = (statistics.median(times[name]) for name in ("hardly watched", "paced"))
    print(f"  paced watching costs {paced / method - 1:.2f} of the method")


def messages_of(scenario: simopt.Scenario) -> float:
    return simopt.run(scenario).messages
