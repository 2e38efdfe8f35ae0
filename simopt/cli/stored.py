"""`simopt plot`, `report` and `export`: the commands that work from a stored study."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from simopt import report
from simopt.api.output import verdict_lines
from simopt.api.study import report_name
from simopt.cli.options import parse_budget, parse_where
from simopt.cli.terminal import say
from simopt.report.plots.kinds import is_animation
from simopt.settings import pick
from simopt.study.data import StudyData
from simopt.study.plan.selection import select
from simopt.study.store.reader import minimized_in, read_folder


def draw(
    place: Path,
    kind: str,
    x: str | None,
    y: str | None,
    out: Path | None,
    where: list[str],
    looks: dict[str, Any],
) -> Path:
    data, folder = _open(place, where)
    if out is None or out.is_dir():
        across = x or ("messages" if kind == "convergence" else None)
        words = [kind, y, across and f"vs-{across}"]
        name = re.sub(r"[^a-z0-9]+", "-", "-".join(filter(None, words)).lower())
        out = (out or folder) / f"{name}.{'gif' if is_animation(kind) else 'png'}"
    return report.save_plot(data, out, kind, x, y, **looks)


def write_html(place: Path, where: list[str], metric: str | None, at: str | None) -> Path:
    data, folder = _open(place, where)
    budget, cost = parse_budget(at), minimized_in(place)
    metric = cost if metric is None and at is None else metric
    for line in verdict_lines(data, metric, budget):
        say(line)
    return report.write_report(data, folder / report_name(cost), metric, budget)


def write_tables(
    place: Path,
    format: str,
    baseline: str | None,
    where: list[str],
    metric: str | None,
    at: str | None,
) -> list[Path]:
    format = pick(format, report.FORMATS, "--format")
    data, folder = _open(place, where)
    if format == "latex" and metric is None and at is None:
        metric = minimized_in(place)
    return report.export(data, format, folder, baseline, metric, parse_budget(at))


def _open(place: Path, where: list[str]) -> tuple[StudyData, Path]:
    data = replace(read_folder(place), folder=place.parent if place.is_file() else place)
    swept = {str(value) for cell in data.cells for value in cell.values.values()}
    data = select(data, parse_where(where, swept), "--where")
    for note in data.notes:
        say(f"Note: {note}")
    return data, data.folder or place
