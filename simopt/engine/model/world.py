"""The setting of one run, and the part of running it that all kinds of method share."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import simpy

from simopt.compiled.streams import Streams
from simopt.engine.model.fault_settings import Fault, LinkDown, Partition
from simopt.engine.model.settings import Compute, Network, Stop
from simopt.engine.network.links import new_links
from simopt.engine.network.mail import new_mail
from simopt.engine.network.post import Post
from simopt.engine.network.routes import new_routes
from simopt.engine.observer.recorder import new_recorder
from simopt.engine.observer.timeline import new_timeline
from simopt.engine.run.clock import NEVER
from simopt.problems import Instance, Problem
from simopt.topologies import Topology

_DRAWABLE_LINKS = 20_000


@dataclass(frozen=True)
class World:
    """Everything about one run but its method."""

    problem: Problem
    instance: Instance
    topology: Topology
    network: Network
    compute: Compute
    faults: tuple[Fault, ...]
    stop: Stop
    streams: Streams
    timeline: Path | None = None

    @property
    def nodes(self) -> int:
        return self.topology.nodes


class Processes(ABC):
    """The SimPy processes that play a run's nodes.

    SimPy re-creates an exception that leaves a process, which fails for many a user's class. So a
    process keeps it in `error` instead, and the run raises that.
    """

    counts_useful = True

    def __init__(self, world: World, width: int, backward: bool) -> None:
        self.world = world
        self.env = simpy.Environment()
        self.post = _new_post(world, width, backward)
        self.error: BaseException | None = None
        self.over = False

    @abstractmethod
    def start(self) -> None: ...

    @abstractmethod
    def switch(self, node: int, on: bool, afresh: bool) -> None:
        """Begin or end one outage of a node."""

    @abstractmethod
    def has_work(self) -> bool:
        """Whether any node will act again without a fault's help."""

    @abstractmethod
    def waiting(self) -> dict[int, tuple[int, ...]]:
        """Who waits for whom, when nothing is left to happen."""

    def last_activity(self) -> int:
        return self.post.recorder.now

    def remarks(self) -> list[str]:
        """Notes for the result."""
        return []

    def close(self) -> None:
        """Free the run's arrays now. SimPy's cycles would hold them until a full collection."""
        vars(self).clear()

    def fail(self, error: BaseException) -> None:
        self.error, self.over = error, True


def _new_post(world: World, width: int, backward: bool) -> Post:
    topology, nodes, links = world.topology, world.nodes, len(world.topology.targets)
    routes = new_routes(topology, world.streams, backward)
    in_degrees = np.diff(routes.in_offsets)
    expected = np.minimum(in_degrees, 2 * topology.fanout) if topology.fanout else in_degrees
    links_fail = any(isinstance(fault, LinkDown | Partition) for fault in world.faults)
    drawable = world.streams.repeat == 0 and max(links, nodes) <= _DRAWABLE_LINKS
    return Post(
        mail=new_mail(expected + 2, width, int(in_degrees.max())),
        routes=routes,
        links=new_links(topology, world.network, world.streams, links_fail),
        recorder=new_recorder(world.instance, world.stop, nodes),
        timeline=new_timeline(world.timeline is not None),
        sequence=np.zeros(nodes, np.int64),
        down_since=np.full(nodes, NEVER),
        retired=np.zeros(nodes, np.bool_),
        arrivals=np.zeros_like(routes.chosen),
        load=np.zeros(links * drawable, np.int64),
    )
