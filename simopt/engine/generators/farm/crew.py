"""Which of a master's workers are free, and when it gives up on one.

Without a timeout it has the perfect failure detector of "sync": it gives up only on a point whose
value cannot come, and no sooner than 2 × (the longest step + a round trip) after handing it out.
"""

from collections import deque
from typing import Any

from simopt.engine.generators.driver import GeneratorDriver
from simopt.engine.generators.farm.mail import FarmMail
from simopt.engine.generators.farm.steps import MASTER
from simopt.engine.model.settings import NEVER
from simopt.engine.run.clock import WAKE
from simopt.inputs.units import format_duration

# A silent worker is tried again after this share of its silence, so that a long cut costs little.
_SILENCE_PER_REST = 16
# So many tries a worker, with no answer from any and no outage that is to end, are a deadlock.
_FRUITLESS_TRIES = 100


class Crew:
    """A worker is idle, has held its latest ticket since some time, or rests, given up on.

    When a review `is_due`, the master has been woken, and is to call `give_up`.
    """

    def __init__(
        self, driver: GeneratorDriver, mail: FarmMail, timeout: int | None, size: int
    ) -> None:
        self._driver, self._mail, self._env, self._timeout = driver, mail, driver.env, timeout
        self._round_trip = 2 * driver.wiring.slowest_trip(size)
        self.longest_step = int(driver.world.compute.evaluation.typical)
        self.is_working = [False] * driver.world.nodes
        self.is_due, self._alarm_at = False, NEVER
        self._idle = deque[int]()
        self._latest: dict[int, int] = {}
        self._held: dict[int, int] = {}
        self._rests_until: dict[int, int] = {}
        self._silent_since: dict[int, int] = {}
        loss, self._fruitless = driver.world.network.loss, 0
        tries_an_answer = (loss.burst or 1) / ((1 - loss.rate) ** 2 or 1)
        self._most_fruitless = _FRUITLESS_TRIES * tries_an_answer * (driver.world.nodes - 1)

    def reset(self) -> deque[int]:
        """For a new master, all are idle. Returns their queue, from which it takes."""
        self._idle = deque(range(1, len(self.is_working)))
        self._held, self._rests_until, self._silent_since = {}, {}, {}
        self._fruitless = 0
        return self._idle

    def expect(self, worker: int, ticket: int) -> None:
        self._latest[worker] = ticket
        self._held[worker] = now = int(self._env.now)
        if self._alarm_at == NEVER or self._rests_until:
            self._set_alarm(now + self._patience())

    def hear(self, worker: int, ticket: int) -> None:
        """Only its latest ticket frees a worker, or a short timeout would flood its link."""
        if self._fruitless:
            self.is_due |= self._fruitless > self._most_fruitless
            self._fruitless = 0
        if self._latest.get(worker) == ticket:
            self._silent_since.pop(worker, None)
            was_held, rested = self._held.pop(worker, None), self._rests_until.pop(worker, None)
            if was_held is not None or rested is not None:
                self._idle.append(worker)

    def alert(self) -> None:
        self.is_due = True
        self._mail.rouse(MASTER)

    def give_up(self) -> list[int]:
        """Returns the tickets whose points are to be handed out again."""
        now, patience, tickets = int(self._env.now), self._patience(), []
        for worker, since in list(self._held.items()):
            if now < since + patience:
                continue
            if self._timeout is None and self._will_answer(worker):
                self._held[worker] = now
                continue
            del self._held[worker]
            tickets.append(self._latest[worker])
            self._rests_until[worker] = self._end_of_rest(worker, now)
        self._driver.post.recorder.timeouts += len(tickets)
        is_passing = any(one.at <= now <= (one.until or -1) for one in self._driver.world.faults)
        self.is_due, self._fruitless = False, 0 if is_passing else self._fruitless + len(tickets)
        deadlines = [since + patience for since in self._held.values()]
        if self._fruitless <= self._most_fruitless:
            self._end_rests(now)
            deadlines += self._rests_until.values()
        self._set_alarm(min(deadlines, default=NEVER))
        return tickets

    def _end_rests(self, now: int) -> None:
        for worker, until in list(self._rests_until.items()):
            if until <= now or (until == NEVER and not self._is_down(worker)):
                del self._rests_until[worker]
                self._idle.append(worker)

    def notes(self) -> list[str]:
        if self._timeout is not None or not (lost := self._driver.post.recorder.timeouts):
            return []
        longest = format_duration(float(f"{self._patience():.3g}"))
        return [
            f"The master gave up on {lost:,} lost point{'s' * (lost > 1)}, after waits of up to "
            f"{longest}, and handed them out again. algorithm.timeout sets that wait."
        ]

    def _patience(self) -> int:
        return self._timeout or max(int(2 * (self.longest_step + self._round_trip)), 1)

    def _end_of_rest(self, worker: int, now: int) -> int:
        rest = (now - self._silent_since.setdefault(worker, now)) // _SILENCE_PER_REST
        if self._timeout is None:
            return NEVER if self._is_down(worker) else now + rest
        # It may only be slow, and another should have its point.
        return now + max(rest, self._timeout * (len(self.is_working) > 2))

    def _set_alarm(self, at: int) -> None:
        if at < self._alarm_at:
            self._alarm_at = at
            self._mail.instant.alarm(at, WAKE, MASTER, self._ring)

    def _ring(self, _: Any) -> None:
        if self._env.now == self._alarm_at:
            self._mail.instant.enter(WAKE)
            self._alarm_at = NEVER
            self.alert()

    def _is_down(self, worker: int) -> bool:
        return bool(self._driver.post.down_since[worker] != NEVER)

    def _will_answer(self, worker: int) -> bool:
        has_point = self.is_working[worker] or self._is_on_its_way(MASTER, worker)
        return (has_point and not self._is_down(worker)) or self._is_on_its_way(worker, MASTER)

    def _is_on_its_way(self, sender: int, receiver: int) -> bool:
        return any(sender in rows["order"] >> 32 for rows in self._driver.coming_to(receiver))
