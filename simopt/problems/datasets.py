"""Rows of features and targets: from a user's table, or made up."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from simopt.compiled.streams import Streams
from simopt.errors import InputError, unknown
from simopt.inputs import TextTable, read_table
from simopt.inputs.notation import MISSING, is_number, quoted

# Relative to its size, a column that varies less than this differs only by rounding.
_CONSTANT = 2.0**-50
_LARGEST = 1e100


@dataclass(frozen=True, eq=False)
class Dataset:
    """`features` has standardised columns, then one of ones. Class labels are 0.0 and 1.0."""

    features: np.ndarray
    targets: np.ndarray
    notes: tuple[str, ...] = ()


def synthetic_dataset(rows: int, dim: int, classes: bool) -> Dataset:
    """A noisy linear model: like a file, it is the same for every seed and repeat."""
    rng = Streams(0, 0).generator("data")
    coefficients = 4 * rng.random(dim) - 2
    features = _standardised(rng.random((rows, dim - 1)))
    noise = math.sqrt(dim) * (rng.random(rows) - rng.random(rows))
    scores = (features * coefficients).sum(axis=1) + noise
    if classes:
        scores = (scores > np.sort(scores)[(rows - 1) // 2]).astype(np.float64)
    return Dataset(features, scores)


def read_dataset(
    path: Path, target: str | int | None, features: list[str | int] | None, classes: bool
) -> Dataset:
    """The complete rows of a table. Columns are given by title, or by number from 1."""
    try:
        table = read_table(path)
    except InputError as refusal:
        raise InputError(f"problem.data: {refusal}") from None
    if not table.rows:
        raise InputError(f"problem.data: {path}: has a header and no rows")
    notes: list[str] = []
    columns = _choose_columns(table, target, features, notes)
    rows = _complete_rows(table, columns, notes)
    try:
        inputs = [_feature(table, rows, column, notes) for column in columns[:-1]]
        targets = (_classes if classes else _numbers)(table, rows, columns[-1], notes)
    except InputError as refusal:
        raise InputError(f"problem.data: {refusal}") from None
    matrix = _standardised(np.array(inputs).reshape(len(inputs), len(rows)).T)
    if flat := [_title(table, c) for k, c in enumerate(columns[:-1]) if not matrix[:, k].any()]:
        notes.append(f"no variation in {', '.join(flat)}, so the best coefficient there is 0")
    return Dataset(matrix, targets, tuple(f"{path.name}: {note}." for note in notes))


def _standardised(inputs: np.ndarray) -> np.ndarray:
    rows = len(inputs)
    features = np.ones((rows, inputs.shape[1] + 1))
    for d, column in enumerate(inputs.T):
        size = np.abs(column).max()
        centred = (column - math.fsum(column) / rows) / (size or 1.0)
        spread = math.sqrt(math.fsum(centred * centred) / rows)
        features[:, d] = centred / spread if spread > _CONSTANT else 0.0
    return features


def _choose_columns(
    table: TextTable, target: str | int | None, features: list[str | int] | None, notes: list[str]
) -> list[int]:
    """The features' columns, then the target's."""
    width = len(table.rows[0])
    aim = width - 1 if target is None else _find(table, target, "problem.target")
    if target is None:
        notes.append(f"the last column, {_title(table, aim)}, was taken as the target")
    if features is not None:
        columns = [_find(table, name, "problem.features") for name in features] + [aim]
        if twice := [c for k, c in enumerate(columns) if c in columns[:k]]:
            cause = "is the target" if twice[0] == aim else "is given twice"
            raise InputError(f"problem.features: {_title(table, twice[0])} {cause}")
        return columns
    columns = []
    for column in range(width):
        if column == aim:
            continue
        if all(row[column].lower() in MISSING for row in table.rows):
            notes.append(f"{_title(table, column)} is empty, and was left out")
        elif column == 0 and table.header and table.header[0] in ("", "Unnamed: 0"):
            notes.append("the first column has no title, and was left out as row names")
        else:
            columns.append(column)
    if not columns:
        raise InputError(f"problem.data: {table.name}: has no column of features beside the target")
    return [*columns, aim]


def _find(table: TextTable, name: str | int, where: str) -> int:
    header, width, text = table.header or [], len(table.rows[0]), str(name).strip()
    found = [c for c, title in enumerate(header) if title == text] or [
        c for c, title in enumerate(header) if _plain(title) == _plain(text)
    ]
    if len(found) > 1:
        raise InputError(
            f"{where}: {table.name} has {len(found)} columns titled {quoted(name)}; "
            "give the column's number, from 1"
        )
    if found:
        return found[0]
    if text.isdecimal() and len(text) < 10 and 1 <= int(text) <= width:
        return int(text) - 1
    if header and not isinstance(name, int):
        raise InputError(f"{where}: in {table.name}, {unknown(name, header)}")
    raise InputError(
        f"{where}: {table.name} has no column {quoted(name)}; give a number from 1 to {width}"
    )


def _plain(text: str) -> str:
    return " ".join(text.casefold().replace("_", " ").split())


def _title(table: TextTable, column: int) -> str:
    titled = table.header and table.header[column]
    return quoted(titled) if titled else f"column {column + 1}"


def _complete_rows(table: TextTable, columns: list[int], notes: list[str]) -> list[int]:
    rows, gaps = [], []
    for index, row in enumerate(table.rows):
        gap = next((c for c in columns if row[c].lower() in MISSING), None)
        if gap is None:
            rows.append(index)
        else:
            gaps.append((index, gap))
    if gaps:
        first = f"the first is line {table.lines[gaps[0][0]]}, in {_title(table, gaps[0][1])}"
        if not rows:
            raise InputError(f"problem.data: {table.name}: every row has a missing cell; {first}")
        notes.append(
            f"{len(gaps):,} of {len(table.rows):,} rows were left out for a missing cell; {first}"
        )
    return rows


def _numbers(table: TextTable, rows: list[int], column: int, notes: list[str]) -> np.ndarray:
    numbers = np.array([table.number(row, column) for row in rows])
    if np.abs(numbers).max() > _LARGEST:
        line = table.lines[rows[np.abs(numbers).argmax()]]
        raise InputError(
            f"{table.name}: line {line}: {_title(table, column)} must lie within ±{_LARGEST:g}"
        )
    return numbers


def _is_text(table: TextTable, rows: list[int], column: int) -> bool:
    return not any(is_number(table.rows[row][column]) for row in rows)


def _feature(table: TextTable, rows: list[int], column: int, notes: list[str]) -> np.ndarray:
    if not _is_text(table, rows, column):
        return _numbers(table, rows, column, notes)
    words = [_plain(table.rows[row][column]) for row in rows]
    if len(set(words)) > 2:
        raise InputError(
            f"{table.name}: line {table.lines[rows[0]]}: {_title(table, column)} holds text, "
            f"such as {quoted(table.rows[rows[0]][column])}; code it as numbers, "
            "or list the columns to use in problem.features"
        )
    return _indicator(words, _title(table, column), notes)


def _classes(table: TextTable, rows: list[int], column: int, notes: list[str]) -> np.ndarray:
    labels: list[str] | list[float]
    if all(is_number(table.rows[row][column]) for row in rows):
        labels = [table.number(row, column) for row in rows]
    else:
        labels = [_plain(table.rows[row][column]) for row in rows]
    kinds = list(dict.fromkeys(labels))
    if len(kinds) != 2:
        shown = ", ".join(map(_shown, kinds[:3])) + ", ..." * (len(kinds) > 3)
        line = f"line {table.lines[rows[labels.index(kinds[2])]]}: " if kinds[2:] else ""  # type: ignore[arg-type]
        raise InputError(
            f"{table.name}: {line}logistic needs two classes, and "
            f"{_title(table, column)} has {len(kinds):,}: {shown}"
        )
    return _indicator(labels, _title(table, column), notes)


def _indicator(labels: list[str] | list[float], title: str, notes: list[str]) -> np.ndarray:
    """1 for the later of two labels in sorted order, and 0 for the earlier."""
    earlier, later = min(labels), max(labels)
    if earlier != later and (earlier, later) != (0, 1):
        notes.append(f"in {title}, {_shown(earlier)} was read as 0 and {_shown(later)} as 1")
    return np.array([label == later for label in labels], np.float64)


def _shown(label: object) -> str:
    return f"{label:g}" if isinstance(label, float) else quoted(label)
