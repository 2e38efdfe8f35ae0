"""What the two drivers share: a run's state, and the way faults reach it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
import simpy

from simopt.compiled import Entry
from simopt.engine.model.settings import NEVER
from simopt.engine.model.world import World
from simopt.engine.network.mail import rows_in
from simopt.engine.network.outages import conclude
from simopt.engine.network.post import Post
from simopt.engine.network.sharing.flows import Flows, flowing_from, flowing_to
from simopt.engine.network.wiring import Needs, Wiring
from simopt.engine.observer.watch import new_watch
from simopt.engine.run import lives
from simopt.engine.run.agenda import new_agenda
from simopt.engine.run.clock import TRAFFIC_PRIORITY, Alarm
from simopt.engine.run.pace import new_pace
from simopt.engine.run.roster import DETECT, LIFE, WAIT, Roster
from simopt.engine.run.traffic import carry


class Driver(ABC):
    """The SimPy processes that play a run's nodes.

    SimPy re-creates an exception that leaves a process, which fails for many a user's class. So a
    process keeps it in `error` instead, and the run raises that.
    """

    counts_useful = True
    steps_before_rounds = 1

    def __init__(self, world: World, post: Post, waits: bool, report_moves: bool) -> None:
        nodes, rounds = world.nodes, world.stop.round_limit
        self.world, self.post, self.env = world, post, simpy.Environment()
        self.wiring, self._traffic_booked = Wiring(world, post), NEVER
        self.roster = Roster(
            post=post,
            pace=new_pace(world),
            agenda=new_agenda(nodes, report_moves),
            lives=np.zeros(nodes, LIFE),
            waits=np.zeros(nodes * waits, WAIT),
            unfinished=nodes,
            step_limit=NEVER if rounds is None else rounds + self.steps_before_rounds,
            switch=lives.switch.address if world.faults else 0,
            carry=carry.address if post.flows else 0,
        )
        self.roster.slowest_factor = self.roster.pace.slowness.max() * (1 + world.compute.jitter)
        self.watch = new_watch(world, post.recorder) if world.score_cost else None
        self.error: BaseException | None = None
        self.over = False

    @classmethod
    def entries(cls, needs: Needs) -> tuple[Entry, ...]:
        """What a run will need compiled."""
        faults = [lives.switch, lives.cut] * needs.faults
        return (conclude, *faults, *needs.entries(), *[carry] * needs.shared)

    @abstractmethod
    def start(self) -> None: ...

    def stop(self) -> None:  # noqa: B027
        """Let go of the machine, however the run has ended."""

    @abstractmethod
    def carry_on(self, node: int, change: int) -> None:
        """Act on what a fault did to `node`, and on the waits that it, or traffic, moved."""

    @abstractmethod
    def has_plans(self) -> bool:
        """Whether a time is set at which some node acts again."""

    @abstractmethod
    def waiting(self) -> dict[int, Sequence[int]]:
        """Who waits in vain for whom, when nothing is left to happen."""

    def switch(self, node: int, outages: int, afresh: bool, doomed: bool) -> None:
        lives.switch.call(self.roster.address, node, self.env.now, outages, afresh, doomed)
        self.carry_on(node, self.roster.change)
        self.over |= bool(self.post.recorder.stopped)

    def recall(self, senders: np.ndarray) -> None:
        """Links of these senders have gone down, or their routes have changed."""
        for sender in senders.tolist() if self.post.logs_queues or self.post.flows else ():
            lives.cut.call(self.roster.address, sender, self.env.now)
            self.carry_on(sender, lives.UNCHANGED)

    def book_traffic(self) -> None:
        """Have SimPy call when shared links are next due."""
        if (due := self.post.due) < self._traffic_booked:
            self._traffic_booked = due
            Alarm(self.env, due, TRAFFIC_PRIORITY).callbacks.append(self._see_to_traffic)

    def _see_to_traffic(self, _: simpy.Event) -> None:
        if self._traffic_booked == self.env.now:
            self._traffic_booked = NEVER
            self.carry_traffic()

    @abstractmethod
    def carry_traffic(self) -> None:
        """Call `carry`, and act on the waits that it moved."""

    def has_work(self) -> bool:
        """Whether any node will act again without a fault's help."""
        if (has_plans := self.has_plans()) or not (flows := self.wiring.flows):
            return has_plans
        sent_to = np.flatnonzero(self.roster.lives["waiting"] & (flows.inbound > 0))
        return any(self._will_be_woken(flows, node) for node in sent_to.tolist())

    def _will_be_woken(self, flows: Flows, node: int) -> bool:
        """By the messages that have yet to leave for it."""
        if not self.roster.in_rounds or self.roster.waits["any_since"][node] != NEVER:
            return len(self.roster.waits) > 0
        coming = flowing_from(flows, node, int(self.roster.lives["round"][node]) - 1)
        lacking = "pending" if self.roster.timeout == DETECT else "missing"
        return bool(self.roster.waits[lacking][node] <= len(coming))

    def coming_to(self, node: int) -> list[np.ndarray]:
        """Its unread mail and all that is on its way: records with an `order` and a `slot`."""
        in_tray, flows = rows_in(self.post.mail, self.world.nodes), self.wiring.flows
        coming = [rows_in(self.post.mail, node), in_tray[in_tray["link"] == node]]
        return [*coming, flowing_to(flows, node)] if flows else coming

    def awaits_restart(self) -> bool:
        returning = (self.post.down_since != NEVER) & ~self.roster.lives["done"]
        return any(map(self.will_resume, np.flatnonzero(returning).tolist()))

    def will_resume(self, node: int) -> bool:
        """Whether a node that is down has anything to come back to."""
        return True

    def last_activity(self) -> int:
        return self.post.recorder.now

    def recorded(self) -> tuple[str, ...]:
        """The names of the method's own columns of the trace."""
        return ()

    def wind_up(self) -> list[str]:
        """The run has stopped. Returns notes for the result."""
        return []

    def close(self) -> None:
        """Free the run's arrays now. SimPy's cycles would hold them until a full collection."""
        vars(self).clear()

    def fail(self, error: BaseException) -> None:
        self.error, self.over = error, True
