"""CSV that a spreadsheet opens without taking anyone's text for a formula."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from simopt.report.files import replacing

if TYPE_CHECKING:
    import pandas as pd

    from simopt.study.data import StudyData

_FORMULA = re.compile(r"[\t\r]|\s*[-=+@]")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def write_csv(frame: pd.DataFrame, path: Path) -> Path:
    """Write `frame` without its index. Text that starts like a formula gets an apostrophe."""
    return write_csv_parts([frame], path, _as_csv(frame, header=True))


def write_csv_parts(frames: Iterable[pd.DataFrame], path: Path, words: str) -> Path:
    """Write frames one under another, holding one at a time. `words` is all their text."""
    with replacing(path) as draft, draft.open("w", encoding=_encoding(words), newline="") as file:
        for index, frame in enumerate(frames):
            file.write(_as_csv(frame, header=index == 0))
    return path


def write_runs(data: StudyData, path: Path) -> Path:
    """Write the table of runs a row at a time, without the cost of importing pandas."""
    is_ascii = all(str(value).isascii() for row in data.records() for value in row.values())
    encoding = _encoding("".join(data.keys)) if is_ascii else "utf-8-sig"
    with replacing(path) as draft, draft.open("w", encoding=encoding, newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(_as_text, data.columns))
        for row in data.records():
            values = (row[name] for name in data.columns)
            writer.writerow("" if _is_nan(value) else _as_text(value) for value in values)
    return path


def _encoding(text: str) -> str:
    # Excel reads UTF-8 only after a byte-order mark, which plain ASCII is better without.
    return "utf-8" if text.isascii() else "utf-8-sig"


def _as_csv(frame: pd.DataFrame, header: bool) -> str:
    safe = frame.copy(deep=False)
    for name, column in frame.items():
        if column.dtype.kind not in "biuf":
            safe[name] = column.astype(object).map(_as_text)
    names = [_as_text(name) for name in frame.columns]
    return safe.to_csv(index=False, header=names if header else False, lineterminator="\r\n")


def _is_nan(value: object) -> bool:
    return isinstance(value, float) and math.isnan(value)


def _as_text(value: object) -> object:
    if isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value):
        return "'" + value
    return value
