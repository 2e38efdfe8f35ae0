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
    """Ours goes by the rows. The peers get each node's loss as one matrix and one vector."""
    dealt = prepare_problem(PROBLEM, Path()).instantiate(Streams(1, 0), NODES).keep
    rows, targets = dealt.rows.reshape(NODES, -1, DIM), dealt.targets.reshape(NODES, -1, 1)
    columns, ridge = rows.transpose(0, 2, 1) / ROWS_A_NODE, np.append([dealt.ridge] * (DIM - 1), 0)
    hessians, slopes = columns @ rows + np.diag(ridge), -(columns @ targets)[:, :, 0]
    adjacency = nx.to_numpy_array(GRAPH, range(NODES))
    mixing = (adjacency + np.eye(NODES)) / 5

    gradients = {
        "NumPy, by the rows": lambda x: (
            (columns @ (rows @ x[:, :, None] - targets))[:, :, 0] + ridge * x
        ),
        "NumPy, by Hessians": lambda x: (hessians @ x[:, :, None])[:, :, 0] + slopes,
    }

    def recursion(name: str, rounds: int) -> np.ndarray:
        x, gradient = np.zeros((NODES, DIM)), gradients[name]
        for _ in range(rounds):
            x = mixing @ x - STEP * gradient(x)
        return x

    def bare(name: str) -> float:
        recursion(name, ROUNDS)
        return ROUNDS * LINKS

    long, short = dgd(ROUNDS), simopt.run(dgd(PEER_ROUNDS))
    contestants = {"simopt": partial(messages_of, long)}
    contestants |= {name: partial(bare, name) for name in gradients}
    times: dict[str, list[float]] = {name: [] for name in contestants}
    ends, again = (recursion(name, PEER_ROUNDS) for name in gradients)
    np.testing.assert_allclose(ends, again, atol=1e-10)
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
