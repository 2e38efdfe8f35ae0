"""What a user's method may ask of its node: steps, rounds, and figures for the trace."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import simpy

from simopt.engine.generators import advice, steps
from simopt.engine.generators.driver import GeneratorDriver, Routine, Team
from simopt.engine.generators.figures import Figures
from simopt.engine.generators.rounds import Rounds
from simopt.engine.model.world import World
from simopt.engine.run.clock import FINISH, Alarm, priority
from simopt.errors import InputError, RunError
from simopt.problems.gradients import Differentiator, new_differentiator
from simopt.topologies.mixing import Mixing


class ScriptDriver(GeneratorDriver):
    def __init__(
        self, world: World, name: str, main: Callable[["ScriptDriver", Team], Routine]
    ) -> None:
        super().__init__(world, name, main)
        self._figures = Figures(self.post.recorder)
        self._rounds: Rounds | None = None
        self._shape, self._takes_bits = self._point.shape, world.problem.binary
        self._sign, self._bias = world.instance.objective.sign, world.instance.bias

    @cached_property
    def mixing(self) -> Mixing:
        return Mixing(self.world.topology)

    @cached_property
    def _differentiator(self) -> Differentiator:
        self._script.how = new_differentiator(self.world.problem)
        return self._script.how

    @cached_property
    def starting_points(self) -> np.ndarray:
        return self.world.problem.starting_points(self.world.streams, self.world.nodes)

    def recorded(self) -> tuple[str, ...]:
        return tuple(self._figures.columns)

    def wind_up(self) -> list[str]:
        notes = super().wind_up()
        notes += [advice.CLIPPED] * bool(self._script.clipped)
        notes += advice.went_on_alone(self._rounds.alone) if self._rounds else []
        notes += advice.miscounted(self.mail.miscounted)
        return notes

    def evaluate(self, team: Team, x: Any) -> simpy.Event:
        node = team.node
        if not self._may_step(team, "evaluate"):
            return self.env.event()
        shape = getattr(x, "shape", None) or np.shape(x) or (1,)
        if shape != self._shape:
            return self._evaluate_batch(node, x, shape)
        self._point[...] = x
        if self._takes_bits:
            self._require_bits(self._point)
        end = self._begin(self._script.address, node, self.env._now)
        return self._step_giving(node, end, self._sign * self._value[0] + self._bias)

    def gradient(self, team: Team, x: Any, batch: int, seed: int) -> simpy.Event:
        if not self._may_step(team, "gradient"):
            return self.env.event()
        self._point[:] = self.point_from(x, "gradient")
        self._differentiator  # noqa: B018
        self._script.objective.sample, self._script.objective.seed = batch, seed
        end = steps.begin_gradient.call(self._script.address, team.node, self.env.now)
        return self._step_giving(team.node, end, self._script.slope.copy())

    def exchange(self, team: Team, payload: Any, size: int | None) -> simpy.Event:
        if self.over or team.revival:
            return self.env.event()
        self._rounds = self._rounds or Rounds(self, self.mail, self._has_ended)
        return self._rounds.exchange(team.node, payload, size)

    def record(self, team: Team, numbers: dict[str, Any]) -> None:
        if not (self.over or team.revival):
            steps.come_to.call(self.roster.address, self.env.now)
            self._figures.record(team.node, numbers)

    def point_from(self, x: Any, where: str) -> np.ndarray:
        try:
            point = np.array(x, float, ndmin=1)
        except (TypeError, ValueError):
            raise InputError(f"{where}(): a point is numbers, not {x!r:.40}") from None
        if point.shape != self._point.shape:
            raise InputError(
                f"{where}(): got shape {point.shape}; a point has shape {self._point.shape}"
            )
        self._require_bits(point, where)
        return point

    def _may_step(self, team: Team, call: str) -> bool:
        """If so, an answer that was just given counts when the step finishes."""
        if self._computing[team.node]:
            raise RunError(
                f"{call}(): the last one is still under way; write `yield node.{call}(x)`"
            )
        if self.steps[team.node] >= self._step_limit or team.revival or self.over:
            return False
        if team.answer is not None:
            self._declare(team, at_once=False)
        return True

    def _has_ended(self, node: int) -> bool:
        return not self._teams[node].processes

    def _step_giving(self, node: int, end: int, value: Any) -> simpy.Event:
        self.runaway.evaluated()
        done = Alarm(self.env, end, priority(FINISH, node, len(self._teams)), value)
        done.callbacks.append(lambda _: self._finish_step(node))
        return done

    def _evaluate_batch(self, node: int, points: Any, shape: tuple[int, ...]) -> simpy.Event:
        script, count, dim = self._script, shape[0], len(self._point)
        if shape[1:] != (dim,) or not count:
            raise InputError(
                f"evaluate(): got shape {shape}; a point has shape ({dim},), and a batch has "
                "a row for each of one or more points"
            )
        if count > len(script.values):
            script.rows, script.columns = np.zeros(shape), np.zeros(count * dim)
            script.values = np.zeros(count)
        script.rows[:count] = points
        self._require_bits(script.rows[:count])
        end = steps.begin_batch.call(script.address, node, self.env.now, count)
        return self._step_giving(node, end, self.world.instance.true_value(script.values[:count]))

    def _require_bits(self, points: np.ndarray, where: str = "evaluate") -> None:
        if self._takes_bits and (points % 1).any():
            raise InputError(f"{where}(): {self.world.problem.name} takes bits, each 0 or 1")

    def _resume(self, node: int, afresh: bool) -> None:
        super()._resume(node, afresh)
        if self._rounds:
            self._rounds.rejoin(node, afresh)

    def _move_waits(self) -> None:
        super()._move_waits()
        if self._rounds:
            self._rounds.review()

    def _retire(self, team: Team, generator: Routine) -> None:
        super()._retire(team, generator)
        if self._rounds and not self.over:
            self._rounds.review()
