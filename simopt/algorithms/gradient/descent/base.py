"""The keys, the checks and the set-up that the descent methods share."""

from abc import abstractmethod
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from simopt import limits
from simopt.algorithms.gradient.base import GradientMethod
from simopt.algorithms.gradient.descent.remarks import Ending
from simopt.algorithms.gradient.descent.walk import BODY, WALKER, Walk
from simopt.compiled import Struct
from simopt.engine.interface import Kernel, Setup, Stop
from simopt.errors import InputError
from simopt.problems import Problem
from simopt.problems.gradients import new_differentiator
from simopt.result import Result
from simopt.settings import Count, NonNegative, Positive, one_of
from simopt.topologies import NetworkPlan
from simopt.topologies.mixing import FASTEST_NODES, WEIGHTS, Mixing

_BALANCED = ("exponential", "one-peer-exponential")
LOCAL_STEPS = Field(1, le=10**6, description="gradient steps between two messages")


class Descent(GradientMethod):
    """A kernel's state has a `Walk` as `walk`.

    A method is `exact` if a constant step takes it to the optimum itself.
    """

    needs_links_listed = True
    watch = "paced"
    exact: ClassVar[bool] = True

    step: Annotated[Positive, Field(ge=1e-100, le=1e100)] | None = Field(
        None, description="step size; else it follows the largest curvature that the nodes meet"
    )
    decay: Annotated[NonNegative, Field(le=10)] = Field(
        0.0, description="the step is divided by the round to this power"
    )
    batch: Count | None = Field(None, description="rows drawn for each gradient; else all")

    @abstractmethod
    def step_range(self, setup: Setup) -> tuple[float, float]:
        """The default step and the largest that is known to be stable, both times the curvature."""

    def mixing(self, setup: Setup) -> Mixing:
        return Mixing(setup.topology)

    def rows_sampled(self) -> int | None:
        return self.batch

    def numbers_held(self, nodes: int, dim: int) -> int:
        return 9 * nodes * dim

    def check(self, problem: Problem, plan: NetworkPlan, stop: Stop) -> None:
        if self.batch and not problem.has_rows:
            raise InputError(
                f"algorithm.batch: {problem.name} has no rows to draw; least-squares and "
                "logistic have"
            )
        if not self.takes_one_way_links(plan):
            super().check(problem, plan, stop)

    def takes_one_way_links(self, plan: NetworkPlan) -> bool:
        return False

    def new_walk(self, setup: Setup) -> Walk:
        problem, topology, nodes = setup.problem, setup.topology, setup.nodes
        inward = topology.by_target()
        return Walk(
            step=self.step or 0.0,
            scale=0.0 if self.step else self.step_range(setup)[0],
            decay=self.decay,
            batch=self.batch or 0,
            how=new_differentiator(problem),
            start=problem.starting_points(setup.streams, nodes),
            x=np.zeros((nodes, problem.dim)),
            last_x=np.zeros((nodes, problem.dim)),
            gradient=np.zeros((nodes, problem.dim)),
            answers=np.zeros((nodes, problem.dim)),
            landmarks=np.zeros((nodes, problem.dim)),
            walkers=np.zeros(nodes, WALKER),
            spare=np.zeros((2, problem.dim)),
            offsets=np.concatenate([[0], np.cumsum(topology.in_degrees())]),
            senders=topology.senders()[inward],
            weights=self.mixing(setup).weights[inward],
            expires=np.empty(0, np.int64) if topology.expires is None else topology.expires[inward],
            heard_in=np.zeros(topology.links, np.int64),
            one_at_a_time=topology.in_turn,
        )

    def size(self, numbers: int, packed: int | None = None) -> int:
        """A message's bytes. Without `step` it also carries the curvature."""
        return (packed or 8 * numbers) + 8 * (self.step is None)

    def kernel(self, state: Struct, numbers: int, packed: int | None = None, **kind: Any) -> Kernel:
        """For messages of so many numbers, which may be `packed` into other than 8 bytes each."""
        size = self.size(numbers, packed)
        return Kernel(self.kernels()[0], state, BODY + numbers, size=size, **kind)

    def remarks(self, setup: Setup, kernel: Kernel, result: Result) -> list[str]:
        state: Any = kernel.state
        ending = Ending(self.label, setup, state.walk, result, self.schedule == "async")
        unsettled = ending.unsettled(lambda: self.step_range(setup), self.steadier(setup))
        broken = ending.outlived() + self.broken_theory(ending, state)
        return unsettled + broken or ending.short_of_target(self.is_exact(setup))

    def steadier(self, setup: Setup) -> str:
        """What else than a smaller step may stop a run from diverging."""
        return ""

    def is_exact(self, setup: Setup) -> bool:
        return self.exact

    def broken_theory(self, ending: Ending, state: Any) -> list[str]:
        """Notes on what happened in this run that the method's theory rules out."""
        return ending.uneven_pace()


class Weighted(Descent):
    """A method that mixes with weights. Those that `take_balanced` links need no symmetry."""

    take_balanced: ClassVar[bool] = False

    weights: Annotated[str, one_of(*WEIGHTS)] = Field(
        "metropolis", description='"metropolis", "lazy-metropolis", "max-degree" or "fastest"'
    )

    def mixing(self, setup: Setup) -> Mixing:
        return Mixing(setup.topology, self.weights)

    def takes_one_way_links(self, plan: NetworkPlan) -> bool:
        return self.take_balanced and plan.description.get("name") in _BALANCED

    def check(self, problem: Problem, plan: NetworkPlan, stop: Stop) -> None:
        super().check(problem, plan, stop)
        if self.weights == "fastest":
            if plan.one_way:
                raise InputError('algorithm.weights: "fastest" needs every link to run both ways')
            limits.refuse_past(FASTEST_NODES, plan.nodes, 'algorithm.weights = "fastest"', "nodes")
