"""The row and column numbers that pandas writes, and which look like data."""

from dataclasses import replace

from simopt.inputs import TextTable
from simopt.inputs.delimiters import SPACES
from simopt.inputs.notation import MISSING, is_number, split_quantity
from simopt.inputs.tables import counts_from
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
_IF_INDEX = "if it is pandas' index, save it with index=False"


def without_pandas_labels(table: TextTable, listing: Listing) -> TextTable:
    """The table without them, where they can be nothing else. A doubt becomes a note."""
    top, body = table.rows[0], table.rows[1:]
    if table.delimiter == SPACES or not body or min(map(len, table.rows)) < 2:
        return table
    down = [row[0] for row in body]
    if top[0] in ("", "Unnamed: 0") and are_counts(down) and len(set(down)) == len(down):
        return _without_index(table, listing) if len(top) > 2 else table
    if len(top) > 2 and (top[0] in ("0", "1")) and counts_from(int(top[0]) + 1, down):
        rows = [row[1:] for row in table.rows]
        if is_square(rows) and has_empty_diagonal(rows):
            return _named_square([top[0], *down], rows, table)
        if top[0] == "0" and _is_index_of_links(table, listing):
            return replace(table, rows=rows)
    if counts_from(0, top) or counts_from(1, top):
        return _without_column_numbers(table, listing)
    return table


def _without_index(table: TextTable, listing: Listing) -> TextTable:
    """Under an empty corner, numbers may be a square table's names as well."""
    titles, *body = [row[1:] for row in table.rows]
    ends = [cell for row in body for cell in row[:2]]
    rest = replace(table, rows=body, lines=table.lines[1:])
    down = [row[0] for row in table.rows[1:]]
    square = is_square(body) and len(body) == len(titles)
    if set(down) == set(titles) and are_values(body):
        if square and len(body) < 4 and are_counts(ends) and not has_empty_diagonal(body):
            listing.notes.append(
                'was read as a square table; if its rows are links, title their ends "source" '
                'and "target"'
            )
        return table
    if square and counts_from(0, down) and _is_matrix(body):
        rest = _named_square(titles, body, table)
    elif any(map(is_number, titles)):
        if not counts_from(0, titles) or not all(ends):
            return table
    elif not are_values([ends]) or (len(titles) < 6 and _are_node_numbers(ends)):
        rest = replace(rest, header=titles)
    else:
        listing.notes.append(f"took the first column for the names of sites; {_IF_INDEX}")
        return table
    listing.notes.append(_INDEX)
    return rest


def _is_index_of_links(table: TextTable, listing: Listing) -> bool:
    """Without a header, 0, 1, 2 down the side may be the sources of links as well."""
    ends = [cell for row in table.rows for cell in row[1:3]]
    if _are_words(ends):
        listing.notes.append(_INDEX)
        return True
    is_ring = counts_from(1, [row[1] for row in table.rows[:-1]])
    if are_counts(ends) and not is_ring and not find_square(table):
        listing.notes.append(f"took the first column for nodes; {_IF_INDEX}")
    return False


def _named_square(names: list[str], cells: list[list[str]], table: TextTable) -> TextTable:
    """The table of these last rows, with the names along both of its sides."""
    rows = [["site", *names], *([name, *row] for name, row in zip(names, cells, strict=True))]
    return replace(table, rows=rows, lines=[table.lines[0], *table.lines[-len(cells) :]])


def _without_column_numbers(table: TextTable, listing: Listing) -> TextTable:
    top, body = table.rows[0], table.rows[1:]
    square = is_square(body) and len(body) == len(top)
    if square and (len(top) > 5 or has_fractions(body) or (len(top) > 2 and _is_matrix(body))):
        return table if find_square(table) else _named_square(top, body, table)
    if top[0] == "0" and _are_words([cell for row in body for cell in row[:2]]):
        listing.notes.append(f"skipped line {table.lines[0]}, which numbers the columns")
        return replace(table, rows=body, lines=table.lines[1:])
    listed_again = top in body or top[::-1] in body
    if top[0] == "0" and table.lines[0] == 1 and not listed_again and not find_square(table):
        listing.notes.append(
            'took line 1 for a link from "0" to "1"; if it is pandas\' header, '
            "save it with header=False"
        )
    return table


def _is_matrix(rows: list[list[str]]) -> bool:
    """Whether a square of values is one by design. A few links seldom come out symmetric."""
    symmetric = rows == list(map(list, zip(*rows, strict=True)))
    return has_empty_diagonal(rows) and (symmetric or len(rows) > 3 or has_fractions(rows))


def _are_words(cells: list[str]) -> bool:
    return all(cell.lower() not in MISSING and not split_quantity(cell) for cell in cells)


def _are_node_numbers(cells: list[str]) -> bool:
    """Whether these are whole numbers from about 0 with few gaps, as latencies seldom are."""
    cells = [cell.removesuffix(".0") for cell in cells]
    numbers = set(map(int, cells)) if are_counts(cells) else set()
    return len(numbers) > 2 and min(numbers) < 2 and max(numbers) < 2 * len(numbers)
