"""A figure's panels, legend and caption, and their places on the page.

Sizes come from font metrics: Matplotlib's layout engines draw the figure an extra time or two.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from simopt.errors import InputError
from simopt.report.layout.lettering import (
    LABEL_SIZE,
    MUTED,
    NOTE_SIZE,
    TICK_SIZE,
    literal,
    width,
    wrap,
    wrap_sentences,
)
from simopt.report.layout.scales import Scale, fit_axis
from simopt.report.layout.series import Arrangement, Style

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure


# A legend: each label, with the keyword arguments of its sample line.
Entries = dict[str, Style]

_EDGE = 0.1
_LINE = 1.3 / 72
_LEGEND_ROW = 1.5 * TICK_SIZE / 72
_LEGEND_HANDLE = 4.6 * TICK_SIZE / 72


@dataclass(frozen=True)
class Surface:
    """Where to draw: on the user's `axes` if there are any, or else on a new figure."""

    new_figure: Callable[[], Figure]
    axes: Sequence[Axes] = ()

    @property
    def is_one_panel(self) -> bool:
        return len(self.axes) == 1


class Sheet:
    """Panels to draw on. `finish` adds the words, and lays out a figure of our own."""

    def __init__(self, surface: Surface, titles: Sequence[str], columns: int | None = None) -> None:
        count = len(titles)
        if surface.axes and len(surface.axes) != count:
            raise InputError(f"ax: this figure has {count} panels, so it needs {count} Axes")
        self._titles = [literal(title) for title in titles]
        self._figure = None if surface.axes else surface.new_figure()
        fitting = count if count <= 3 else 2 if count == 4 else 3 if count <= 9 else 4
        self.columns = columns if columns and columns <= 4 and not count % columns else fitting
        self.rows = math.ceil(count / self.columns)
        self.panel_size = {1: (4.2, 2.9), 2: (3.0, 2.35)}.get(self.columns, (2.25, 1.9))
        self.right_margin = 0.0
        self._shared_y = False
        self.axes = list(surface.axes)
        if self._figure is not None:
            self.axes = [
                self._figure.add_subplot(self.rows, self.columns, i + 1) for i in range(count)
            ]
            for ax in self.axes:
                ax.spines[["top", "right"]].set_visible(False)
                ax.tick_params(labelsize=TICK_SIZE, length=3, pad=2)
                ax.grid(color="#e6e6e6", linewidth=0.6)
                ax.set_axisbelow(True)

    @classmethod
    def of(cls, surface: Surface, arrangement: Arrangement) -> Sheet:
        return cls(surface, [panel.title for panel in arrangement.panels], arrangement.columns)

    @property
    def artists(self) -> Sequence[Artist]:
        """All that is ours: the whole figure, or only the Axes that the user gave."""
        return self.axes if self._figure is None else [self._figure]

    def fit(self, which: str, values: Sequence[list[Any]], scale: Scale, shared: bool) -> None:
        """Fit one axis of each panel to that panel's `values`, or to all panels' if `shared`."""
        everything = [np.concatenate([[], *(np.ravel(part) for own in values for part in own)])]
        for ax, own in zip(self.axes, values, strict=True):
            fit_axis(ax, which, everything if shared else own, scale)
        self._shared_y |= shared and which == "y"

    def share_y(self) -> None:
        """Declare that all panels have the same y ticks, so one column of labels is enough."""
        self._shared_y = True

    def finish(
        self, x: str, y: str, caption: Sequence[str], legend: Entries | None = None, title: str = ""
    ) -> None:
        """Label the axes, and add the legend (with its `title`) and the caption's sentences."""
        entries = {label: style for label, style in (legend or {}).items() if label}
        words = [literal(sentence, limit=500) for sentence in caption if sentence]
        if self._figure is None:
            self._finish_on_users_axes(x, y, words, entries, title)
            return
        for i, ax in enumerate(self.axes):
            if i + self.columns >= len(self.axes):
                ax.set_xlabel(wrap(literal(x), LABEL_SIZE, self.panel_size[0]), size=LABEL_SIZE)
            if i % self.columns == 0:
                ax.set_ylabel(wrap(literal(y), LABEL_SIZE, self.panel_size[1]), size=LABEL_SIZE)
            elif self._shared_y:
                ax.tick_params(labelleft=False)
            heading = wrap(self._titles[i], LABEL_SIZE, self.panel_size[0])
            ax.set_title(heading, size=LABEL_SIZE, y=1, pad=5)
        self._lay_out(self._figure, words, entries, title)

    def _lay_out(self, figure: Figure, words: list[str], entries: Entries, title: str) -> None:
        w, h = self.panel_size
        y_ticks = max(_tick_extent(ax.yaxis) for ax in self.axes)
        x_ticks = max(_tick_extent(ax.xaxis) for ax in self.axes)
        y_label = _height(self.axes[0].get_ylabel(), LABEL_SIZE)
        x_label = _height(self.axes[-1].get_xlabel(), LABEL_SIZE)
        heading = max(_height(ax.get_title(), LABEL_SIZE) for ax in self.axes)
        left = _EDGE + y_label + y_ticks + 0.05
        across = 0.25 + (0 if self._shared_y else y_ticks)
        down = x_ticks + heading + 0.2
        span = self.columns * (w + across) - across
        labels = _entry_widths(entries)
        total_width = max(left + span + self.right_margin + 0.3, max(labels, default=0) + 2 * _EDGE)

        legend_columns = _legend_columns(labels, total_width - 2 * _EDGE)
        legend_rows = math.ceil(len(labels) / legend_columns) + bool(title and labels)
        caption = wrap_sentences(words, NOTE_SIZE, total_width - 2 * _EDGE)
        top = _EDGE + legend_rows * _LEGEND_ROW + heading + 0.1
        bottom = _EDGE + _height(caption, NOTE_SIZE) + x_label + x_ticks + 0.13
        total_height = top + self.rows * (h + down) - down + bottom
        figure.set_size_inches(total_width, total_height)
        figure.subplots_adjust(
            left=left / total_width,
            right=(left + span) / total_width,
            bottom=bottom / total_height,
            top=1 - top / total_height,
            wspace=across / w,
            hspace=down / h,
        )
        for ax in self.axes:
            ax.xaxis.set_label_coords(0.5, -(x_ticks + 0.05) / h)
            ax.yaxis.set_label_coords(-(y_ticks + 0.05) / w, 0.5)
        corner = (_EDGE / total_width, _EDGE / total_height)
        figure.text(*corner, caption, size=NOTE_SIZE, color=MUTED, va="bottom", linespacing=1.3)
        fits_over_panels = sum(sorted(labels)[-legend_columns:]) <= span
        middle = (left + span / 2) / total_width if fits_over_panels else 0.5
        place = {"bbox_to_anchor": (middle, 1 - _EDGE / total_height), "ncols": legend_columns}
        _legend(
            self.axes[0],
            entries,
            title,
            loc="upper center",
            bbox_transform=figure.transFigure,
            **place,
        )

    def _finish_on_users_axes(
        self, x: str, y: str, words: list[str], entries: Entries, title: str
    ) -> None:
        for ax, heading in zip(self.axes, self._titles, strict=True):
            ax.set(xlabel=literal(x), ylabel=literal(y))
            if heading:
                ax.set_title(heading)
        first = self.axes[0]
        inches = first.get_position().width * first.figure.bbox.width / first.figure.dpi
        caption = wrap_sentences(words, NOTE_SIZE, max(0.7 * inches, 2))
        first.annotate(
            caption,
            (0, 0),
            (0, -4),
            xycoords=("axes fraction", first.xaxis.label if first.axison else "axes fraction"),
            textcoords="offset points",
            va="top",
            size=NOTE_SIZE,
            color=MUTED,
        )
        _legend(self.axes[-1], entries, title, loc="upper left", bbox_to_anchor=(1.02, 1))
        for ax in self.axes:
            _make_room(ax, max(_entry_widths(entries), default=0), _height(caption, NOTE_SIZE))


def _make_room(ax: Axes, right: float, below: float) -> None:
    """Shrink a subplot by so many inches, as a colour bar does, unless a layout engine will."""
    figure: Any = ax.figure
    slot = ax.get_subplotspec()
    if slot is None or figure.get_layout_engine() is not None:
        return
    left, bottom, w, h = slot.get_position(figure).bounds
    across, up = np.minimum(
        np.array([right, below]) * figure.dpi / figure.bbox.size, (w / 2, h / 2)
    )
    ax.set_position((left, bottom + up, w - across, h - up))
    ax.set_in_layout(True)  # set_position turns it off, and a tight crop would then lose the Axes


def _entry_widths(entries: Entries) -> list[float]:
    return [width(literal(label), TICK_SIZE) + _LEGEND_HANDLE for label in entries]


def _legend(ax: Axes, entries: Entries, title: str, **place: Any) -> None:
    from matplotlib.lines import Line2D

    if not entries:
        return
    legend = ax.legend(
        [Line2D([], [], **style) for style in entries.values()],
        ["label"] * len(entries),
        title=literal(title) or None,
        fontsize=TICK_SIZE,
        title_fontsize=TICK_SIZE,
        frameon=False,
        handlelength=2.8,
        handletextpad=0.5,
        columnspacing=1.3,
        labelspacing=0.4,
        borderpad=0,
        borderaxespad=0,
        **place,
    )
    legend.get_title().set_color(MUTED)
    # Set afterwards, because Matplotlib skips a label that starts with an underscore.
    for text, label in zip(legend.get_texts(), entries, strict=True):
        text.set_text(literal(label))


def _legend_columns(widths: list[float], room: float) -> int:
    """The columns of the legend with the fewest rows that fits in `room`."""
    for rows in range(1, len(widths)):
        columns = math.ceil(len(widths) / rows)
        if sum(part.max() for part in np.array_split(np.array(widths), columns)) <= room:
            return columns
    return 1


def _height(text: str, size: float) -> float:
    return (text.count("\n") + 1) * size * _LINE if text else 0.0


def _tick_extent(axis: Axis) -> float:
    """Inches from the axis line to the far edge of its tick labels."""
    if not axis.axes.axison:
        return 0.0
    is_x = axis is axis.axes.xaxis
    turn = math.radians(axis.get_major_ticks(1)[0].label1.get_rotation()) if is_x else math.pi / 2
    low, high = sorted(axis.get_view_interval())
    places = axis.get_majorticklocs()
    labels = axis.get_major_formatter().format_ticks(list(places))
    # Of a power of ten in math text, only the digits and signs take room.
    visible = [
        "".join(c for c in label if c in "-0123456789") + "0" if label.startswith("$") else label
        for place, label in zip(places, labels, strict=True)
        if low <= place <= high
    ]
    widest = max((width(label, TICK_SIZE) for label in visible), default=0.0)
    return 0.08 + widest * math.sin(turn) + TICK_SIZE * _LINE * math.cos(turn)
