"""How a study's cells become panels and series, and the one look that each series keeps."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from simopt.errors import InputError
from simopt.inputs import units
from simopt.report.layout.request import Request
from simopt.settings import parse_number
from simopt.study.analysis.outcomes import (
    Outcome,
    choice_keys,
    describe,
    grouped,
    key_name,
    outcomes_of,
    shown,
    varied_keys,
)
from simopt.study.data import Cell, StudyData

T = TypeVar("T")
# Keyword arguments of a Matplotlib line.
Style = dict[str, Any]

CASE = "case"  # the swept key whose values are labels
MOST_SERIES = 40
MOST_PANELS = 24
MOST_BANDS = 10

# Okabe and Ito's colours without the yellow, which is faint on white, and Tol's wine and olive.
_COLORS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00"),
    *("#56B4E9", "#000000", "#882255", "#999933"),
)
_DASHES = ((), (4, 1.5), (1, 1.2), (5, 1.2, 1, 1.2), (8, 2), (3, 1, 1, 1, 1, 1), (2, 2))
_MARKERS = "os^DvP<>ph*"
_READERS: dict[str, Callable[[object], float]] = {
    "": parse_number,
    "s": lambda value: units.parse_duration(value) / units.SECOND,
    "bit/s": units.parse_rate,
    "bytes": units.parse_size,
}


class NotDrawable(InputError):
    """A kind of figure that this study has no data for."""


@dataclass(frozen=True)
class Look:
    color: Any
    dashes: tuple[float, ...]
    marker: str

    @property
    def line(self) -> Style:
        linestyle = (0, self.dashes) if self.dashes else "-"
        return {"color": self.color, "linestyle": linestyle, "linewidth": 1.4}

    @property
    def point(self) -> Style:
        return {"color": self.color, "marker": self.marker, "markersize": 4.5}


@dataclass(frozen=True)
class Series:
    """One entry of a legend, and its cells in one panel."""

    name: str
    look: Look
    outcomes: list[Outcome]


@dataclass(frozen=True)
class Panel:
    title: str
    series: list[Series]

    @property
    def outcomes(self) -> list[Outcome]:
        return [outcome for series in self.series for outcome in series.outcomes]


class Arrangement:
    """Cells as series of one key, in one panel for each combination of the other keys.

    Keys in `along` lie along an axis, so they make neither. One given Axes takes every cell.
    """

    def __init__(self, data: StudyData, request: Request, along: Sequence[str] = ()) -> None:
        self.outcomes = outcomes_of(data)
        self.notes: list[str] = []
        if not any(outcome.runs for outcome in self.outcomes):
            raise NotDrawable("there is nothing to draw: no run of this study has finished")
        series_keys, panel_keys = _split(data, request, along)
        levels = self._thinned(grouped(self.outcomes, series_keys), MOST_SERIES, "series")
        looks = _looks(data, series_keys, [level[0].cell for level in levels])
        groups = self._thinned(grouped(self.outcomes, panel_keys), MOST_PANELS, "panels")

        self.legend_title = key_name(series_keys[0]) if len(series_keys) == 1 else ""
        if series_keys == [CASE]:
            self.legend_title = ""
        self.shares_scales = not any(k.startswith("problem") for k in panel_keys)
        self.columns = len(grouped(self.outcomes, panel_keys[-1:])) if panel_keys[1:] else None
        self.panels = []
        for group in groups:
            named = [(_name(s[0].cell, series_keys), s) for s in grouped(group, series_keys)]
            series = [Series(name, looks[name], cells) for name, cells in named if name in looks]
            self.panels.append(Panel(describe(group[0].cell, panel_keys), series))

    @property
    def drawn(self) -> list[Outcome]:
        return [outcome for panel in self.panels for outcome in panel.outcomes]

    @property
    def has_bands(self) -> bool:
        return all(len(panel.series) <= MOST_BANDS for panel in self.panels)

    @property
    def run_count(self) -> str:
        """How many runs stand behind a cell, such as "30 runs" or "28 to 30 runs"."""
        counts = [outcome.runs for outcome in self.drawn if outcome.runs] or [0]
        low, high = min(counts), max(counts)
        return f"{low} to {high} runs" if low < high else f"{low} run{'s' * (low != 1)}"

    @property
    def caveats(self) -> list[str]:
        """What any figure of this arrangement leaves out."""
        notes = list(self.notes)
        if failed := sum(outcome.failed for outcome in self.drawn):
            notes.append(f"{failed} failed run{' is' if failed == 1 else 's are'} left out.")
        if empty := [outcome for outcome in self.drawn if not outcome.runs]:
            notes.append(f"No finished run: {listed(empty)}.")
        return notes

    def _thinned(self, items: list[T], most: int, what: str) -> list[T]:
        if len(items) > most:
            self.notes.append(f"{most} of {len(items):,} {what} are shown, evenly spaced.")
        return thinned(items, most)


def series_key(data: StudyData) -> str | None:
    """The key that colours every figure: a choice, by name rather than by number if possible."""
    if CASE in varied_keys(data):
        return CASE
    return min(choice_keys(data), key=lambda key: numbers_of(data, key) is not None, default=None)


def numbers_of(data: StudyData, key: str) -> tuple[dict[str, float], str] | None:
    """A key's values as numbers, by how they are shown, and their unit; None for names."""
    values = {shown(cell, key): cell.values[key] for cell in data.cells}
    for unit, read in _READERS.items():
        try:
            return {text: float(read(value)) for text, value in values.items()}, unit
        except InputError:
            continue
    return None


def thinned(items: list[T], most: int) -> list[T]:
    """At most `most` items, evenly spaced from the first to the last."""
    places = np.linspace(0, len(items) - 1, min(most, len(items)))
    return [items[round(place)] for place in places]


def listed(outcomes: Sequence[Outcome], most: int = 4) -> str:
    """The cells by name, for a caption."""
    names = [describe(o.cell, list(o.cell.values)) or "the only cell" for o in outcomes[:most]]
    rest = f"; and {len(outcomes) - most} more" if len(outcomes) > most else ""
    return "; ".join(names) + rest


def _split(data: StudyData, request: Request, along: Sequence[str]) -> tuple[list[str], list[str]]:
    """The keys of the series and of the panels. Every varied key gets a place."""
    for where, keys in (("series", request.series), ("panels", request.panels)):
        if taken := [key for key in keys or () if key in along]:
            raise InputError(f"{where}: {taken[0]} already lies along an axis")
    series, panels = [*(request.series or ())], [*(request.panels or ())]
    rest = [key for key in varied_keys(data) if key not in (*along, *series, *panels)]
    if request.series is None and (usual := series_key(data)) in rest:
        series.append(rest.pop(rest.index(usual)))
    has_no_panels = request.panels == () or (not panels and len(request.axes) == 1)
    if request.series == () and has_no_panels and rest:
        raise InputError(f"series: cells differ in {rest[0]}, so it must make series or panels")
    if has_no_panels or (panels and request.series != ()):
        return series + rest, panels
    return series, panels + rest


def _name(cell: Cell, keys: Sequence[str]) -> str:
    return shown(cell, keys[0]) if len(keys) == 1 else describe(cell, keys)


def _looks(data: StudyData, keys: Sequence[str], cells: list[Cell]) -> dict[str, Look]:
    """Colour and marker tell the first key. The dash tells the others, if there are any."""
    firsts = list(dict.fromkeys(_name(cell, keys[:1]) for cell in cells))
    others = list(dict.fromkeys(_name(cell, keys[1:]) for cell in cells))
    colors: list[Any] = [_COLORS[i % len(_COLORS)] for i in range(len(firsts))]
    if not keys and series_key(data) is not None:
        colors = ["#333333"]  # every colour already stands for a series in other figures
    elif len(firsts) > 3 and (numbers := numbers_of(data, keys[0])):
        from matplotlib import colormaps

        order = np.argsort(np.argsort([numbers[0][name] for name in firsts]))
        colors = [colormaps["viridis"](0.85 * place / (len(firsts) - 1)) for place in order]
    looks = {}
    for cell in cells:
        i, j = firsts.index(_name(cell, keys[:1])), others.index(_name(cell, keys[1:]))
        dashes = _DASHES[(j if keys[1:] else i) % len(_DASHES)]
        marker = _MARKERS[(i + j // len(_DASHES)) % len(_MARKERS)]
        looks[_name(cell, keys)] = Look(colors[i], dashes, marker)
    return looks
