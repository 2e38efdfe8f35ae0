"""SimPy processes for a built-in method: one for the whole cohort of nodes, or one a node."""

from collections.abc import Callable, Generator

import numpy as np
import simpy

from simopt.compiled import Entry, entry
from simopt.engine.interface import Kernel, Node
from simopt.engine.kernels import steps
from simopt.engine.kernels.cohort import (
    BARRIER,
    DEFAULT_TIMEOUT,
    HEARD,
    PROGRESS,
    SCHEDULES,
    WAITING,
    Cohort,
)
from simopt.engine.model.settings import HEADER_BYTES
from simopt.engine.model.world import Processes, World
from simopt.engine.network.links import slowest_trip
from simopt.engine.network.mail import EMPTY
from simopt.engine.network.routes import Routes, choose_links
from simopt.engine.run.agenda import new_agenda
from simopt.engine.run.clock import NEVER, NODE_PRIORITY, Alarm
from simopt.engine.run.pace import new_pace
from simopt.limits import CLOCK_NS


class KernelProcesses(Processes):
    """`timeout` is in nanoseconds, NEVER, or None for the default."""

    def __init__(
        self, world: World, kernel: Kernel, schedule: str, timeout: int | None, per_node: bool
    ) -> None:
        super().__init__(world, kernel.width, kernel.remembers or schedule == "sync")
        self._kernel, self._per_node = kernel, per_node
        self._cohort = self._new_cohort(schedule, timeout)
        self._keys = self._cohort.agenda.keys.data
        self._processes: list[simpy.Process] = []

    @staticmethod
    def kernels(faults: bool) -> tuple[Entry, ...]:
        return (steps.advance, *[steps.switch] * faults)

    def start(self) -> None:
        if self._per_node:
            lives = [self._node_process(node) for node in range(self.world.nodes)]
        else:
            lives = [self._cohort_process()]
        self._cohort.agenda.moves = 0
        self._processes = [self.env.process(life) for life in lives]

    def switch(self, node: int, on: bool, afresh: bool) -> None:
        first = self._keys[1]
        self._call(steps.switch.call, node, self.env.now, on, afresh)
        if not self._per_node and self._keys[1] != first:
            self._processes[0].interrupt()

    def has_work(self) -> bool:
        return self._keys[1] >> 1 != NEVER

    def waiting(self) -> dict[int, tuple[int, ...]]:
        progress = self._cohort.progress
        stuck = np.flatnonzero(progress["state"] == WAITING).tolist()
        return {node: self._awaited(node, int(progress["round"][node]) - 1) for node in stuck}

    def _cohort_process(self) -> Generator[simpy.Event, None, None]:
        """Step all nodes, in order, up to the next thing that SimPy has to do itself."""
        limit = self.world.stop.time
        end = CLOCK_NS if limit is None else limit + 1
        while True:
            try:
                yield self._alarm(self._keys[1] >> 1, NODE_PRIORITY)
            except simpy.Interrupt:
                continue
            self._call(steps.advance.call, steps.ANY_NODE, min(self.env.peek(), end))

    def _node_process(self, node: int) -> Generator[simpy.Event, None, None]:
        leaf = self._cohort.agenda.leaves + node
        while True:
            time, phase = divmod(self._keys[leaf], 2)
            try:
                yield self._alarm(time, NODE_PRIORITY + phase * self.world.nodes + node)
            except simpy.Interrupt:
                continue
            self._call(steps.advance.call, node, NEVER)

    def _alarm(self, time: int, priority: int) -> simpy.Event:
        return self.env.event() if time == NEVER else Alarm(self.env, time, priority)

    def _call(self, function: Callable[..., None], *arguments: float) -> None:
        """Call into compiled code, then tell each process whose next event it moved."""
        cohort, agenda = self._cohort, self._cohort.agenda
        try:
            function(cohort.address, *arguments)
        except BaseException as error:
            if cohort.node.objective.failed and isinstance(error, Exception):
                node = self.world.topology.label(cohort.node.id)
                error.add_note(f"on node {node}, in step {cohort.node.round}")
            self.fail(error)
        self.over |= bool(self.post.recorder.stopped)
        if self._per_node:
            for node in agenda.moved[: agenda.moves].tolist():
                if self._processes[node] is not self.env.active_process:
                    self._processes[node].interrupt()
            agenda.moves = 0

    def _awaited(self, node: int, step: int) -> tuple[int, ...]:
        routes, mail = self.post.routes, self.post.mail
        start, size, _ = mail.boxes[node].tolist()
        rows = mail.rows[start : start + size]
        held = set((rows["order"][rows["key"] == step] >> 32).tolist())
        sources = routes.sources[routes.in_offsets[node] : routes.in_offsets[node + 1]].tolist()

        def sends(sender: int) -> bool:
            count = _links_at.call(routes.address, sender, step)
            return node in routes.targets[routes.chosen[:count]]

        return tuple(sender for sender in sources if sender not in held and sends(sender))

    def _new_cohort(self, schedule: str, timeout: int | None) -> Cohort:
        world, kernel, network, nodes = (
            self.world,
            self._kernel,
            self.world.network,
            self.world.nodes,
        )
        if timeout is None:
            can_miss = network.loss.rate or world.faults or network.queue is not None
            timeout = DEFAULT_TIMEOUT if can_miss else NEVER
        size = network.wire_size(8 * kernel.width if kernel.size is None else kernel.size)
        degree = len(self.post.routes.chosen)
        pace = new_pace(world.compute, nodes, world.streams)
        barriers = np.zeros(nodes * (schedule == "sync"), BARRIER)
        barriers["rejoining_since"] = NEVER
        barriers["longest_step"] = pace.overhead + pace.evaluation
        heard = np.zeros(len(world.topology.targets) * kernel.remembers, HEARD)
        heard["slot"] = EMPTY
        limit = world.stop.round_limit
        return Cohort(
            post=self.post,
            pace=pace,
            agenda=new_agenda(nodes, self._per_node),
            node=Node(objective=world.instance.objective),
            step=kernel.step.address,
            method_state=kernel.state.address,
            remembers=kernel.remembers,
            size=size,
            empty_size=min(size, HEADER_BYTES),
            round_limit=NEVER if limit is None else limit,
            schedule=SCHEDULES.index(schedule),
            timeout=timeout,
            slowest_factor=pace.slowness.max() * (1 + pace.jitter),
            slowest_trip=slowest_trip(self.post.links, network.latency, size, degree),
            progress=np.zeros(nodes, PROGRESS),
            barriers=barriers,
            heard=heard,
            rng=world.streams.states("method", nodes),
            answers=np.zeros((nodes, world.problem.dim)),
            running=nodes,
            busy=nodes,
            turn=-1,
        )


@entry
def _links_at(routes: Routes, sender: int, step: int) -> int:
    return choose_links(routes, sender, step, step)
