"""One budget for cells that stopped at different points, and their errors at it."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from simopt.errors import InputError
from simopt.inputs.units import SECOND, format_duration, parse_duration, parse_size
from simopt.result import TRACE_COLUMNS
from simopt.settings import parse_integer, parse_number, pick
from simopt.study.analysis.outcomes import COSTS, Outcome
from simopt.study.data import StudyData

_STOP_KEYS = ("evaluations", "time", "messages", "bytes")
_READERS = {
    "time": lambda value: parse_duration(value) / SECOND,
    "bytes": parse_size,
    "rounds": parse_number,
}


@dataclass(frozen=True)
class Budget:
    """An amount of one cost. Time is in seconds."""

    cost: str
    amount: float

    def __str__(self) -> str:
        if self.cost == "time":
            return f"{format_duration(self.amount * SECOND)} of simulated time"
        return f"{self.amount:,.15g} {self.cost}"


def read_budget(at: object) -> Budget:
    """The budget that a user asks for, such as {"bytes": "1 MB"}."""
    if not isinstance(at, Mapping) or len(at) != 1:
        raise InputError(f'at: must be one cost and its amount, such as {{"time": "2 s"}}: {at!r}')
    ((name, given),) = at.items()
    cost = pick(name, COSTS, "at")
    try:
        amount = _READERS.get(cost, parse_integer)(given)
    except InputError as refusal:
        raise InputError(f"at.{cost}: {refusal}") from None
    if amount <= 0:
        raise InputError(f"at.{cost}: must be above 0, not {given}")
    return Budget(cost, amount)


def limit_of(outcome: Outcome, cost: str) -> float:
    """The cell's stop rule on a cost; infinite if it has none."""
    limit = outcome.cell.scenario["stop"].get(cost)
    return np.inf if limit is None else limit / SECOND if cost == "time" else limit


def shared_budget(rivals: Sequence[Outcome]) -> Budget:
    """The budget that the user set, or else the most evaluations that every cell reached.

    Of several, the one that ended most runs counts. One that ended none, while the rounds ran
    out, is only a safeguard.
    """
    stops = Counter(reason for outcome in rivals for reason in outcome["stopped_by"])
    for cost in sorted(_STOP_KEYS, key=lambda cost: -stops[cost]):
        limit = min(limit_of(outcome, cost) for outcome in rivals)
        if limit < np.inf and (stops[cost] or not stops["rounds"]):
            return Budget(cost, limit)
    # The odd lucky run, which stops early at the target, must not shorten everybody's budget.
    spent = [o["evaluations"][~o.reached if o.mostly_misses else ...].min() for o in rivals]
    return Budget("evaluations", min(spent))


def at_budget(data: StudyData, outcome: Outcome, metric: str, budget: Budget | None) -> Outcome:
    """The outcome with `metric` as it stood at the budget, or at the stop if that came first.

    Its column "work" has the evaluations made by then. Where the budget fell between two rows
    far apart, "least" and "most" have the metric in those; elsewhere they are its value.
    """
    is_over = np.zeros(outcome.runs, bool)
    if budget is not None:
        is_over = outcome[budget.cost] > budget.amount
        if budget.amount >= limit_of(outcome, budget.cost):
            # The step that spends the last of a budget usually spends a little more.
            is_over &= outcome["stopped_by"] != budget.cost
    values = outcome.columns.get(metric, np.empty(outcome.runs)).copy()
    work = outcome["evaluations"].copy()
    ends = np.full((2, outcome.runs), np.nan)
    for run in np.flatnonzero(is_over | (metric not in outcome.columns)).tolist():
        trace = trace_of(data, outcome, run)
        if metric == "worst_error":
            _require_worst_error(trace)
        cost, amount = (budget.cost, budget.amount) if budget and is_over[run] else ("time", np.inf)
        values[run] = read_at(trace["rounds"], trace[cost], trace[metric], amount, np.nan)
        work[run] = read_at(trace["rounds"], trace[cost], trace["evaluations"], amount, 0)
        rows = int(np.searchsorted(trace[cost], amount, side="right"))
        if (
            rows
            and trace[cost][rows - 1] < amount
            and far_apart(trace["rounds"][rows - 1 : rows + 1]).any()
        ):
            ends[:, run] = np.sort(trace[metric][rows - 1 : rows + 1])
    if (target := outcome.run_targets(metric)) is not None:
        # How far a run's last step falls past the target is luck, so all such runs are level.
        sign = outcome.sign(metric)
        values = sign * np.maximum(sign * values, sign * target)
    least, most = np.where(np.isnan(ends), values, ends)
    read = {metric: values, "work": work, "least": least, "most": most}
    return replace(outcome, columns=outcome.columns | read)


def read_at(
    rounds: np.ndarray, costs: np.ndarray, values: np.ndarray, amounts: Any, before: float
) -> np.ndarray:
    """A trace's `values` when so much had been spent: those of the last row by then.

    A paced observer leaves many rounds between rows. Holding a value for so long would favour
    whoever had a row just before, so there it is read off the line between two, on a log scale.
    """
    rows = np.searchsorted(costs, amounts, side="right")
    held = np.append(before, values)[rows]
    is_far = np.concatenate([[False], far_apart(rounds), [False]])[rows]
    if not is_far.any():
        return held
    last, following = np.maximum(rows - 1, 0), np.minimum(rows, len(costs) - 1)
    with np.errstate(all="ignore"):
        share = (amounts - costs[last]) / (costs[following] - costs[last])
        ratio, rise = values[following] / held, values[following] - held
        is_growth = (np.diff(values) >= 0).all()  # As costs do, which grow evenly.
        between = np.where((ratio > 0) & ~is_growth, held * ratio**share, held + share * rise)
    return np.where(is_far & np.isfinite(between), between, held)


def far_apart(rounds: np.ndarray) -> np.ndarray:
    """For each two rows in turn, whether only a paced observer would leave such a gap."""
    return np.diff(rounds) > 2 + rounds[1:] / 100


def trace_of(data: StudyData, outcome: Outcome, run: int) -> dict[str, np.ndarray]:
    """The trace of the cell's `run`-th finished run, by column."""
    samples = data.samples(outcome.cell, outcome["repeat"][run])
    return dict(zip(TRACE_COLUMNS, samples.T, strict=True))


def _require_worst_error(trace: dict[str, np.ndarray]) -> None:
    is_blank = np.isnan(trace.get("worst_error", np.nan)).all()
    if is_blank and not np.isnan(trace["mean_error"]).all():
        raise InputError(
            'metric: some runs were stored without "worst_error"; compare "mean_error", '
            "or run the study again into a new folder"
        )
