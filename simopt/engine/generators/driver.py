"""SimPy processes for a user's own method: on each node a main one, and the helpers it starts."""

import math
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
import simpy

from simopt.compiled import Entry
from simopt.engine.generators import advice, steps
from simopt.engine.generators.mailroom import Mailroom
from simopt.engine.generators.quick import quick, relay
from simopt.engine.generators.runaway import Runaway
from simopt.engine.model.world import World
from simopt.engine.network.post import new_post
from simopt.engine.network.wiring import Needs
from simopt.engine.run.clock import FAULT_PRIORITY, FINISH, WAKE, Alarm, priority
from simopt.engine.run.driver import Driver
from simopt.engine.run.lives import CAME_UP, WENT_DOWN
from simopt.engine.run.traffic import carry
from simopt.errors import InputError
from simopt.inputs.units import SECOND
from simopt.limits import DIRECTED_LINKS

Routine = Generator[Any, Any, Any]


@dataclass(slots=True)
class Team:
    """The processes of one node, by the user's generators. `revival` is set while it is down.

    `pause` is the last sleep or wait that the running process has made, and `answer` the one that
    it has given since it last yielded.
    """

    node: int
    processes: dict[Routine, simpy.Process] = field(default_factory=dict)
    main: Routine | None = None
    revival: simpy.Event | None = None
    pause: simpy.Event | None = None
    answer: np.ndarray | None = None
    rng: np.random.Generator | None = None


class _Member(simpy.Process):
    team: Team


class GeneratorDriver(Driver):
    """`main` makes the generator with which a node starts."""

    counts_useful = False
    steps_before_rounds = 0
    mailroom: ClassVar[type[Mailroom]] = Mailroom

    def __init__(self, world: World, name: str, main: Callable[[Any, Team], Routine]) -> None:
        post = new_post(world, width=0, backward=False, uses_tray=True)
        super().__init__(world, post, waits=True, report_moves=True)
        self._name, self._main, self._point = name, main, np.zeros(world.problem.dim)
        self._script = steps.Script(
            roster=self.roster,
            objective=world.instance.objective,
            local=world.problem.local,
            point=self._point,
            value=np.zeros(1),
            points=np.zeros((world.nodes, world.problem.dim)),
            values=np.zeros(0),
            slope=np.zeros(world.problem.dim),
            declared=np.zeros(world.nodes, np.bool_),
            scored_later=bool(self.watch),
            steps_scored_later=bool(self.watch) and world.watch == "paced",
        )
        self._value = self._script.value.data
        self._begin, self._finish = quick(steps.begin_step), quick(steps.finish_step)
        self.mail = self.mailroom(self._script, self.env, world, self._see_to_network)
        self.runaway = Runaway(name, world, self._end_if_only_helpers_remain)
        self.steps, self._computing = (self.roster.lives[k].data for k in ("round", "computing"))
        self._teams = [Team(node) for node in range(world.nodes)]
        self._step_limit = self.roster.step_limit
        self._active_at, self._notes = 0, dict[str, None]()

    @classmethod
    def entries(cls, needs: Needs) -> tuple[Entry, ...]:
        """Those that few methods use compile when one first does."""
        mail = steps.send, steps.empty_tray, steps.receive, steps.wait, steps.wake
        life = steps.begin_step, steps.finish_step, steps.leave, steps.mark_wait
        return (*super().entries(needs), *mail, *life, relay)

    def start(self) -> None:
        vars(self.env).update(timeout=self._timeout, process=self._start_helper)
        for team in self._teams:
            self._start_afresh(team)

    def carry_on(self, node: int, change: int) -> None:
        team = self._teams[node]
        if change in (WENT_DOWN, CAME_UP):
            team.revival = team.revival or self.env.event()
        if change == CAME_UP and team.revival is not None:
            afresh = bool(self.roster.lives["afresh"][node])
            if afresh:
                self._start_afresh(team)
            team.revival.succeed()
            team.revival = None
            self._resume(node, afresh)
        self._move_waits()

    def _resume(self, node: int, afresh: bool) -> None:
        self.mail.resume(node, afresh)

    def _move_waits(self) -> None:
        self.mail.set_timers()

    def _see_to_network(self) -> None:
        if self.post.cramped:
            self.wiring.make_room()
        self.book_traffic()

    def carry_traffic(self) -> None:
        carry.call(self.post.flows, self.roster.address, self.env.now)
        self._move_waits()

    def has_plans(self) -> bool:
        """SimPy cannot take an event back, so its queue also holds those that no longer matter."""
        queue = (entry for entry in self.env._queue if entry[1] > FAULT_PRIORITY)
        return any(self._computing) or any(self._matters(event, at) for at, *_, event in queue)

    def will_resume(self, node: int) -> bool:
        team = self._teams[node]
        is_held = team.revival is not None and team.revival.callbacks
        is_sent_to = self.wiring.flows and self.wiring.flows.inbound[node]
        return bool(team.main or is_held or self.mail.will_resume(node, bool(is_sent_to)))

    def waiting(self) -> dict[int, Sequence[int]]:
        topology, stuck = self.world.topology, sorted(self._at_rest() - self._outlasted())
        if not topology.listed:
            is_small = len(stuck) * topology.nodes <= DIRECTED_LINKS
            others = {node: topology.targets_of(node) for node in stuck}
            return {node: tuple(ids) if is_small else ids for node, ids in others.items()}
        return {node: tuple(topology.sources_of(node)) for node in stuck}

    def last_activity(self) -> int:
        return max(self._active_at, self.post.recorder.now)

    def wind_up(self) -> list[str]:
        self.mail.deliver()
        notes = [advice.OUTSIDE] * bool(self._script.outside) + list(self._notes)
        if not (self.post.recorder.stopped or self.has_work()):
            notes += advice.left_behind(sorted(n for n in self._outlasted() if self.steps[n]))
        return notes

    def _declare(self, team: Team, at_once: bool) -> None:
        self._point[:], team.answer = team.answer, None
        if not (self.over or team.revival):
            self.over = steps.declare.call(self._script.address, team.node, self.env.now, at_once)

    def sleep(self, node: int, duration: int, value: Any = None) -> simpy.Event:
        instant, end = self.mail.instant, int(self.env.now) + duration
        return instant.alarm(end, WAKE, node, instant.end_sleep, value)

    def _finish_step(self, node: int) -> None:
        self.mail.instant.enter(FINISH)
        if change := self._finish(self._script.address, node, self.env._now):
            self.over |= change < 0
            self.carry_on(node, change)
        if self.steps[node] == self._step_limit:
            # It halts once those who waited for this step have had their go.
            halt = Alarm(self.env, int(self.env.now), priority(FINISH, node, len(self._teams)))
            halt.callbacks.append(lambda _: self._leave(node))

    def _timeout(self, delay: float = 0, value: Any = None) -> simpy.Event:
        """`env.timeout`, on whole nanoseconds."""
        if not 0 <= delay < math.inf:
            raise InputError(f"env.timeout(): needs a finite count of nanoseconds, not {delay}")
        if round(delay) == 0 and isinstance(caller := self.env.active_process, _Member):
            return self.sleep(caller.team.node, 0, value)
        return simpy.Timeout(self.env, round(delay), value)

    def _start_helper(self, generator: Routine) -> simpy.Process:
        """`env.process`: the new process belongs to the node of the one that starts it."""
        if not isinstance(generator, Generator):
            raise InputError(
                f"env.process(): needs a generator, such as listen(node), not {generator!r:.40}"
            )
        if isinstance(caller := self.env.active_process, _Member):
            return self._enlist(caller.team, generator)
        return simpy.Process(self.env, generator)

    def _start_afresh(self, team: Team) -> None:
        self._dismiss(team)
        life = self.roster.lives[team.node]
        life["afresh"], life["value"] = False, math.inf
        self._script.declared[team.node] = False
        if life["done"]:
            self.post.retired[team.node] = True
        else:
            team.main = self._main(self, team)
            self._enlist(team, team.main)

    def _enlist(self, team: Team, generator: Routine) -> simpy.Process:
        team.processes[generator] = process = _Member(self.env, self._live(team, generator))
        process.team = team
        return process

    def _dismiss(self, team: Team) -> None:
        generators, team.processes, team.main = team.processes, {}, None
        for generator in generators:
            with suppress(RuntimeError):  # One with a bare `except` yields again.
                generator.close()

    def _live(self, team: Team, generator: Routine) -> Routine:
        is_main, result = generator is team.main, None
        try:
            result = yield from self._drive(team, generator, is_main)
        except GeneratorExit:
            raise
        except BaseException as error:
            if not is_main and advice.can_be_recreated(error):
                self._retire(team, generator)
                raise  # For whichever process waits for this one.
            if isinstance(error, Exception):
                label = self.world.topology.label(team.node)
                error.add_note(f"on node {label}, at {self.env.now / SECOND:g} s")
                advice.explain(error)
            self.fail(error)
        self._retire(team, generator)
        return result

    def _drive(self, team: Team, generator: Routine, is_main: bool) -> Routine:
        """Pass events between SimPy and the user's generator, holding them while the node is down.

        After its node's last step a main generator runs on to its next yield, so that it can send.
        """
        node, env, value, failure = team.node, self.env, None, None
        count, timeline = self.runaway.count, self.world.timeline
        while True:
            while team.revival is not None:
                yield team.revival
            if generator not in team.processes or self.over:
                return None
            self._active_at = now = int(env._now)
            team.pause = None
            try:
                event = generator.throw(failure) if failure else generator.send(value)
            except StopIteration as returned:
                return returned.value
            finally:
                if team.answer is not None:
                    self._declare(team, at_once=True)
            if not isinstance(event, simpy.Event):
                raise advice.not_an_event(self._name, event)
            if (
                team.pause is not None
                and team.pause is not event
                and advice.is_unheeded(team.pause)
            ):
                self._notes[advice.NO_PAUSE] = None
            if is_main and self.steps[node] >= self._step_limit:
                return None
            count(node, now)
            try:
                value, failure = (yield event), None
            except Exception as thrown:
                failure = thrown
            waited = timeline and env.now > now and not isinstance(event, Alarm)
            if waited and generator is team.main:
                steps.mark_wait.call(self.roster.address, node, now, env.now)

    def _retire(self, team: Team, generator: Routine) -> None:
        if team.processes.pop(generator, None) is None or self.over:
            return
        team.main = None if generator is team.main else team.main
        self.post.retired[team.node] = not team.processes
        if not (team.processes and self._step_limit):
            self._leave(team.node)

    def _leave(self, node: int) -> None:
        steps.leave.call(self.roster.address, node)
        self.over |= bool(self.post.recorder.stopped)

    def _end_if_only_helpers_remain(self) -> bool:
        if not any(team.main for team in self._teams):
            self.over, self._notes[advice.ENDLESS_HELPERS] = True, None
        return self.over

    def _matters(self, event: simpy.Event, at: float) -> bool:
        for callback in event.callbacks:
            owner = getattr(callback, "__self__", None)
            if owner is self.mail:
                return self.mail.is_heeded(event.value, at)
            if isinstance(owner, _Member):
                team = owner.team
                is_gone = team.revival and self.roster.lives["done"][team.node]
                if owner in team.processes.values() and not is_gone:
                    return True
            elif callback != self.mail.instant.end_sleep:
                return True
        return False

    def _at_rest(self) -> set[int]:
        done = self.roster.lives["done"]
        return {t.node for t in self._teams if t.main and not (t.revival or done[t.node])}

    def _outlasted(self) -> set[int]:
        """The nodes at rest whose mail, directly or not, came from one that has halted."""
        found, waiting = set[int](), self._at_rest()
        ahead = [node for node, taken in enumerate(self.steps) if taken >= self._step_limit]
        for node in filter(self.post.accounts["sequence"].__getitem__, ahead):
            if len(found) < len(waiting):
                reached = waiting.intersection(self.world.topology.targets_of(node))
                ahead += reached - found
                found |= reached
        return found
