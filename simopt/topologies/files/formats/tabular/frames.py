"""The row and column numbers that pandas writes, and which look like data."""

import re
from dataclasses import replace

from simopt.inputs import TextTable
from simopt.inputs.delimiters import SPACES
from simopt.inputs.notation import MISSING, is_number, split_quantity
from simopt.inputs.tables import IF_HEADER, IF_INDEX, counts_from, is_index_title
from simopt.topologies.files.formats.records import are_counts
from simopt.topologies.files.formats.tabular.edgelist import ID_TITLE, named_ends
from simopt.topologies.files.formats.tabular.square import (
    are_latencies,
    are_values,
    find_square,
    has_empty_diagonal,
    has_fractions,
    is_square,
)
from simopt.topologies.files.listing import Listing

_INDEX = "left out the first column, which numbers the rows"
_OF_A_LINK = re.compile(r"(?i)weight|latency|delay|rtt")


def without_pandas_labels(table: TextTable, listing: Listing) -> TextTable:
    """The table without them, where they can be nothing else. A doubt becomes a note."""
    top, body = table.rows[0], table.rows[1:]
    if not body or min(map(len, table.rows)) < 2:
        return table
    down = [row[0] for row in body]
    if len(top) > 2 and are_counts(down) and len(set(down)) == len(down):
        if is_index_title(top[0]):
            return _without_index(table, listing)
        rows = [row[1:] for row in table.rows]
        counting = top[0] in ("0", "1") and counts_from(int(top[0]) + 1, down)
        if counting and table.delimiter != SPACES and is_square(rows) and has_empty_diagonal(rows):
            return _named_square([top[0], *down], rows, table)
        if _is_index_of_links(table, listing):
            listing.notes.append(_INDEX)
            if are_counts(top[:1]):
                return replace(table, rows=rows)
            return replace(table, header=rows[0], rows=rows[1:], lines=table.lines[1:])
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
        diagonal = [row[int(n) : int(n) + 1] for n, row in zip(down, body, strict=True)]
        own = [cell * len(titles) for cell in diagonal if cell]
        if len(titles) > 2 and len(own) > 1 and not square and has_empty_diagonal(own):
            cause = f"looks like a square table, but has {len(body)} rows for {len(titles)} columns"
            raise listing.error(table.lines[0], cause)
    elif _are_links(titles, body, ends):
        rest = replace(rest, header=titles)
    else:
        listing.notes.append(f"took the first column for the names of sites; {IF_INDEX}")
        return table
    listing.notes.append(_INDEX)
    return rest


def _are_links(titles: list[str], body: list[list[str]], ends: list[str]) -> bool:
    """Whether these titles head links, and are not the names of sites."""
    if not are_values([ends]) or (len(titles) < 6 and _are_node_numbers(ends)):
        return True
    valued = any(map(_OF_A_LINK.match, titles[2:])) and not _OF_A_LINK.match(titles[0])
    return valued or named_ends(titles, body) is not None


def _is_index_of_links(table: TextTable, listing: Listing) -> bool:
    """Distinct whole numbers down the side may be the sources of links as well."""
    untitled = are_counts(table.rows[0][:1])
    rows = table.rows if untitled else table.rows[1:]
    if min(map(len, rows)) < 3 or not (untitled or ID_TITLE.fullmatch(table.rows[0][0])):
        return False
    down, sources, targets = ([row[column] for row in rows] for column in range(3))
    words = _are_words(sources + targets)
    if words and not set(sources).isdisjoint(targets):
        return True
    if not untitled or table.delimiter == SPACES:
        return False
    if words and counts_from(0, down):
        return True
    # A ring with weights counts up in two columns, and so does a tree whose root is 0.
    is_ring = counts_from(1, sources[:-1]) and targets[0] != "0"
    numbered = counts_from(0, down) and are_counts(sources + targets) and not is_ring
    if (words and len(set(targets)) == len(rows)) or (numbered and not find_square(table)):
        listing.notes.append(f"took the first column for nodes; {IF_INDEX}")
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
    doubtful = top[0] == "0" and table.lines[0] == 1 and not listed_again
    if doubtful and (table.delimiter != SPACES or _stands_apart(body)) and not find_square(table):
        listing.notes.append(f'took line 1 for a link from "0" to "1"; {IF_HEADER}')
    return table


def _stands_apart(body: list[list[str]]) -> bool:
    """Whether "0 1" is unlike these rows. Most lists set off by spaces begin with that link."""
    ends = [cell for row in body for cell in row[:2]]
    fractions = all("." in "".join(row[2:3]) for row in body)
    return fractions or ("0" not in ends and ends.count("1") != 1)


def _is_matrix(rows: list[list[str]]) -> bool:
    """Whether a square of values is one by design."""
    return are_latencies(rows) or (len(rows) > 3 and has_empty_diagonal(rows))


def _are_words(cells: list[str]) -> bool:
    return all(cell.lower() not in MISSING and not split_quantity(cell) for cell in cells)


def _are_node_numbers(cells: list[str]) -> bool:
    """Whether these are whole numbers from about 0 with few gaps, as latencies seldom are."""
    cells = [cell.removesuffix(".0") for cell in cells]
    numbers = set(map(int, cells)) if are_counts(cells) else set()
    return len(numbers) > 2 and min(numbers) < 2 and max(numbers) < 2 * len(numbers)
