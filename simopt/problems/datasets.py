"""Rows of features and targets: from a user's table, or made up."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from simopt import limits
from simopt.compiled.streams import Streams
from simopt.errors import InputError, unknown
from simopt.inputs import TextTable, parse_table, read_text
from simopt.inputs.libsvm import is_libsvm, split_libsvm
from simopt.inputs.notation import MISSING, is_number, quoted, split_quantity
from simopt.inputs.summaries import without_summary_rows
from simopt.inputs.tables import IF_INDEX, counts_from, is_index_title

# Relative to its size, a column that varies less than this differs only by rounding.
_CONSTANT = 2.0**-50
_LARGEST = 1e100
_MOST_SHOWN = 20
MOST_COEFFICIENTS = 2_000
MOST_CELLS = 50_000_000

_Names = list[str | int] | None
_Feature = tuple[str, np.ndarray]
# The table, its rows in use, the target's column, and the features with their titles.
_Chosen = tuple[TextTable, list[int], int, list[_Feature]]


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


def read_dataset(path: Path, target: str | int | None, features: _Names, classes: bool) -> Dataset:
    """The rows of a table, or of LIBSVM data. Columns are given by title, or by number from 1."""
    with _in_data():
        text = read_text(path)
    notes: list[str] = []
    read = _from_libsvm if is_libsvm(text) else _from_table
    table, rows, aim, inputs = read(text, str(path), target, features, notes)
    with _in_data():
        targets = (_classes if classes else _numbers)(table, rows, aim, notes)
    matrix = _standardised(np.array([v for _, v in inputs]).reshape(len(inputs), len(rows)).T)
    if flat := [title for k, (title, _) in enumerate(inputs) if not matrix[:, k].any()]:
        shown = ", ".join(flat[:_MOST_SHOWN]) + ", ..." * (len(flat) > _MOST_SHOWN)
        notes.append(f"no variation in {shown}, so the best coefficient there is 0")
    return Dataset(matrix, targets, tuple(f"{path.name}: {n}." for n in table.notes + notes))


def refuse_too_large(rows: int, dim: int, rows_key: str, dim_key: str) -> None:
    """Refuse data whose optimum would take too long to solve for, or too much memory."""
    limits.refuse_past(MOST_COEFFICIENTS, dim, dim_key, "coefficients")
    limits.refuse_past(MOST_CELLS, rows * dim, rows_key, "cells")


@contextmanager
def _in_data() -> Iterator[None]:
    try:
        yield
    except InputError as refusal:
        raise InputError(f"problem.data: {refusal}") from None


def _from_table(
    text: str, name: str, target: str | int | None, features: _Names, notes: list[str]
) -> _Chosen:
    with _in_data():
        table = parse_table(text, name)
        if not table.rows:
            raise InputError(f"{name}: has a header and no rows")
    table = without_summary_rows(table)
    *columns, aim = _choose_columns(table, target, features, notes)
    rows = _complete_rows(table, [*columns, aim], notes)
    inputs: list[_Feature] = []
    with _in_data():
        for column in columns:
            inputs += _features(table, rows, column, len(inputs), notes)
    return table, rows, aim, inputs


def _from_libsvm(
    text: str, name: str, target: str | int | None, features: _Names, notes: list[str]
) -> _Chosen:
    with _in_data():
        sparse = split_libsvm(text, name)
    if target is not None and _plain(str(target)) != "label":
        raise InputError(f"problem.target: {name} is LIBSVM data, whose label is the target")
    used = set().union(*sparse.values)
    indices: Sequence[int] = range(0 if 0 in used else 1, max(used, default=0) + 1)
    if features is not None:
        wanted = [int(f) if re.fullmatch("[0-9]{1,18}", str(f)) else -1 for f in features]
        if len(set(wanted)) < len(wanted) or not all(index in indices for index in wanted):
            span = f"from {0 if 0 in used else 1} to {max(used, default=0)}"
            raise InputError(f"problem.features: give indices of {name}, {span}, each once")
        indices = wanted
    count = len(sparse.values)
    refuse_too_large(count, len(indices) + 1, *[f"problem.data: {name}"] * 2)
    columns = {index: np.zeros(count) for index in indices}
    for row, (line, values) in enumerate(zip(sparse.labels.lines, sparse.values, strict=True)):
        for index in values.keys() & columns.keys():
            if abs(values[index]) > _LARGEST:
                cause = f"feature {index} must lie within ±{_LARGEST:g}"
                raise InputError(f"problem.data: {name}: line {line}: {cause}")
            columns[index][row] = values[index]
    inputs = [(f"feature {index}", column) for index, column in columns.items()]
    return sparse.labels, list(range(count)), 0, inputs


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
    table: TextTable, target: str | int | None, features: _Names, notes: list[str]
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
        elif column == 0 and table.header and is_index_title(table.header[0]):
            notes.append("the first column has no title, and was left out as row names")
        elif table.header and table.header[column] and is_index_title(table.header[column]):
            notes.append(f"{_title(table, column)} was left out as row names")
        else:
            columns.append(column)
    if columns and _may_be_index(table, columns[0]):
        notes.append(f"{_title(table, columns[0])} was taken as a feature; {IF_INDEX}")
    if not columns:
        raise InputError(f"problem.data: {table.name}: has no column of features beside the target")
    return [*columns, aim]


def _may_be_index(table: TextTable, column: int) -> bool:
    cells = [row[column] for row in table.rows]
    if table.header and table.header[column] in ("index", "level_0"):
        return all(map(str.isdigit, cells)) and len(set(cells)) == len(cells)
    return not table.header and len(cells) > 2 and counts_from(0, cells)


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


def _features(
    table: TextTable, rows: list[int], column: int, earlier: int, notes: list[str]
) -> list[_Feature]:
    """A column of numbers or of two words is one feature; with more words, each word is one."""
    title = _title(table, column)
    cells = [table.rows[row][column] for row in rows]
    if any(map(is_number, cells)):
        return [(title, _numbers(table, rows, column, notes))]
    words = list(map(_plain, cells))
    kinds = sorted(set(words))
    if len(kinds) <= 2:
        return [(title, _indicator(words, title, notes))]
    # Names, dates and amounts such as "12 kg" or "$5" are text too, but no categories.
    seldom_repeat = len(kinds) == len(rows) or len(kinds) > max(_MOST_SHOWN, len(rows) / 2)
    if seldom_repeat or all(split_quantity(k) or not re.search(r"[^\W\d]", k) for k in kinds):
        raise InputError(
            f"{table.name}: line {table.lines[rows[0]]}: {title} holds text that is no category, "
            f"such as {quoted(cells[0])}; code it as numbers, "
            "or list the columns to use in problem.features"
        )
    refuse_too_large(len(rows), earlier + len(kinds) + 1, *[f"{table.name}: {title}"] * 2)
    shown = ", ".join(map(quoted, kinds[:_MOST_SHOWN])) + ", ..." * (len(kinds) > _MOST_SHOWN)
    notes.append(f"{title} was read as {len(kinds):,} features of 0 or 1, one a word: {shown}")
    each = np.array(words, dtype=object)
    return [(title, (each == kind).astype(np.float64)) for kind in kinds]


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
