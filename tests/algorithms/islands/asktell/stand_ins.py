"""Small optimizers of a user's kind, and runs of any."""

import numpy as np

import simopt
from tests.algorithms.oracles import recording, without_the_last_check
from tests.invariants import assert_invariants

LOW, HIGH, DIM = -2.0, 3.0, 3


def bowl(x):
    return float(((x - 0.5) ** 2 * np.arange(1, len(x) + 1)).sum())


class Sampler:
    """Asks for random points, and keeps all that it is asked and told."""

    def __init__(self, node, count=1):
        self.node, self.count, self.asked, self.told = node, count, [], []

    def ask(self):
        self.asked.append(self.node.rng.uniform(*self.node.bounds, (self.count, self.node.dim)))
        return self.asked[-1]

    def tell(self, points, values):
        self.told.append((points, values))


def samplers(count=1, kind=Sampler):
    """A function that makes them, and the list of those that it has made."""
    made = []
    return lambda node: made.append(kind(node, count)) or made[-1], made


def run_with(optimizer, name="islands", nodes=1, *, cost=bowl, repeat=0, **tables):
    """Returns the result, and the points that the objective saw."""
    function, points = recording(cost)
    problem = {"function": function, "dim": DIM, "bounds": (LOW, HIGH)} | tables.pop("problem", {})
    algorithm = {"name": name, "optimizer": optimizer} | tables.pop("algorithm", {})
    topology = {"nodes": nodes} | tables.pop("topology", {})
    tables.setdefault("stop", {"rounds": 5})
    scenario = simopt.Scenario(problem=problem, algorithm=algorithm, topology=topology, **tables)
    with without_the_last_check():
        result = simopt.run(scenario, repeat)
    assert_invariants(result, problem.get("maximize", False))
    return result, np.array(points)
