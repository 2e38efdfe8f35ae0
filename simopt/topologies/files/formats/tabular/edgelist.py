"""Edge lists and long tables: one link a row."""

import re
import unicodedata

from simopt.inputs import TextTable
from simopt.inputs.notation import is_number, quoted, split_quantity
from simopt.inputs.summaries import is_summary
from simopt.inputs.tables import is_header
from simopt.topologies.files.formats.tabular.doubts import check_unnamed_ends, check_untitled
from simopt.topologies.files.formats.tabular.pairs import list_pairs, set_direction
from simopt.topologies.files.formats.tabular.square import may_be_square
from simopt.topologies.files.listing import Listing
from simopt.topologies.names import words_of

_SOURCE = {"source", "src", "from", "origin", "sender", "start", "fromnode", "sourceid"}
_TARGET = {"target", "dst", "dest", "destination", "to", "receiver", "end", "tgt", "tonode"}
_NO_NODES = {"time", "date", "timestamp"}
ID_TITLE = re.compile(r"(?i)(?:(?:edge|link|row)[ _]?)?(?:id|idx|index)|Unnamed: 0")


def named_ends(titles: list[str], rows: list[list[str]]) -> tuple[int, int] | None:
    """The columns of a link's two ends, if `titles` is a header that names them."""
    sources = _titled(titles, _SOURCE)
    targets = [column for column in _titled(titles, _TARGET) if column not in sources[:1]]
    ends, stem = (*sources[:1], *targets[:1]), None
    if len(ends) < 2 or "start" in words_of(titles[ends[0]]):
        # "node1, node2" or "Site A, Site B", unless the nodes themselves are named that way.
        first = int(len(titles) > 2 and bool(ID_TITLE.fullmatch(titles[0])))
        pattern = r"(\D{2,40})[1a],\1[2b]|u,v" + "|a,b|i,j" * first
        if pair := re.fullmatch(pattern, ",".join(titles[first : first + 2]).lower()[:100]):
            ends, stem = (first, first + 1), pair[1]
        elif len(ends) < 2:
            return None
    source, target = ends
    names = {
        cell for row in rows for cell in (*row[source : source + 1], *row[target : target + 1])
    }
    if titles[source] in names or titles[target] in names:
        return None
    if stem and (not names or any(name.lower().startswith(stem) for name in names)):
        return (source, target) if is_header(titles[2:], [r[2:] for r in rows[:20]]) else None
    return source, target


def _titled(titles: list[str], end: set[str]) -> list[int]:
    """The columns that may hold this end, the likeliest first. "start" may well be a time."""
    words = {column: words_of(title) for column, title in enumerate(titles)}
    ranks = {
        column: (not {"start", "end"}.isdisjoint(own), "port" in own, len(own))
        for column, own in words.items()
        if end.intersection(own) and _NO_NODES.isdisjoint(own)
    }
    return sorted(ranks, key=ranks.__getitem__)


def _had_a_choice(titles: list[str], ends: tuple[int, int]) -> bool:
    """Whether other columns could be the ends, by their titles or by coming first."""
    if [titles[end].lower() for end in ends] == ["source", "target"]:
        return False
    rivals = {*_titled(titles, _SOURCE), *_titled(titles, _TARGET)} - set(ends)
    return bool(rivals) or (min(ends) > 1 and "start" in words_of(titles[ends[0]]))


def list_links(table: TextTable, listing: Listing) -> None:
    """List each row's link. Its ends are the columns named so, or else the first two."""
    rows, lines, titles = table.rows, table.lines, table.header
    ends = named_ends(titles, rows) if titles else named_ends(rows[0], rows[1:])
    if titles:
        listing.remarks += "\n" + " ".join(titles)
    elif ends or _has_other_header(rows):
        titles, rows, lines = rows[0], rows[1:], lines[1:]
        listing.remarks += "\n" + " ".join(titles)
    elif (commented := table.commented_header()) and (ends := named_ends(commented, rows)):
        titles = commented
    if not rows or (titles is None and _is_lone_header(rows)):
        raise listing.error(0, "has a header but no links")
    if titles and not ends and (_SOURCE | _TARGET).intersection(map(str.lower, titles)):
        raise listing.error(table.lines[0], 'the header needs both a "source" and a "target"')
    source, target = ends or (0, 1)
    has_header = titles is not None
    if titles is None:
        check_untitled(table, listing)
        titles = [f"column {column + 1}" for column in range(max(map(len, rows)))]
        listing.unnamed = "column 3" if len(titles) > 2 else None
    elif len(titles) == 3 and (third := titles[3 - source - target]).lower() != "weight":
        listing.unnamed = None if ID_TITLE.fullmatch(third) else third
    last = [cell for cell in rows[-1] if cell and not split_quantity(cell)]
    lacks_an_end = not all((rows[-1] + [""] * len(titles))[end] for end in (source, target))
    if len(rows) > 1 and lacks_an_end and len(last) == 1 and is_summary(last[0]):
        listing.notes.append(f"skipped line {lines[-1]}, {quoted(last[0])}, as a summary")
        rows, lines = rows[:-1], lines[:-1]
    for row, line in zip(rows, lines, strict=True):
        if len(row) <= max(source, target) or not row[source] or not row[target]:
            raise listing.error(line, "a link needs two nodes")
        if len(row) > len(titles) and any(row[len(titles) :]):
            raise listing.error(line, f"has {len(row)} cells, under a header of {len(titles)}")
    if not ends:
        check_unnamed_ends(rows, lines, listing)
        if may_be_square(table.rows):
            listing.notes.append(
                "took each row for a link; if it is a square table, name its rows and its columns"
            )
    if has_header and len(titles) > 2 and (not ends or _had_a_choice(titles, ends)):
        chosen = f"{quoted(titles[source])} and {quoted(titles[target])}"
        listing.notes.append(f"took {chosen} for the ends")
    sources, targets = [row[source] for row in rows], [row[target] for row in rows]
    if has_header:
        sources, targets = _in_one_spelling(sources, targets, listing)
    list_pairs(sources, targets, lines, listing)
    for column, title in enumerate(titles):
        if column not in (source, target):
            title = title if title and title not in listing.columns else f"column {column + 1}"
            listing.columns[title] = {i: r[column] for i, r in enumerate(rows) if column < len(r)}
    set_direction(listing, table.comments + table.titles)


def _has_other_header(rows: list[list[str]]) -> bool:
    """Whether the first row has words over numbers, and names no node of the rows below."""
    top = rows[0]
    if any(map(is_number, top)) or not is_header(top, rows[1:21]):
        return False
    return not any(cell in top[:2] for row in rows[1:] for cell in row[:2])


def _is_lone_header(rows: list[list[str]]) -> bool:
    return len(rows) == 1 and len(rows[0]) > 2 and not any(map(split_quantity, rows[0]))


def _in_one_spelling(
    sources: list[str], targets: list[str], listing: Listing
) -> tuple[list[str], list[str]]:
    """In a spreadsheet, "OSLO" is "Oslo". Short names and codes such as "a" or "x1" stay apart."""
    first: dict[str, str] = {}
    respelt = {}
    for name in dict.fromkeys(sources + targets):
        if len(name) > 2 and name.replace(" ", "").isalpha():
            key = unicodedata.normalize("NFKC", name).casefold()
            if first.setdefault(key, name) != name:
                respelt[name] = first[key]
    listing.notes += [f"took {quoted(a)} for {quoted(b)}" for a, b in list(respelt.items())[:5]]
    return [respelt.get(n, n) for n in sources], [respelt.get(n, n) for n in targets]
