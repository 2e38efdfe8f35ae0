"""The mailroom of a master and its workers, whose mail is simpler than a user's.

A message goes over one link and needs no copy, and a node has one wait, with no deadline.
"""

from typing import Any

import simpy

from simopt.engine.generators import steps
from simopt.engine.generators.farm import steps as farm_steps
from simopt.engine.generators.mailroom import Mailroom
from simopt.engine.generators.quick import quick
from simopt.engine.model.settings import NEVER
from simopt.engine.run.clock import MAIL, Alarm, priority


class FarmMail(Mailroom):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._contents: dict[int, Any] = {}
        self._post_one, self._take = quick(farm_steps.post), quick(farm_steps.take)
        self._listen = quick(farm_steps.listen)
        nodes = len(self._post.retired)
        self._orders = [priority(MAIL, node, nodes) for node in range(nodes)]

    def post(self, sender: int, link: int, receiver: int, payload: Any, size: int) -> bool:
        """Returns whether this has stopped the run."""
        now = self._env._now
        sent = self._post_one(self._script.address, sender, link, now, size)
        self._contents[sent >> steps.FLAG_BITS] = payload
        if sent & farm_steps.RECEIVER_MOVED:
            self._set_timer(receiver, now)
        elif sent & steps.MOVED:
            self.set_timers()
        if sent & steps.IN_TRAY:
            self.instant.put_off()
        return sent & steps.STOPPED > 0

    def take(self, node: int) -> list[Any]:
        """The payloads that have arrived."""
        count = self._take(self._roster, node, self._env._now)
        if count < 0:
            return [self._contents[~count]]
        return [self._contents[slot] for slot in self._mail.letters["slot"][:count].tolist()]

    def await_mail(self, node: int) -> simpy.Event:
        """An event for when there is unread mail."""
        event, now = simpy.Event(self._env), self._env._now
        if self._listen(self._roster, node, now):
            return event.succeed()
        self._waits[node] = {event: NEVER}
        self._set_timer(node, now)
        return event

    def rouse(self, node: int) -> None:
        """End the wait of a node that is up, as if mail had come."""
        if self._script.roster.lives["waiting"][node]:
            steps.wait.call(self._roster, node, self._env._now, self._env._now)
            self.set_timers()

    def _set_timer(self, node: int, now: float) -> None:
        if (at := self._keys[node] >> 1) == now:
            self.instant.alarm(at, MAIL, node, self._ring, node)
        elif at != NEVER:
            Alarm(self._env, at, self._orders[node], node).callbacks.append(self._ring)

    def _ring(self, timer: simpy.Event) -> None:
        """The node resumes within the timer's own event, which spares SimPy another."""
        node, now = timer._value, self._env._now
        if self._keys[node] >> 1 == now:
            self.instant.enter(MAIL)
            self._wake(self._roster, node, now)
            for event in self._waits.pop(node):
                event._ok, event._value = True, None
                callbacks, event.callbacks = event.callbacks, None  # type: ignore[assignment]
                for callback in callbacks:
                    callback(event)
