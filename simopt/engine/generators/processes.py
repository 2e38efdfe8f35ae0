"""SimPy processes for a user's own method: one a node, each driving the user's generator."""

import inspect
from collections.abc import Callable, Generator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import simpy

from simopt.compiled import Entry
from simopt.engine.generators import advice
from simopt.engine.generators import steps as script_steps
from simopt.engine.generators.env import guard
from simopt.engine.generators.inbox import ScriptMail
from simopt.engine.generators.node import ScriptNode
from simopt.engine.generators.runaway import Runaway
from simopt.engine.generators.steps import NOT_WAITING, Script
from simopt.engine.model.world import Processes, World
from simopt.engine.observer.recorder import ROUNDS
from simopt.engine.run.clock import NEVER, NODE_PRIORITY, Alarm
from simopt.engine.run.pace import new_pace
from simopt.errors import InputError, RunError
from simopt.inputs.modules import function_name

_Process = Generator[simpy.Event, Any, None]
_AFRESH = object()


@dataclass(slots=True)
class Life:
    """Where one node's process stands.

    `target` is the event that it last yielded, and `pause` the last sleep or wait made since.
    """

    node: int
    steps: int = 0
    outages: int = 0
    computing: bool = False
    down: bool = False
    afresh: bool = False
    ended: bool = False
    target: simpy.Event | None = None
    pause: simpy.Event | None = None
    revival: simpy.Event | None = None


class ScriptProcesses(Processes):
    """Within an instant, evaluations finish first, then sleeps end, then waits, each by node id."""

    counts_useful = False

    def __init__(
        self, world: World, method: Callable[..., Any], parameters: dict[str, Any]
    ) -> None:
        super().__init__(world, width=0, backward=False)
        nodes, dim = world.nodes, world.problem.dim
        self._method, self._parameters, self._point = method, parameters, np.zeros(dim)
        self._script = Script(
            post=self.post,
            pace=new_pace(world.compute, nodes, world.streams),
            objective=world.instance.objective,
            local=world.problem.local,
            next_arrival=np.full(nodes, NEVER),
            alarm=np.full(nodes, NOT_WAITING),
            roused=np.zeros_like(self.post.arrivals),
            point=self._point,
            points=np.zeros((nodes, dim)),
            answers=np.full(nodes, np.inf),
            underway=np.zeros((nodes, 2), np.int64),
        )
        self.recorder = self.post.recorder
        self.mail = ScriptMail(self._script, self.env, world)
        self.runaway = Runaway(function_name(method), world)
        self._lives = [Life(node) for node in range(nodes)]
        self._step_limit = NEVER if world.stop.round_limit is None else world.stop.round_limit
        self._running, self._ended, self._halted, self._active_at = nodes, 0, 0, 0
        self._skipped_a_pause = False

    @staticmethod
    def kernels(faults: bool) -> tuple[Entry, ...]:
        steps = script_steps
        return (
            steps.send,
            steps.receive,
            steps.begin_step,
            steps.finish_step,
            *[steps.switch] * faults,
        )

    @cached_property
    def starting_points(self) -> np.ndarray:
        return self.world.problem.starting_points(self.world.streams, self.world.nodes)

    def start(self) -> None:
        self._processes = [self.env.process(self._live(life)) for life in self._lives]
        guard(self.env, self.fail)

    def has_work(self) -> bool:
        return any(
            life.computing
            or not (life.ended or life.down or self.mail.waits_for_ever(life.node, life.target))
            for life in self._lives
        )

    def waiting(self) -> dict[int, tuple[int, ...]]:
        topology = self.world.topology
        senders = topology.senders()[np.argsort(topology.targets, kind="stable")]
        sources = np.split(senders, self.post.routes.in_offsets[1:-1])
        stuck = [life.node for life in self._lives if not (life.ended or life.down)]
        return {node: tuple(sources[node].tolist()) for node in stuck}

    def last_activity(self) -> int:
        return max(self._active_at, self.recorder.now)

    def remarks(self) -> list[str]:
        found = {advice.OUTSIDE: self._script.outside, advice.NO_PAUSE: self._skipped_a_pause}
        return [remark for remark, applies in found.items() if applies]

    def evaluate(self, life: Life, x: Any) -> simpy.Event:
        if life.computing:
            raise RunError(
                "evaluate(): the last one is still under way; write `yield node.evaluate(x)`"
            )
        if life.steps >= self._step_limit or life.down or self.over:
            return self.env.event()
        if (shape := getattr(x, "shape", None) or np.shape(x) or (1,)) != self._point.shape:
            raise InputError(
                f"evaluate(): got shape {shape}; a point has shape {self._point.shape}"
            )
        self._point[:] = x
        if self.world.problem.binary and (self._point % 1).any():
            raise InputError(f"evaluate(): {self.world.problem.name} takes bits, each 0 or 1")
        script, now = self._script, int(self.env.now)
        value = self.world.instance.true_value(
            script_steps.begin_step.call(script.address, life.node, now)
        )
        life.computing = True
        self.runaway.evaluated()
        done = Alarm(self.env, now + script.duration, NODE_PRIORITY + life.node, value)
        done.callbacks.append(lambda _: self._finish_step(life))
        return done

    def switch(self, node: int, on: bool, afresh: bool) -> None:
        life = self._lives[node]
        life.outages += -1 if on else 1
        life.afresh |= afresh and on
        if life.outages and not (life.down or life.computing):
            self._go_down(life)
        elif life.down and not life.outages:
            self._come_up(life)

    def _finish_step(self, life: Life) -> None:
        life.steps, life.computing = life.steps + 1, False
        if script_steps.finish_step.call(self._script.address, life.node, self.env.now, life.steps):
            self.over = True
        elif life.outages or life.afresh:
            self._go_down(life)
            if not life.outages:
                self._come_up(life)

    def _go_down(self, life: Life) -> None:
        script_steps.switch.call(self._script.address, life.node, self.env.now, False, False)
        life.down, life.revival = True, self.env.event()
        self.mail.suspend(life.node)
        self._running -= not life.ended
        if life.outages:
            self._stop_if_all_halted()

    def _come_up(self, life: Life) -> None:
        script_steps.switch.call(self._script.address, life.node, self.env.now, True, life.afresh)
        life.down = False
        if not life.ended and life.revival is not None:
            self._running += 1
            self.mail.resume(life.node, life.afresh)
            life.revival.succeed()
            if life.afresh:
                self._processes[life.node].interrupt(_AFRESH)

    def _stop_if_all_halted(self) -> None:
        if self._running == 0 and self._halted and not self.over:
            self.recorder.stopped, self.over = ROUNDS, True
        self.over |= self._ended == self.world.nodes

    def _live(self, life: Life) -> _Process:
        node = ScriptNode(self, life)
        try:
            while (yield from self._drive(life, node)) is _AFRESH:
                life.afresh = False
        except GeneratorExit:
            raise
        except BaseException as error:
            if isinstance(error, Exception):
                error.add_note(f"on node {self.world.topology.label(life.node)}, at {node.now:g} s")
                advice.explain(error)
            self.fail(error)
            return
        life.ended = self.post.retired[life.node] = True
        self.mail.suspend(life.node)
        self._running, self._ended = self._running - 1, self._ended + 1
        self._halted += life.steps >= self._step_limit
        self._stop_if_all_halted()

    def _drive(self, life: Life, node: ScriptNode) -> Generator[simpy.Event, Any, object]:
        """Pass events between SimPy and the user's generator, holding them while the node is down.

        After its last step the generator runs on to its next yield, so that it can still send.
        """
        generator, value, failure = self._generator(node), None, None
        while not self.over:
            try:
                while life.down and life.revival is not None:
                    yield life.revival
                if life.afresh and not life.computing:
                    yield self.env.event()  # The interrupt is on its way.
            except simpy.Interrupt:
                return _AFRESH
            self._active_at = now = int(self.env.now)
            life.pause = None
            try:
                event = life.target = generator.throw(failure) if failure else generator.send(value)
            except StopIteration:
                break
            if not isinstance(event, simpy.Event):
                raise advice.not_an_event(function_name(self._method), event)
            if life.pause is not None and life.pause is not event and not life.pause.callbacks:
                self._skipped_a_pause = True
            if life.steps >= self._step_limit:
                break
            self.runaway.count(life.node, now)
            try:
                value, failure = (yield event), None
            except Exception as thrown:
                if isinstance(thrown, simpy.Interrupt) and thrown.cause is _AFRESH:
                    return _AFRESH
                failure = thrown
            if self.world.timeline and not isinstance(event, Alarm) and self.env.now > now:
                script_steps.mark_wait.call(self._script.address, life.node, now, self.env.now)
        return None

    def _generator(self, node: ScriptNode) -> Generator[Any, Any, Any]:
        generator = self._method(node, **self._parameters)
        if not inspect.isgenerator(generator):
            raise advice.not_a_generator(function_name(self._method))
        return generator
