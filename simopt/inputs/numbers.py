"""Files that hold one list of numbers."""

import re
from pathlib import Path

from simopt.errors import InputError
from simopt.inputs.decoding import read_text, tidy
from simopt.inputs.delimiters import SPACES
from simopt.inputs.notation import MISSING, is_number, to_float
from simopt.inputs.tables import IF_HEADER, IF_INDEX, counts_from, split_table

_TITLES_WITH_A_COMMA = re.compile(r"(?m)^(?:[^\W\d]\w*)?,(?:0\s*$|[^\W\d])")


def read_numbers(path: Path, notes: list[str] | None = None) -> list[float]:
    """The numbers in a file, row by row: one a line, or several, under an optional heading.

    What could be read in another way is named in `notes`.
    """
    text = re.sub(r"[\[\]]", " ", tidy(read_text(path)))
    table = split_table(text, str(path), SPACES if _is_column_of_decimal_commas(text) else None)
    rows = list(zip(table.lines, table.rows, strict=True))
    headed, has_corner, doubts = bool(table.titles), False, []
    while rows and _is_heading(rows[0][1]):
        rows, headed, has_corner = rows[1:], True, not rows[0][1][0]
    if has_corner or (headed and _has_row_numbers([row for _, row in rows])):
        rows = [(line, row[1:]) for line, row in rows]
    elif len(rows) > 1 and _has_row_numbers([",".join(row).split(",") for _, row in rows], (0,)):
        doubts.append(f"took the 0, 1, ... that begin its lines for data; {IF_INDEX}")
    if len(rows) > 1 and not headed and rows[0][0] == 1 and counts_from(0, rows[0][1]):
        below = [cell for _, row in rows[1:] for cell in row]
        if len(rows[0][1]) > 2 and not any(map(str.isdigit, below)):
            rows = rows[1:]
        else:
            doubts.append(f"took line 1 for data; {IF_HEADER}")
    if rows and all(len(row) == 1 for _, row in rows):
        lines = list(enumerate(text.split("\n")[: rows[-1][0]], 1))
        blanks = [line for line, content in lines[rows[0][0] :] if not content.strip(" \t,;")]
        if 0 < len(blanks) < len(rows) - 1:
            doubts.append(f"skipped line {blanks[0]}, which is empty, so later numbers moved up")
        start = max((line for line in table.lines if line < rows[0][0]), default=0)
        rows += [(line, [""]) for line, content in lines[start:] if content == '""']
    numbers = []
    for line, row in rows:
        while len(row) > 1 and not row[-1]:
            row.pop()
        try:
            numbers += [to_float(cell, table.decimal_mark) for cell in row or [""]]
        except InputError as cause:
            raise InputError(f"{path}: line {line}: {cause}") from None
    if not numbers:
        raise InputError(f"{path}: has no numbers")
    if notes is not None:
        notes += [f"{path.name}: {doubt}." for doubt in doubts]
    return numbers


def _is_column_of_decimal_commas(text: str) -> bool:
    lines = [line.strip() for line in text.split("\n") if re.match(r"\s*[-+−]?\d", line)]
    single = all(is_number(line) and "." not in line and line.count(",") < 2 for line in lines)
    return len(lines) > 1 and single and not _TITLES_WITH_A_COMMA.search(text)


def _is_heading(row: list[str]) -> bool:
    """Words, or the empty corner that pandas writes. A mistyped number is not one."""
    first = row[0].lower()
    if not first:
        return all(cell == str(i) or not is_number(cell) for i, cell in enumerate(row[1:]))
    is_word = re.match(r"[^\W\d]", first) and first not in MISSING | {"inf", "infinity"}
    return bool(is_word) and not (len(row) > 1 and all(map(is_number, row[1:])))


def _has_row_numbers(rows: list[list[str]], firsts: tuple[int, ...] = (0, 1)) -> bool:
    if len(rows) < 2 or any(len(row) != 2 for row in rows):
        return False
    return any(counts_from(first, [row[0] for row in rows]) for first in firsts)
