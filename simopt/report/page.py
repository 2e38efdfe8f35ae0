"""The report: one HTML file that needs nothing else, with the finding first."""

from __future__ import annotations

import base64
import io
import json
from collections import Counter
from collections.abc import Iterator
from importlib.resources import files
from itertools import chain, starmap
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from simopt.report.files import replacing
from simopt.report.layout.lettering import number
from simopt.report.layout.series import NotDrawable
from simopt.report.plots.kinds import figure_of, render
from simopt.report.text.findings import findings_of
from simopt.report.text.quantities import is_to_target
from simopt.report.text.setup import what_was_run
from simopt.report.text.summaries import Printed, summary_tables
from simopt.study.analysis.comparisons import compare
from simopt.study.analysis.outcomes import COSTS, key_name, outcomes_of
from simopt.study.data import StudyData

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_FIGURES = (
    ("Convergence against messages", "convergence", "messages"),
    ("Convergence against simulated time", "convergence", "time"),
    ("Convergence against evaluations", "convergence", "evaluations"),
    ("Time against messages", "tradeoff", None),
    ("Along the sweep", "metric", None),
    ("Across two keys", "heatmap", None),
    ("Spread over the runs", "box", None),
    ("Share of runs at the target", "ecdf", None),
    ("Messages over time", "messages", None),
    ("Each node", "nodes", None),
    ("Who computes, who waits, and the busiest links", "utilization", None),
    ("Load on the links", "network", None),
)
_METRIC_NAMES = {cost: cost for cost in COSTS} | {
    "error": "the error at one budget",
    "mean_error": "the mean error at one budget",
    "worst_error": "the worst error at one budget",
    "best": "the best value at one budget",
    "mean_value": "the mean value at one budget",
}
_COLUMN_NAMES = {
    "friedman": "Friedman χ²",
    "friedman_p": "Friedman p",
    "kruskal": "Kruskal-Wallis H",
    "kruskal_p": "Kruskal-Wallis p",
    "p_holm": "adjusted p",
    "wins": "a wins",
    "losses": "b wins",
    "better": "significantly better",
}
_LARGEST_SVG = 400_000
_PIXELS_PER_INCH = 110


class Picture(NamedTuple):
    title: str
    source: str
    width: int


class Opening(NamedTuple):
    """What goes before a study's own finding and figures, and the function that made the study."""

    lines: list[str]
    figures: dict[str, Figure]
    made_by: str


def write_report(
    data: StudyData,
    path: Path | str,
    metric: str | None = None,
    at: object = None,
    opening: Opening | None = None,
) -> Path:
    """Write the finding, the figures, the tables and how to rerun the study."""
    import jinja2

    opening = opening or Opening([], {}, "simopt.sweep")
    outcomes = outcomes_of(data)
    findings = findings_of(data, metric, at)
    metrics = dict.fromkeys(verdict.contest.metric for verdict in findings.verdicts)
    comparisons = [compare(data, name, at) for name in metrics]
    said = {*findings.warnings, *(line for one in findings.by_condition for line in one.caveats)}
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = files("simopt.report").joinpath("page.html.jinja").read_text(encoding="utf-8")
    page = environment.from_string(template).render(
        data=data,
        runs=sum(outcome.runs for outcome in outcomes),
        setup=what_was_run(data),
        findings=findings,
        opening=opening,
        pictures=chain(starmap(_picture, opening.figures.items()), _pictures(data)),
        summaries=summary_tables(data),
        tests={
            _METRIC_NAMES[c.metric] + " to the target" * is_to_target(c.metric, outcomes): [
                _table("Do the choices differ at all?", c.tests, data),
                _table("Across conditions", c.overall, data),
                _table("Pair by pair", c.pairs, data),
            ]
            for c in comparisons
            if len(c.tests)
        },
        test_notes=list(dict.fromkeys(n for c in comparisons for n in c.notes if n not in said)),
        failures=Counter(row["failure"] for row in data.records() if row["failure"] is not None),
        scenario=json.dumps(data.cells[0].scenario, indent=2, ensure_ascii=False),
    )
    with replacing(Path(path)) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")
    return Path(path)


def _pictures(data: StudyData) -> Iterator[Picture]:
    """Every figure that the study has data for."""
    for title, kind, x in _FIGURES:
        try:
            figure = figure_of(data, kind, x)
        except NotDrawable:
            continue
        yield _picture(title, figure)


def _picture(title: str, figure: Figure) -> Picture:
    image, media = io.BytesIO(), "svg+xml"
    render(figure, image, "svg")
    if image.tell() > _LARGEST_SVG:
        image, media = io.BytesIO(), "png"
        render(figure, image, "png")
    source = f"data:image/{media};base64,{base64.b64encode(image.getvalue()).decode()}"
    return Picture(title, source, round(figure.get_figwidth() * _PIXELS_PER_INCH))


def _table(title: str, frame: pd.DataFrame, data: StudyData) -> Printed:
    names = [name for name in frame.columns if name in (*data.keys, "a", "b", "choice")]
    header = [_COLUMN_NAMES.get(name) or key_name(name) for name in frame.columns]
    rows = [
        [
            str(value) if name in names or isinstance(value, str) else number(value)
            for name, value in row.items()
        ]
        for row in frame.to_dict("records")
    ]
    return Printed(title, header, rows, len(names))
