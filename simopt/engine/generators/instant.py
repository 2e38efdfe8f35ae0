"""The order within an instant, such that no node gains by its id.

Nodes run one after another, but act as if at once: what one sets off for this very instant, be it
a message or a pause of no length, is put off until all have had their go in the present phase.
"""

from collections.abc import Callable
from typing import Any

import simpy

from simopt.engine.run.clock import OPENING, WAKE, Alarm, priority


class Instant:
    def __init__(self, env: simpy.Environment, nodes: int, deliver: Callable[[], None]) -> None:
        self._env, self._nodes, self._deliver = env, nodes, deliver
        self._phase: tuple[float, int] = 0, OPENING
        self._put_off: list[tuple[Alarm, int]] | None = None

    def enter(self, phase: int) -> None:
        self._phase = self._env._now, phase

    def end_sleep(self, _: simpy.Event) -> None:
        self.enter(WAKE)

    def alarm(
        self, at: int, phase: int, node: int, ring: Callable[[Any], None], value: Any = None
    ) -> Alarm:
        """An event in `phase` at `at`. Its first callback is `ring`, which must `enter` that."""
        order, is_now = priority(phase, node, self._nodes), at == self._env._now
        alarm = Alarm(self._env, None if is_now else at, order, value)
        alarm.callbacks.append(ring)
        if is_now:
            self.put_off().append((alarm, order))
        return alarm

    def put_off(self) -> list[tuple[Alarm, int]]:
        """See that mail is delivered at the end of this phase, and then the listed alarms set."""
        if self._put_off is None:
            self._put_off, (at, phase), now = [], self._phase, int(self._env._now)
            order = priority(phase if at == now else OPENING, self._nodes, self._nodes)
            Alarm(self._env, now, order).callbacks.append(self._end_phase)
        return self._put_off

    def _end_phase(self, _: simpy.Event) -> None:
        self._deliver()
        alarms, self._put_off = self._put_off or [], None
        for alarm, order in alarms:
            self._env.schedule(alarm, order)  # type: ignore[arg-type]
