"""Each node through a cell's first repeat: as rows against a cost, or as an animated graph."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from simopt.errors import InputError
from simopt.inputs.units import SECOND
from simopt.report.layout.colorbar import add_colorbar, color_scale
from simopt.report.layout.lettering import INK, LABEL_SIZE, literal, number, without_tex
from simopt.report.layout.request import Request
from simopt.report.layout.scales import HUGE
from simopt.report.layout.series import NotDrawable
from simopt.report.layout.sheet import Sheet
from simopt.report.plots.traffic import fit_graphs, graph_sheet, name_graphs
from simopt.report.text import quantities
from simopt.result import NODE_COLUMNS, TRACE_COLUMNS
from simopt.study.analysis.outcomes import COSTS
from simopt.study.data import Cell, StudyData

_BLANK = "#d9d9d9"
_LEGEND = "The first repeat. Grey: the node is down, or has no answer yet."
_MOST_MARKS = 20
_MOST_NAMED_ROWS, _MOST_NUMBERED_ROWS = 50, 12
_FRAMES, _FRAMES_OF_PAUSE = 60, 10


@dataclass(frozen=True)
class _History:
    """`values[k, j]` is what node `ids[j]` held once the run had spent `costs[k]`."""

    costs: np.ndarray
    ids: np.ndarray
    values: np.ndarray
    steps: np.ndarray


def nodes(data: StudyData, request: Request) -> Sheet:
    sheet, cells, caption = Sheet.of_cells(request, data, _recorded(data), side=1.2)
    x, label, histories = _histories(data, cells, request)
    colors = _colors(histories)
    names = [_row_names(data, cell, h) for cell, h in zip(cells, histories, strict=True)]
    spans = [
        [h.costs[h.costs > 0] if request.xscale == "log" else [0, *h.costs]] for h in histories
    ]
    sheet.fit("x", spans, "linear", shared=False)
    every = math.ceil(max(history.steps.max(initial=1) for history in histories) / _MOST_MARKS)
    for ax, history, named in zip(sheet.axes, histories, names, strict=True):
        # The last row lasts no time, but is how the run ended.
        edges = np.append(history.costs, 1.015 * history.costs[-1] or ax.get_xlim()[1])
        rows = np.arange(len(history.ids) + 1) - 0.5
        mesh = ax.pcolormesh(edges, rows, _shown(history.values.T), rasterized=True, **colors)
        ax.set(xlim=(max(ax.get_xlim()[0], 0), edges[-1]), facecolor=_BLANK)
        ax.set_ylim(rows[-1], rows[0])
        ax.set_yticks(list(named), list(named.values()))
        ax.grid(False)
        _mark_steps(ax, history, every)
    if x == "time" and sum(map(_mark_partitions, sheet.axes, cells, histories)):
        caption.append("Red lines part the sides of a partition while it lasts.")
    w, h = sheet.panel_size
    sheet.resize(w, max(h, 0.135 * max(map(len, names))))
    add_colorbar(sheet, mesh, label)
    marks = f"A node gets a white mark for every {f'{every:,} steps' if every > 1 else 'step'}."
    caption[:0] = [_LEGEND, marks]
    if len({ax.get_xlim() for ax in sheet.axes}) > 1:
        caption.append("The panels' scales differ.")
    sheet.finish(quantities.LABELS[x], "Node", caption)
    return sheet


def spread(data: StudyData, request: Request) -> Sheet:
    sheet, cells, loads, _, caption = graph_sheet(data, request, _recorded(data), loaded=False)
    x, label, histories = _histories(data, cells, request)
    colors, dots = _colors(histories), list[Any](ax.collections[-1] for ax in sheet.axes)
    for dot in dots:
        dot.set(array=[], sizes=3 * dot.get_sizes(), linewidth=0.3, edgecolor=INK, **colors)
    add_colorbar(sheet, dots[0], label)
    caption.insert(0, _LEGEND)
    if len(cells) > 1:
        caption.append("A run that has stopped keeps its last values.")
    clock = sheet.figure.suptitle(" ", size=LABEL_SIZE)
    sheet.finish("", "", caption)
    fit_graphs(sheet)
    if len(cells) == 1 and loads[0].labels:
        name_graphs(sheet, loads)

    def show(cost: float) -> None:
        without_tex(clock).set_text(f"{quantities.LABELS[x]}: {number(cost)}")
        for dot, load, history in zip(dots, loads, histories, strict=True):
            values = np.full(load.nodes, np.nan)
            if row := np.searchsorted(history.costs, cost, side="right"):
                values[history.ids] = history.values[row - 1]
            dot.set_array(_shown(values))

    spent = np.concatenate([history.costs for history in histories])
    costs = np.linspace(0, spent.max(), _FRAMES + 1)[1:]
    if request.xscale == "log" and spent.any():
        costs = np.geomspace(spent[spent > 0].min(), spent.max(), _FRAMES)
    sheet.frames = [partial(show, cost) for cost in [*costs, *[spent.max()] * _FRAMES_OF_PAUSE]]
    sheet.frames[-1]()
    return sheet


def _recorded(data: StudyData) -> list[Cell]:
    cells = [cell for cell in data.cells if data.source.node_states(cell.index, 0)]
    if not cells:
        raise NotDrawable(
            "kind: no finished first repeat has a record of its nodes; set record.nodes = true"
        )
    return cells


def _histories(
    data: StudyData, cells: list[Cell], request: Request
) -> tuple[str, str, list[_History]]:
    """The cost that is asked for, the label of the quantity, and each cell's history of it."""
    records = [states for cell in cells if (states := data.source.node_states(cell.index, 0))]
    x = quantities.choose(request.x, COSTS, "x", "time")
    has_errors = all(not np.isnan(record.states[..., 1]).all() for record in records)
    y = quantities.choose(request.y, NODE_COLUMNS, "y", "error")
    y = "value" if y == "error" and not has_errors else y
    column = NODE_COLUMNS.index(y)
    if any(record.states.shape[2] <= column for record in records):
        raise InputError(
            f"y: {y} was not recorded; points are kept in up to three dimensions, from x0"
        )
    histories = [
        _History(
            data.samples(cell, 0)[record.rows, TRACE_COLUMNS.index(x)],
            record.ids,
            record.states[..., column],
            record.states[..., NODE_COLUMNS.index("steps")],
        )
        for cell, record in zip(cells, records, strict=True)
    ]
    return x, f"The node's {y}", histories


def _colors(histories: list[_History]) -> dict[str, Any]:
    from matplotlib import colormaps

    scale = color_scale(np.concatenate([history.values.ravel() for history in histories]))
    return {"norm": scale, "cmap": colormaps["viridis"].with_extremes(bad=_BLANK)}


def _shown(values: np.ndarray) -> np.ndarray:
    """Infinities take the ends of the scale. Matplotlib would leave them blank, like NaN."""
    return np.clip(values, -HUGE, HUGE)


def _mark_steps(ax: Any, history: _History, every: int) -> None:
    """Mail keeps a slow node's value near its neighbours', so only its pace gives it away."""
    k, j = np.nonzero(np.diff(history.steps // every, axis=0, prepend=0))
    ax.vlines(history.costs[k], j - 0.3, j + 0.3, "white", linewidth=0.8, rasterized=len(k) > 2000)


def _mark_partitions(ax: Any, cell: Cell, history: _History) -> bool:
    """Two sides that stall alike have the same colour. Says whether the run met a partition."""
    end, is_drawn = history.costs[-1], False
    for fault in cell.scenario.get("faults", ()):
        if fault["kind"] == "partition" and (start := fault["at"] / SECOND) <= end:
            groups = enumerate(fault["groups"] or [fault["nodes"]], 1)
            sides = np.sum([side * np.isin(history.ids, ids) for side, ids in groups], axis=0)
            until = min(end, (fault["until"] or math.inf) / SECOND)
            ax.hlines(np.flatnonzero(np.diff(sides)) + 0.5, start, until, "#d62728", linewidth=1.5)
            is_drawn = True
    return is_drawn


def _row_names(data: StudyData, cell: Cell, history: _History) -> dict[int, str]:
    """Every row's name if they fit, or else some round numbers of rows."""
    from matplotlib.ticker import MaxNLocator

    count, load = len(history.ids), data.link_load(cell)
    labels = load.labels if load else None
    rows = range(count)
    if count > (_MOST_NAMED_ROWS if labels else _MOST_NUMBERED_ROWS):
        ticks = MaxNLocator(6, integer=True).tick_values(0, count - 1)
        rows, labels = range(0, count, int(ticks[1] - ticks[0])), None
    return {j: literal(labels[history.ids[j]] if labels else history.ids[j], 16) for j in rows}
