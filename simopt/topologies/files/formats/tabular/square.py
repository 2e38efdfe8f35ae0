"""Square tables: a row for each sender, a column for each receiver."""

import contextlib
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from simopt.errors import InputError
from simopt.inputs import TextTable
from simopt.inputs.notation import MISSING, is_number, quoted, split_quantity, to_float
from simopt.inputs.summaries import is_summary
from simopt.topologies.files.listing import Listing, counted
from simopt.topologies.names import bare_name, some_names

_NO_LINK = MISSING | {"x", "inf", "infinity", "∞"}
_ZERO = re.compile(r"[-+]?[0.,]+(?:[eE][-+]?\d+)?")
_DATE = re.compile(r"\d\d?[./-] ?(?:(?!sec|min)[^\W\d]{3,4}|\d\d?[./-]\d{2,4})|[^\W\d]{3}[ -]\d\d")
_CELLS = "table"


@dataclass
class Square:
    """A table's cells, apart from the names of its rows and columns."""

    senders: list[str]
    receivers: list[str]
    cells: list[list[str]]
    lines: list[int]
    header_line: int = 0
    corner: str = ""


def find_square(table: TextTable) -> Square | None:
    """The table as a square one, if its names or its diagonal show that it is."""
    rows, lines = table.rows, table.lines
    top, body = rows[0], rows[1:]
    if not body:
        return None
    names, beside = [row[0] for row in body], [row[1:] for row in body]
    if are_values(beside):
        known = set(map(bare_name, names))
        cornerless = max(map(len, body)) == len(top) + 1 and bool(top[0])
        cornerless = cornerless and bare_name(top[0]) in known
        corner, receivers = ("", top) if cornerless else (top[0], top[1:])
        shared = sum(bare_name(name) in known for name in set(receivers))
        if cornerless:
            labelled = shared == len(top) > 1 and len(body) == len(top)
        else:
            titled = (
                not split_quantity(corner) and corner[:1] != "#" and bare_name(corner) not in known
            )
            labelled = titled and shared >= max(2, len(receivers) / 3)
            labelled = labelled if corner else _are_names(table)
        if labelled:
            return Square(names, receivers, beside, lines[1:], lines[0], corner)
    is_header = len(top) == len(body) and (len(top) > 3 or not any(map(is_number, top)))
    if is_header and is_square(body) and (has_empty_diagonal(body) or are_latencies(body)):
        return Square(top, top, body, lines[1:], lines[0])
    beside = [row[1:] for row in rows]
    if (
        not is_number(top[0])
        and is_square(beside)
        and (has_empty_diagonal(beside) or are_latencies(beside))
    ):
        return Square([top[0], *names], [top[0], *names], beside, lines)
    # Three links with a weight each are as wide as they are long, so a small square needs proof.
    if len(rows) > 2 and all(len(row) == length for length, row in enumerate(rows, 1)):
        proven = are_values(rows) and has_empty_diagonal(rows)
    else:
        proven = is_square(rows) and (
            has_empty_diagonal(rows)
            or _are_no_links(rows)
            or (len(rows) > 3 and are_latencies(rows))
        )
    if proven:
        ids = [str(index) for index in range(len(rows))]
        return Square(ids, ids, rows, lines)
    return None


def _are_names(table: TextTable) -> bool:
    """Whether the cells beside and below an empty corner are names rather than values."""
    across, down = table.rows[0][1:], [row[0] for row in table.rows[1:]]
    if not are_values([across, down]):
        return True
    if not all(map(str.isdigit, down)) or len(set(down)) < len(down) or set(down) != set(across):
        return False
    counting = any(down == [str(first + i) for i in range(len(down))] for first in (0, 1))
    if counting or any(row[i] for i, row in enumerate(table.rows) if i < len(row)):
        return True
    raise InputError(
        f"{table.name}: line {table.lines[0]}: these numbers could be names or latencies; "
        'write "site" in the first cell if they are names, or else 0'
    )


def _without_summaries(square: Square) -> Square:
    """The table without a spreadsheet's last row or column of totals."""
    senders, receivers = square.senders, square.receivers
    rows, columns = (
        len(own) - (bool(own) and is_summary(own[-1]) and len(own) > 2)
        for own in (senders, receivers)
    )
    if (rows, columns) == (len(senders), len(receivers)):
        return square
    cells = [row[:columns] for row in square.cells[:rows]]
    return replace(
        square,
        senders=senders[:rows],
        receivers=receivers[:columns],
        cells=cells,
        lines=square.lines[:rows],
    )


def _without_remarks(square: Square, notes: list[str]) -> Square:
    """The table without rows and columns that hold no number and name no site of the other side.

    These are a spreadsheet's spacers, subheadings, footnotes and columns of comments.
    """
    width = max(len(square.receivers), *map(len, square.cells))
    receivers = square.receivers + [""] * (width - len(square.receivers))
    cells = [row + [""] * (width - len(row)) for row in square.cells]

    def kept(names: list[str], others: list[str], lines: Iterable[Sequence[str]]) -> list[bool]:
        sites = set(map(bare_name, filter(None, others)))
        pairs = zip(names, lines, strict=True)
        return [bare_name(name) in sites or any(map(split_quantity, line)) for name, line in pairs]

    rows = kept(square.senders, receivers, cells)
    columns = kept(receivers, square.senders, zip(*cells, strict=True))
    if all(rows) and all(columns):
        return square
    for names, keep, kind in ((square.senders, rows, "row"), (receivers, columns, "column")):
        if skipped := [name for name, stays in zip(names, keep, strict=True) if name and not stays]:
            notes.append(
                f"skipped {counted(len(skipped), kind)} of no numbers: {some_names(skipped)}"
            )
    return replace(
        square,
        senders=list(compress(square.senders, rows)),
        receivers=list(compress(square.receivers, columns)),
        cells=[list(compress(row, columns)) for row in compress(cells, rows)],
        lines=list(compress(square.lines, rows)),
    )


def list_square(square: Square, listing: Listing) -> None:
    """List a link for each cell off the diagonal that holds a number above 0."""
    square = _without_remarks(square, listing.notes)
    if (trimmed := _without_summaries(square)) is not square:
        listing.notes.append("skipped its totals or averages")
    square, spellings = trimmed, dict[str, str]()
    senders = _names(square.senders, square.lines, "row", spellings, listing)
    header_lines = [square.header_line] * len(square.receivers)
    receivers = _names(square.receivers, header_lines, "column", spellings, listing)
    for name in senders + receivers:
        listing.node(name)
    for own, other, kind in ((senders, receivers, "row"), (receivers, senders, "column")):
        if alone := sorted(set(own) - set(other)):
            shown = some_names(alone)
            listing.notes.append(f"{counted(len(alone), 'site')} with only a {kind}: {shown}")
    empty = unmeasured = 0
    for sender, row, line in zip(senders, square.cells, square.lines, strict=True):
        if any(row[len(receivers) :]):
            raise listing.error(line, f"has {len(row)} values for {len(receivers)} columns")
        empty += max(len(receivers) - len(row), 0)
        for receiver, cell in zip(receivers, row, strict=False):
            if sender == receiver:
                continue
            if cell.lower() in _NO_LINK:
                empty += 1
            elif (parts := split_quantity(cell)) is None or _DATE.fullmatch(cell):
                advice = "write one, or leave the cell empty for no link"
                if _DATE.fullmatch(cell):
                    advice = "did the spreadsheet turn it into a date?"
                cause = f"{quoted(cell)} under {quoted(receiver)} is no number; {advice}"
                raise listing.error(line, cause)
            elif _ZERO.fullmatch(parts[0]) or re.fullmatch(r"-1(?:[.,]0*)?", parts[0]):
                unmeasured += 1
            else:
                listing.link(sender, receiver, True, [(_CELLS, cell)], line)
    listing.remarks += f"\n{square.corner}"
    _interpret(listing, empty, unmeasured)


def _interpret(listing: Listing, empty: int, unmeasured: int) -> None:
    cells = listing.columns.get(_CELLS, {})
    values = dict(
        zip(zip(listing.sources, listing.targets, strict=True), cells.values(), strict=True)
    )
    triangular = all(a < b for a, b in values) or all(a > b for a, b in values)
    if triangular or all(values.get((b, a)) == value for (a, b), value in values.items()):
        listing.one_way = [False] * len(values)
        listing.direction_assumed = True
    if triangular and values:
        listing.direction_note = "fills one triangle, so each value was taken for both directions"
        empty, unmeasured = 0, 0
    if all(re.fullmatch(r"1(?:[.,]0*)?(?:e\+00)?", cell) for cell in cells.values()):
        listing.unnamed = _CELLS if cells else None
        return
    listing.presumed = _CELLS
    if empty:
        listing.notes.append(f"took {counted(empty, 'empty cell')} as no link")
    if unmeasured:
        listing.notes.append(f"took {counted(unmeasured, 'cell')} of 0 or -1 as no link")


def _names(
    names: list[str], lines: list[int], kind: str, spellings: dict[str, str], listing: Listing
) -> list[str]:
    """The names as first spelt, so that the row "East US" meets the column "eastus"."""
    if len(set(map(bare_name, names))) < len(set(names)):
        spellings.update({name: name for name in names})
    seen: dict[str, None] = {}
    for name, line in zip(names, lines, strict=True):
        if not name:
            raise listing.error(line, f"a {kind} has no name")
        spelling = spellings.get(name) or spellings.setdefault(bare_name(name), name)
        if spelling in seen:
            raise listing.error(line, f"two {kind}s are named {quoted(name)}")
        seen[spelling] = None
    return list(seen)


def are_values(rows: list[list[str]]) -> bool:
    """Whether nearly all cells are numbers or empty; a stray one is then named as an error."""
    cells = [cell for row in rows[:50] for cell in row[:50]]
    strays = sum(cell.lower() not in _NO_LINK and not split_quantity(cell) for cell in cells)
    return bool(cells) and strays <= len(cells) / 4


def is_square(rows: list[list[str]]) -> bool:
    """Whether these are values, as many in each row as there are rows."""
    return len(rows) > 1 and all(len(row) == len(rows) for row in rows) and are_values(rows)


def has_empty_diagonal(rows: list[list[str]]) -> bool:
    """Whether each site has 0 or nothing in its own column."""
    diagonal = (row[index] for index, row in enumerate(rows))
    return all(
        cell.lower() in _NO_LINK or _ZERO.fullmatch((split_quantity(cell) or ("?",))[0])
        for cell in diagonal
    )


def are_latencies(rows: list[list[str]]) -> bool:
    """Whether a square of values has two of the three marks of a table of latencies.

    Its diagonal is the least; each pair is about the same both ways; its rows could not be links.
    """
    cells = _magnitudes(rows)
    mirrored = np.allclose(cells, cells.T, rtol=0.1)
    no_links = _are_no_links(rows) or not all(cell for row in rows for cell in row[:2])
    marks = _has_least_diagonal(cells) + mirrored + no_links
    return marks > 1 and (len(rows) > 2 or has_empty_diagonal(rows))


def may_be_square(rows: list[list[str]]) -> bool:
    """Whether these hold a square of values with the least on its diagonal, names aside."""
    if not 2 < len(rows) < 7:
        return False
    parts = (rows, rows[1:], [row[1:] for row in rows])
    squares = (part for part in parts if len(part) > 2 and is_square(part))
    return any(_has_least_diagonal(_magnitudes(square)) for square in squares)


def _magnitudes(rows: list[list[str]]) -> np.ndarray:
    """The top left of a square, with 0 for each cell that is no number."""
    cells = np.zeros((min(len(rows), 50),) * 2)
    for row, column in np.ndindex(cells.shape):
        with contextlib.suppress(InputError):
            number = (split_quantity(rows[row][column]) or ("0",))[0]
            cells[row, column] = to_float(number, "," if "," in number else ".")
    return cells.clip(0)


def _has_least_diagonal(cells: np.ndarray) -> bool:
    others = cells[~np.eye(len(cells), dtype=bool)]
    least = others.min() if cells.diagonal().any() else 1
    return bool(cells.diagonal().max() < least)


def _are_no_links(rows: list[list[str]]) -> bool:
    return len(rows) > 5 or has_fractions(rows)


def has_fractions(rows: list[list[str]]) -> bool:
    """Whether the first two columns hold a number that cannot be a node's id."""
    cells = (cell for row in rows for cell in row[:2] if "e+" not in cell)
    return any(re.search(r"^\d*[.,]\d*[1-9]\d*$|^\d+ ?[mµu]s$", cell) for cell in cells)
