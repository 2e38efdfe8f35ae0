"""What a finished sweep shows at once: its overview, its verdict and its failures."""

import math
from collections import Counter
from statistics import median
from typing import Any

from simopt.inputs.units import SECOND, format_duration
from simopt.study.data import Cell, StudyData

_MOST_FAILURES = 3
_TARGETS = ("error", "mean_error", "worst_error", "value")


def overview(data: StudyData, most: int | None = None) -> list[list[str]]:
    """A header, then a line for each cell, with its medians at the stop."""
    lines = [_overview_of(data, cell) for cell in data.cells[:most]]
    # A column is left out when no cell has anything to say in it.
    names = [name for name in lines[0] if any(line[name] for line in lines)]
    if "error" in names and all(line["error"] or not line["best"] for line in lines):
        names.remove("best")
    if "bytes" in names and not any(cell.scenario["stop"].get("bytes") for cell in data.cells):
        names.remove("bytes")
    header = [*data.keys, *names]
    return [header] + [
        [*map(str, cell.values.values()), *(line[name] or "-" for name in names)]
        for cell, line in zip(data.cells, lines, strict=False)
    ]


def verdict_lines(data: StudyData, metric: str | None = None, at: object = None) -> list[str]:
    """Who wins, if there is a choice, and the caveats. Many conditions are summed up."""
    from simopt.report.text.findings import MOST_CONDITIONS_NAMED, findings_of

    findings = findings_of(data, metric, at)
    found, lines = findings.by_condition, findings.headlines if findings.verdicts else []
    if findings.verdicts and 1 < len(found) <= MOST_CONDITIONS_NAMED:
        lines = [
            line
            for one in found
            if one.sentences
            for line in (f"With {one.condition}:", *(f"  {text}" for text in one.sentences))
        ]
    return [*lines, *findings.caveats(found)]


def failures_in(data: StudyData) -> list[str]:
    """How many runs failed, and the first few reasons. Empty if none did."""
    failed = total = 0
    examples: dict[str, str] = {}
    for cell in data.cells:
        for row in data.source.rows(cell.index):
            total += 1
            if (reason := row["failure"]) is not None:
                failed += 1
                where = f"{cell.label}, " * bool(data.keys) + f"repeat {row['repeat']}"
                if len(examples) < _MOST_FAILURES:
                    # Notes after the semicolon give the point, which differs from run to run.
                    examples.setdefault(reason.partition(";")[0], f"  {where}: {reason}")
    return [f"{failed:,} of {total:,} runs failed:", *examples.values()] if failed else []


def _overview_of(data: StudyData, cell: Cell) -> dict[str, str]:
    figures: dict[str, list[Any]] = {
        name: [] for name in ("error", "best", "time", "messages", "evaluations", "bytes")
    }
    stops: Counter[str] = Counter()
    reached = 0
    for row in data.source.rows(cell.index):
        stops[row["stopped_by"]] += 1
        reached += row["reached"]
        for name, values in figures.items():
            if row[name] is not None and not math.isnan(row[name]):
                values.append(row[name])
    stop = cell.scenario["stop"]
    has_target = any(stop.get(key) is not None for key in _TARGETS)
    return {
        "runs": f"{stops.total():,}",
        "failed": f"{stops['failed']:,}" if stops["failed"] else "",
        "reached": f"{reached}/{stops.total()}" if has_target else "",
        **{name: _figure(name, median(v)) if v else "" for name, v in figures.items()},
        "stopped by": ", ".join(reason for reason, _ in stops.most_common()),
    }


def _figure(name: str, value: float) -> str:
    if name == "time":
        return format_duration(value * SECOND)
    return {"error": "{:.3g}", "best": "{:.6g}"}.get(name, "{:,.0f}").format(value)
