"""The setting of one run."""

from dataclasses import dataclass
from pathlib import Path

from simopt.compiled.streams import Streams
from simopt.engine.model.compute_settings import Compute
from simopt.engine.model.fault_settings import Fault
from simopt.engine.model.network_settings import Network
from simopt.engine.model.settings import Stop
from simopt.problems import Instance, Problem
from simopt.topologies import Topology


@dataclass(frozen=True)
class Setup:
    """What a method may know when it lays out its nodes: nothing of time, loss or faults."""

    problem: Problem
    instance: Instance
    topology: Topology
    stop: Stop
    streams: Streams

    @property
    def nodes(self) -> int:
        return self.topology.nodes


@dataclass(frozen=True)
class World(Setup):
    """Everything about one run but its method.

    `score_cost` is 0, or what scoring an answer costs, in evaluations, where that can wait.
    `watch` is `record.watch`.
    """

    network: Network
    compute: Compute
    faults: tuple[Fault, ...]
    record_nodes: bool
    timeline: Path | None
    score_cost: float = 0.0
    watch: str | None = None
