"""What the methods that follow the gradients of the nodes' own losses share."""

import math

from pydantic import Field

from simopt import limits
from simopt.algorithms import METHODS
from simopt.algorithms.method import Method, Schedule
from simopt.compiled import Floats, inlined, jitted
from simopt.compiled.streams import uniform
from simopt.compiled.vecmath import distance, length
from simopt.engine.interface import Node, Stop
from simopt.errors import InputError
from simopt.problems import Problem
from simopt.topologies import NetworkPlan


class GradientMethod(Method):
    """A node is one point, and minimises the mean of all nodes' losses from its own alone."""

    default_topology = {"name": "expander", "nodes": 16}
    uses_local_losses = True
    watch = "every-step"

    schedule: Schedule = Field("sync", description='"async", "sync" or "turns"')

    def check(self, problem: Problem, plan: NetworkPlan, stop: Stop) -> None:
        if plan.one_way:
            raise InputError(
                f"topology: {self.label} needs every link to run both ways, or the nodes' losses "
                "would not count alike; this topology has one-way links, which asy-sonata takes"
            )

    def refuse_past_memory(self, problem: Problem, plan: NetworkPlan, numbers: int) -> None:
        """For a method that holds so many numbers for each link."""
        where = f"algorithm: {self.label} on {plan.links:,} links of {problem.dim:,} dimensions"
        size = 8 * plan.links * numbers
        limits.refuse_past(limits.STATE_BYTES / 2**20, size / 2**20, where, "MiB of state")

    @property
    def label(self) -> str:
        """Its name in a scenario."""
        return next(k for k, path in METHODS.items() if path.endswith(f":{type(self).__name__}"))


@inlined
def guess_curvature(node: Node, gradient: Floats) -> float:
    """The curvature of a bowl with this slope whose bottom is a tenth of the box away, or 0."""
    diagonal = distance(node.objective.low, node.objective.high)
    guess = 10.0 * length(gradient) / diagonal
    return guess if math.isfinite(guess) else 0.0


@jitted
def draw_point(node: Node, x: Floats) -> None:
    """For a node that has found no point with a finite gradient yet."""
    low, high = node.objective.low, node.objective.high
    for d in range(x.shape[0]):
        x[d] = min(low[d] + uniform(node.rng) * (high[d] - low[d]), high[d])
