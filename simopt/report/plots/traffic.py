"""Each cell's network, with the messages that crossed each link."""

from typing import Any

from simopt.report.layout.colorbar import add_colorbar
from simopt.report.layout.request import Request
from simopt.report.layout.series import NotDrawable
from simopt.report.layout.sheet import Sheet
from simopt.report.plots.drawing import MOST_NAMES, draw_network, name_nodes
from simopt.result import LinkLoad
from simopt.study.data import Cell, StudyData


def network(data: StudyData, request: Request) -> Sheet:
    sheet, _, loads, drawn, left_out = graph_sheet(data, request, data.cells, loaded=True)
    if loaded := [lines for lines in drawn if lines.get_array() is not None]:
        busiest = max(lines.get_clim()[1] for lines in loaded)
        for lines in loaded:
            lines.set_clim(0, busiest)
        add_colorbar(sheet, loaded[0], "Messages on the link")
    caption = ["Messages sent in the first repeat, both directions of a link added up.", *left_out]
    if any(load.nodes > MOST_NAMES for load in loads):
        caption.append(f"Networks of over {MOST_NAMES} nodes are drawn without names.")
    sheet.finish("", "", caption)
    fit_graphs(sheet)
    name_graphs(sheet, loads)
    return sheet


def graph_sheet(
    data: StudyData, request: Request, cells: list[Cell], loaded: bool
) -> tuple[Sheet, list[Cell], list[LinkLoad], list[Any], list[str]]:
    """A graph for each cell: the sheet, the cells shown, their loads and lines, and a caption."""
    kept = [cell for cell in cells if data.link_load(cell) is not None]
    if not kept:
        raise NotDrawable(
            "kind: drawing the graph needs link loads, which are kept only for a finished first "
            "repeat on a network small enough to draw"
        )
    sheet, cells, caption = Sheet.of_cells(request, data, kept, side=0.7)
    loads = [load for load in map(data.link_load, cells) if load is not None]
    drawn = []
    for ax, k in zip(sheet.axes, loads, strict=True):
        looks: dict[str, Any] = {"positions": k.positions, "load": k.messages if loaded else None}
        drawn.append(draw_network(ax, k.nodes, k.senders, k.receivers, labels=None, **looks))
    w = 5.5 if len(cells) == 1 and not request.width else sheet.panel_size[0]
    tallest = max((ax.dataLim.height or 1e-9) / (ax.dataLim.width or 1e-9) for ax in sheet.axes)
    sheet.resize(w, min(0.6 + w * tallest, w, 4.2, max(8 / sheet.rows, 1.7)))
    return sheet, cells, loads, drawn, caption


def fit_graphs(sheet: Sheet) -> None:
    """Call after `finish`, which gives the panels their final size."""
    if engine := sheet.figure.get_layout_engine():
        engine.execute(sheet.figure)
    for ax in sheet.axes:
        ax.autoscale()  # afresh, as each change of the Axes' shape has only widened the limits


def name_graphs(sheet: Sheet, loads: list[LinkLoad]) -> None:
    """Call after `fit_graphs`: where a node's name fits depends on it."""
    for ax, load in zip(sheet.axes, loads, strict=True):
        name_nodes(ax, load.labels or [str(node) for node in range(load.nodes)])
