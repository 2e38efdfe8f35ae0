"""Sending, receiving and waiting for mail, for a user's method."""

from collections.abc import Callable
from typing import Any

import simpy

from simopt.engine.generators import steps as script_steps
from simopt.engine.generators.payloads import Message, freeze, size_of
from simopt.engine.generators.steps import NOT_WAITING, TOPOLOGY_CHOOSES, Script
from simopt.engine.model.settings import HEADER_BYTES
from simopt.engine.model.world import World
from simopt.engine.run.clock import NEVER, NODE_PRIORITY, Alarm
from simopt.inputs.units import SECOND


class ScriptMail:
    """Payloads stay in Python, under the slot that compiled code gives them."""

    def __init__(self, script: Script, env: simpy.Environment, world: World) -> None:
        self._script, self._env, self._mail = script, env, script.post.mail
        self._fixed_size = world.network.message_size
        self._priority = NODE_PRIORITY + 2 * world.nodes
        self._next_arrival, self._alarm = script.next_arrival.data, script.alarm.data
        self._payloads: dict[int, tuple[int, float, Callable[[], Any]]] = {}
        self._waits: dict[int, list[tuple[simpy.Event, int]]] = {}
        self._letters = self._slots = self._mail.letters[:0]

    def send(
        self, node: int, step: int, payload: Any, links: list[int] | None, size: int | None
    ) -> None:
        script, now, count = self._script, self._env.now, TOPOLOGY_CHOOSES
        if size is None and self._fixed_size is not None:
            size = self._fixed_size
        else:
            size = HEADER_BYTES + (size_of(payload) if size is None else size)
        thaw = freeze(payload)
        if links is not None:
            count = len(links)
            script.post.routes.chosen[:count] = links
        roused = script_steps.send.call(script.address, node, now, size, step, count)
        self._payloads[script.slot] = (node, now / SECOND, thaw)
        if roused:
            for receiver in script.roused[:roused].tolist():
                self._set_timer(receiver)

    def receive(self, node: int) -> list[Message]:
        now = self._env.now
        if self._next_arrival[node] > now:
            return []
        count = script_steps.receive.call(self._script.address, node, now)
        if self._letters is not self._mail.letters:
            self._letters = self._mail.letters
            self._slots = self._letters["slot"]
        sent = map(self._payloads.__getitem__, self._slots[:count].tolist())
        return [Message(sender, at, thaw()) for sender, at, thaw in sent]

    def wait(self, node: int, timeout: int) -> simpy.Event:
        event, now = self._env.event(), int(self._env.now)
        if self._next_arrival[node] <= now:
            return event.succeed(True)
        deadline = min(now + timeout, NEVER)
        self._waits.setdefault(node, []).append((event, deadline))
        self._arm(node, deadline)
        return event

    def waits_for_ever(self, node: int, event: simpy.Event | None) -> bool:
        """Whether `event` is a wait of this node that nothing on its way will end."""
        return self._alarm[node] == NEVER and any(event is one for one, _ in self._waits[node])

    def suspend(self, node: int) -> None:
        self._alarm[node] = NOT_WAITING

    def resume(self, node: int, afresh: bool) -> None:
        if afresh:
            self._waits.pop(node, None)
        elif waits := self._waits.get(node):
            self._arm(node, min(deadline for _, deadline in waits))

    def _arm(self, node: int, deadline: int) -> None:
        time = max(min(deadline, self._next_arrival[node]), int(self._env.now))
        if self._alarm[node] == NOT_WAITING or time < self._alarm[node]:
            self._alarm[node] = time
            if time != NEVER:
                self._set_timer(node)

    def _set_timer(self, node: int) -> None:
        Alarm(self._env, self._alarm[node], self._priority + node, node).callbacks.append(
            self._ring
        )

    def _ring(self, timer: simpy.Event) -> None:
        node: Any = timer.value
        now = self._env.now
        if self._alarm[node] != now:
            return  # Something earlier ended the wait that set this timer.
        self._alarm[node], has_mail = NOT_WAITING, self._next_arrival[node] <= now
        for event, deadline in self._waits.pop(node, ()):
            if has_mail or deadline <= now:
                event.succeed(has_mail)
            else:
                self._waits.setdefault(node, []).append((event, deadline))
                self._arm(node, deadline)
