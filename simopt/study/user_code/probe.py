"""Calling the user's objective, constraints or time function, to see whether their values stay."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from simopt.scenario import Scenario

OBJECTIVE, TIMES, VIOLATIONS = "objective", "times", "violations"
_FRESH_POINTS = 3
_ROUNDS_FOR_NOISE = 2
_TOLERANCE, _FLOOR = 1e-9, 1e-12
# A run may have computed its best in a batch, which single precision rounds differently.
_TOLERANCE_OF_BEST, _FLOOR_OF_BEST = 1e-5, 1e-6


@dataclass(frozen=True)
class Probe:
    """Points, one a row, with the values expected there. It travels in place of a scenario.

    An invalid value is infinity. NaN is no value: none is expected, or the function raised.
    The values are those `of` the OBJECTIVE, the time function's TIMES, or VIOLATIONS.
    """

    scenario: Scenario
    points: np.ndarray
    expected: np.ndarray
    at_bests: bool = False
    of: str = OBJECTIVE

    @classmethod
    def of_runs(cls, scenario: Scenario, points: list[np.ndarray], bests: list[float]) -> Probe:
        """At the best points of runs, and at some points of the box that have no value yet."""
        problem = scenario._blueprint.problem
        fresh = problem.points_at(np.random.default_rng(0).random((_FRESH_POINTS, problem.dim)))
        expected = np.array([np.nan] * _FRESH_POINTS + bests)
        return cls(scenario, np.vstack([fresh, *points]), expected, at_bests=True)

    def turned_to(self, of: str) -> Probe:
        """Another function at the same points, with no value expected."""
        return replace(self, expected=np.full(len(self.points), np.nan), of=of)

    def call(self) -> np.ndarray:
        """A row of values. If one is unexpected, further rows tell noise from a change."""
        rows = [self._values()]
        if self.of != OBJECTIVE and self.at_bests:  # No run has a value to hold the first against.
            again = [self._values() for _ in range(_ROUNDS_FOR_NOISE)]
            return np.array(rows + [row for row in again if self.differ(rows[0], row).any()])
        if self.differ(rows[0], self.expected).any():
            rows += [self._values() for _ in range(_ROUNDS_FOR_NOISE)]
        return np.array(rows)

    def differ(self, these: np.ndarray, those: np.ndarray) -> np.ndarray:
        """Where both have a value, and not the same one."""
        from simopt.problems.recheck import usual_size

        # Next to zero, a value is only the rounding of the numbers that it was made from.
        size = usual_size(these[:_FRESH_POINTS])
        slack = _TOLERANCE, _FLOOR * min(size, 1)
        if self.at_bests:
            slack = _TOLERANCE_OF_BEST, _FLOOR_OF_BEST * size
        return ~np.isnan(these) & ~np.isnan(those) & ~np.isclose(these, those, *slack)

    def _values(self) -> np.ndarray:
        from simopt.compiled.streams import Streams
        from simopt.problems.user import python_objective

        blueprint = self.scenario._blueprint
        evaluation, constraints = blueprint.compute.evaluation, blueprint.problem.constraints
        if self.of == TIMES:
            return self._each(evaluation.seconds_at, [evaluation.function])
        violations = np.zeros(len(self.points))
        if constraints:
            violations = self._each(constraints, constraints.functions())
        if self.of == VIOLATIONS:
            return violations
        instance = blueprint.problem.instantiate(Streams(blueprint.seed, 0), blueprint.plan.nodes)
        objective, values = instance.objective, np.full(len(self.points), np.nan)
        objective.values = answer = np.zeros(1)
        for k in np.flatnonzero(violations == 0):  # As in a run, it sees no infeasible point.
            objective.points = self.points[k].reshape(-1, 1).copy()
            with suppress(Exception, SystemExit):
                python_objective.call(objective.address, objective.parameters)
                values[k] = answer[0] if np.isfinite(answer[0]) else np.inf
        return values

    def _each(self, call: Callable[[np.ndarray], float], functions: list[Any]) -> np.ndarray:
        from simopt.inputs.projects import enter_project_of

        for function in functions:
            enter_project_of(function)
        values = np.full(len(self.points), np.nan)
        for k, point in enumerate(self.points):
            with suppress(Exception, SystemExit):
                values[k] = call(point)
        return values
