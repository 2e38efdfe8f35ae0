"""The `node` that a user's own method is given."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Iterable
from functools import cached_property, lru_cache
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
import simpy

from simopt.engine.generators.payloads import Message
from simopt.engine.run.clock import NEVER, NODE_PRIORITY, Alarm
from simopt.errors import InputError
from simopt.inputs.units import SECOND, parse_duration, parse_size

if TYPE_CHECKING:
    from simopt.engine.generators.processes import Life, ScriptProcesses

_duration = lru_cache(maxsize=256, typed=True)(parse_duration)
_SENDS_PER_ACTION = 8


class ScriptNode:
    """One node, as its own process sees it. `env` is SimPy's, and counts nanoseconds."""

    def __init__(self, run: ScriptProcesses, life: Life) -> None:
        self.id, self.env = life.node, run.env
        self._run, self._life, self._world = run, life, run.world
        self._first_link, end = run.world.topology.offsets[self.id : self.id + 2].tolist()
        self._targets = run.world.topology.targets[self._first_link : end].data
        self._actions_per_send = (
            1 + (run.world.topology.fanout or len(self._targets)) // _SENDS_PER_ACTION
        )
        self._has_started = False

    @cached_property
    def rng(self) -> np.random.Generator:
        """This node's own random stream."""
        return self._world.streams.generator("method", self.id)

    @property
    def neighbors(self) -> tuple[int, ...]:
        """The ids that this node may send to."""
        if self._world.topology.expires is None:
            return tuple(self._targets)
        return tuple(target for index, target in enumerate(self._targets) if self._has_link(index))

    @property
    def now(self) -> float:
        """Simulated seconds."""
        return self.env.now / SECOND

    @cached_property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The box's lower and upper corner, as in `np.clip(x, *node.bounds)`."""
        return self._world.problem.low.copy(), self._world.problem.high.copy()

    def random_point(self) -> np.ndarray:
        """A uniform point in the box. The first is the one that this node has in every method."""
        if not self._has_started:
            self._has_started = True
            return self._run.starting_points[self.id].copy()
        return self._world.problem.points_at(self.rng.random(self._world.problem.dim))

    def evaluate(self, x: Any) -> simpy.Event:
        """An event that takes one step's time, and gives the objective at `x`.

        Outside the bounds, or where the objective is not finite, it gives the worst value:
        infinity, or minus infinity when maximising.
        """
        return self._run.evaluate(self._life, x)

    def send(
        self, payload: Any, to: int | Iterable[int] | None = None, size: int | str | None = None
    ) -> None:
        """Send a copy of `payload` now, to the topology's targets or to the neighbours `to`."""
        run, links = self._run, None
        if to is not None:
            links = [self._link_to(one) for one in (dict.fromkeys(to) if np.iterable(to) else [to])]
        if size is not None and not (type(size) is int and 0 <= size <= 2**40):
            size = _checked("send(): size", parse_size, size)
        run.runaway.count(self.id, self.env.now, self._actions_per_send if links is None else 1)
        if not (run.over or self._life.down):
            run.mail.send(self.id, self._life.steps, payload, links, size)
            run.runaway.sent()
            run.over |= bool(run.recorder.stopped)

    def receive(self) -> list[Message]:
        """The messages that have arrived since the last call, in order of arrival."""
        self._run.runaway.count(self.id, self.env.now)
        return [] if self._life.down else self._run.mail.receive(self.id)

    def wait(self, timeout: str | None = None) -> simpy.Event:
        """An event that gives True once there is unread mail, or False after `timeout`."""
        self._run.runaway.count(self.id, self.env.now)
        limit = NEVER if timeout is None else _checked("wait(): timeout", _duration, timeout)
        self._life.pause = event = self._run.mail.wait(self.id, limit)
        return event

    def sleep(self, duration: str) -> simpy.Event:
        """An event for when a duration such as "5 ms" has passed."""
        end = int(self.env.now) + _checked("sleep()", _duration, duration)
        self._life.pause = event = Alarm(self.env, end, NODE_PRIORITY + self._world.nodes + self.id)
        return event

    def _has_link(self, index: int) -> bool:
        expires = self._world.topology.expires
        return expires is None or self._life.steps < expires[self._first_link + index]

    def _link_to(self, receiver: Any) -> int:
        targets = self._targets
        if not isinstance(receiver, int | Integral):
            raise InputError(
                f"send(payload, to): `to` takes ids from node.neighbors, not {receiver!r:.40}"
            )
        index = bisect_left(targets, receiver)
        if index == len(targets) or targets[index] != receiver or not self._has_link(index):
            raise InputError(
                f"send(): node {self.id} has no link to {receiver}; see node.neighbors"
            )
        return self._first_link + index


def _checked(where: str, parse: Callable[[Any], int], value: object) -> int:
    try:
        return parse(value)
    except (InputError, TypeError) as refusal:
        raise InputError(f"{where}: {refusal}") from None
