"""What a finished run of a descent method may have to say."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simopt.algorithms.gradient.descent.walk import Walk
from simopt.engine.interface import Setup
from simopt.result import TRACE_COLUMNS, USAGE_COLUMNS, Result, samples_of, usage_of

SAFE = "asy-sonata stays exact under loss, delay and any schedule."
_ROUNDOFF, _NOTABLE_SPEED, _LEAST_SILENCE = 1e-7, 1.25, 50


@dataclass(frozen=True)
class Ending:
    label: str
    setup: Setup
    walk: Walk
    result: Result
    at_own_pace: bool

    def unsettled(self, step_range: Callable[[], tuple[float, float]], advice: str) -> list[str]:
        """Nodes are clipped to the box, so a run that diverges shows as moves that do not shrink.

        Noise keeps nodes moving too. So the step must be past its limit, or the moves wild, or the
        answers worse than at the start and not on the mend.
        """
        walk, walkers, problem = self.walk, self.walk.walkers, self.setup.problem
        pace, before, headway = (walkers[key].sum() for key in ("pace", "pace_before", "headway"))
        if self.result.reached or not pace > max(0.9 * before, _ROUNDOFF * np.abs(walk.x).sum()):
            return []
        default, stable = step_range()
        curvature = walkers["curvature"].max()
        step = walk.step or default / curvature
        is_measured, is_restless = not (walk.batch and walk.step), pace > 3 * headway
        is_too_long = is_measured and step * curvature > stable * self.result.rounds**walk.decay
        diagonal = np.linalg.norm(problem.high - problem.low)
        is_wild = before > 0 and pace > 0.05 * len(walkers) * diagonal
        means = samples_of(self.result)[:, TRACE_COLUMNS.index("mean_value")]
        means = -means if problem.maximize else means
        is_worse = before > 0 and means[-1] > max(means[0], means[len(means) // 2 - 1])
        if not (is_worse or (is_restless and (is_too_long or is_wild))):
            return []
        better = min(default / curvature, step / 2) if is_measured and walk.step else step / 4
        return [
            f"{self.label} diverges or swings to and fro with a step of {step:.2g}, and will not "
            f"settle. Try algorithm.step = {better:.1g}{advice}."
        ]

    def short_of_target(self, is_exact: bool) -> list[str]:
        """A note if a target was missed, with nodes that have stopped getting any nearer."""
        stop, walk, walkers = self.setup.stop, self.walk, self.walk.walkers
        targets = stop.error, stop.value, stop.mean_error, stop.worst_error
        is_biased = walk.batch or (self.setup.problem.local and not is_exact)
        pace, headway = walkers["pace"].sum(), walkers["headway"].sum()
        has_settled = self.is_at_rest or pace > 3 * headway
        is_missed = not self.result.reached and any(target is not None for target in targets)
        if walk.decay or not (is_missed and is_biased and has_settled):
            return []
        cause = "on batches" if walk.batch else "and unlike losses"
        remedy = "a larger algorithm.batch" if walk.batch else "gradient-tracking"
        return [
            f"With a constant step {cause}, {self.label} settles near the optimum, not at it, so "
            f"more rounds will not meet the target. A smaller algorithm.step, algorithm.decay or "
            f"{remedy} comes nearer."
        ]

    def broken_sum(self) -> list[str]:
        if not (self.walk.missed or self.walk.restarts):
            return []
        return [
            f"{self.label} rests on a sum over all nodes, which {self._mishap} shifts for good, as "
            f"happened in this run. It then settles on a wrong point. {SAFE}"
            + " With a fanout it is slow, so give either method all its links."
            * self._has_fanout
        ]

    def unequal_weights(self) -> list[str]:
        if not (self.walk.missed and self.setup.problem.local):
            return []
        return self.uneven_pace() or [
            f"Messages were missing or late, so {self.label} mixed less, and not alike in both "
            f"directions. That moves the point it settles near. {SAFE}"
        ]

    def uneven_pace(self) -> list[str]:
        nodes = usage_of(self.result).nodes
        steps, busy = (nodes[:, USAGE_COLUMNS.index(key)] for key in ("steps", "busy"))
        if not (self.at_own_pace and self.setup.problem.local and steps.all()):
            return []
        # Over few steps, random times alone make speeds differ.
        luck = 1 + 4 / np.sqrt(steps.min())
        if (busy / steps).max() <= max(_NOTABLE_SPEED, luck) * (busy / steps).min():
            return []
        return [
            f"Some nodes stepped more often than others, and {self.label} counts their losses for "
            f"more, which moves the point it settles near. {SAFE}"
        ]

    def held_by_silence(self) -> list[str]:
        """For a method that goes on with the last that it heard from each neighbour."""
        walk, steps = self.walk, self.walk.walkers["taken"]
        rounds = np.repeat(steps, np.diff(walk.offsets))
        silent = rounds - walk.heard_in > np.maximum(rounds / 4, _LEAST_SILENCE)
        if len(walk.expires):
            silent &= walk.expires > rounds
        if self.result.reached or not silent.any():
            return []
        return [
            f"Some nodes fell silent, and {self.label} goes on with the last that it heard from "
            "them, which can hold the others back. If they were slower and not down, set stop.time "
            "in place of stop.rounds; dgd goes on without a node that is down."
        ]

    def outlived(self) -> list[str]:
        """Under `stop.rounds`, nodes at their own pace halt at different times."""
        trace, result = samples_of(self.result), self.result
        if not (self.at_own_pace and result.stopped_by == "rounds"):
            return []
        halted = usage_of(result).nodes[:, USAGE_COLUMNS.index("waiting")].max()
        times, errors = (trace[:, TRACE_COLUMNS.index(key)] for key in ("time", "mean_error"))
        before = errors[times <= result.time - halted][-1:]
        if not (errors[-1] > 3 * before + 1e-12).any():
            return []
        return [
            "The error rose at the end, when some nodes had taken their stop.rounds and the others "
            "went on without them. With stop.time in its place, all stop together."
        ]

    def impatient(self, timeout: int | None) -> list[str]:
        """A note if far more waits gave up than messages were lost."""
        result = self.result
        if (
            timeout is None
            or result.timeouts <= 2 * result.lost + self.walk.walkers["taken"].max() / 20
        ):
            return []
        return [
            f"{self.label} often gave up on replies that were on their way, which can leave it far "
            "from the optimum. Make algorithm.timeout longer than a round trip, or leave it out."
        ]

    @property
    def is_at_rest(self) -> bool:
        walkers = self.walk.walkers
        is_still = walkers["pace"].sum() <= _ROUNDOFF * np.abs(self.walk.x).sum()
        return bool(is_still and walkers["stretch_from"].any())

    @property
    def _has_fanout(self) -> bool:
        return bool(self.setup.topology.fanout) and not self.setup.topology.in_turn

    @property
    def _mishap(self) -> str:
        if self._has_fanout:
            return "sending to only some neighbours"
        return "one lost or late message" if self.walk.missed else "a restart afresh"
