"""Sending, receiving and waiting for mail, for a user's method."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

import simpy

from simopt.engine.generators import steps
from simopt.engine.generators.instant import Instant
from simopt.engine.generators.payloads import Message, Parcel, copier_of, opened, size_of
from simopt.engine.generators.quick import quick
from simopt.engine.model.settings import HEADER_BYTES, NEVER
from simopt.engine.model.world import World
from simopt.engine.network.mail import rows_in
from simopt.engine.run.clock import MAIL
from simopt.inputs.units import SECOND


class Mailroom:
    """Payloads stay in Python, under the slot that compiled code gives them.

    Once a message is numbered by its round, mail is sorted as it arrives: into the `_rounds` of its
    receiver, or the letters `_held` for `receive`. The waits that are `_listening` are for rounds.
    """

    def __init__(
        self,
        script: steps.Script,
        env: simpy.Environment,
        world: World,
        see_to_network: Callable[[], None],
    ) -> None:
        self._see_to_network = (
            see_to_network if world.network.sharing or not world.topology.listed else None
        )
        self.instant = Instant(env, world.nodes, self.deliver)
        self._script, self._env, self._roster = script, env, script.roster.address
        self._post, self._agenda = script.roster.post, script.roster.agenda
        self._keys = self._agenda.keys[self._agenda.leaves :].data
        self._mail, self._fixed_size = self._post.mail, world.network.message_size
        self._parcels: list[Any] = []
        self._waits: dict[int, dict[simpy.Event, int]] = {}
        self._letters = self._mail.letters
        self._slots = self._letters["slot"].data
        self._rounds: defaultdict[int, dict[int, dict[int, Parcel]]] = defaultdict(dict)
        self._held: defaultdict[int, list[Message]] = defaultdict(list)
        self._listening: set[simpy.Event] = set()
        self._sorts = False
        self._send, self._receive = quick(steps.send), quick(steps.receive)
        self._wait, self._wake = quick(steps.wait), quick(steps.wake)
        self.miscounted: set[Any] = set()

    def wire_size(self, payload: Any, size: int | None) -> int:
        if size is None and self._fixed_size is not None:
            return self._fixed_size
        return HEADER_BYTES + (size_of(payload, self.miscounted) if size is None else size)

    def send(self, node: int, payload: Any, count: int, size: int, number: int | None) -> bool:
        """Over the links as `steps.send` takes them. Returns whether this has stopped the run."""
        now, copier = self._env._now, copier_of(payload)
        parcel = node, now / SECOND, copier, copier(payload), number
        sent = self._send(self._script.address, node, now, size, count)
        try:
            self._parcels[sent >> steps.FLAG_BITS] = parcel
        except IndexError:
            self._parcels += [None] * ((sent >> steps.FLAG_BITS) - len(self._parcels)) + [parcel]
        if number is not None:
            self._sorts = True
        if sent & steps.MOVED:
            self.set_timers()
        if sent & steps.IN_TRAY:
            self.instant.put_off()
        return sent & steps.STOPPED > 0

    def deliver(self) -> None:
        steps.empty_tray.call(self._roster, self._env._now)
        self.set_timers()

    def receive(self, node: int) -> list[Message]:
        if self._sorts:
            self._sort(node)
            return self._held.pop(node, [])
        return opened(self._parcels, self._arrived(node))

    def of_round(self, node: int, number: int) -> dict[int, Parcel]:
        """What has arrived of a round, by sender."""
        self._sort(node)
        return self._rounds[node].setdefault(number, {})

    def close_round(self, node: int, number: int) -> None:
        self._rounds[node] = {k: held for k, held in self._rounds[node].items() if k > number}

    def round_in(self, slot: int) -> int | None:
        return self._parcels[slot][-1]

    def listen(self, node: int, deadline: int) -> simpy.Event:
        """An event for when mail of a round may have come, at the latest at `deadline`."""
        self._listening.add(event := self._env.event())
        event.callbacks.append(self._listening.discard)
        self._await(node, event, deadline)
        return event

    def stop_listening(self, node: int, event: simpy.Event) -> None:
        self._waits.get(node, {}).pop(event, None)
        self._listening.discard(event)

    def _sort(self, node: int) -> None:
        """Whoever sorts also ends the node's other waits, which will find the box empty."""
        rounds, has_news = self._rounds[node], False
        for slot in self._arrived(node):
            sender, _, _, _, number = parcel = self._parcels[slot]
            if number is None:
                self._held[node] += opened(self._parcels, [slot])
            else:
                rounds.setdefault(number, {})[sender], has_news = parcel, True
        for event in list(waits := self._waits.get(node, {})):
            if has_news if event in self._listening else node in self._held:
                del waits[event]
                event.succeed(True)

    def _arrived(self, node: int) -> Iterable[int]:
        """The slots of its new mail, until the next call."""
        count = self._receive(self._roster, node, self._env._now)
        if self._letters is not self._mail.letters:
            self._letters = self._mail.letters
            self._slots = self._letters["slot"].data
        return self._slots[:count]

    def wait(self, node: int, timeout: int) -> simpy.Event:
        event = self._env.event()
        self._await(node, event, min(int(self._env._now) + timeout, NEVER))
        return event

    def is_heeded(self, node: Any, at: float) -> bool:
        """Whether a timer of this node for `at` still stands, and something waits for it."""
        waits = self._waits.get(node, ())
        return self._keys[node] >> 1 == at and any(event.callbacks for event in waits)

    def will_resume(self, node: int, is_sent_to: bool) -> bool:
        """Whether a timeout, or mail on its way, may end a wait of a node that is down."""
        coming = is_sent_to or (rows_in(self._mail, node)["arrival"] >= self._env._now).any()
        waits = self._waits.get(node, {})
        return any(coming or end != NEVER or e in self._listening for e, end in waits.items())

    def resume(self, node: int, afresh: bool) -> None:
        if afresh:
            self._rounds.pop(node, None)
            self._held.pop(node, None)
        for event, deadline in self._waits.pop(node, {}).items():
            if event in self._listening:
                event.succeed()
            elif not afresh:
                self._await(node, event, deadline)

    def set_timers(self) -> None:
        """Tell SimPy of the waits that compiled code has moved."""
        agenda = self._agenda
        for node in agenda.moved[: agenda.moves].tolist():
            if (at := self._keys[node] >> 1) != NEVER:
                self.instant.alarm(at, MAIL, node, self._ring, node)
        agenda.moves = 0
        if self._see_to_network:
            self._see_to_network()

    def _await(self, node: int, event: simpy.Event, deadline: int) -> None:
        is_ordinary = self._sorts and event not in self._listening
        if is_ordinary:
            self._sort(node)
        is_held = is_ordinary and node in self._held
        if is_held or self._wait(self._roster, node, self._env._now, deadline):
            event.succeed(True)
        else:
            self._waits.setdefault(node, {})[event] = deadline
            self.set_timers()

    def _ring(self, timer: simpy.Event) -> None:
        node: Any = timer.value
        now = self._env._now
        if self._keys[node] >> 1 != now:
            return  # The wait that set this timer has since been moved.
        self.instant.enter(MAIL)
        has_mail = bool(self._wake(self._roster, node, now))
        if self._sorts and has_mail:
            self._sort(node)
            has_mail = False  # For any wait that is left.
        for event, deadline in self._waits.pop(node, {}).items():
            if not has_mail and deadline > now:
                self._await(node, event, deadline)
                continue
            if not has_mail and event.callbacks and event not in self._listening:
                self._post.recorder.timeouts += 1
            event.succeed(has_mail)
