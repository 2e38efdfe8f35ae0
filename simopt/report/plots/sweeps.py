"""A metric across the sweep: against one swept number, or as a heat map over two keys."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from simopt.errors import InputError
from simopt.report.layout.colorbar import add_colorbar, color_scale
from simopt.report.layout.lettering import INK, MUTED, TICK_SIZE, literal, number, row_names, width
from simopt.report.layout.request import Request, swept_key
from simopt.report.layout.scales import has_room
from simopt.report.layout.series import (
    Arrangement,
    NotDrawable,
    Series,
    Style,
    numbers_of,
    series_key,
    thinned,
)
from simopt.report.layout.sheet import Entries, Sheet
from simopt.report.text import quantities
from simopt.settings import canonical_key
from simopt.study.analysis.outcomes import key_name, outcomes_of, shown, varied_keys
from simopt.study.data import StudyData

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import QuadMesh

_NEVER: Style = {"marker": "x", "markersize": 5, "linestyle": "none"}
_MOST_TICKS = 16


def metric(data: StudyData, request: Request) -> Sheet:
    key, name, stand_in = _key_and_metric(data, request.x, request.y)
    numeric = {k: numbers for k in varied_keys(data) if (numbers := numbers_of(data, k))}
    free = [k for k in numeric if k not in (*(request.series or ()), *(request.panels or ()))]
    key = key or min(
        free or numeric, key=lambda k: (k == series_key(data), -len(numeric[k][0])), default=None
    )
    if key is None or key not in numeric:
        raise NotDrawable('kind: metric needs a swept number, duration or rate as x; try "box"')
    places, unit = numeric[key]
    arrangement = Arrangement(data, request, along=[key])
    outcomes = arrangement.drawn
    to_target = quantities.is_to_target(name, outcomes)
    found = {o.cell.index: quantities.estimate(o, name, to_target) for o in outcomes}
    sheet = Sheet.of(request, arrangement)
    sheet.fit("x", [[list(places.values())]] * len(sheet.axes), None, shared=True)
    whole = [(0, 1)] if name in quantities.SHARES else []
    values = [[*whole, *(found[o.cell.index] for o in p.outcomes)] for p in arrangement.panels]
    sheet.fit("y", values, "linear" if whole else None, arrangement.shares_scales)

    is_off_scale = any(np.isinf(value) for _, value, _ in found.values())
    ticked = [_tick_at(ax, places, sheet.panel_size[0]) for ax in sheet.axes]
    legend: Entries = {}
    for ax, panel in zip(sheet.axes, arrangement.panels, strict=True):
        if is_off_scale:
            _reserve_top_strip(ax)
        for order, series in enumerate(panel.series):
            rows = [(places[shown(o.cell, key)], *found[o.cell.index]) for o in series.outcomes]
            points = np.array(sorted(rows, key=lambda row: row[0]))
            _draw_series(ax, series, points, (order + 1) / (len(panel.series) + 1))
            legend[series.name] = series.look.line | series.look.point
    if is_off_scale:
        legend["never reached the target" if to_target else "not finite"] = _NEVER | {
            "color": MUTED
        }
    caption = [quantities.explain(name, outcomes, arrangement.run_count, bars=True), stand_in]
    caption += [quantities.target_note(outcomes), *arrangement.caveats]
    x_label = _title(key) + (f" ({unit})" if unit and not all(ticked) else "")
    y_label = quantities.cell_label(name, outcomes)
    sheet.finish(x_label, y_label, caption, legend, arrangement.legend_title)
    return sheet


def heatmap(data: StudyData, request: Request) -> Sheet:
    across, name, stand_in = _key_and_metric(data, request.x, request.y)
    across, down = _heatmap_keys(data, request, across)
    arrangement = Arrangement(data, replace(request, series=(), axes=()), along=[across, down])
    outcomes = arrangement.drawn
    to_target = quantities.is_to_target(name, outcomes)
    columns, rows = _levels(data, across), _levels(data, down)
    grids = np.full((len(arrangement.panels), len(rows), len(columns)), np.nan)
    for grid, panel in zip(grids, arrangement.panels, strict=True):
        for outcome in panel.outcomes:
            place = rows[shown(outcome.cell, down)], columns[shown(outcome.cell, across)]
            grid[place] = quantities.estimate(outcome, name, to_target)[1]

    names, side = row_names(list(rows), request.width)
    sheet = Sheet.of(request, arrangement, side + 0.9)
    lines = max(row.count("\n") for row in names) + 1
    sheet.resize(
        float(np.clip(0.65 * len(columns), 2, 9 / (sheet.columns + 0.6))),
        float(np.clip(max(0.36, 0.15 * lines) * len(rows), 1.7, 4 * lines)),
    )
    w, h = sheet.panel_size
    sheet.shares_y = True
    scale = color_scale(np.array([0, 1]) if name in quantities.SHARES else grids)
    is_higher_better = name in quantities.SHARES or all(o.sign(name) < 0 for o in outcomes)
    for ax, grid in zip(sheet.axes, grids, strict=True):
        colors = "viridis" if is_higher_better else "viridis_r"
        mesh = ax.pcolormesh(np.ma.masked_invalid(grid), cmap=colors, norm=scale)
        _name_tiles(ax, [literal(text, 40) for text in columns], names, w)
        _mark_tiles(ax, mesh, grid, (w / len(columns), h / len(rows)), to_target)
    add_colorbar(sheet, mesh, quantities.cell_label(name, outcomes))
    caption = [quantities.explain(name, outcomes, arrangement.run_count, bars=False), stand_in]
    if np.isinf(grids).any():
        caption.append(f"Hatched: {'never reached the target' if to_target else 'not finite'}.")
    caption += [quantities.target_note(outcomes), *arrangement.caveats]
    sheet.finish(_title(across), _title(down), caption)
    return sheet


def _heatmap_keys(data: StudyData, request: Request, across: str | None) -> tuple[str, str]:
    """The keys of the columns and of the rows, which are the series."""
    if request.series is not None and (len(request.series) != 1 or across in request.series):
        raise InputError("series: a heatmap's rows need one swept key, other than its x")
    down = request.series[0] if request.series else None
    free = [key for key in varied_keys(data) if key not in (across, down, *(request.panels or ()))]
    free.sort(key=lambda key: key != series_key(data))
    if len(free) < (across, down).count(None):
        besides = " besides those of the panels" * bool(request.panels)
        raise NotDrawable(f'kind: heatmap needs two swept keys{besides}; try "box"')
    down = down or free.pop(0)
    if request.panels == () and (extra := free[across is None :]):
        raise InputError(f"panels: a heatmap has no other place for {extra[0]}")
    return across or free[0], down


def _key_and_metric(data: StudyData, x: str | None, y: str | None) -> tuple[str | None, str, str]:
    """`x` is a swept key and `y` the metric; a metric given alone as `x` is understood too."""
    keys, outcomes = varied_keys(data), outcomes_of(data)
    if x is not None and y is None and canonical_key(x) in quantities.CELL_METRICS:
        x, y = (x, y) if canonical_key(x) in map(key_name, keys) else (None, x)
    key = None if x is None else swept_key(keys, x, "x")
    name = quantities.choose(y, quantities.CELL_METRICS, "y", quantities.default_metric(outcomes))
    if name == "success_rate" and not any(outcome.target for outcome in outcomes):
        raise NotDrawable("y: success_rate needs a target; set stop.error or stop.value")
    if name == "useful_share" and all(np.isnan(o.useful_share) for o in outcomes):
        raise NotDrawable("y: useful_share needs a built-in method that sends messages")
    return key, *quantities.available(name, outcomes)


def _title(key: str) -> str:
    name = key_name(key)
    return name[:1].upper() + name[1:]


def _tick_at(ax: Axes, places: dict[str, float], inches: float) -> bool:
    """Tick the swept values as the user wrote them, if they have room."""
    texts = sorted(places, key=places.__getitem__)
    ticks = [places[text] for text in texts]
    if not has_room(ax, ticks, texts, inches):
        return False
    ax.set_xticks(ticks, [literal(text) for text in texts])
    return True


def _reserve_top_strip(ax: Axes) -> None:
    """Room above the scale, for cells whose value is infinite."""
    transform = ax.yaxis.get_transform()
    bottom, top = ax.get_ylim()
    ticks = [tick for tick in ax.get_yticks() if bottom <= tick <= top]
    low, high = transform.transform([bottom, top])
    ceiling = transform.inverted().transform([low + (high - low) / 0.86])[0]
    ax.set_yticks(ticks)
    ax.set_ylim(bottom, ceiling)
    ax.axhspan(top, ceiling, color="#eeeeee", linewidth=0, zorder=1)


def _draw_series(ax: Axes, series: Series, points: np.ndarray, lane: float) -> None:
    x, low, value, high = points.T
    look, is_finite = series.look, np.isfinite(value)
    style = look.line | look.point
    ax.plot(x, np.where(is_finite, value, np.nan), label=literal(series.name), **style)
    low, high = np.clip([low, high], *ax.get_ylim())
    ax.vlines(x[is_finite], low[is_finite], high[is_finite], color=look.color, lw=0.9, alpha=0.7)
    if len(never := x[np.isinf(value)]):
        heights = np.full(len(never), 0.86 + 0.14 * lane)
        ax.plot(never, heights, transform=ax.get_xaxis_transform(), color=look.color, **_NEVER)


def _levels(data: StudyData, key: str) -> dict[str, int]:
    """Each value's place along an axis: numbers in order, names as they were swept."""
    texts = list(dict.fromkeys(shown(cell, key) for cell in data.cells))
    if numbers := numbers_of(data, key):
        texts.sort(key=numbers[0].__getitem__)
    return {text: place for place, text in enumerate(texts)}


def _name_tiles(ax: Axes, columns: list[str], rows: list[str], inches: float) -> None:
    for axis, names in ((ax.xaxis, columns), (ax.yaxis, rows)):
        places = thinned(list(range(len(names))), _MOST_TICKS)
        axis.set_ticks([p + 0.5 for p in places], [names[p] for p in places])
    if max(width(name, TICK_SIZE) for name in columns) > 0.9 * inches / len(ax.get_xticks()):
        ax.tick_params(axis="x", labelrotation=90)
    ax.set_ylim(len(rows), 0)
    ax.grid(False)
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0, pad=4)


def _mark_tiles(
    ax: Axes, mesh: QuadMesh, grid: np.ndarray, tile: tuple[float, float], to_target: bool
) -> None:
    from matplotlib.patches import Rectangle

    texts = {
        place: "never" if to_target and np.isinf(value) else number(value)
        for place, value in np.ndenumerate(grid)
    }
    size = min(TICK_SIZE, 0.88 * tile[0] / max(width(t, 1) for t in texts.values()), 55 * tile[1])
    for (row, column), text in texts.items():
        value, ink = grid[row, column], INK
        if np.isinf(value):
            style = {"facecolor": "#f4f4f4", "edgecolor": "#c8c8c8", "hatch": "////", "lw": 0}
            ax.add_patch(Rectangle((column, row), 1, 1, **style))  # type: ignore[arg-type]
        elif np.isfinite(value) and np.dot(mesh.to_rgba(value)[:3], (0.3, 0.6, 0.1)) < 0.5:
            ink = "white"
        if size >= 6:
            ax.text(column + 0.5, row + 0.5, text, ha="center", va="center", size=size, color=ink)
