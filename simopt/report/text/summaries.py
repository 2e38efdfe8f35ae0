"""The summary as people read it: rounded, with intervals, and only the columns that apply."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from simopt.report.layout.lettering import number
from simopt.study.analysis.outcomes import key_name, setting_keys, shown, varied_keys
from simopt.study.analysis.statistics import NO_TARGET, summary
from simopt.study.data import StudyData

_COST_TITLES = {"time": "time (s)"} | {cost: cost for cost in ("messages", "evaluations", "bytes")}


@dataclass(frozen=True)
class Printed:
    """A table of text. Its first `named` columns hold users' words, and the rest numbers."""

    title: str
    header: list[str]
    rows: list[list[str]]
    named: int
    bold: tuple[int, ...] = ()
    notes: tuple[str, ...] = ()


def summary_tables(data: StudyData) -> list[Printed]:
    """The costs, then the final errors."""
    records = summary(data).to_dict("records")
    has_target = any(row["target"] != NO_TARGET for row in records)
    measures = " or ".join(sorted({row["measure"] for row in records if row["runs"]})) or "error"
    costs = "Cost at the stop (medians)"
    if has_target:
        targets = {row["target"] for row in records}
        goal = targets.pop() if len(targets) == 1 else "the target"
        costs = f"Expected cost to reach {goal}, misses included, with 95% bootstrap intervals"
    tables = {
        costs: [_to_target(row) if has_target else _at_stop(row) for row in records],
        f"Final {measures}, wherever each run stopped": [_final(row) for row in records],
    }
    if all(math.isnan(row["useful_share"]) for row in records):
        for row in tables[costs]:
            del row["useful"]
    if setting_keys(data) == varied_keys(data):
        for row in tables[costs]:
            del row["rank"]
    keys = [key_name(key) for key in data.keys]
    names = [[shown(cell, key) for key in data.keys] for cell in data.cells]
    return [
        Printed(
            title,
            [*keys, *rows[0]],
            [[*name, *row.values()] for name, row in zip(names, rows, strict=True)],
            len(keys),
        )
        for title, rows in tables.items()
    ]


def _to_target(row: Mapping[str, Any]) -> dict[str, str]:
    reached = "no run"
    if row["target"] == NO_TARGET:
        reached = NO_TARGET
    elif row["runs"]:
        reached = f"{round(row['success_rate'] * row['runs'])}/{row['runs']}"
    costs = {title: _expected(row, f"expected_{cost}") for cost, title in _COST_TITLES.items()}
    performance = row["success_performance"]
    return {
        "reached": reached,
        **costs,
        "success perf.": "never" if math.isinf(performance) else number(performance),
        **_standing(row),
    }


def _at_stop(row: Mapping[str, Any]) -> dict[str, str]:
    costs = {title: number(row[f"median_{cost}"]) for cost, title in _COST_TITLES.items()}
    return costs | _standing(row)


def _standing(row: Mapping[str, Any]) -> dict[str, str]:
    share = row["useful_share"]
    return {"rank": number(row["rank"]), "useful": "–" if math.isnan(share) else f"{share:.1%}"}


def _final(row: Mapping[str, Any]) -> dict[str, str]:
    counts = {name: str(row[name]) for name in ("runs", "failed")}
    digits = 3 if row["measure"] == "error" else 6  # values often share their leading digits
    spread = {name: number(row[name], digits) for name in ("best", "median", "mean", "worst")}
    return counts | spread | {"std": number(row["std"])}


def _expected(row: Mapping[str, Any], column: str) -> str:
    value, low, high = (row[column + end] for end in ("", "_low", "_high"))
    if math.isinf(value):
        return "never"
    return number(value) + ("" if math.isnan(low) else f" [{number(low)}, {number(high)}]")
