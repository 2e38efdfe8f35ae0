"""Eight nodes with unlike bowls, for which every method has a closed form."""

import networkx as nx
import numpy as np

import simopt

NODES, STEP = 8, 0.05
CURVATURES = 1 + np.arange(NODES) / 4
CENTRES = np.array([[i, -i, i * i / 8] for i in range(NODES)])
OPTIMUM = CURVATURES @ CENTRES / CURVATURES.sum()
START = np.random.default_rng(1).uniform(-5, 5, (NODES, 3))
KITE = nx.Graph([(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 5), (5, 6), (6, 7), (7, 2), (4, 2)])
KITE = nx.convert_node_labels_to_integers(KITE, ordering="sorted")
UNEVEN = {
    "algorithm.schedule": "async",
    "network.latency": {"distribution": "exponential", "mean": "20 us"},
    "network.fifo": False,
    "compute.slowness": {3: 5},
    "stop.rounds": None,
    "stop.time": "150 ms",
}


def cost(x, node):
    return CURVATURES[node] * ((x - CENTRES[node]) ** 2).sum() / 2


def slope(x, node):
    return CURVATURES[node] * (x - CENTRES[node])


def slopes(points):
    return CURVATURES[:, None] * (points - CENTRES)


def scenario(method, rounds, changes=()):
    least = np.mean([cost(OPTIMUM, node) for node in range(NODES)])
    problem = {"function": cost, "gradient": slope, "local": True, "optimum": least}
    return simopt.Scenario(
        problem=problem | {"dim": 3, "bounds": (-50, 50), "start": START},
        algorithm={"function": method} if callable(method) else {"name": method, "step": STEP},
        topology={"name": "star" if method == "fedavg" else "ring", "nodes": NODES},
        stop={"rounds": rounds},
        record={"nodes": True},
    ).replace(dict(changes))


def run(method, rounds, changes=()):
    return simopt.run(scenario(method, rounds, changes))


def points(result):
    return result.node_trace.tail(NODES)[["x0", "x1", "x2"]].to_numpy()


def off(result):
    return np.nanmax(np.linalg.norm(points(result) - OPTIMUM, axis=1))


def metropolis(graph):
    matrix = np.zeros((len(graph),) * 2)
    for i, j in graph.edges:
        matrix[i, j] = matrix[j, i] = 1 / (1 + max(graph.degree[i], graph.degree[j]))
    return matrix + np.diag(1 - matrix.sum(axis=1))


RING = metropolis(nx.cycle_graph(NODES))
