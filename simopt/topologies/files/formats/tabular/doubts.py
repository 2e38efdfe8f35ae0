"""Nearly any text has two words a line. These checks tell a list of links from the rest."""

import re

from simopt.inputs import TextTable
from simopt.inputs.delimiters import SPACES
from simopt.inputs.notation import MISSING, is_number, quoted, split_quantity
from simopt.inputs.tables import usual_width
from simopt.topologies.files.formats.records import are_counts
from simopt.topologies.files.formats.tabular.square import has_fractions
from simopt.topologies.files.listing import Listing

_MOST_UNTITLED_COLUMNS = 5
_PUNCTUATION = re.compile(r"[-<>=:|{}\[\]→↔]+")
_UNCLOSED = re.compile(r"(?:[(\[{]|\w+\(\{)[^)\]}]*")


def check_untitled(table: TextTable, listing: Listing) -> None:
    """Without a header, refuse the shapes that would be misread, and note the doubtful ones."""
    rows, width = table.rows, usual_width(table.rows)
    for row, line in zip(rows, table.lines, strict=True):
        if len(row) > _MOST_UNTITLED_COLUMNS and len(row) != width and are_counts(row):
            raise listing.error(
                line,
                f"has {len(row)} numbers where most rows have {width}, so this is no table or "
                "list of links; a METIS file must hold what its first line counts, and the "
                "name of an adjacency list should end in .adjlist",
            )
    if width > _MOST_UNTITLED_COLUMNS or (width > 2 and has_fractions(rows[:100])):
        odd = (n for n, row in zip(table.lines, rows, strict=True) if len(row) != width)
        if line := next(odd, 0):
            raise listing.error(line, f"does not have {width} cells, as most rows do")
        raise listing.error(
            table.lines[0],
            f"{len(rows):,} rows of {width:,} cells are not a square table; "
            'as a list of links they need a header with "source" and "target"',
        )
    if table.delimiter == SPACES:
        _check_words(table, listing)
    if _could_list_neighbours(rows):
        listing.notes.append(
            "took each line for one link; if it lists a node and all its neighbours, "
            "end the file's name in .adjlist"
        )
    top = rows[0][:2]
    apart = len(rows) > 2 and not any(cell in top for row in rows[1:] for cell in row[:2])
    if apart and not any(map(split_quantity, rows[0])) and _links_meet(rows[1:]):
        listing.notes.append(
            f"took line {table.lines[0]} for a link, though no other meets it; if it is a header, "
            'title the ends "source" and "target"'
        )


def check_unnamed_ends(rows: list[list[str]], lines: list[int], listing: Listing) -> None:
    """Refuse first two columns that hold no nodes, but punctuation, fragments or measurements."""
    names = {cell for row in rows for cell in row[:2]}
    wrong = dict.fromkeys(filter(_PUNCTUATION.fullmatch, names), "write a link as its two nodes")
    wrong |= dict.fromkeys(filter(_UNCLOSED.fullmatch, names), "quote names in brackets")
    for row, line in zip(rows, lines, strict=True) if wrong else ():
        for cell in filter(wrong.__contains__, row[:2]):
            raise listing.error(line, f"{quoted(cell)} is no node; {wrong[cell]}")
    if len(rows) > 2 and has_fractions(rows[:100]) and not _links_meet(rows):
        raise listing.error(
            lines[0],
            "is no list of links: its first two columns hold fractions, and no node twice",
        )


def _check_words(table: TextTable, listing: Listing) -> None:
    """Where spaces set off the cells, a name that holds one falls apart."""
    for row, line in zip(table.rows, table.lines, strict=True):
        if len(row) > 2 and not split_quantity(row[2]) and row[2].lower() not in MISSING:
            raise listing.error(
                line,
                f"expected two nodes and a number, not {quoted(' '.join(row))}; "
                "quote names that hold spaces, or add a header",
            )
    longer = [row for row in table.rows if len(row) > 2]
    if not longer or is_number(longer[0][1]) or not are_counts([row[2] for row in longer]):
        return
    stems = {row[1] for row in longer}
    same = len({row[2] for row in longer}) == 1 and len(longer) > len(stems)
    recurs = same or len({(row[1], row[2]) for row in longer}) > len(stems)
    if recurs and stems.isdisjoint(row[0] for row in table.rows):
        name, number = longer[0][1:3]
        listing.notes.append(
            f"took {quoted(name)} for a node and {number} for a value; "
            f"if {quoted(f'{name} {number}')} is one name, put such names in quotes"
        )


def _could_list_neighbours(rows: list[list[str]]) -> bool:
    """Whether each row is of distinct whole numbers and begins with a new one."""
    heads, widths = {row[0] for row in rows}, set(map(len, rows))
    if max(widths) < 3 or len(heads) < len(rows):
        return False
    plain = all(are_counts(row) and len(set(row)) == len(row) for row in rows)
    return plain and (len(widths) > 1 or all(map(heads.issuperset, rows)))


def _links_meet(rows: list[list[str]]) -> bool:
    return len({cell for row in rows for cell in row[:2]}) < 2 * len(rows)
