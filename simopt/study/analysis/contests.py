"""The cells under one condition, set against each other in one quantity."""

from __future__ import annotations

import itertools
import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from simopt.errors import InputError
from simopt.settings import canonical_name, pick
from simopt.study.analysis import significance
from simopt.study.analysis.budgets import Budget, at_budget, shared_budget
from simopt.study.analysis.outcomes import COSTS, ERRORS, Outcome, quantiles, shared_measure
from simopt.study.data import StudyData

MOST_CELLS_IN_ALL_PAIRS = 30
_WITHOUT_OPTIMUM = {"error": "best", "mean_error": "mean_value"}


@dataclass(frozen=True)
class Pair:
    """The paired test of two cells. `better` is None unless it is significant after Holm,
    and the budget did not fall where the traces are too coarse to tell."""

    a: Outcome
    b: Outcome
    test: significance.PairedTest
    p_holm: float
    is_blurred: bool = False

    @property
    def better(self) -> Outcome | None:
        if self.is_blurred or not self.p_holm < significance.ALPHA:
            return None
        return self.a if self.test.effect > 0 else self.b


@dataclass(frozen=True)
class Contest:
    """`rivals`, in grid order, hold `metric` as it stood at the `budget`. A cost has no budget."""

    rivals: list[Outcome]
    metric: str
    budget: Budget | None

    @property
    def is_to_target(self) -> bool:
        return self.metric in COSTS and any(outcome.target for outcome in self.rivals)

    def may_win(self, outcome: Outcome) -> bool:
        """Giving up is cheap, so a cell that misses the target in most runs never wins on cost."""
        return not self.is_to_target or outcome.success_rate >= 0.5

    def is_blurred(self, a: Outcome, b: Outcome) -> bool:
        """Whether the rows on either side of the budget are too far apart to say who is ahead."""
        if self.budget is None or not any((o["least"] < o["most"]).any() for o in (a, b)):
            return False
        least, most = ([np.median(o[end]) for o in (a, b)] for end in ("least", "most"))
        return bool(least[0] < most[1] and least[1] < most[0])

    def quartiles(self, outcome: Outcome) -> np.ndarray:
        """Of the very numbers that are tested, in which a miss is an infinite cost."""
        scores, sign = outcome.scores(self.metric), outcome.sign(self.metric)
        found = quantiles(scores)
        if self.is_to_target and outcome.success_rate == 0.5:
            found[1] = scores[outcome.reached].max()
        return sign * found[::sign]

    def median(self, outcome: Outcome) -> float:
        return float(self.quartiles(outcome)[1])

    @cached_property
    def standings(self) -> dict[Outcome, tuple[float, ...]]:
        """Lower is better: the median; for cells that mostly miss, their misses and final error."""
        measure = shared_measure(self.rivals)
        return {
            o: (o.sign(self.metric) * self.median(o),)
            if self.may_win(o)
            else (math.inf, -o.reached.mean(), o.sign(measure) * o.quartiles(measure)[1])
            for o in self.rivals
        }

    @property
    def ranks(self) -> dict[Outcome, int]:
        """From 1. Level cells share the first of their places."""
        ordered = sorted(self.standings.values())
        return {o: bisect_left(ordered, standing) + 1 for o, standing in self.standings.items()}

    @cached_property
    def order(self) -> list[Outcome]:
        """The best first. Equal medians go by the mean place among all the runs."""
        scores = np.sort(np.concatenate([o.scores(self.metric) for o in self.rivals]))
        places = {o: np.searchsorted(scores, o.scores(self.metric)).mean() for o in self.rivals}
        return sorted(self.rivals, key=lambda o: (self.standings[o], places[o]))

    @cached_property
    def pairs(self) -> list[Pair]:
        """Every pair's test, corrected as one family. Among very many cells, only the leader's."""
        if len(self.rivals) > MOST_CELLS_IN_ALL_PAIRS:
            return list(self.against(self.order[0]).values())
        return self._tested(list(itertools.combinations(self.rivals, 2)))

    def against(self, one: Outcome) -> dict[Outcome, Pair]:
        """The test of `one` against each other cell."""
        if len(self.rivals) > MOST_CELLS_IN_ALL_PAIRS:
            pairs = self._tested([(one, other) for other in self.rivals if other is not one])
        else:
            pairs = [pair for pair in self.pairs if one in (pair.a, pair.b)]
        return {pair.b if pair.a is one else pair.a: pair for pair in pairs}

    def paired(self, some: Sequence[Outcome]) -> np.ndarray:
        """Scores with one column a cell, and one row for each repeat that all of them finished."""
        shared = reduce(np.intersect1d, (outcome["repeat"] for outcome in some))
        return np.column_stack([o.scores(self.metric)[np.isin(o["repeat"], shared)] for o in some])

    def _tested(self, couples: list[tuple[Outcome, Outcome]]) -> list[Pair]:
        tests = [significance.signed_rank(*self.paired(couple).T) for couple in couples]
        adjusted = significance.holm([test.p for test in tests], math.comb(len(self.rivals), 2))
        return [
            Pair(a, b, test, float(p), self.is_blurred(a, b))
            for (a, b), test, p in zip(couples, tests, adjusted, strict=True)
        ]


def contest_of(
    data: StudyData, rivals: list[Outcome], metric: str | None = None, at: Budget | None = None
) -> Contest:
    """By default in time, if a cell reaches its target in half its runs, or else in final error."""
    if metric is None:
        has_hits = at is None and any(outcome.success_rate >= 0.5 for outcome in rivals)
        metric = "time" if has_hits else final_metric(rivals)
    if metric in COSTS:
        return Contest(rivals, metric, None)
    if at is None and len(rivals) == 1:
        return Contest([at_budget(data, rivals[0], metric, None)], metric, None)
    budget = at or shared_budget(rivals)
    return Contest([at_budget(data, o, metric, budget) for o in rivals], metric, budget)


def final_metric(outcomes: Sequence[Outcome]) -> str:
    """The error that the target is set on; with an unknown optimum, the best value."""
    aimed_at = (name for name in ERRORS if any(o.target_of(name) is not None for o in outcomes))
    return next(aimed_at, shared_measure(outcomes))


def read_metric(name: object, outcomes: Sequence[Outcome], at: Budget | None) -> str:
    """The quantity to compare when a user asks for `name`."""
    if not isinstance(name, str):
        raise InputError(f'metric: must be one name, such as "messages", not {name!r}')
    known = {canonical_name(metric): metric for metric in (*COSTS, *ERRORS, "best", "mean_value")}
    metric = known.get(canonical_name(name)) or pick(name, known.values(), "metric")
    if at is not None and metric in COSTS:
        raise InputError(f'at: is for comparing errors, and "{metric}" is a cost; leave one out')
    if metric not in ERRORS or shared_measure(outcomes) == "error":
        return metric
    if metric not in _WITHOUT_OPTIMUM:
        raise InputError(f'metric: "{metric}" needs the optimum; give problem.optimum')
    return _WITHOUT_OPTIMUM[metric]
