"""The row and column numbers that pandas writes, and which look like data."""

from dataclasses import replace

from simopt.inputs import TextTable
from simopt.inputs.delimiters import SPACES
from simopt.inputs.notation import is_number
from simopt.inputs.tables import counts_from_zero
from simopt.topologies.files.formats.records import are_counts
from simopt.topologies.files.formats.tabular.square import (
    are_values,
    find_square,
    has_empty_diagonal,
    has_fractions,
    is_square,
)
from simopt.topologies.files.listing import Listing

_INDEX = "left out the first column, which numbers the rows"


def without_pandas_labels(table: TextTable, listing: Listing) -> TextTable:
    """The table without them, where they can be nothing else. A doubt becomes a note."""
    top, body = table.rows[0], table.rows[1:]
    if table.delimiter == SPACES or not body or min(map(len, table.rows)) < 2:
        return table
    down = [row[0] for row in body]
    if top[0] in ("", "Unnamed: 0") and are_counts(down) and len(set(down)) == len(down):
        return _without_index(table, listing) if len(top) > 2 else table
    if counts_from_zero(top):
        return _without_column_numbers(table, listing)
    ends = [row[1:3] for row in table.rows]
    if counts_from_zero([top[0], *down]) and all(len(e) == 2 and _are_words(e) for e in ends):
        listing.notes.append(_INDEX)
        return replace(table, rows=[row[1:] for row in table.rows])
    return table


def _without_index(table: TextTable, listing: Listing) -> TextTable:
    titles, *body = rows = [row[1:] for row in table.rows]
    ends = [cell for row in body for cell in row[:2]]
    rest = replace(table, rows=body, lines=table.lines[1:])
    if counts_from_zero(titles):
        if is_square(body):
            if len(body) < 4 and are_counts(ends) and not has_empty_diagonal(body):
                listing.notes.append(
                    "took it for a square table; if its rows are links, "
                    'title their ends "source" and "target"'
                )
            return table
        if not all(ends):
            return table
    elif any(map(is_number, titles)):
        return table
    elif is_square(body) and find_square(replace(table, rows=rows)):
        rest = replace(table, rows=rows)
    elif not are_values([ends]) or _are_node_numbers(ends):
        rest = replace(rest, header=titles)
    else:
        listing.notes.append(
            "took the numbers in its first column for sites; if they are pandas' index, "
            "save it with index=False"
        )
        return table
    listing.notes.append(_INDEX)
    return rest


def _without_column_numbers(table: TextTable, listing: Listing) -> TextTable:
    top, body = table.rows[0], table.rows[1:]
    is_frame = _are_words([cell for row in body for cell in row[:2]])
    if is_square(body) and len(body) == len(top):
        if len(top) > 3 and has_empty_diagonal(body):
            return table
        symmetric = len(top) > 2 and body == list(map(list, zip(*body, strict=True)))
        is_frame = len(top) > 5 or has_fractions(body) or (symmetric and has_empty_diagonal(body))
    if is_frame:
        listing.notes.append(f"skipped line {table.lines[0]}, which numbers the columns")
        return replace(table, rows=body, lines=table.lines[1:])
    # It makes no difference to a link that is listed again.
    if table.lines[0] == 1 and top not in body and top[::-1] not in body and not find_square(table):
        listing.notes.append(
            'took line 1 for a link from "0" to "1"; if it is pandas\' header, '
            "save it with header=False"
        )
    return table


def _are_words(cells: list[str]) -> bool:
    return all(cell and not is_number(cell) for cell in cells)


def _are_node_numbers(cells: list[str]) -> bool:
    """Whether these are whole numbers from about 0 with few gaps, as latencies seldom are."""
    cells = [cell.removesuffix(".0") for cell in cells]
    numbers = set(map(int, cells)) if are_counts(cells) else set()
    return bool(numbers) and min(numbers) < 2 and max(numbers) < 2 * len(numbers)
