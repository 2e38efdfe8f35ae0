"""Curves through a run: convergence against a cost, and messages over time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from simopt.report.layout.lettering import MUTED, literal
from simopt.report.layout.request import Request
from simopt.report.layout.scales import Scale
from simopt.report.layout.series import Arrangement, Panel, Series, Style, listed
from simopt.report.layout.sheet import Entries, Sheet
from simopt.report.plots.curves import Curve, curves_of
from simopt.report.text import quantities
from simopt.study.analysis.outcomes import COSTS
from simopt.study.data import StudyData

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ERRORS = ("error", "mean_error", "live_error", "disagreement")
_VALUES = ("best", "mean_value", "live_best")
_TARGET_LINE: Style = {"color": MUTED, "linewidth": 0.7, "linestyle": (0, (6, 3))}
_TRAFFIC = ("messages", "bytes")


def convergence(data: StudyData, request: Request) -> Sheet:
    x = quantities.choose(request.x, COSTS, "x", "messages")
    y = quantities.choose(request.y, (*_ERRORS, *_VALUES), "y", "error")
    return next(curve_sheets(data, request, [x], y))


def messages(data: StudyData, request: Request) -> Sheet:
    y = quantities.choose(request.y, ("messages", "bytes"), "y", "messages")
    x = quantities.choose(request.x, ("time", "rounds", "evaluations"), "x", "time")
    return next(curve_sheets(data, request, [x], y))


def curve_sheets(data: StudyData, request: Request, xs: Sequence[str], y: str) -> Iterator[Sheet]:
    """One sheet for each cost in `xs`, from a single pass over the traces."""
    arrangement = Arrangement(data, request)
    y, stand_in = quantities.available(y, arrangement.drawn)
    curves = {o.cell.index: curves_of(data, o, xs, y) for o in arrangement.drawn if o.runs}
    for x in xs:
        against_x = {index: by_cost[x] for index, by_cost in curves.items()}
        sheet = Sheet.of(request, arrangement)
        legend = _draw(sheet, arrangement, against_x, x, y)
        caption = [*_caption(arrangement, against_x, x, y), stand_in, *arrangement.caveats]
        labels = quantities.LABELS[x], quantities.label(y, arrangement.drawn)
        sheet.finish(*labels, caption, legend, arrangement.legend_title)
        yield sheet


def _draw(
    sheet: Sheet, arrangement: Arrangement, curves: dict[int, Curve], x: str, y: str
) -> Entries:
    panels = [
        [(s, curves[o.cell.index]) for s in panel.series for o in s.outcomes if o.runs]
        for panel in arrangement.panels
    ]
    targets = [_targets(panel, y) for panel in arrangement.panels]
    bands = arrangement.has_bands
    xs = [[c.x[np.isfinite(c.median)] for _, c in panel if not c.is_free] for panel in panels]
    ys = [
        [levels, *((c.low, c.median, c.high) if bands else c.median for _, c in panel)]
        for panel, levels in zip(panels, targets, strict=True)
    ]
    x_scale: Scale = "auto" if y in COSTS else "log"
    y_scale: Scale = "log" if y in _ERRORS else "auto"
    if y in COSTS and _ends_are_close(curves):
        x_scale = y_scale = "linear"
    sheet.fit("x", [own or [[0]] for own in xs], x_scale, _shares_x(arrangement, xs))
    sheet.fit("y", ys, y_scale, arrangement.shares_scales)

    spends = {series.name for panel in panels for series, curve in panel if not curve.is_free}
    legend: Entries = {}
    for ax, panel, levels in zip(sheet.axes, panels, targets, strict=True):
        for series, curve in panel:
            _draw_curve(ax, series, curve, bands)
            is_noted = series.name and series.name not in spends and x in _TRAFFIC
            legend[series.name + " (no messages)" * bool(is_noted)] = (
                series.look.line | series.look.point
            )
        for level in levels:
            ax.axhline(level, zorder=1, **_TARGET_LINE)
    return legend | ({"target": _TARGET_LINE} if any(targets) else {})


def _shares_x(arrangement: Arrangement, xs: list[list[np.ndarray]]) -> bool:
    """A panel whose cells all spend nothing keeps an axis of its own, with the one tick 0."""
    return arrangement.shares_scales and all(xs)


def _ends_are_close(curves: dict[int, Curve]) -> bool:
    ends = np.array([(c.x[-1], c.median[-1]) for c in curves.values() if c.median[-1] > 0])
    return not len(ends) or bool((ends.max(axis=0) < 20 * ends.min(axis=0)).all())


def _draw_curve(ax: Axes, series: Series, curve: Curve, band: bool) -> None:
    x, low, median, high = curve.x, curve.low, curve.median, curve.high
    marked = min(int(np.searchsorted(x, curve.stop)), len(x) - 1)
    if curve.is_free:
        left, right = ax.get_xlim()
        x = np.array([0.0] if left < 0 else [left, right])
        low, median, high = (np.repeat(values, len(x)) for values in (low, median, high))
    is_shown = np.isfinite(median)
    style: Style = series.look.line | series.look.point | {"markevery": [marked], "zorder": 3}
    if curve.is_free:
        style |= {"zorder": 2.6, "clip_on": False}
    ax.plot(x, np.where(is_shown, median, np.nan), label=literal(series.name), **style)
    if band and (low != high)[is_shown].any():
        # A quartile that is still infinite runs off the axis.
        low, high = np.clip([low, high], *ax.get_ylim())
        ax.fill_between(x, low, high, where=is_shown, color=series.look.color, alpha=0.16, lw=0)


def _targets(panel: Panel, y: str) -> list[float]:
    rule = {"error": "error", "best": "value"}.get(y)
    levels = {outcome.cell.scenario["stop"][rule] for outcome in panel.outcomes if rule}
    return sorted(levels - {None})


def _caption(arrangement: Arrangement, curves: dict[int, Curve], x: str, y: str) -> list[str]:
    drawn = [(o, curves[o.cell.index]) for o in arrangement.drawn if o.runs]
    if all(outcome.runs == 1 for outcome, _ in drawn):
        sentences = ["One run a curve; the marker is its stop."]
    else:
        what = "Median and quartiles" if arrangement.has_bands else "Median"
        sentences = [f"{what} of {arrangement.run_count}; a stopped run keeps its last value."]
        sentences.append("A marker is the median stop.")
    if free := [outcome for outcome, curve in drawn if curve.is_free]:
        if len(free) == len(drawn):
            sentences.append(f"The runs end with 0 {x}, so only final values are shown.")
        else:
            sentences.append(f"A line from edge to edge is the final value of a cell with no {x}.")
    if blank := [outcome for outcome, curve in drawn if not np.isfinite(curve.median).any()]:
        sentences.append(f"No finite median of {y}: {listed(blank)}.")
    return sentences
