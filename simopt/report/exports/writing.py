"""A study's runs, traces and summary in the formats that other tools read."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from simopt.errors import InputError, missing_extra
from simopt.report.exports.csvfile import write_csv, write_csv_parts, write_runs
from simopt.report.exports.iohprofiler import write_iohprofiler
from simopt.report.exports.latex import latex_table
from simopt.report.files import replacing
from simopt.report.text.findings import findings_of
from simopt.report.text.standings import verdict_tables
from simopt.report.text.summaries import Printed, summary_tables
from simopt.result import trace_frame
from simopt.settings import pick
from simopt.study.analysis.outcomes import outcomes_of
from simopt.study.analysis.statistics import summary
from simopt.study.data import Cell, StudyData

if TYPE_CHECKING:
    import pandas as pd

FORMATS = ("csv", "parquet", "latex", "iohprofiler")

_ROWS_AT_ONCE = 20_000


def export(
    data: StudyData,
    format: str,
    folder: Path | str,
    baseline: object = None,
    metric: str | None = None,
    at: object = None,
) -> list[Path]:
    """Write the study into `folder` in one of `FORMATS`, and return the files."""
    format, folder = pick(format, FORMATS, "format"), Path(folder)
    if format == "latex":
        return _latex(data, folder, verdict_tables(data, findings_of(data, metric, at), baseline))
    for name, given in {"baseline": baseline, "metric": metric, "at": at}.items():
        if given is not None:
            raise InputError(f'{name}: is for the format "latex", not "{format}"')
    if format == "iohprofiler":
        return write_iohprofiler(data, folder / "iohprofiler")
    return {"csv": _csv, "parquet": _parquet}[format](data, folder)


def _csv(data: StudyData, folder: Path) -> list[Path]:
    words = "".join(f"{key}{value}" for cell in data.cells for key, value in cell.values.items())
    return [
        write_runs(data, folder / "runs.csv"),
        write_csv(summary(data), folder / "summary.csv"),
        write_csv_parts(_traces(data), folder / "traces.csv", words),
    ]


def _parquet(data: StudyData, folder: Path) -> list[Path]:
    try:
        import pyarrow as pa
        import pyarrow.parquet as pq
    except ImportError:
        raise missing_extra("format: parquet", "pyarrow", "parquet") from None

    def write(frames: Iterable[pd.DataFrame], path: Path) -> Path:
        tables = (
            pa.Table.from_pandas(frame.astype(types), preserve_index=False) for frame in frames
        )
        first = next(tables)
        with replacing(path) as draft, pq.ParquetWriter(draft, first.schema) as writer:
            writer.write_table(first)
            for table in tables:
                writer.write_table(table)
        return path

    types = {key: _column_type(data, key) for key in data.keys}
    return [
        write([data.runs.astype({"failure": "string"})], folder / "runs.parquet"),
        write([summary(data)], folder / "summary.parquet"),
        write(_traces(data), folder / "traces.parquet"),
    ]


def _column_type(data: StudyData, key: str) -> str:
    """A Parquet column has one type, and an axis may mix them, as [0, "20 ms"] does."""
    kinds = {type(cell.values[key]) for cell in data.cells}
    for allowed, name in (({bool}, "bool"), ({int}, "int64"), ({int, float}, "float64")):
        if kinds <= allowed:
            return name
    return "string"


def _latex(data: StudyData, folder: Path, verdicts: list[Printed]) -> list[Path]:
    tables = [latex_table(table, data.name) for table in (*verdicts, *summary_tables(data))]
    with replacing(folder / "summary.tex") as draft:
        needs = "% Needs \\usepackage{booktabs,graphicx}."
        draft.write_text("\n".join([needs, *tables]), encoding="utf-8")
    return [folder / "summary.tex"]


def _traces(data: StudyData) -> Iterator[pd.DataFrame]:
    """All traces under their cell's values and repeat, some thousands of rows at a time."""
    is_empty = True
    for outcome in outcomes_of(data):
        batch: dict[int, np.ndarray] = {}
        rows = 0
        for repeat in map(int, outcome["repeat"]):
            batch[repeat] = data.samples(outcome.cell, repeat, *data.recorded)
            rows += len(batch[repeat])
            if rows >= _ROWS_AT_ONCE or repeat == outcome["repeat"][-1]:
                yield _trace_rows(outcome.cell, batch, data.recorded)
                batch, rows, is_empty = {}, 0, False
    if is_empty:
        yield _trace_rows(data.cells[0], {0: data.samples(data.cells[0], 0)}, ())


def _trace_rows(
    cell: Cell, batch: dict[int, np.ndarray], recorded: tuple[str, ...]
) -> pd.DataFrame:
    frame = trace_frame(np.concatenate(list(batch.values())), recorded)
    frame.insert(0, "repeat", np.repeat(list(batch), [len(rows) for rows in batch.values()]))
    for place, (key, value) in enumerate(cell.values.items()):
        frame.insert(place, key, value)
    return frame
