"""A figure's panels, legend and caption. Matplotlib's constrained layout places them."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from simopt.errors import InputError
from simopt.report.layout.lettering import (
    LABEL_SIZE,
    MUTED,
    NOTE_SIZE,
    TICK_SIZE,
    literal,
    without_tex,
    wrap,
)
from simopt.report.layout.request import Request
from simopt.report.layout.scales import fit_axis, thin_ticks
from simopt.report.layout.series import MOST_PANELS, Arrangement, Style, thinned
from simopt.study.analysis.outcomes import describe, varied_keys
from simopt.study.data import Cell, StudyData

# A legend: each label, with the keyword arguments of its sample line.
Entries = dict[str, Style]
_Rows = list[tuple[str, Style]]


_NARROWEST = 1.4  # inches for a panel, where the width is given


class Sheet:
    """Panels to draw on. `finish` adds the words, and sizes a figure of our own."""

    def __init__(
        self, request: Request, titles: Sequence[str], columns: int | None = None, side: float = 0.5
    ) -> None:
        """`side` is roughly the inches that ticks, labels and a colour bar take across."""
        from simopt.report.layout.figure import new_panels

        count = len(titles)
        if request.axes and len(request.axes) != count:
            raise InputError(f"ax: this figure has {count} panels, so it needs {count} Axes")
        self._request, self._titles = request, [literal(title) for title in titles]
        fitting = count if count <= 3 else 2 if count == 4 else 3 if count <= 9 else 4
        self.columns = columns if columns and columns <= 4 and not count % columns else fitting
        if request.width and (most := int((request.width - side) / _NARROWEST)) < self.columns:
            self.columns = max(most, 1) if count > 3 else 1
        self.rows = math.ceil(count / self.columns)
        self.panel_size = {1: (4.2, 2.9), 2: (3.0, 2.35)}.get(self.columns, (2.25, 1.9))
        if request.width:
            w = max((request.width - side) / self.columns - 0.1, 0.5)
            self.panel_size = (w, max(w * (0.68 if self.rows == 1 else 0.5), 1.5))
        self.frames: list[Callable[[], None]] = []  # of an animation; each redraws the panels
        self.shares_y = False
        self._has_numbers_on_x = False
        self.axes = [*request.axes] or new_panels(count, self.rows, self.columns, request.in_pyplot)
        self.figure: Any = self.axes[0].figure

    @classmethod
    def of(cls, request: Request, arrangement: Arrangement, side: float = 0.5) -> Sheet:
        return cls(
            request, [panel.title for panel in arrangement.panels], arrangement.columns, side
        )

    @classmethod
    def of_cells(
        cls, request: Request, data: StudyData, wanted: list[Cell], side: float
    ) -> tuple[Sheet, list[Cell], list[str]]:
        """A panel for each cell. Also gives the cells that fit, and a caption on those left out."""
        cells, keys = thinned(wanted, len(request.axes) or MOST_PANELS), varied_keys(data)
        is_whole = len(cells) == len(data.cells)
        last_key_levels = len({str(cell.values[key]) for cell in cells for key in keys[-1:]})
        columns = last_key_levels if keys[1:] and is_whole else None
        sheet = cls(request, [describe(cell, keys) for cell in cells], columns, side)
        return (
            sheet,
            cells,
            [f"{len(cells)} of {len(data.cells):,} cells are shown."] * (not is_whole),
        )

    def resize(self, w: float, h: float) -> None:
        """Ask for panels of this size. A width that the user gave still holds."""
        self.panel_size = (self.panel_size[0] if self._request.width else w, h)

    def fit(self, which: str, values: Sequence[list[Any]], scale: str | None, shared: bool) -> None:
        """Fit one axis of each panel to that panel's `values`, or to all panels' if `shared`.

        The user's choice of scale comes before `scale`.
        """
        scale = getattr(self._request, f"{which}scale") or scale
        everything = [np.concatenate([[], *(np.ravel(part) for own in values for part in own)])]
        for ax, own in zip(self.axes, values, strict=True):
            fit_axis(ax, which, everything if shared else own, scale)
        self.shares_y |= shared and which == "y"
        self._has_numbers_on_x |= which == "x"

    def finish(
        self, x: str, y: str, caption: Sequence[str], legend: Entries | None = None, title: str = ""
    ) -> None:
        """Label the axes, and add the legend (with its `title`) and the caption's sentences."""
        entries = [(literal(label), style) for label, style in (legend or {}).items() if label]
        words = " ".join(
            literal(sentence, limit=500) for sentence in caption if self._request.caption
        )
        finish = self._finish_on_users_axes if self._request.axes else self._finish_own_figure
        finish(literal(x), literal(y), words, entries, literal(title))

    def _finish_own_figure(self, x: str, y: str, words: str, entries: _Rows, title: str) -> None:
        figure, (w, h) = self.figure, self.panel_size
        for i, ax in enumerate(self.axes):
            if i % self.columns == 0:
                ax.set_ylabel(wrap(y, LABEL_SIZE, h), size=LABEL_SIZE)
            elif self.shares_y:
                ax.tick_params(labelleft=False)
        # A trial on a roomy page shows how much the ticks and labels take.
        grid = np.array([self.columns, self.rows])
        figure.set_size_inches(grid * (w + 1, h + 2) + (4, 0))
        without_tex(figure).get_layout_engine().execute(figure)
        across, up = figure.get_size_inches() + grid * ((w, h) - _inches(self.axes[0].bbox, figure))
        if given := self._request.width:
            w, across = w + (given - across) / self.columns, given

        for i, ax in enumerate(self.axes):
            ax.set_title(wrap(self._titles[i], LABEL_SIZE, w), size=LABEL_SIZE, y=1, pad=5)
            if i + self.columns >= len(self.axes):
                ax.set_xlabel(wrap(x, LABEL_SIZE, w), size=LABEL_SIZE)
            if self._has_numbers_on_x:
                thin_ticks(ax, w)
        up += self.rows * max(_extent(ax.title)[1] + 0.05 for ax in self.axes)
        up += _extent(self.axes[-1].xaxis.label)[1] + 0.05

        room = across - 0.15
        # Not a supxlabel, which Matplotlib 3.10.0 cannot remove.
        note = figure.text(0.05, 0.05, wrap(words, NOTE_SIZE, room), va="bottom", linespacing=1.3)
        note.set(size=NOTE_SIZE, color=MUTED, transform=figure.dpi_scale_trans)
        entries = [(wrap(label, TICK_SIZE, room - 0.4), style) for label, style in entries]
        below = _extent(note)[1] + 0.08
        for rows in range(1, len(entries) + 1):
            columns = math.ceil(len(entries) / rows)
            legend = _legend(figure, entries, title, loc="outside upper center", ncols=columns)
            if _extent(legend)[0] <= room or columns == 1:
                up += _extent(legend)[1] + 0.1
                break
            legend.remove()
        figure.set_size_inches(across, up + below)
        figure.get_layout_engine().set(rect=(0, below / (up + below), 1, up / (up + below)))

    def _finish_on_users_axes(self, x: str, y: str, words: str, entries: _Rows, title: str) -> None:
        for ax, heading in zip(self.axes, self._titles, strict=True):
            ax.set(xlabel=x, ylabel=y, title=heading or ax.get_title())
            without_tex(ax)
        first = self.axes[0]
        note = first.annotate(
            wrap(words, NOTE_SIZE, max(0.7 * _inches(first.bbox, self.figure)[0], 2)),
            (0, 0),
            (0, -4),
            xycoords=("axes fraction", first.xaxis.label if first.axison else "axes fraction"),
            textcoords="offset points",
            va="top",
            size=NOTE_SIZE,
            color=MUTED,
        )
        taken = np.array([0, _extent(note)[1]])
        if entries:
            place = {"loc": "upper left", "bbox_to_anchor": (1.02, 1)}
            taken[0] = _extent(_legend(self.axes[-1], entries, title, **place))[0]
        # Without a layout engine, subplots shrink to make room, as they do for a colour bar.
        for ax in self.axes if self.figure.get_layout_engine() is None else ():
            if slot := ax.get_subplotspec():
                left, bottom, w, h = slot.get_position(self.figure).bounds
                dx, dy = np.minimum(taken / _inches(self.figure.bbox, self.figure), (w / 2, h / 2))
                ax.set_position((left, bottom + dy, w - dx, h - dy))
                ax.set_in_layout(True)  # or a tight crop would lose the Axes


def _legend(owner: Any, entries: _Rows, title: str, **place: Any) -> Any:
    from matplotlib.lines import Line2D

    legend = owner.legend(
        [Line2D([], [], **style) for _, style in entries],
        [label for label, _ in entries],
        title=title or None,
        fontsize=TICK_SIZE,
        title_fontsize=TICK_SIZE,
        frameon=False,
        handlelength=2.8,
        handletextpad=0.5,
        columnspacing=1.3,
        labelspacing=0.4,
        borderpad=0.3,
        borderaxespad=0.2,
        **place,
    )
    legend.get_title().set_color(MUTED)
    return legend


def _extent(artist: Any) -> np.ndarray:
    return _inches(without_tex(artist).get_window_extent(), artist.figure)


def _inches(box: Any, figure: Any) -> np.ndarray:
    return box.size / figure.dpi
