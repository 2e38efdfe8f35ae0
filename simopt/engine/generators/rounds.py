"""`node.exchange`: numbered messages, and a wait for a round's that ends as under "sync"."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import simpy

from simopt.engine.generators import steps
from simopt.engine.generators.mailroom import Mailroom
from simopt.engine.model.settings import NEVER
from simopt.engine.run.driver import Driver
from simopt.engine.run.roster import DETECT
from simopt.errors import RunError


@dataclass(slots=True)
class _Wait:
    done: simpy.Event
    round: int
    senders: Sequence[int]
    deadline: int
    alarm: simpy.Event | None = None


class Rounds:
    """Each node counts its own exchanges. `has_ended` says if a node will never act again."""

    def __init__(self, run: Driver, mail: Mailroom, has_ended: Callable[[int], bool]) -> None:
        self._run, self._mail, self._has_ended = run, mail, has_ended
        self._topology, self._routes = run.world.topology, run.post.routes
        self._next = [0] * run.world.nodes
        self._waits: dict[int, _Wait] = {}
        self.alone: Counter[int] = Counter()  # Rounds in which a node lacked one that had halted.
        self._overdue: set[int] = set()
        self._varies = bool(self._topology.fanout or self._topology.changes)
        self._scheduled = lru_cache(maxsize=64)(self._senders_in)
        self._trip = lru_cache(maxsize=64)(run.wiring.slowest_trip)
        run.roster.timeout = DETECT

    def exchange(self, node: int, payload: Any, size: int | None) -> simpy.Event:
        run, number = self._run, self._next[node]
        if node in self._waits:
            raise RunError(
                "exchange(): the last one is still under way; write `yield node.exchange(payload)`"
            )
        self._next[node] += 1
        size = self._mail.wire_size(payload, size)
        count = steps.choose.call(self._routes.address, node, number)
        run.over = self._mail.send(node, payload, count, size, number)
        run.roster.slowest_trip = self._trip(size)
        deadline = min(int(run.env.now) + steps.patience_of.call(run.roster.address, node), NEVER)
        senders = self._scheduled(number)[node] if self._varies else self._topology.sources_of(node)
        self._waits[node] = wait = _Wait(run.env.event(), number, senders, deadline)
        self._check(node, wait)
        if self._overdue:
            self.review()
        return wait.done

    def review(self) -> None:
        """A message may have been lost, or a sender have gone."""
        for node in sorted(self._overdue):
            self._check(node, self._waits[node])

    def rejoin(self, node: int, afresh: bool) -> None:
        """A node that is back takes up the round for which its neighbours now wait."""
        if afresh:
            self._waits.pop(node, None)
            self._overdue.discard(node)
        awaited = (self._next[other] - 1 for other in self._topology.targets_of(node))
        self._next[node] = max([self._next[node], *awaited])

    def _check(self, node: int, wait: _Wait) -> None:
        if self._waits.get(node) is not wait or self._run.post.down_since[node] != NEVER:
            return
        now, held = int(self._run.env.now), self._mail.of_round(node, wait.round)
        lacks = len(held) < len(wait.senders)
        if lacks and (now < wait.deadline or self._expects_more(node, wait, held)):
            if now >= wait.deadline:
                self._overdue.add(node)
            if wait.alarm is None or wait.alarm.processed:
                wait.alarm = self._mail.listen(
                    node, wait.deadline if now < wait.deadline else NEVER
                )
                wait.alarm.callbacks.append(lambda _: self._check(node, wait))
            return
        if lacks:
            self._run.post.recorder.timeouts += 1
            self.alone[node] += any(map(self._has_halted, wait.senders))
        if wait.alarm is not None:
            self._mail.stop_listening(node, wait.alarm)
        del self._waits[node]
        self._overdue.discard(node)
        self._mail.close_round(node, wait.round)
        parcels = (held[sender] for sender in sorted(held))
        wait.done.succeed({sender: copier(payload) for sender, _, copier, payload, _ in parcels})

    def _expects_more(self, node: int, wait: _Wait, held: dict[int, Any]) -> bool:
        """The failure detector: a message is waited for unless it cannot come."""
        post, lacking = self._run.post, [sender for sender in wait.senders if sender not in held]
        for sender in lacking:
            is_up = post.down_since[sender] == NEVER and not self._has_ended(sender)
            if is_up and self._next[sender] <= wait.round:
                return True
        slots = (slot for rows in self._run.coming_to(node) for slot in rows["slot"].tolist())
        return wait.round in map(self._mail.round_in, slots)

    def _has_halted(self, node: int) -> bool:
        return bool(self._run.roster.lives["round"][node] >= self._run.roster.step_limit)

    def _senders_in(self, number: int) -> dict[int, list[int]]:
        senders, topology = defaultdict(list), self._topology
        for sender in range(topology.nodes):
            count = steps.choose.call(self._routes.address, sender, number)
            targets, first = topology.targets_of(sender), int(topology.offsets[sender])
            for link in self._routes.chosen[:count].tolist():
                senders[targets[link - first]].append(sender)
        return senders
