"""Curves through a run: convergence against a cost, and messages over time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from simopt.report.layout.lettering import MUTED, literal
from simopt.report.layout.request import Request
from simopt.report.layout.scales import HUGE
from simopt.report.layout.series import Arrangement, Panel, Series, Style, listed
from simopt.report.layout.sheet import Entries, Sheet
from simopt.report.plots.curves import Curve, curves_of
from simopt.report.text import quantities
from simopt.result import TRACE_COLUMNS
from simopt.study.analysis.outcomes import COSTS
from simopt.study.data import StudyData

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TARGET_LINE: Style = {"color": MUTED, "linewidth": 0.7, "linestyle": (0, (6, 3))}
_ERRORS = tuple(name for name in TRACE_COLUMNS if name.endswith("error"))
_TRAFFIC = ("messages", "bytes")
# A linear axis suits curves that are half done no sooner than this share of its length.
_EARLIEST_HALF = 0.04


def convergence(data: StudyData, request: Request) -> Sheet:
    x = quantities.choose(request.x, COSTS, "x", "messages")
    columns = [name for name in TRACE_COLUMNS + data.recorded if name not in COSTS]
    y = quantities.choose(request.y, columns, "y", "") or None
    return next(curve_sheets(data, request, [x], y))


def messages(data: StudyData, request: Request) -> Sheet:
    y = quantities.choose(request.y, ("messages", "bytes"), "y", "messages")
    x = quantities.choose(request.x, [cost for cost in COSTS if cost != y], "x", "time")
    return next(curve_sheets(data, request, [x], y))


def curve_sheets(
    data: StudyData, request: Request, xs: Sequence[str], y: str | None
) -> Iterator[Sheet]:
    """One sheet for each cost in `xs`, from a single pass over the traces."""
    arrangement = Arrangement(data, request)
    y, stand_in = quantities.available(
        y or quantities.target_column(arrangement.drawn), arrangement.drawn
    )
    curves = {o.cell.index: curves_of(data, o, xs, y) for o in arrangement.drawn if o.runs}
    for x in xs:
        against_x = {index: by_cost[x] for index, by_cost in curves.items()}
        sheet = Sheet.of(request, arrangement)
        legend = _draw(sheet, arrangement, against_x, x, y, request.xscale)
        caption = [*_caption(arrangement, against_x, x, y), stand_in, *arrangement.caveats]
        if len({ax.get_xlim() for ax in sheet.axes}) > 1:
            caption.append("The panels' scales differ.")
        labels = (
            quantities.LABELS[x],
            literal(y) if y in data.recorded else quantities.label(y, arrangement.drawn),
        )
        sheet.finish(*labels, caption, legend, arrangement.legend_title)
        yield sheet


def _draw(
    sheet: Sheet,
    arrangement: Arrangement,
    curves: dict[int, Curve],
    x: str,
    y: str,
    x_scale: str | None,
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
    y_scale = "log" if y in (*_ERRORS, "disagreement") else None
    # A panel whose cells all spend nothing keeps an axis of its own, with the one tick 0.
    shares_x = arrangement.shares_scales and all(xs)
    if y in COSTS:
        y_scale = "linear" if _ends_are_close(curves) else None
        x_scale = x_scale or y_scale
    sheet.fit("y", ys, y_scale, arrangement.shares_scales)
    if y not in COSTS:
        # A log axis gives most of its length to the start, and squeezes the stops together.
        spans = [_span(ax, [c for _, c in p]) for ax, p in zip(sheet.axes, panels, strict=True)]
        suits_each = all(half >= _EARLIEST_HALF * end for half, end in spans)
        suits_all = min(h for h, _ in spans) >= _EARLIEST_HALF * max(end for _, end in spans)
        x_scale = x_scale or ("linear" if suits_each and x not in _TRAFFIC else "log")
        shares_x &= x_scale == "log" or suits_all or not suits_each
    origin = [[0]] * (x_scale == "linear")
    sheet.fit("x", [own + origin or [[0]] for own in xs], x_scale, shares_x)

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


def _span(ax: Axes, curves: list[Curve]) -> tuple[float, float]:
    """The first x at which a curve has come half its way on the y axis, and the last x of any."""
    halves = [np.inf]
    for curve in curves:
        is_shown = np.isfinite(curve.median)
        heights = ax.yaxis.get_transform().transform(np.clip(curve.median[is_shown], -HUGE, HUGE))
        moved = np.abs(heights - heights[:1])
        if moved.any():
            halves.append(curve.x[is_shown][np.argmax(moved >= moved.max() / 2)])
    return min(halves), max((curve.x[-1] for curve in curves), default=0)


def _ends_are_close(curves: dict[int, Curve]) -> bool:
    ends = np.array([(c.x[-1], c.median[-1]) for c in curves.values() if c.median[-1] > 0])
    return not len(ends) or bool((ends.max(axis=0) < 20 * ends.min(axis=0)).all())


def _draw_curve(ax: Axes, series: Series, curve: Curve, band: bool) -> None:
    x, low, median, high = curve.x, curve.low, curve.median, curve.high
    marked = min(int(np.searchsorted(x, curve.stop)), len(x) - 1)
    if curve.is_free:
        left, right = ax.get_xlim()
        x = np.array([0.0] if left == -right else [max(left, 0), right])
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
    rule = "value" if y == "best" else y if y in _ERRORS else None
    levels = {outcome.cell.scenario["stop"].get(rule) for outcome in panel.outcomes}
    return sorted(levels - {None})


def _caption(arrangement: Arrangement, curves: dict[int, Curve], x: str, y: str) -> list[str]:
    drawn = [(o, curves[o.cell.index]) for o in arrangement.drawn if o.runs]
    if all(outcome.runs == 1 for outcome, _ in drawn):
        sentences = ["One run a curve; the marker is its stop."]
    else:
        what = "Median and quartiles" if arrangement.has_bands else "Median"
        sentences = [f"{what} of {arrangement.run_count}; a stopped run keeps its last value."]
        sentences.append("A marker is the median stop.")
    if gap := max((curve.gap for _, curve in drawn), default=0):
        sentences.append(f"Lines join scores that are up to {gap:,.0f} rounds apart.")
    if free := [outcome for outcome, curve in drawn if curve.is_free]:
        if len(free) == len(drawn):
            sentences.append(f"The runs end with 0 {x}, so only final values are shown.")
        else:
            sentences.append(f"A line from edge to edge is the final value of a cell with no {x}.")
    if blank := [outcome for outcome, curve in drawn if not np.isfinite(curve.median).any()]:
        sentences.append(f"No finite median of {y}: {listed(blank)}.")
    return sentences
