"""The rows of totals and averages that spreadsheets have below their data."""

import contextlib
import math
import re
from dataclasses import replace

from simopt.errors import InputError
from simopt.inputs.notation import is_number, quoted
from simopt.inputs.tables import TextTable

_LABELS = {
    "sum": re.compile(r"(?:grand|sub)?totals?|sum|summe|gesamt|somme|totale|totaal"),
    "mean": re.compile(r"average|avg|mean|mittelwert|moyenne"),
}
_MOST_ROWS = 5


def summary_kind(label: str) -> str | None:
    """Whether a spreadsheet would put this label beside a "sum" or a "mean"."""
    word = re.sub(r"[\s_:-]+", "", label.lower())
    return next((kind for kind, words in _LABELS.items() if words.fullmatch(word)), None)


def without_summary_rows(table: TextTable) -> TextTable:
    """The table without the last rows whose label and numbers both say that they sum it up."""
    count = len(table.rows)
    end = count
    while end > max(count - _MOST_ROWS, 2) and _label(table, end - 1):
        end -= 1
    kept, notes = list(range(end)), list(table.notes)
    for row in range(end, count):
        label, line = _label(table, row), table.lines[row]
        if _sums_up(table, row, end, summary_kind(label)):
            notes.append(f"line {line}, {quoted(label)}, was left out as a summary")
        else:
            notes.append(f"line {line}, {quoted(label)}, was kept as data: it sums up no column")
            kept.append(row)
    if end == count > 3 and _is_exact_sum(table):
        notes.append(f"line {table.lines[-1]} was kept as data, though it is the sum of the others")
    rows, lines = [table.rows[row] for row in kept], [table.lines[row] for row in kept]
    return replace(table, rows=rows, lines=lines, notes=notes)


def _label(table: TextTable, row: int) -> str:
    """A word such as "Total", unless the column uses it for a category as well."""
    for column, cell in enumerate(table.rows[row]):
        if summary_kind(cell) and sum(r[column].lower() == cell.lower() for r in table.rows) == 1:
            return cell
    return ""


def _columns(table: TextTable, row: int, end: int) -> list[tuple[float, list[float]]]:
    """Each number in `row`, with those of its column above `end`."""
    found = []
    for column, cell in enumerate(table.rows[row]):
        above = (r for r in range(end) if is_number(table.rows[r][column]))
        with contextlib.suppress(InputError):
            if is_number(cell) and (numbers := [table.number(r, column) for r in above]):
                found.append((table.number(row, column), numbers))
    return found


def _sums_up(table: TextTable, row: int, end: int, kind: str | None) -> bool:
    """A total may be stale or hold means, so it is enough that it outgrows a column."""
    columns = _columns(table, row, end)
    return not columns or any(
        math.isclose(own, sum(above) / len(above), rel_tol=0.02)
        or (kind == "sum" and (own > max(above) or math.isclose(own, sum(above), rel_tol=0.02)))
        for own, above in columns
    )


def _is_exact_sum(table: TextTable) -> bool:
    last = len(table.rows) - 1
    # The first rows settle nearly every table, and spare reading it all twice.
    if any(own < max(top) for own, top in _columns(table, last, min(last, 200)) if min(top) >= 0):
        return False
    columns = _columns(table, last, last)
    return len(columns) > 1 and all(math.isclose(own, sum(above)) for own, above in columns)
