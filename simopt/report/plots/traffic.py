"""Each cell's network, with the messages that crossed each link."""

import numpy as np

from simopt.errors import InputError
from simopt.report.layout.colorbar import COLORBAR_ROOM, add_colorbar
from simopt.report.layout.series import MOST_PANELS, NotDrawable, thinned
from simopt.report.layout.sheet import Sheet, Surface
from simopt.report.plots.drawing import draw_network
from simopt.study.analysis.outcomes import describe, varied_keys
from simopt.study.data import StudyData


def network(data: StudyData, surface: Surface, x: str | None, y: str | None) -> Sheet:
    if x or y:
        raise InputError(f"{'x' if x else 'y'}: a network has no axes to choose; leave it out")
    kept = [cell for cell in data.cells if data.link_load(cell) is not None]
    if not kept:
        raise NotDrawable(
            "kind: network needs link loads, which are kept only for a finished first repeat "
            "on a network small enough to draw"
        )
    cells, keys = thinned(kept, len(surface.axes) or MOST_PANELS), varied_keys(data)
    last_key_levels = len({str(cell.values[key]) for cell in cells for key in keys[-1:]})
    columns = last_key_levels if keys[1:] and len(cells) == len(data.cells) else None
    sheet = Sheet(surface, [describe(cell, keys) for cell in cells], columns)
    side = min(sheet.panel_size[0], max(8 / sheet.rows, 1.7))
    sheet.panel_size = (5.5, 4.2) if len(cells) == 1 else (side, side)
    sheet.right_margin = COLORBAR_ROOM
    for ax in sheet.axes:
        ax.set_axis_off()
    caption = ["Messages sent in the first repeat, both directions of a link added up."]
    if len(cells) < len(data.cells):
        caption.append(f"{len(cells)} of {len(data.cells):,} cells are shown.")
    sheet.finish("", "", caption)
    # Drawn after the layout, because where a node's name fits depends on the panel's size.
    drawn = [
        draw_network(
            ax,
            load.nodes,
            load.senders,
            load.receivers,
            labels=load.labels,
            positions=load.positions,
            load=load.messages,
        )
        for ax, load in zip(sheet.axes, map(data.link_load, cells), strict=True)
        if load is not None
    ]
    if loaded := [lines for lines in drawn if lines.get_array() is not None]:
        busiest = max(float(np.max(np.asarray(lines.get_array()))) for lines in loaded)
        for lines in loaded:
            lines.set_clim(0, max(busiest, 1))
        add_colorbar(sheet, loaded[0], "Messages on the link")
    return sheet
