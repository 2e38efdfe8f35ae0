"""Scoring topologies by simulated runs, on repeats that no study ever uses."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from simopt import limits
from simopt.design.space import Links
from simopt.result import TRACE_COLUMNS
from simopt.scenario import Scenario, resolved
from simopt.study.data import Cell, RunSource
from simopt.study.execution.runner import Bench
from simopt.study.plan.grid import Grid, Job

FIRST_REPEAT = limits.RUNS
"""A study has fewer runs than this, so neither the confirmation nor a later sweep gets here."""
KEY = "topology"
# What a miss adds to the logarithm of the costliest hit, and a failure to that.
_MISS, _FAILURE = 1.0, 2.0


@dataclass(frozen=True, eq=False)
class Entrant:
    """A topology in its scenario. The `links` of one that is drawn are those of one draw."""

    label: str
    scenario: Scenario
    links: Links


@dataclass(frozen=True)
class Heat:
    """A row an entrant, and a column a repeat. `costs` are NaN where the target was missed.

    `spent` has the costs of the misses too, and is infinite for a run that failed.
    """

    costs: np.ndarray
    spent: np.ndarray
    scores: np.ndarray


def grid_of(base: Grid, entrants: Sequence[Entrant], repeats: int) -> Grid:
    """A cell for each entrant. They have the code of `base`, which need not be digested again."""
    jobs = [
        Job(Cell(k, {KEY: e.label}, e.label, resolved(e.scenario)), e.scenario, base.jobs[0].code)
        for k, e in enumerate(entrants)
    ]
    return replace(base, keys=(KEY,), repeats=repeats, jobs=jobs)


class Judge:
    """Gives each heat repeats of its own. `spent` counts runs, whether made now or stored."""

    def __init__(self, bench: Bench, base: Grid, cost: str) -> None:
        self._bench, self._base, self._cost = bench, base, cost
        self._next = FIRST_REPEAT
        self.spent = 0
        self.failures: Counter[str] = Counter()
        self.message_size = 0.0

    def heat(self, entrants: Sequence[Entrant], repeats: int = 1) -> Heat:
        first, self._next = self._next, self._next + repeats
        self._bench.make(grid_of(self._base, entrants, self._next), first)
        self.spent += len(entrants) * repeats
        runs = self._bench.runs()
        costs, errors = np.full((2, len(entrants), repeats), np.nan)
        spent = np.full(costs.shape, np.inf)
        for cell in range(len(entrants)):
            for row in runs.rows(cell):
                if (column := row["repeat"] - first) < 0:
                    continue
                if row["failure"] is not None:
                    self.failures[row["failure"].partition(";")[0]] += 1
                    continue
                spent[cell, column] = row[self._cost]
                if row["reached"]:
                    costs[cell, column] = row[self._cost]
                else:
                    errors[cell, column] = self._shortfall(runs, cell, row)
                if row["messages"] and not self.message_size:
                    self.message_size = row["bytes"] / row["messages"]
        return Heat(costs, spent, np.column_stack([*map(scores_of, costs.T, errors.T)]))

    def race(
        self,
        entrants: Sequence[Entrant],
        runs: int,
        keep: int = 1,
        watch: Callable[[list[Entrant], Heat], None] | None = None,
    ) -> list[Entrant]:
        """The best few, the best first, by successive halving. It takes at least a run each."""
        live, totals = np.arange(len(entrants)), np.zeros(len(entrants))
        end = self.spent + max(runs, len(live))
        while len(live) <= end - self.spent:
            stages = max(math.ceil(math.log2(len(live) / keep)), 1)
            repeats = max((end - self.spent) // stages // len(live), 1)
            field = [entrants[k] for k in live.tolist()]
            heat = self.heat(field, repeats)
            if watch:
                watch(field, heat)
            totals[live] += heat.scores.sum(axis=1)
            live = live[np.argsort(totals[live], kind="stable")][: max(keep, (len(live) + 1) // 2)]
            if len(live) <= keep:
                break
        return [entrants[k] for k in live[:keep]]

    def _shortfall(self, runs: RunSource, cell: int, row: dict[str, Any]) -> float:
        """How far a miss ended from its target, in the measure that the target is set on."""
        scenario = self._base.jobs[0].cell.scenario
        error = -row["best"] if scenario["problem"]["maximize"] else row["best"]
        for measure in ("mean_error", "worst_error"):
            if scenario["stop"].get(measure) is not None:
                trace = runs.samples(cell, row["repeat"])
                is_empty = trace is None or not len(trace)
                error = math.inf if is_empty else trace[-1, TRACE_COLUMNS.index(measure)]  # type: ignore[index]
                break
        return math.inf if math.isnan(error) else error


def scores_of(costs: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """For the runs of one repeat, lower being better. A failed run has neither cost nor error.

    A hit scores the logarithm of its cost. Above all hits come the misses, by their errors, and
    above those the failures.
    """
    hit, missed = ~np.isnan(costs), ~np.isnan(errors)
    scores = np.log(np.maximum(costs, 1e-9))
    worst = scores[hit].max() if hit.any() else 0.0
    scores[~hit] = worst + _FAILURE
    places = np.searchsorted(np.sort(errors[missed]), errors[missed])
    scores[missed] = worst + _MISS + 0.5 * places / max(missed.sum(), 1)
    return scores
