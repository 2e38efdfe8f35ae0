"""Simulated time: integer nanoseconds on SimPy's clock, and the order of simultaneous events."""

from typing import Any

import simpy

from simopt.limits import CLOCK_NS

NEVER = CLOCK_NS * 2 - 1
"""Later than any time, and still small enough to double."""

# Within one instant: faults, then steps that finish, then nodes that wake, each by node id.
# SimPy's own priorities are 0 and 1.
FAULT_PRIORITY = -1
NODE_PRIORITY = 2


class Alarm(simpy.Event):
    """A timeout with a priority, for a moment rather than a delay."""

    def __init__(self, env: simpy.Environment, at: int, priority: int, value: Any = None) -> None:
        self.env, self.callbacks, self._ok, self._value = env, [], True, value
        env.schedule(self, priority, at - env.now)  # type: ignore[arg-type]
