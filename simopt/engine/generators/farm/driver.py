"""A master and its workers, as generators: the master asks and tells, and the workers evaluate."""

import math
from collections import deque
from dataclasses import replace
from itertools import count

import numpy as np
import simpy

from simopt.compiled import Entry
from simopt.engine.generators.driver import GeneratorDriver, Routine, Team
from simopt.engine.generators.farm import steps as farm_steps
from simopt.engine.generators.farm.crew import Crew
from simopt.engine.generators.farm.mail import FarmMail
from simopt.engine.generators.farm.steps import MASTER
from simopt.engine.generators.quick import quick
from simopt.engine.interface import OUTSIDE, Asker, Batch, Farm, point_bytes
from simopt.engine.model.settings import NEVER
from simopt.engine.model.world import World
from simopt.engine.network.wiring import Needs
from simopt.engine.observer.recorder import ROUNDS
from simopt.engine.run.clock import FINISH, Alarm, priority
from simopt.engine.run.lives import CAME_UP

_SATURATED = 0.95


class Order:
    """A batch that is out: the rows whose values are `missing`, and who asked for it."""

    __slots__ = ("asker", "batch", "missing")

    def __init__(self, asker: Asker, batch: Batch) -> None:
        self.asker, self.batch, self.missing = asker, batch, set(range(len(batch.points)))
        batch.values = np.empty(len(batch.points))


class FarmDriver(GeneratorDriver):
    """A point travels under a ticket, which the header holds, and its value returns under it.

    Only the master pays `overhead`. A round is a batch or, where it does not wait for batches, a
    value for each worker. As in other methods, the first is not counted.
    """

    mail: FarmMail
    mailroom = FarmMail

    def __init__(self, world: World, farm: Farm, schedule: str, timeout: int | None) -> None:
        unburdened = replace(world, compute=world.compute.model_copy(update={"overhead": 0}))
        super().__init__(unburdened, "master-worker", FarmDriver._play)
        self.roster.step_limit = self._step_limit = NEVER
        self._script.local, self._finish = False, quick(farm_steps.finish)
        self._farm, self._overhead, self._is_sync = farm, world.compute.overhead, schedule == "sync"
        self._sizes = [world.network.wire_size(n) for n in (point_bytes(world.problem), 8)]
        self._first_links = world.topology.offsets.tolist()
        self._crew = Crew(self, self.mail, timeout, self._sizes[0])
        self._tickets, self._jobs = count(), dict[int, tuple[Order, int]]()
        self._values_heard, self._round, self._best = 0, -1, math.nan

    @classmethod
    def entries(cls, needs: Needs) -> tuple[Entry, ...]:
        own = [value for value in vars(farm_steps).values() if isinstance(value, Entry)]
        return (*super().entries(needs), *own)

    def carry_on(self, node: int, change: int) -> None:
        super().carry_on(node, change)
        if change == CAME_UP:
            self._crew.alert()

    def wind_up(self) -> list[str]:
        strayed, self._script.outside = self._script.outside, 0
        return [*[OUTSIDE] * bool(strayed), *super().wind_up(), *self._crew.notes(), *self._busy()]

    def _busy(self) -> list[str]:
        if self.post.accounts["busy"][MASTER] <= _SATURATED * self.post.recorder.now:
            return []
        return [
            "The master was busy nearly all the time, so more workers would not help. It pays "
            'compute.overhead for each ask, which under "async" may be for a single point.'
        ]

    def _play(self, team: Team) -> Routine:
        return self._lead() if team.node == MASTER else self._work(team.node)

    def _work(self, node: int) -> Routine:
        mail, script, env, crew = self.mail, self._script, self.env, self._crew
        back, order = self._first_links[node], priority(FINISH, node, self.world.nodes)
        size, finish = self._sizes[1], lambda _: self._finish_step(node)
        while True:
            crew.is_working[node] = False
            yield mail.await_mail(node)
            crew.is_working[node] = True
            # Of several, the master has given up on all but the last.
            ticket = max(mail.take(node))
            job, row = self._jobs[ticket]
            self._point[:] = job.batch.points[row]
            end = self._begin(script.address, node, now := env._now)
            value = self._value[0]
            self.runaway.evaluated()
            done = Alarm(env, end, order)
            done.callbacks.append(finish)
            if end - now > crew.longest_step:
                crew.longest_step = int(end - now)
            yield done
            self.over |= mail.post(node, back, MASTER, (node, ticket, value), size)

    def _lead(self) -> Routine:
        mail, crew, jobs, workers = self.mail, self._crew, self._jobs, self.world.nodes - 1
        asker, queue, orders = self._farm.start(), deque[tuple[Order, int]](), 0
        idle, size, has_told, self._best = crew.reset(), self._sizes[0], False, math.nan
        while True:
            for worker, ticket, value in mail.take(MASTER):
                crew.hear(worker, ticket)
                order, row = jobs.pop(ticket)
                if order.asker is asker and row in order.missing and self._enter(order, row, value):
                    orders, has_told = orders - 1, True
                if self.over:
                    return
            if crew.is_due:
                queue.extendleft(jobs[ticket] for ticket in reversed(crew.give_up()))
            while idle and not self.over:
                if not queue:
                    if orders and (self._is_sync or not asker.overlaps):
                        if has_told and not self._is_sync:
                            self._note_idle(asker, "cannot be asked again before it is told")
                        break
                    order, orders = Order(asker, asker.ask()), orders + 1
                    queue.extend([(order, row) for row in range(len(order.missing))])
                    if self._is_sync and has_told and len(queue) < workers:
                        self._note_idle(asker, f"asks for batches of {len(queue):,}")
                    if (asking := self._take_step(self._overhead)) is not None:
                        yield asking
                    continue
                order, row = job = queue.popleft()
                if row in order.missing:
                    worker, ticket = idle.popleft(), next(self._tickets)
                    jobs[ticket] = job
                    crew.expect(worker, ticket)
                    self.over |= mail.post(MASTER, worker - 1, worker, ticket, size)
            if self.over or not crew.is_due:
                yield mail.await_mail(MASTER)

    def _enter(self, order: Order, row: int, value: float) -> bool:
        """Returns whether this value was the last of its batch."""
        order.missing.remove(row)
        order.batch.values[row] = value
        if not value >= self._best:
            self._best, self._script.points[MASTER] = value, order.batch.points[row]
        if is_last := not order.missing:
            order.asker.tell(order.batch)
        self._values_heard += 1
        if is_last if self._is_sync else self._values_heard % (len(self._teams) - 1) == 0:
            self._end_round()
        return is_last

    def _end_round(self) -> None:
        self._round += 1
        if self._round:
            farm_steps.count_round.call(self.roster.address, self.env.now)
        if self._round == self.world.stop.round_limit:
            self._take_step(0)  # So that it stands by what it has just been told.
            self.post.recorder.stopped, self.over = self.post.recorder.stopped or ROUNDS, True

    def _take_step(self, overhead: int) -> simpy.Event | None:
        """The master's. Without overhead it is over at once."""
        if not overhead:
            self.over |= (
                farm_steps.ask_at_once.call(self._script.address, self.env.now, self._best) < 0
            )
            return None
        end = farm_steps.begin_ask.call(self.roster.address, self.env.now, overhead, self._best)
        done = Alarm(self.env, end, priority(FINISH, MASTER, len(self._teams)))
        done.callbacks.append(lambda _: self._finish_step(MASTER))
        return done

    def _note_idle(self, asker: Asker, cause: str) -> None:
        if not self._notes:
            idle = f"some of the {self.world.nodes - 1:,} workers stood idle"
            self._notes[f"{asker.name} {cause}, so {idle}.{asker.advice}"] = None
