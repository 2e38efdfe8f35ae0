"""SimPy processes for a built-in method: one for the whole cohort of nodes, or one a node."""

import math
import time
from collections.abc import Callable, Generator, Sequence

import numpy as np
import simpy

from simopt.compiled import Entry
from simopt.engine.interface import Kernel, Node
from simopt.engine.kernels import steps
from simopt.engine.kernels.cohort import HEARD, Cohort
from simopt.engine.kernels.inbox import ROWS_A_STEP, find_rows, make_rows
from simopt.engine.kernels.team import Team
from simopt.engine.model.settings import NEVER, Engine
from simopt.engine.model.world import World
from simopt.engine.network.mail import EMPTY, rows_in
from simopt.engine.network.post import new_post
from simopt.engine.network.senders import find_senders, new_senders
from simopt.engine.network.sharing.flows import flowing_from
from simopt.engine.network.wiring import Needs
from simopt.engine.run.agenda import wake_all
from simopt.engine.run.clock import FINISH, TRAFFIC_PRIORITY, Alarm, priority
from simopt.engine.run.driver import Driver
from simopt.engine.run.roster import DETECT
from simopt.engine.run.traffic import carry
from simopt.limits import CLOCK_NS

_LONGEST_STRIDE = 128 * steps.WORK_OF_A_WAKE
_SECONDS_A_STRIDE = 0.002
_LONGEST_BACKLOG, _FIRST_ROWS = 8, 2**26


class KernelDriver(Driver):
    """`timeout` is in nanoseconds, NEVER, or None for the default."""

    def __init__(
        self, world: World, kernel: Kernel, schedule: str, timeout: int | None, engine: Engine
    ) -> None:
        per_node = engine.processes == "per-node"
        sync, topology, network = schedule == "sync", world.topology, world.network
        links = topology.links if topology.listed else 2 * ROWS_A_STEP * world.nodes
        backlog = _backlog(world, kernel, sync) if kernel.remembers and topology.listed else 0
        post = new_post(world, kernel.width, kernel.remembers or sync, False, backlog)
        super().__init__(world, post, waits=sync, report_moves=per_node)
        size = network.wire_size(8 * kernel.width if kernel.size is None else kernel.size)
        roster, pace = self.roster, self.roster.pace
        roster.in_rounds, roster.timeout = sync, DETECT if timeout is None else timeout
        roster.slowest_trip = self.wiring.slowest_trip(size) if sync or kernel.asks else 0.0
        if sync and (topology.fanout or topology.changes or not topology.listed):
            drifts = timeout not in (None, NEVER)
            roster.senders = new_senders(post.routes, roster.step_limit, drifts)
            roster.find_senders = find_senders.address
        roster.waits["any_since"] = NEVER
        roster.waits["longest_step"] = pace.overhead + pace.evaluation
        wake_all(roster.agenda, world.nodes)
        self._cohort = Cohort(
            roster=roster,
            node=Node(objective=world.instance.objective, scored_later=bool(self.watch)),
            step=kernel.step.address,
            method_state=kernel.state.address,
            remembers=kernel.remembers,
            size=size,
            fixed=network.message_size is not None,
            takes_turns=schedule == "turns",
            turn=-1,
            heard=np.zeros(links * kernel.remembers, HEARD),
            outboxes=np.zeros((links * kernel.addressed, kernel.width)),
            sizes=np.zeros(links * kernel.addressed, np.int64),
            evaluated=np.zeros(world.nodes * kernel.budgeted, np.int64),
            asked=np.zeros(world.nodes * kernel.asks, np.int64),
            evaluation_share=(world.stop.evaluations or math.inf) / world.nodes,
            time_limit=world.stop.time or math.inf,
            rng=world.streams.states("method", world.nodes),
            answers=np.zeros((world.nodes, world.problem.dim)),
            stride=np.zeros(1, np.int64),
        )
        if topology.listed:
            self._cohort.heard["slot"] = EMPTY
        elif kernel.remembers:
            post.routes.sources = np.zeros(links, np.int32)
            self._cohort.find_rows = find_rows.address
        self._team = Team(self._cohort, kernel, world.instance, 1 if per_node else engine.threads)
        self.kernel, self._per_node = kernel, per_node  # The kernel owns the method's state.
        self._keys, self._booked = roster.agenda.keys.data, (NEVER, 0)

    @classmethod
    def entries(cls, needs: Needs) -> tuple[Entry, ...]:
        return (*super().entries(needs), steps.advance, *[steps.carry_on] * needs.faults)

    def start(self) -> None:
        self._cohort.breathe = _breather(self._cohort.stride.data, self._team.review)
        self._team.start()
        if self._per_node:
            lives = [self._node_process(node) for node in range(self.world.nodes)]
        else:
            lives = [self._cohort_process()]
        self._processes = [self.env.process(life) for life in lives]

    def stop(self) -> None:
        self._team.stop()
        self._cohort.breathe = Cohort.UNSET

    def carry_on(self, node: int, change: int) -> None:
        self._call(steps.carry_on.call, node, self.env.now, change)
        if not self._per_node and self._next_alarm() != self._booked:
            self._booked = self._next_alarm()
            self._processes[0].interrupt()

    def carry_traffic(self) -> None:
        self._call(lambda _: carry.call(self.post.flows, self.roster.address, self.env.now))

    def has_plans(self) -> bool:
        return self._keys[1] >> 1 != NEVER

    def waiting(self) -> dict[int, Sequence[int]]:
        lives = self.roster.lives
        stuck = np.flatnonzero(lives["waiting"]).tolist()
        return {node: self._awaited(node, int(lives["round"][node]) - 1) for node in stuck}

    def _cohort_process(self) -> Generator[simpy.Event, None, None]:
        """Step all nodes, in order, up to the next thing that SimPy has to do itself."""
        limit = self.world.stop.time
        end = CLOCK_NS if limit is None else limit + 1
        while True:
            at, order = self._booked = self._next_alarm()
            try:
                yield self._alarm(at, order)
            except simpy.Interrupt:
                continue
            if order == TRAFFIC_PRIORITY:  # Before the faults of this instant, unlike a step.
                self.carry_traffic()
            if not self.over:
                self._call(steps.advance.call, steps.ANY_NODE, min(self.env.peek(), end))

    def _next_alarm(self) -> tuple[int, int]:
        step = self._keys[1] >> 1, priority(FINISH, 0, self.world.nodes)
        return min(step, (self.post.due, TRAFFIC_PRIORITY))

    def _node_process(self, node: int) -> Generator[simpy.Event, None, None]:
        leaf = self.roster.agenda.leaves + node
        while True:
            at, phase = divmod(self._keys[leaf], 2)
            try:
                yield self._alarm(at, priority(phase, node, self.world.nodes))
            except simpy.Interrupt:
                continue
            self._call(steps.advance.call, node, NEVER)

    def _alarm(self, at: int, order: int) -> simpy.Event:
        return self.env.event() if at == NEVER else Alarm(self.env, at, order)

    def _call(self, function: Callable[..., None], *arguments: float) -> None:
        """Call into compiled code, then tell each process whose next event it moved."""
        cohort, agenda = self._cohort, self.roster.agenda
        try:
            function(cohort.address, *arguments)
            self._team.settle()
            if self.post.cramped:
                self.wiring.make_room()
                make_rows(cohort)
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
            self.book_traffic()

    def _awaited(self, node: int, step: int) -> tuple[int, ...]:
        routes, rows = self.post.routes, rows_in(self.post.mail, node)
        held = set((rows["order"][rows["key"] == step] >> 32).tolist())
        if self.wiring.flows:
            held |= flowing_from(self.wiring.flows, node, step)
        if self.roster.find_senders:
            senders = self.roster.senders
            find_senders.call(senders.address, node, step)
            expected = senders.found[: senders.count]
        else:
            expected = routes.sources[routes.in_offsets[node] : routes.in_ends[node]]
        return tuple(sorted(set(expected.tolist()) - held))


def _backlog(world: World, kernel: Kernel, sync: bool) -> int:
    """A guess at how many messages of one sender a mailbox will hold. Too low a one costs time."""
    if sync:
        return 1
    step = max(world.compute.rough_step(kernel.evaluations), 1)
    on_the_way = math.ceil(2.5 * world.network.latency.typical / step)
    return max(1, min(1 + on_the_way, _LONGEST_BACKLOG, _FIRST_ROWS // (world.topology.links + 1)))


def _breather(stride: memoryview, review: Callable[[float], None]) -> Callable[[], None]:
    """Compiled code holds the GIL. Running any Python lets other threads, and Ctrl-C, have a go."""
    last = 0.0

    def breathe() -> None:
        nonlocal last
        before, last = last, time.perf_counter()
        is_quick = last - before < _SECONDS_A_STRIDE
        stride[0] = min(2 * stride[0] + 1, _LONGEST_STRIDE) if is_quick else 0
        review(last)

    return breathe
