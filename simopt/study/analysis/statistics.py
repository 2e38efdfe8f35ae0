"""A study's answer in numbers: one row a cell."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from simopt.study.analysis.contests import contest_of
from simopt.study.analysis.outcomes import Outcome, grouped, outcomes_of, setting_keys
from simopt.study.data import StudyData

if TYPE_CHECKING:
    import pandas as pd

SUMMARY_COSTS = ("messages", "time", "evaluations", "bytes")
NO_TARGET = "no target"


def summary(data: StudyData) -> pd.DataFrame:
    """One row a cell: final error, success, expected running costs with intervals, and rank.

    Figures that need a target are NaN in a cell that has none. Runs that raised are counted
    under `failed` and enter nothing else. docs/statistics.md defines each column.
    """
    import pandas as pd

    outcomes = outcomes_of(data)
    ranks: dict[int, int] = {}
    for rivals in grouped((outcome for outcome in outcomes if outcome.runs), setting_keys(data)):
        ranks |= {o.cell.index: rank for o, rank in contest_of(data, rivals).ranks.items()}
    frame = pd.DataFrame([_row(outcome, ranks.get(outcome.cell.index)) for outcome in outcomes])
    return frame.astype({"rank": "float64" if len(ranks) < len(outcomes) else "int64"})


def _row(outcome: Outcome, rank: int | None) -> dict[str, Any]:
    row: dict[str, Any] = outcome.cell.values | {"runs": outcome.runs, "failed": outcome.failed}
    row |= {"measure": "error" if outcome.measure == "error" else "value"} | _spread(outcome)
    row |= {"target": outcome.target or NO_TARGET, "success_rate": outcome.success_rate}
    for cost, (low, high) in zip(SUMMARY_COSTS, outcome.intervals(SUMMARY_COSTS), strict=True):
        name = f"expected_{cost}"
        row |= {name: outcome.expected(cost), f"{name}_low": low, f"{name}_high": high}
    row |= {
        "success_performance": _success_performance(outcome),
        "rank": rank,
        "useful_share": outcome.useful_share,
        **{f"median_{cost}": outcome.quartiles(cost)[1] for cost in SUMMARY_COSTS},
    }
    # Bytes go last, so that programs which read the other columns by position still find them.
    last = [name for name in row if "_bytes" in name and name not in outcome.cell.values]
    return {name: row[name] for name in sorted(row, key=last.__contains__)}


def _spread(outcome: Outcome) -> dict[str, float]:
    if not outcome.runs:
        return dict.fromkeys(("best", "median", "mean", "worst", "std"), math.nan)
    scores, sign = outcome.scores(outcome.measure), outcome.sign(outcome.measure)
    # Squares of errors near 1e-200 or 1e200 leave the range of a float unless they are scaled.
    scale = np.abs(scores).max() or 1.0
    has_deviation = outcome.runs > 1 and math.isfinite(scale)
    return {
        "best": sign * scores.min(),
        "median": outcome.quartiles(outcome.measure)[1],
        "mean": sign * scores.mean(),
        "worst": sign * scores.max(),
        "std": scale * ((scores - scores[0]) / scale).std(ddof=1) if has_deviation else math.nan,
    }


def _success_performance(outcome: Outcome) -> float:
    """Mean rounds of the successful runs × runs / successful runs."""
    if math.isnan(rate := outcome.success_rate):
        return math.nan
    return float(outcome["rounds"][outcome.reached].mean() / rate) if rate else math.inf
