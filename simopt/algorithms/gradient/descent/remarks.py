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
        is_wild = pace > 0.05 * len(walkers) * np.linalg.norm(problem.high - problem.low)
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
        has_settled = pace <= _ROUNDOFF * np.abs(walk.x).sum() or pace > 3 * headway
        has_settled &= walkers["stretch_from"].any()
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
            "in place of stop.rounds; dgd and fedavg go on without a node that is down."
        ]

    def held_back(self) -> list[str]:
        if self.result.reached or self.walk.lag <= max(self.result.rounds / 10, _LEAST_SILENCE):
            return []
        return [
            'Under "sync" with a timeout, slow nodes fell many rounds behind, and were shown ever '
            f'older messages. {self.label} does far better with algorithm.schedule = "async".'
        ]

    @property
    def _mishap(self) -> str:
        if self.setup.topology.fanout and not self.setup.topology.in_turn:
            return "sending to only some neighbours"
        return "one lost or late message" if self.walk.missed else "a restart afresh"
