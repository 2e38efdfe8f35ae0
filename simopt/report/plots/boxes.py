"""Box plots of one metric, a box a cell."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from simopt.report.layout.lettering import MUTED, NOTE_SIZE, row_names
from simopt.report.layout.request import Request
from simopt.report.layout.scales import HUGE
from simopt.report.layout.series import Arrangement, Look, Style
from simopt.report.layout.sheet import Sheet
from simopt.report.text import quantities
from simopt.study.analysis.outcomes import Outcome
from simopt.study.data import StudyData

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def box(data: StudyData, request: Request) -> Sheet:
    arrangement = Arrangement(data, request)
    outcomes = arrangement.drawn
    x, y = request.x, request.y
    default = quantities.default_metric(outcomes)
    metric = quantities.choose(y or x, quantities.RUN_METRICS, "y" if y else "x", default)
    metric, stand_in = quantities.available(metric, outcomes)
    to_target = quantities.is_to_target(metric, outcomes)
    names = list(dict.fromkeys(s.name for panel in arrangement.panels for s in panel.series))
    rows, side = row_names(names, request.width)
    sheet = Sheet.of(request, arrangement, side)
    lines = max(row.count("\n") for row in rows) + 1
    sheet.resize(sheet.panel_size[0], max(max(0.3, 0.15 * lines) * len(names), 0.9))
    sheet.shares_y = True
    values = [[_finite(o, metric) for o in panel.outcomes] for panel in arrangement.panels]
    sheet.fit("x", values, None, arrangement.shares_scales)
    for ax, panel in zip(sheet.axes, arrangement.panels, strict=True):
        ax.set_yticks(range(len(names)), rows)
        ax.set_ylim(len(names) - 0.4, -0.6)
        ax.grid(False, axis="y")
        for series in panel.series:
            row, outcome = names.index(series.name), series.outcomes[0]
            kept = _finite(outcome, metric)
            if len(kept):
                _draw_box(ax, kept, row, series.look)
            if len(kept) < outcome.runs:
                _say_what_is_missing(ax, kept, outcome.runs, row, to_target)
    has_misses = to_target and any(outcome.success_rate < 1 for outcome in outcomes)
    caption = [
        f"Median and quartiles of {arrangement.run_count}{', without the misses' * has_misses}.",
        "Whiskers reach at most 1.5 box lengths.",
        stand_in,
        quantities.target_note(outcomes),
        *arrangement.caveats,
    ]
    sheet.finish(quantities.run_label(metric, outcomes), "", caption)
    return sheet


def _finite(outcome: Outcome, metric: str) -> np.ndarray:
    return np.clip(outcome[metric][np.isfinite(outcome.scores(metric))], -HUGE, HUGE)


def _draw_box(ax: Axes, values: np.ndarray, row: int, look: Look) -> None:
    from matplotlib.cbook import boxplot_stats

    box = boxplot_stats(values)[0]
    whiskers = ([box["whislo"], box["q3"]], [box["q1"], box["whishi"]])
    ax.hlines([row, row], *whiskers, color=look.color, linewidth=1)
    ax.fill_between(
        [box["q1"], box["q3"]], row - 0.28, row + 0.28, fc=(look.color, 0.25), ec=look.color, lw=1
    )
    ax.plot(
        [box["med"]] * 2, [row - 0.28, row + 0.28], color=look.color, lw=2, solid_capstyle="butt"
    )
    dots: Style = look.point | {"markersize": 3, "linestyle": "none"}
    ax.plot(box["fliers"], np.full(len(box["fliers"]), row), **dots)


def _say_what_is_missing(ax: Axes, kept: np.ndarray, runs: int, row: int, to_target: bool) -> None:
    if len(kept):
        text = f"{len(kept)} of {runs} {'reached' if to_target else 'finite'}"
    else:
        text = "never reached the target" if to_target else "no finite value"
    left, right, *ends = ax.xaxis.get_transform().transform([*ax.get_xlim(), *kept])
    is_left_free = not ends or min(ends) - left > right - max(ends)
    ax.text(
        0.02 if is_left_free else 0.99,
        row - (0.12 if ends else 0),
        text,
        transform=ax.get_yaxis_transform(),
        ha="left" if is_left_free else "right",
        va="baseline" if ends else "center",
        size=NOTE_SIZE - 0.5,
        color=MUTED,
    )
