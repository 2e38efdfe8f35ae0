"""The read-only view of a study that statistics, figures and exports work from."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from simopt.result import ROW_FIELDS, TRACE_COLUMNS, LinkLoad, NodeStates, Usage

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

Shown = str | int | float | bool
RUN_FIELDS = ROW_FIELDS | {"failure": "object"}
RUN_FIELDS["timeouts"] = RUN_FIELDS.pop("timeouts")  # Last, so that older columns keep their place.
REALS = tuple(name for name, dtype in RUN_FIELDS.items() if dtype == "float64")


@dataclass(frozen=True)
class Cell:
    """One combination of swept values. `scenario` is its resolved scenario.

    `notes` has one of each kind of note that its runs made on shared links.
    """

    index: int
    values: dict[str, Shown] = field(hash=False)
    label: str
    scenario: dict[str, Any] = field(hash=False, repr=False)
    notes: tuple[str, ...] = ()


class RunSource(Protocol):
    """Where a study's runs are kept. Cells are given by their index."""

    def rows(self, cell: int) -> Iterable[dict[str, Any]]:
        """The cell's runs under `RUN_FIELDS`, by repeat."""

    def notes(self, cell: int) -> Iterable[str]:
        """The notes of the cell's runs."""

    def recorded(self, cell: int) -> Iterable[str]:
        """The names of the figures that the cell's runs recorded."""

    def samples(self, cell: int, repeat: int, *recorded: str) -> np.ndarray | None:
        """One run's trace under `TRACE_COLUMNS` and `recorded`; None if there is none."""

    def point(self, cell: int, repeat: int) -> np.ndarray | None:
        """One run's best point; None if it failed or has not run."""

    def link_load(self, cell: int) -> LinkLoad | None:
        """Messages per link in the cell's first repeat, if they were kept."""

    def node_states(self, cell: int, repeat: int) -> NodeStates | None:
        """Each node's answers through one run, if they were recorded."""

    def usage(self, cell: int, repeat: int) -> Usage | str:
        """One finished run's tables of nodes and links, or why they were not kept."""


@dataclass(frozen=True, eq=False)
class StudyData:
    """A study's cells in grid order, with their runs.

    A cell of an interrupted study may have fewer runs than the others, or none.
    """

    name: str
    keys: tuple[str, ...]
    cells: list[Cell]
    source: RunSource = field(repr=False)
    notes: tuple[str, ...] = ()
    versions: dict[str, str] = field(default_factory=dict)
    command: str | None = None
    folder: Path | None = None

    @property
    def columns(self) -> tuple[str, ...]:
        return (*self.keys, *RUN_FIELDS)

    def records(self) -> Iterator[dict[str, Any]]:
        """The rows of `runs` as plain dicts, one at a time."""
        for cell in self.cells:
            for row in self.source.rows(cell.index):
                yield cell.values | row

    @property
    def runs(self) -> pd.DataFrame:
        """One row a run: the swept keys, then `RUN_FIELDS`.

        A count is int64, or float64 with NaN if some run lacks it. `failure` is None or the reason.
        """
        return self._table[0]

    def cell_of(self, row: int) -> Cell:
        """The cell that a row of `runs` belongs to."""
        return self.cells[bisect_right(self._table[1], row) - 1]

    @cached_property
    def recorded(self) -> tuple[str, ...]:
        """The trace columns that users' methods have added."""
        own = (cell.index for cell in self.cells if "function" in cell.scenario["algorithm"])
        return tuple(sorted({name for cell in own for name in self.source.recorded(cell)}))

    def samples(self, cell: Cell, repeat: int, *recorded: str) -> np.ndarray:
        """One run's trace under `TRACE_COLUMNS` and `recorded`. A failed run has no rows."""
        import numpy as np

        samples = self.source.samples(cell.index, int(repeat), *recorded)
        return np.empty((0, len(TRACE_COLUMNS + recorded))) if samples is None else samples

    def link_load(self, cell: Cell) -> LinkLoad | None:
        """Messages per link in the cell's first repeat, if the network is small enough to draw."""
        return self.source.link_load(cell.index)

    @cached_property
    def _table(self) -> tuple[pd.DataFrame, list[int]]:
        import pandas as pd

        columns: dict[str, list[Any]] = {name: [] for name in self.columns}
        starts = [0]
        for cell in self.cells:
            for row in self.source.rows(cell.index):
                for name, value in (cell.values | row).items():
                    columns[name].append(value)
            starts.append(len(columns["repeat"]))
        series = {
            name: pd.Series(cells, dtype=_dtype(name, cells)) for name, cells in columns.items()
        }
        return pd.DataFrame(series), starts


def _dtype(column: str, values: list[Any]) -> str | None:
    dtype = RUN_FIELDS.get(column)
    return "float64" if dtype == "int64" and None in values else dtype
