"""The study that users hold."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from html import escape
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simopt.api.output import overview
from simopt.errors import InputError
from simopt.result import Usage, node_frame, trace_frame
from simopt.study.data import Cell, StudyData

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    from matplotlib.axes import Axes

    from simopt.study.analysis.comparisons import Comparison

_MOST_CELLS_SHOWN = 50


class Study:
    """The runs of a sweep, and what they say. `sweep` and `open_study` give you one."""

    def __init__(self, data: StudyData) -> None:
        self._data = data
        self._cost: str | None = None

    @classmethod
    def _about(cls, data: StudyData, cost: str | None) -> Study:
        """With a `cost`, it is the confirmation of a design that minimised it."""
        study = cls(data)
        study._cost = cost
        return study

    @property
    def name(self) -> str:
        return self._data.name

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed or noticed along the way."""
        return self._data.notes

    @cached_property
    def runs(self) -> pd.DataFrame:
        """One row a run, by cell and then by repeat: the swept keys, then the run's figures."""
        return self._data.runs.copy()

    def summary(self) -> pd.DataFrame:
        """One row a cell: final error, success rate, and expected cost to the target."""
        from simopt.study.analysis.statistics import summary

        return summary(self._data)

    def verdict(
        self, metric: str | None = None, *, at: Mapping[str, Any] | None = None
    ) -> pd.DataFrame:
        """One row a condition: its winner in `metric` ("" if none), the contenders and caveats."""
        from simopt.study.analysis.verdicts import verdict_table

        return verdict_table(self._data, self._metric(metric, at), at)

    def compare(
        self, metric: str | None = None, *, at: Mapping[str, Any] | None = None
    ) -> Comparison:
        """Test whether the cells differ in `metric`, overall and pair by pair.

        Errors are compared at one budget, which `at` can choose, as in `{"bytes": "1 MB"}`.
        """
        from simopt.study.analysis.comparisons import compare

        return compare(self._data, self._metric(metric, at), at)

    def select(self, where: Mapping[str, Any]) -> Study:
        """The cells that have these values: one, or a list, for each swept key given."""
        from simopt.study.plan.selection import select

        return Study._about(select(self._data, where), self._cost)

    def plot(
        self,
        kind: str = "convergence",
        *,
        x: str | None = None,
        y: str | None = None,
        ax: Axes | None = None,
        series: str | Sequence[str] | None = None,
        panels: str | Sequence[str] | None = None,
        xscale: str | None = None,
        yscale: str | None = None,
        width: str | float | None = None,
        caption: bool = True,
    ) -> Any:
        """Draw a figure and give its Axes: an array of them, if it has panels and no `ax`.

        `series` and `panels` are swept keys, a scale is "linear" or "log", and `width` is "column",
        "page" or inches. The kind "spread" gives a Matplotlib animation.
        """
        from simopt.report import plot

        looks: dict[str, Any] = {
            "series": series,
            "panels": panels,
            "xscale": xscale,
            "yscale": yscale,
            "width": width,
            "caption": caption,
        }
        return plot(self._data, kind, x=x, y=y, ax=ax, **looks)

    def trace(self, run: int) -> pd.DataFrame:
        """The progress of the run whose index in `runs` is `run`. Its last row is the stop."""
        recorded = self._data.recorded
        return trace_frame(self._data.samples(*self._locate(run), *recorded), recorded)

    def node_trace(self, run: int) -> pd.DataFrame:
        """With `record.nodes`: the costs so far, `node`, its `value`, `error`, `steps` and x."""
        cell, repeat = self._locate(run)
        states = self._data.source.node_states(cell.index, repeat)
        return node_frame(self._data.samples(cell, repeat), states)

    def nodes(self, run: int) -> pd.DataFrame:
        """A row a node: its steps, its seconds busy, waiting and down, its mail, its last value."""
        return self._usage(run).node_frame()

    def links(self, run: int) -> pd.DataFrame:
        """A row for each direction of each link with a capacity: its bytes and utilization."""
        return self._usage(run).link_frame()

    def x(self, run: int) -> np.ndarray:
        """The best point of the run whose index in `runs` is `run`."""
        cell, repeat = self._locate(run)
        point = self._data.source.point(cell.index, repeat)
        if point is None:
            raise InputError(f"run {run}: the study no longer holds it")
        return point

    def report(
        self,
        path: str | PathLike[str] | None = None,
        *,
        metric: str | None = None,
        at: Mapping[str, Any] | None = None,
    ) -> Path:
        """Write a self-contained HTML report, by default report.html in the study's folder.

        In a design's folder it is confirmation.html, since the design has a report of its own.
        """
        from simopt.report import write_report

        name = report_name(self._cost)
        target = self._folder("path") / name if path is None else Path(path).expanduser()
        return write_report(self._data, target, self._metric(metric, at), at)

    def export(
        self,
        format: str,
        folder: str | PathLike[str] | None = None,
        *,
        baseline: str | float | None = None,
        metric: str | None = None,
        at: Mapping[str, Any] | None = None,
    ) -> list[Path]:
        """Write "csv", "parquet", "latex" or "iohprofiler" files, by default beside the study.

        LaTeX tables mark each cell as better, level or worse than the choice named by `baseline`.
        """
        from simopt.report import export

        target = self._folder("folder") if folder is None else Path(folder).expanduser()
        metric = self._metric(metric, at) if str(format).lower() == "latex" else metric
        return export(self._data, format, target, baseline, metric, at)

    def __repr__(self) -> str:
        swept = f" over {', '.join(self._data.keys)}" if self._data.keys else ""
        return f"<Study {self.name!r}: cells={len(self._data.cells)}{swept}, runs={len(self.runs)}>"

    def _repr_html_(self) -> str:
        header, *rows = overview(self._data, _MOST_CELLS_SHOWN)
        lines = ["".join(f"<th>{escape(text)}</th>" for text in header)]
        lines += ["".join(f"<td>{escape(text)}</td>" for text in row) for row in rows]
        notes = list(self.notes)
        if hidden := len(self._data.cells) - len(rows):
            notes.insert(0, f"{hidden:,} more cells are in summary()")
        return (
            f"<div class='tex2jax_ignore mathjax_ignore'><b>{escape(self.name)}</b>: "
            f"medians at the stop<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"
            f"{''.join(f'<p>Note: {escape(note)}</p>' for note in notes)}</div>"
        )

    def _metric(self, metric: str | None, at: object) -> str | None:
        """A design's study is about the cost that was minimised, unless asked about another."""
        return self._cost if metric is None and at is None else metric

    def _folder(self, argument: str) -> Path:
        if self._data.folder is None:
            raise InputError(f"{argument}: missing; a study made without `out` has no folder")
        return self._data.folder

    def _usage(self, run: int) -> Usage:
        cell, repeat = self._locate(run)
        if isinstance(usage := self._data.source.usage(cell.index, repeat), str):
            raise InputError(f"run {run}: {usage}")
        return usage

    def _locate(self, run: int) -> tuple[Cell, int]:
        runs = self._data.runs
        if isinstance(run, bool) or not isinstance(run, Integral) or not 0 <= run < len(runs):
            raise InputError(f"run: must be an index of runs, 0 to {len(runs) - 1}, not {run!r}")
        if (failure := runs["failure"][run]) is not None:
            raise InputError(f"run {run} failed, and has no result: {failure}")
        return self._data.cell_of(int(run)), int(runs["repeat"][run])


def report_name(minimized: str | None) -> str:
    """A design's own report.html cannot be made again from its study, so it is left alone."""
    return "confirmation.html" if minimized else "report.html"


def open_study(folder: str | PathLike[str]) -> Study:
    """The study that `sweep` or `simopt run` stored in `folder`. None of its code is run."""
    from simopt.study.store.reader import minimized_in, read_folder

    place = Path(folder).expanduser()
    return Study._about(read_folder(place), minimized_in(place))
