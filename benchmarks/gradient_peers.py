"""Gradient descent in tvopt and decent-bench. Run by the Python that has them; the plan is JSON."""

import json
import sys
import time

import networkx as nx
import numpy as np
from decent_array import interoperability
from decent_bench.agents import Agent
from decent_bench.algorithms.p2p import DGD
from decent_bench.costs import QuadraticCost
from decent_bench.networks import P2PNetwork
from tvopt import costs, distributed_solvers, networks


def main() -> None:
    *arrays, step, rounds = json.load(sys.stdin)
    adjacency, hessians, slopes = map(np.array, arrays)
    losses, results = list(zip(hessians, slopes, strict=True)), {}

    problem = {
        "f": costs.SeparableCost([costs.Quadratic(*loss) for loss in losses]),
        "network": networks.Network(adjacency),
    }
    began = time.perf_counter()
    x = distributed_solvers.dpgm(problem, step, num_iter=rounds)
    results["tvopt"] = time.perf_counter() - began, x[:, 0].T.tolist()

    interoperability.set_backend("numpy")
    agents = [
        Agent(QuadraticCost(*map(interoperability.from_numpy, loss)), state_snapshot_period=rounds)
        for loss in losses
    ]
    network = P2PNetwork(nx.from_numpy_array(adjacency), agents)
    began = time.perf_counter()
    DGD(step_size=step).run(network, rounds)
    seconds = time.perf_counter() - began
    results["decent-bench"] = seconds, [interoperability.to_numpy(a.x).tolist() for a in agents]
    print(json.dumps(results))


if __name__ == "__main__":
    main()
