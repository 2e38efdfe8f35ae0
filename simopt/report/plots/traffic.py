"""Each cell's network, with the messages that crossed each link."""

from simopt.report.layout.colorbar import add_colorbar
from simopt.report.layout.request import Request
from simopt.report.layout.series import MOST_PANELS, NotDrawable, thinned
from simopt.report.layout.sheet import Sheet
from simopt.report.plots.drawing import MOST_NAMES, draw_network, name_nodes
from simopt.study.analysis.outcomes import describe, varied_keys
from simopt.study.data import StudyData


def network(data: StudyData, request: Request) -> Sheet:
    kept = [cell for cell in data.cells if data.link_load(cell) is not None]
    if not kept:
        raise NotDrawable(
            "kind: network needs link loads, which are kept only for a finished first repeat "
            "on a network small enough to draw"
        )
    cells, keys = thinned(kept, len(request.axes) or MOST_PANELS), varied_keys(data)
    last_key_levels = len({str(cell.values[key]) for cell in cells for key in keys[-1:]})
    columns = last_key_levels if keys[1:] and len(cells) == len(data.cells) else None
    sheet = Sheet(request, [describe(cell, keys) for cell in cells], columns, side=0.6)
    loads = [load for load in map(data.link_load, cells) if load is not None]
    drawn = [
        draw_network(
            ax, k.nodes, k.senders, k.receivers, labels=None, positions=k.positions, load=k.messages
        )
        for ax, k in zip(sheet.axes, loads, strict=True)
    ]
    w = 5.5 if len(cells) == 1 and not request.width else sheet.panel_size[0]
    tallest = max((ax.dataLim.height or 1e-9) / (ax.dataLim.width or 1e-9) for ax in sheet.axes)
    sheet.resize(w, min(0.6 + w * tallest, w, 4.2, max(8 / sheet.rows, 1.7)))
    if loaded := [lines for lines in drawn if lines.get_array() is not None]:
        busiest = max(lines.get_clim()[1] for lines in loaded)
        for lines in loaded:
            lines.set_clim(0, busiest)
        add_colorbar(sheet, loaded[0], "Messages on the link")
    caption = ["Messages sent in the first repeat, both directions of a link added up."]
    if len(cells) < len(data.cells):
        caption.append(f"{len(cells)} of {len(data.cells):,} cells are shown.")
    if any(load.nodes > MOST_NAMES for load in loads):
        caption.append(f"Networks of over {MOST_NAMES} nodes are drawn without names.")
    sheet.finish("", "", caption)
    # Where a node's name fits depends on the panel's final size.
    if engine := sheet.figure.get_layout_engine():
        engine.execute(sheet.figure)
    for ax, load in zip(sheet.axes, loads, strict=True):
        name_nodes(ax, load.labels or [str(node) for node in range(load.nodes)])
    return sheet
