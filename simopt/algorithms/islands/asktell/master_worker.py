"""A master that holds the optimizer, and workers that evaluate its points.

Under "sync" the master asks for a batch when it has told the last one. Under "async" it asks
whenever a worker would be idle, and tells each batch once all of its values are back.
"""

from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, Field

from simopt.algorithms.islands.asktell.keys import AskAndTell
from simopt.algorithms.islands.asktell.session import Session
from simopt.algorithms.method import parse_timeout
from simopt.compiled import Entry
from simopt.engine.interface import Farm, Setup, Stop
from simopt.errors import InputError
from simopt.problems import Problem
from simopt.settings import one_of
from simopt.topologies import NetworkPlan, Topology


class MasterWorker(AskAndTell):
    """Node 0 holds CMA-ES, or any optimizer that has ask and tell, and the others evaluate."""

    default_topology = {"name": "star", "nodes": 9}
    has_master = True

    schedule: Annotated[str, one_of("async", "sync")] = Field(
        "async", description='"async" or "sync"'
    )
    timeout: Annotated[int, Field(gt=0), BeforeValidator(parse_timeout)] | None = Field(
        None, description='the wait before a point is handed out again, or "never"'
    )

    def check(self, problem: Problem, plan: NetworkPlan, stop: Stop) -> None:
        if len(self.optimizer) > 1:
            raise InputError("algorithm.optimizer: a master holds one optimizer, not a list")
        if plan.nodes < 2:
            raise InputError("topology.nodes: master-worker needs a master and a worker, so 2")
        self.wire(plan.build(np.random.default_rng(0)))

    def wire(self, topology: Topology) -> Topology:
        reached = set(topology.targets_of(0))
        for node in range(1, topology.nodes):
            targets = topology.targets_of(node)
            if topology.changes or node not in reached or not len(targets) or targets[0] != 0:
                raise InputError(
                    f"topology: master-worker needs lasting links both ways between node 0 and "
                    f'every other, and node {node} lacks one; use "star", which a physical '
                    "network routes over its own links"
                )
        return topology

    def members(self, nodes: int) -> int:
        return 1

    def kernels(self) -> tuple[Entry, ...]:
        return ()

    def build(self, setup: Setup) -> Farm:
        session = Session(self, setup, setup.nodes - 1, streaming=self.schedule == "async")
        return Farm(lambda: session.start(0), session.running())
