"""Files that hold one list of numbers."""

import re
from pathlib import Path

from simopt.errors import InputError
from simopt.inputs.decoding import read_text
from simopt.inputs.delimiters import SPACES
from simopt.inputs.notation import MISSING, is_number, to_float
from simopt.inputs.tables import counts_from, split_table


def read_numbers(path: Path, notes: list[str] | None = None) -> list[float]:
    """The numbers in a file, row by row: one a line, or several, under an optional heading.

    A first line that could be a heading as well as numbers is read, and named in `notes`.
    """
    text = re.sub(r"[\[\]]", " ", read_text(path))
    table = split_table(text, str(path), SPACES if _is_column_of_decimal_commas(text) else None)
    rows = list(zip(table.lines, table.rows, strict=True))
    headed, has_corner = bool(table.titles), False
    while rows and _is_heading(rows[0][1]):
        rows, headed, has_corner = rows[1:], True, not rows[0][1][0]
    if has_corner or (headed and _has_row_numbers([row for _, row in rows])):
        rows = [(line, row[1:]) for line, row in rows]
    if len(rows) > 1 and not headed and rows[0][0] == 1 and counts_from(0, rows[0][1]):
        below = [cell for _, row in rows[1:] for cell in row]
        if len(rows[0][1]) > 2 and not any(map(str.isdigit, below)):
            rows = rows[1:]
        elif notes is not None:
            advice = "if it is pandas' header, save it with header=False"
            notes.append(f"{path.name}: took line 1 for data; {advice}.")
    numbers = []
    for line, row in rows:
        while row and not row[-1]:
            row.pop()
        try:
            numbers += [to_float(cell, table.decimal_mark) for cell in row]
        except InputError as cause:
            raise InputError(f"{path}: line {line}: {cause}") from None
    if not numbers:
        raise InputError(f"{path}: has no numbers")
    return numbers


def _is_column_of_decimal_commas(text: str) -> bool:
    lines = [line.strip() for line in text.split("\n") if re.match(r"\s*[-+−]?\d", line)]
    return len(lines) > 1 and all(is_number(line) and "." not in line for line in lines)


def _is_heading(row: list[str]) -> bool:
    """Words, or the empty corner that pandas writes. A mistyped number is not one."""
    first = row[0].lower()
    if not first:
        return all(cell == str(i) or not is_number(cell) for i, cell in enumerate(row[1:]))
    is_word = re.match(r"[^\W\d]", first) and first not in MISSING | {"inf", "infinity"}
    return bool(is_word) and not (len(row) > 1 and all(map(is_number, row[1:])))


def _has_row_numbers(rows: list[list[str]]) -> bool:
    if len(rows) < 2 or any(len(row) != 2 for row in rows):
        return False
    return any(counts_from(first, [row[0] for row in rows]) for first in (0, 1))
