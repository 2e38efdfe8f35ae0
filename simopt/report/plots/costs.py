"""What reaching the target costs: the trade-off between two costs, and one cost's distribution."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from simopt.report.layout.lettering import INK, MUTED, literal
from simopt.report.layout.request import Request
from simopt.report.layout.series import Arrangement, Look, NotDrawable, Style
from simopt.report.layout.sheet import Entries, Sheet
from simopt.report.text import quantities
from simopt.study.analysis.outcomes import COSTS, Outcome, condition_keys, grouped
from simopt.study.data import StudyData

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RING = {"marker": "o", "markersize": 11, "markerfacecolor": "none", "markeredgewidth": 0.8}
_FRONT: Style = _RING | {"color": INK, "linewidth": 0.7}
_HOLLOW: Style = {"markerfacecolor": "white", "linestyle": "none"}


def tradeoff(data: StudyData, request: Request) -> Sheet:
    x = quantities.choose(request.x, COSTS, "x", "messages")
    y = quantities.choose(request.y, COSTS, "y", "messages" if x == "time" else "time")
    arrangement = _with_target(data, request, "tradeoff")
    spots = {o.cell.index: _spot(o, x, y) for o in arrangement.drawn if o.runs and o.target}
    fronts = [pareto_front(g, x, y) for g in grouped(arrangement.outcomes, condition_keys(data))]
    sheet = Sheet.of(request, arrangement)
    own = [[o.cell.index for o in p.outcomes if o.cell.index in spots] for p in arrangement.panels]
    for side, which in enumerate("xy"):
        values = [[spots[index][side] for index in indices] for indices in own]
        sheet.fit(which, values, None, arrangement.shares_scales)

    legend: Entries = {}
    for ax, panel, indices in zip(sheet.axes, arrangement.panels, own, strict=True):
        for series in panel.series:
            legend[series.name] = series.look.point | {"linestyle": "none"}
            for outcome in series.outcomes:
                if outcome.cell.index in spots:
                    _draw_spot(ax, spots[outcome.cell.index], series.look, outcome.reached.any())
        for front in fronts:
            if here := [spots[o.cell.index][:, 1] for o in front if o.cell.index in indices]:
                ax.plot(*np.transpose(here), label="Pareto front", zorder=2, **_FRONT)
    outcomes = arrangement.drawn
    caption = [quantities.explain(x, outcomes, arrangement.run_count, bars=True)]
    caption.append(quantities.target_note(outcomes))
    if any(fronts):
        legend["Pareto front"] = _FRONT
    if any(outcome.success_rate == 0 for outcome in outcomes):
        legend["never reached the target"] = _HOLLOW | {"marker": "o", "color": MUTED}
        caption.append("A hollow marker stands at what a run spent before it stopped short.")
    labels = quantities.cell_label(x, outcomes), quantities.cell_label(y, outcomes)
    sheet.finish(*labels, caption + arrangement.caveats, legend, arrangement.legend_title)
    return sheet


def ecdf(data: StudyData, request: Request) -> Sheet:
    x = quantities.choose(request.x or request.y, COSTS, "x" if request.x else "y", "messages")
    arrangement = _with_target(data, request, "ecdf")
    sheet = Sheet.of(request, arrangement)
    costs = [[outcome[x] for outcome in panel.outcomes] for panel in arrangement.panels]
    sheet.fit("x", costs, None, arrangement.shares_scales)
    sheet.fit("y", [[(0, 1)]] * len(costs), "linear", shared=True)
    everywhere = [series for panel in arrangement.panels for series in panel.series]
    reaches = {s.name for s in everywhere if any(o.reached.any() for o in s.outcomes)}
    legend: Entries = {}
    for ax, panel in zip(sheet.axes, arrangement.panels, strict=True):
        left, right = ax.get_xlim()
        for series in panel.series:
            style = series.look.line | series.look.point
            for outcome in (o for o in series.outcomes if o.runs and o.target):
                hits = np.sort(outcome[x][outcome.reached])
                shares = np.arange(len(hits) + 1) / outcome.runs
                steps = ([left, *hits, right], [*shares, shares[-1]])
                marks: Style = {
                    "drawstyle": "steps-post",
                    "markevery": [len(hits)] if len(hits) else [],
                }
                ax.plot(*steps, label=literal(series.name), **style, **marks)
                never = "" if series.name in reaches else " (never reached)"
                legend[(series.name + never).strip()] = style
    outcomes = arrangement.drawn
    caption = [f"From {arrangement.run_count}; a curve stays below 1 if runs missed the target."]
    caption += [quantities.target_note(outcomes), *arrangement.caveats]
    labels = quantities.LABELS[x], "Share of runs at the target"
    sheet.finish(*labels, caption, legend, arrangement.legend_title)
    return sheet


def pareto_front(rivals: list[Outcome], x: str, y: str) -> list[Outcome]:
    """The cells that no other matches in one expected cost and beats in the other, by `x`."""
    costs = {o.cell.index: (o.expected(x), o.expected(y)) for o in rivals if o.success_rate > 0}
    front: list[Outcome] = []
    last = (np.nan, np.inf)
    for outcome in sorted(
        (o for o in rivals if o.success_rate > 0), key=lambda o: costs[o.cell.index]
    ):
        point = costs[outcome.cell.index]
        if point[1] < last[1] or point == last:
            front.append(outcome)
            last = point
    return front


def _with_target(data: StudyData, request: Request, kind: str) -> Arrangement:
    arrangement = Arrangement(data, request)
    if not any(outcome.target for outcome in arrangement.outcomes):
        raise NotDrawable(
            f"kind: {kind} shows the cost of reaching a target, and this study has none; "
            "set stop.error or stop.value"
        )
    return arrangement


def _spot(outcome: Outcome, x: str, y: str) -> np.ndarray:
    """Rows of (low, value, high) for the two costs."""
    if outcome.reached.any():
        return np.array([quantities.estimate(outcome, cost, to_target=True) for cost in (x, y)])
    return np.array([(np.nan, outcome[cost].mean(), np.nan) for cost in (x, y)])


def _draw_spot(ax: Axes, spot: np.ndarray, look: Look, reached: np.bool_) -> None:
    x_low, x, x_high = np.clip(spot[0], *ax.get_xlim())
    y_low, y, y_high = np.clip(spot[1], *ax.get_ylim())
    bars = ([x_low, x_high, np.nan, x, x], [y, y, np.nan, y_low, y_high])
    ax.plot(*bars, color=look.color, linewidth=0.9, alpha=0.7, zorder=3)
    style: Style = look.point | {"markersize": 5.5} | ({} if reached else _HOLLOW)
    ax.plot([x], [y], zorder=4, **style)
