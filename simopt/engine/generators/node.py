"""The `node` that a user's own method is given."""

import inspect
from bisect import bisect_left
from collections.abc import Callable, Iterable
from functools import cached_property, lru_cache
from numbers import Integral
from typing import Any

import numpy as np
import simpy

from simopt.engine.generators import advice, steps
from simopt.engine.generators.calls import ScriptDriver
from simopt.engine.generators.driver import Routine, Team
from simopt.engine.generators.payloads import Message
from simopt.engine.model.settings import NEVER
from simopt.engine.model.world import World
from simopt.engine.network.routes import survival
from simopt.errors import InputError
from simopt.inputs.modules import function_name
from simopt.inputs.units import SECOND, parse_duration, parse_size
from simopt.settings import parse_integer

_duration = lru_cache(maxsize=256, typed=True)(parse_duration)
_SENDS_PER_ACTION = 8


def driver_of(world: World, method: Callable[..., Any], keywords: dict[str, Any]) -> ScriptDriver:
    name = function_name(method)

    def main(run: ScriptDriver, team: Team) -> Routine:
        generator = method(ScriptNode(run, team), **keywords)
        if not inspect.isgenerator(generator):
            raise advice.not_a_generator(name)
        yield from generator

    return ScriptDriver(world, name, main)


class ScriptNode:
    """One node, as its own process sees it. `env` is SimPy's, and counts nanoseconds."""

    def __init__(self, run: ScriptDriver, team: Team) -> None:
        self.id, self.env = team.node, run.env
        self.nodes, self.dim = run.world.nodes, run.world.problem.dim
        self._run, self._team, self._world = run, team, run.world
        self._first_link = int(run.world.topology.offsets[self.id])
        self._targets = run.world.topology.targets_of(self.id)
        self._actions_per_send = (
            1 + (run.world.topology.fanout or len(self._targets)) // _SENDS_PER_ACTION
        )
        self._has_started = False

    @cached_property
    def rng(self) -> np.random.Generator:
        """This node's own random stream."""
        self._team.rng = self._team.rng or self._world.streams.generator("method", self.id)
        return self._team.rng

    @property
    def neighbors(self) -> tuple[int, ...]:
        """The ids that this node may send to."""
        if not self._world.topology.changes:
            return tuple(self._targets)
        return tuple(target for index, target in enumerate(self._targets) if self._has_link(index))

    @property
    def in_neighbors(self) -> tuple[int, ...]:
        """The ids that may send to this node."""
        topology = self._world.topology
        return self.neighbors if topology.changes else tuple(topology.sources_of(self.id))

    @cached_property
    def weights(self) -> dict[int, float]:
        """By id, the Metropolis weight of each node that sends to this one, and its own."""
        return self._run.mixing.metropolis_of(self.id)

    @property
    def now(self) -> float:
        """Simulated seconds."""
        return self.env._now / SECOND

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

        Given a row for each of several points, it gives an array of their values, in one step.
        Outside the bounds, or where the objective is not finite, it gives the worst value:
        infinity, or minus infinity when maximising.
        """
        return self._run.evaluate(self._team, x)

    def gradient(self, x: Any, batch: int | None = None) -> simpy.Event:
        """An event that takes one step's time, and gives the gradient of this node's loss at `x`.

        With `batch` it is taken on that many random rows of the node's own.
        """
        problem = self._world.problem
        if problem.binary:
            raise InputError(f"gradient(): {problem.name} takes bits, and has none")
        if problem.is_restricted:
            raise InputError("gradient(): it knows nothing of problem.integers or constraints")
        if batch is None:
            return self._run.gradient(self._team, x, 0, 0)
        if not problem.has_rows:
            raise InputError(f"gradient(): batch: {problem.name} has no rows to draw")
        if (rows := _checked("gradient(): batch", parse_integer, batch)) < 1:
            raise InputError(f"gradient(): batch: must be 1 or more, not {batch}")
        return self._run.gradient(self._team, x, rows, int(self.rng.integers(2**63)))

    def answer(self, x: Any) -> None:
        """Stand by `x`: at once or, if a step follows straight away, when that finishes."""
        self._run.runaway.count(self.id, self.env._now)
        self._team.answer = self._run.point_from(x, "answer")

    def record(self, **numbers: float) -> None:
        """Set this node's figures. The trace has the mean of each over the live nodes."""
        self._run.runaway.count(self.id, self.env._now)
        self._run.record(self._team, numbers)

    def exchange(self, payload: Any, size: int | str | None = None) -> simpy.Event:
        """Send to the neighbours. The event gives their payloads of the same round, by id.

        It waits as "sync" does, and leaves out a message that was lost or whose sender is down.
        """
        self._run.runaway.count(self.id, self.env._now, self._actions_per_send)
        self._run.runaway.sent()
        return self._run.exchange(self._team, payload, _size("exchange(): size", size))

    def send(
        self, payload: Any, to: int | Iterable[int] | None = None, size: int | str | None = None
    ) -> None:
        """Send a copy of `payload` now, to the topology's targets or to the neighbours `to`."""
        run, links = self._run, None
        if to is not None:
            links = [self._link_to(one) for one in (dict.fromkeys(to) if np.iterable(to) else [to])]
        given = None if size is None else _size("send(): size", size)
        run.runaway.count(self.id, self.env._now, self._actions_per_send if links is None else 1)
        if not (run.over or self._team.revival):
            count, size = steps.TOPOLOGY_CHOOSES, run.mail.wire_size(payload, given)
            if links is not None:
                count = len(links)
                run.post.routes.chosen[:count] = links
            run.over = run.mail.send(self.id, payload, count, size, None)
            run.runaway.sent()

    def receive(self) -> list[Message]:
        """The messages that have arrived since the last call, in order of arrival."""
        self._run.runaway.count(self.id, self.env._now)
        return [] if self._team.revival else self._run.mail.receive(self.id)

    def wait(self, timeout: str | None = None) -> simpy.Event:
        """An event that gives True once there is unread mail, or False after `timeout`."""
        self._run.runaway.count(self.id, self.env._now)
        limit = NEVER if timeout is None else _checked("wait(): timeout", _duration, timeout)
        self._team.pause = event = self._run.mail.wait(self.id, limit)
        return event

    def sleep(self, duration: str) -> simpy.Event:
        """An event for when a duration such as "5 ms" has passed."""
        nanoseconds = _checked("sleep()", _duration, duration)
        self._team.pause = event = self._run.sleep(self.id, nanoseconds)
        return event

    def _has_link(self, index: int) -> bool:
        topology, link, step = (
            self._world.topology,
            self._first_link + index,
            self._run.steps[self.id],
        )
        if topology.thinning:
            survival.call(self._run.post.routes.address, link, step)
            return self._run.post.routes.survives
        return topology.expires is None or step < topology.expires[link]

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


def _size(where: str, size: int | str | None) -> int | None:
    is_plain = size is None or (type(size) is int and 0 <= size <= 2**40)
    return size if is_plain else _checked(where, parse_size, size)  # type: ignore[return-value]


def _checked(where: str, parse: Callable[[Any], int], value: object) -> int:
    try:
        return parse(value)
    except (InputError, TypeError) as refusal:
        raise InputError(f"{where}: {refusal}") from None
