"""The rows of totals, averages and other statistics that spreadsheets have among their data."""

import contextlib
import re
from bisect import bisect
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from simopt.errors import InputError
from simopt.inputs.notation import quoted
from simopt.inputs.tables import TextTable

_SUM = "(?:grand|sub)?totals?|sum|summe|gesamt|somme|totale|totaal"
_MEAN = "average|avg|mean|mittelwert|moyenne"
_LABEL = re.compile(
    rf"(?i)\b(?:(?P<sum>{_SUM})|(?P<mean>{_MEAN})|(?P<std>std|stdev|stddev|sd|deviation)"
    r"|(?P<median>median)|(?P<min>min|minimum)|(?P<max>max|maximum)|(?P<count>count))\b"
)
_STATISTICS: dict[str | None, Callable[[np.ndarray], object]] = {
    "sum": np.sum,
    "mean": np.mean,
    "std": lambda column: column.std(ddof=min(1, column.size - 1)),
    "median": np.median,
    "min": np.min,
    "max": np.max,
    "count": len,
}
_ROUNDING = 0.02


def is_summary(label: str) -> bool:
    """Whether this is a spreadsheet's word for a sum or a mean, and nothing more."""
    return re.fullmatch(f"{_SUM}|{_MEAN}", re.sub(r"[\s_:-]+", "", label.lower())) is not None


def without_summary_rows(table: TextTable) -> TextTable:
    """The table without the rows whose label and numbers both say that they sum it up."""
    labels: dict[int, str] = {}
    for row, cells in enumerate(table.rows):
        for cell in cells:
            if cell and (cell[0].isalpha() or cell[-1].isalpha()) and _kind(cell):
                labels.setdefault(row, cell)
    verdicts = _verdicts(table, labels) if labels else {}
    notes = list(table.notes)
    for row, sums_up in sorted(verdicts.items()):
        fate = "left out as a summary" if sums_up else "kept as data: it sums up no column"
        notes.append(f"line {table.lines[row]}, {quoted(labels[row])}, was {fate}")
    if not verdicts and len(table.rows) > 3 and _ends_in_exact_sum(table):
        notes.append(f"line {table.lines[-1]} was kept as data, though it is the sum of the others")
    kept = [row for row in range(len(table.rows)) if not verdicts.get(row)]
    rows, lines = [table.rows[row] for row in kept], [table.lines[row] for row in kept]
    return replace(table, rows=rows, lines=lines, notes=notes)


def _kind(label: str) -> str | None:
    match = _LABEL.search(label[:80].replace("_", " "))
    return match.lastgroup if match else None


def _verdicts(table: TextTable, labels: dict[int, str]) -> dict[int, bool]:
    """Whether each labelled row is a summary. Names and categories get no verdict."""
    numbers, marked = _numbers(table, range(len(table.rows))), [-1, *labels]
    data = [int(r) for r in np.flatnonzero(~np.isnan(numbers).all(axis=1)) if r not in labels]
    if len(data) < 2:
        return {}
    overall = cache(lambda kind: _statistic(kind, numbers[data]))

    def is_borne_out(row: int, alone: bool) -> bool:
        own, kind = numbers[row], _kind(labels[row])
        if alone and row > data[-1] and is_summary(labels[row]):
            # A last total may be stale or hold means, so it is enough that it outgrows a column.
            outgrows = kind == "sum" and any((own > overall("max")) | _near(own, overall("sum")))
            return bool(outgrows or any(_near(own, overall("mean"))) or np.isnan(own).all())
        if kind in ("min", "max") and not labels.keys() & {row - 1, row + 1}:
            return False
        group = numbers[marked[bisect(marked, row) - 2] + 1 : row]
        scopes = [_statistic(kind, group)] if kind == "sum" or len(group) > 1 else []
        scopes += [overall(kind)] if alone else []
        return any(_near(own, scope).sum() > np.isfinite(own).sum() / 2 for scope in scopes)

    alike, verdicts = defaultdict[str, list[int]](list), dict[int, bool]()
    for row, label in labels.items():
        alike[label.lower()].append(row)
    for label, rows in alike.items():
        alone = len(rows) == 1
        sums_up = all(is_borne_out(row, alone) for row in rows)
        suspect = is_summary(label) or (rows[0] > data[-1] and verdicts.get(rows[0] - 1))
        if sums_up or (suspect and (alone or label.startswith("sub"))):
            verdicts |= dict.fromkeys(rows, sums_up)
    return verdicts


def _numbers(table: TextTable, rows: Sequence[int]) -> np.ndarray:
    """These rows, with NaN for each cell that is no number."""
    numbers = np.full((len(rows), len(table.rows[0])), np.nan)
    for index, column in np.ndindex(numbers.shape):
        with contextlib.suppress(InputError):
            numbers[index, column] = table.number(rows[index], column)
    return numbers.clip(-1e150, 1e150)  # so that their squares are finite


def _statistic(kind: str | None, numbers: np.ndarray) -> np.ndarray:
    columns = (column[~np.isnan(column)] for column in numbers.T)
    return np.array([_STATISTICS[kind](column) if column.size else np.nan for column in columns])


def _near(own: np.ndarray, statistic: np.ndarray) -> np.ndarray:
    return np.isclose(own, statistic, rtol=_ROUNDING, atol=0)


def _ends_in_exact_sum(table: TextTable) -> bool:
    last = len(table.rows) - 1
    own, top = _numbers(table, [last])[0], _numbers(table, range(min(last, 200)))
    # The first rows settle nearly every table, and spare reading it all twice.
    if any((own < _statistic("max", top)) & (_statistic("min", top) >= 0)):
        return False
    sums = _statistic("sum", _numbers(table, range(last)))
    both = ~np.isnan(own + sums)
    return bool(both.sum() > 1 and np.allclose(own[both], sums[both], rtol=1e-9, atol=0))
