"""Faults as SimPy processes."""

from collections.abc import Generator, Sequence
from typing import Protocol

import numpy as np
import simpy

from simopt.compiled.streams import Streams
from simopt.engine.model.fault_settings import Churn, Crash, Fault, LinkDown, Partition
from simopt.engine.run.clock import FAULT_PRIORITY, NEVER, Alarm
from simopt.topologies import Topology

Process = Generator[simpy.Event, None, None]

_FRUITLESS_RESTARTS_PER_NODE = 100


class Nodes(Protocol):
    """What faults need of the processes that they strike."""

    def switch(self, node: int, on: bool, afresh: bool) -> None: ...

    def has_work(self) -> bool: ...


class Faults:
    """Runs a scenario's faults. `pending` counts those that have something left to do."""

    def __init__(
        self,
        env: simpy.Environment,
        nodes: Nodes,
        topology: Topology,
        outages: np.ndarray,
        streams: Streams,
    ) -> None:
        self.pending = 0
        self._env, self._nodes, self._topology = env, nodes, topology
        self._outages, self._streams = outages, streams
        self._fruitless = 0

    def start(self, faults: Sequence[Fault]) -> None:
        churns = 0
        for fault in faults:
            if isinstance(fault, Churn):
                for node in range(self._topology.nodes) if fault.nodes is None else fault.nodes:
                    rng = self._streams.generator(f"churn {churns}", node)
                    self._env.process(self._counted(self._churn(fault, node, rng)))
                churns += 1
            else:
                self._env.process(self._counted(self._outage(fault)))

    def _counted(self, process: Process) -> Process:
        self.pending += 1
        yield from process
        self.pending -= 1

    def _at(self, time: int) -> Alarm:
        return Alarm(self._env, time, FAULT_PRIORITY)

    def _outage(self, fault: Fault) -> Process:
        for time, on in ((fault.at, False), (fault.until, True)):
            if time is None:
                return
            yield self._at(time)
            if isinstance(fault, Crash):
                for node in fault.nodes:
                    self._nodes.switch(node, on, fault.restart == "afresh")
            else:
                self._outages[cut_links(fault, self._topology)] += -1 if on else 1

    def _churn(self, churn: Churn, node: int, rng: np.random.Generator) -> Process:
        """Exponential times up and down. Churn alone must not keep a dead run going for ever."""
        time, end = churn.at, churn.until or NEVER
        while self._fruitless < _FRUITLESS_RESTARTS_PER_NODE * self._topology.nodes:
            time += max(1, round(rng.exponential(churn.up)))
            if time >= end:
                return
            yield self._at(time)
            self._nodes.switch(node, False, False)
            time = min(time + max(1, round(rng.exponential(churn.down))), end)
            yield self._at(time)
            self._nodes.switch(node, True, churn.restart == "afresh")
            self._fruitless = 0 if self._nodes.has_work() else self._fruitless + 1


def cut_links(fault: Fault, topology: Topology) -> np.ndarray:
    """Which directed links a link-down or a partition cuts."""
    senders, targets = topology.senders().astype(np.int64), topology.targets.astype(np.int64)
    if isinstance(fault, LinkDown):
        pairs = [a * topology.nodes + b for pair in fault.links for a, b in (pair, pair[::-1])]
        return np.isin(senders * topology.nodes + targets, pairs)
    assert isinstance(fault, Partition)
    side = np.zeros(topology.nodes, np.int64)
    for number, group in enumerate([fault.nodes] if fault.groups is None else fault.groups, 1):
        side[group] = number
    return side[senders] != side[targets]


def absent_link(faults: Sequence[Fault], topology: Topology) -> str | None:
    """Names the first link that a fault takes down and the topology lacks."""

    def linked(a: int, b: int) -> bool:
        return b in topology.targets[topology.offsets[a] : topology.offsets[a + 1]]

    for index, fault in enumerate(faults):
        for a, b in fault.links if isinstance(fault, LinkDown) else ():
            if not (linked(a, b) or linked(b, a)):
                ends = f"{topology.label(a)} and {topology.label(b)}"
                return f"faults[{index}].links: the topology has no link between {ends}"
    return None
