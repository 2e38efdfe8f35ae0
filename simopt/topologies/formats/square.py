"""Square tables: a row for each sender, a column for each receiver."""

import re
import unicodedata
from dataclasses import dataclass, replace

from simopt.errors import InputError
from simopt.textfiles import TextTable
from simopt.textfiles.notation import MISSING, is_number, quoted, split_quantity
from simopt.topologies.listing import Listing, counted

_NO_LINK = MISSING | {"x", "inf", "infinity", "∞"}
_ZERO = re.compile(r"[-+]?[0.,]+(?:[eE][-+]?\d+)?")
_SUMMARIES = {"total", "grandtotal", "sum", "average", "mean"}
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
    if _are_values(beside):
        cornerless = max(map(len, body)) == len(top) + 1 and bool(top[0])
        corner, receivers = ("", top) if cornerless else (top[0], top[1:])
        known = set(map(_key, names))
        shared = len(known & set(map(_key, receivers)))
        if cornerless:
            labelled = shared == len(top) > 1 and len(body) == len(top)
        else:
            titled = not split_quantity(corner) and corner[:1] != "#" and _key(corner) not in known
            labelled = titled and shared >= max(2, len(receivers) / 3)
            labelled = labelled if corner else _are_names(table)
        if labelled:
            return Square(names, receivers, beside, lines[1:], lines[0], corner)
    is_header = len(top) == len(body) and (len(top) > 3 or not any(map(is_number, top)))
    if is_header and _is_square(body) and _has_empty_diagonal(body):
        return Square(top, top, body, lines[1:], lines[0])
    beside = [row[1:] for row in rows]
    if not is_number(top[0]) and _is_square(beside) and _has_empty_diagonal(beside):
        return Square([top[0], *names], [top[0], *names], beside, lines)
    # Three links with a weight each are as wide as they are long, so a small square needs proof.
    if _is_square(rows) and (len(rows) > 5 or _has_empty_diagonal(rows) or has_fractions(rows)):
        ids = [str(index) for index in range(len(rows))]
        return Square(ids, ids, rows, lines)
    return None


def _are_names(table: TextTable) -> bool:
    """Whether the cells beside and below an empty corner are names rather than values."""
    across, down = table.rows[0][1:], [row[0] for row in table.rows[1:]]
    if not _are_values([across, down]):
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
        len(own) - (bool(own) and _key(own[-1]) in _SUMMARIES and len(own) > 2)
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


def list_square(square: Square, listing: Listing) -> None:
    """List a link for each cell off the diagonal that holds a number above 0."""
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
            shown = ", ".join(map(quoted, alone[:3])) + (", ..." if len(alone) > 3 else "")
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
            elif (parts := split_quantity(cell)) is None:
                raise listing.error(line, f"{quoted(cell)} under {quoted(receiver)} is no number")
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
    if len(set(map(_key, names))) < len(set(names)):
        spellings.update({name: name for name in names})
    seen: dict[str, None] = {}
    for name, line in zip(names, lines, strict=True):
        if not name:
            raise listing.error(line, f"a {kind} has no name")
        spelling = spellings.get(name) or spellings.setdefault(_key(name), name)
        if spelling in seen:
            raise listing.error(line, f"two {kind}s are named {quoted(name)}")
        seen[spelling] = None
    return list(seen)


def _key(name: str) -> str:
    return re.sub(r"[\s_-]+", "", unicodedata.normalize("NFKC", name).casefold())


def _are_values(rows: list[list[str]]) -> bool:
    """Whether nearly all cells are numbers or empty; a stray one is then named as an error."""
    cells = [cell for row in rows[:50] for cell in row[:50]]
    strays = sum(cell.lower() not in _NO_LINK and not split_quantity(cell) for cell in cells)
    return bool(cells) and strays <= len(cells) / 4


def _is_square(rows: list[list[str]]) -> bool:
    return len(rows) > 1 and all(len(row) == len(rows) for row in rows) and _are_values(rows)


def _has_empty_diagonal(rows: list[list[str]]) -> bool:
    diagonal = (row[index] for index, row in enumerate(rows))
    return all(
        cell.lower() in _NO_LINK or _ZERO.fullmatch((split_quantity(cell) or ("?",))[0])
        for cell in diagonal
    )


def has_fractions(rows: list[list[str]]) -> bool:
    """Whether the first two columns hold a number that cannot be a node's id."""
    cells = (cell for row in rows for cell in row[:2] if "e+" not in cell)
    return any(re.search(r"^\d*[.,]\d*[1-9]\d*$|^\d+ ?[mµu]s$", cell) for cell in cells)
