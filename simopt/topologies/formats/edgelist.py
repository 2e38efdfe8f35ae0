"""Edge lists and long tables: one link a row."""

import ast
import re
import warnings
from collections.abc import Iterable

from simopt.textfiles import TextTable
from simopt.textfiles.delimiters import SPACES
from simopt.textfiles.notation import MISSING, is_number, quoted, split_quantity
from simopt.textfiles.tables import is_header, usual_width
from simopt.topologies.listing import Listing
from simopt.topologies.titles import words_of

_SOURCE = {"source", "src", "from", "origin", "sender", "start", "fromnode", "sourceid"}
_TARGET = {"target", "dst", "dest", "destination", "to", "receiver", "end", "tgt", "tonode"}
_WITH_DICT = re.compile(r"\s*(\S+?)[\s,;]+([^\s,;]+)[\s,;]+(\{.*\})\s*")
_MOST_UNTITLED_COLUMNS = 5


def named_ends(titles: list[str], rows: list[list[str]]) -> tuple[int, int] | None:
    """The columns of a link's two ends, if `titles` is a header that names them."""
    words = [words_of(title) for title in titles]
    by_length = sorted(range(len(words)), key=lambda column: len(words[column]))
    source = next((c for c in by_length if _SOURCE.intersection(words[c])), None)
    target = next((c for c in by_length if _TARGET.intersection(words[c]) and c != source), None)
    stem = None
    if source is None or target is None:
        # "node1, node2" or "Site A, Site B", unless the nodes themselves are named that way.
        pair = re.fullmatch(r"(\D{2,40})[1a],\1[2b]|()u,v", ",".join(titles[:2]).lower()[:100])
        if pair is None:
            return None
        source, target, stem = 0, 1, pair[1]
    names = {
        cell for row in rows for cell in (*row[source : source + 1], *row[target : target + 1])
    }
    if titles[source] in names or titles[target] in names:
        return None
    if stem and (not names or any(name.lower().startswith(stem) for name in names)):
        return (source, target) if is_header(titles[2:], [r[2:] for r in rows[:20]]) else None
    return source, target


def list_links(table: TextTable, listing: Listing) -> None:
    """List each row's link. Its ends are the columns named so, or else the first two."""
    rows, lines, titles = table.rows, table.lines, None
    ends = named_ends(rows[0], rows[1:])
    if ends or _has_other_header(rows):
        titles, rows, lines = rows[0], rows[1:], lines[1:]
        listing.remarks += "\n" + " ".join(titles)
    elif (commented := table.commented_header()) and (ends := named_ends(commented, rows)):
        titles = commented
    if not rows:
        raise listing.error(0, "has a header but no links")
    source, target = ends or (0, 1)
    if titles is None:
        _check_untitled(table, listing)
        titles = [f"column {column + 1}" for column in range(max(map(len, rows)))]
        listing.unnamed = "column 3" if len(titles) > 2 else None
    elif len(titles) == 3 and titles[3 - source - target].lower() != "weight":
        listing.unnamed = titles[3 - source - target]
    for row, line in zip(rows, lines, strict=True):
        if len(row) <= max(source, target) or not row[source] or not row[target]:
            raise listing.error(line, "a link needs two nodes")
        if len(row) > len(titles) and any(row[len(titles) :]):
            raise listing.error(line, f"has {len(row)} cells, under a header of {len(titles)}")
    _list_pairs([row[source] for row in rows], [row[target] for row in rows], lines, listing)
    for column, title in enumerate(titles):
        if column not in (source, target):
            title = title if title and title not in listing.columns else f"column {column + 1}"
            listing.columns[title] = {i: r[column] for i, r in enumerate(rows) if column < len(r)}
    _set_direction(listing, table.comments + table.titles)


def has_attribute_dicts(text: str) -> bool:
    """Whether lines look like `0 1 {'weight': 3}`, as `networkx.write_edgelist` writes them."""
    lines = (line for line in text[:10_000].split("\n") if line.strip() and line[0] != "#")
    return _WITH_DICT.fullmatch(next(lines, "")[:1000]) is not None


def list_links_with_dicts(text: str, listing: Listing) -> None:
    """List such lines. The dictionaries are parsed as literals, never run."""
    sources, targets, comments = [], [], []
    lines: list[int] = []
    for line, content in enumerate(text.split("\n"), 1):
        if content.startswith("#"):
            comments.append(content)
        elif content.strip():
            match = _WITH_DICT.fullmatch(content) if len(content) <= 1000 else None
            values = _literal(match[3]) if match else None
            if match is None or not isinstance(values, dict):
                raise listing.error(line, "expected two nodes and a dictionary of plain values")
            for title, value in values.items():
                listing.columns.setdefault(str(title), {})[len(lines)] = value
            sources.append(match[1])
            targets.append(match[2])
            lines.append(line)
    _list_pairs(sources, targets, lines, listing)
    _set_direction(listing, comments)


def _literal(text: str) -> object:
    if text == "{}":
        return {}
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.literal_eval(re.sub(r"np\.\w+\(([^()]*)\)", r"\1", text))
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        return None


def _has_other_header(rows: list[list[str]]) -> bool:
    """Whether the first row has words over numbers, and names no node of the rows below."""
    top = rows[0]
    if any(map(is_number, top)) or not is_header(top, rows[1:21]):
        return False
    return not any(cell in top[:2] for row in rows[1:] for cell in row[:2])


def _check_untitled(table: TextTable, listing: Listing) -> None:
    """Without a header, refuse the shapes that would be misread as a list of links."""
    width = usual_width(table.rows)
    if width > _MOST_UNTITLED_COLUMNS:
        odd = (n for n, row in zip(table.lines, table.rows, strict=True) if len(row) != width)
        if line := next(odd, 0):
            raise listing.error(line, f"does not have {width} cells, as most rows do")
        raise listing.error(
            table.lines[0],
            f"{len(table.rows):,} rows of {width:,} cells are not a square table; "
            'as a list of links they need a header with "source" and "target"',
        )
    if table.delimiter != SPACES:
        return
    for row, line in zip(table.rows, table.lines, strict=True):
        if len(row) > 2 and not split_quantity(row[2]) and row[2].lower() not in MISSING:
            raise listing.error(
                line,
                f"expected two nodes and a number, not {quoted(' '.join(row))}; "
                "quote names that hold spaces, or add a header",
            )


def _list_pairs(sources: list[str], targets: list[str], lines: list[int], listing: Listing) -> None:
    """Nodes that are all numbers go in their order; others as they first appear."""
    names = dict.fromkeys(name for pair in zip(sources, targets, strict=True) for name in pair)
    numbers = _whole_numbers(names)
    if numbers is None:
        index = {name: listing.node(name) for name in names}
        if len({name.casefold() for name in names}) < len(names):
            listing.notes.append(
                "names that differ only in letter case were kept as separate nodes"
            )
    else:
        index = {n: listing.node(str(numbers[n])) for n in sorted(names, key=numbers.__getitem__)}
    listing.sources = [index[name] for name in sources]
    listing.targets = [index[name] for name in targets]
    listing.lines = lines


def _whole_numbers(names: Iterable[str]) -> dict[str, int] | None:
    """Each name's value, if all are whole numbers, also as `numpy.savetxt` writes them."""
    numbers = {}
    for name in names:
        if name.isascii() and name.isdigit() and len(name) < 30:
            numbers[name] = int(name)
        elif re.fullmatch(r"\d{1,15}\.0+|\d\.\d+e\+0\d", name) and float(name).is_integer():
            numbers[name] = int(float(name))
        else:
            return None
    return numbers


def _set_direction(listing: Listing, comments: list[str]) -> None:
    """From Gephi's Type column, else from a comment, else from whether links come in pairs."""
    count = len(listing.sources)
    for column in listing.columns.values():
        kinds = (str(column.get(link)).lower() for link in range(count))
        if all(kind in ("directed", "undirected", "mutual") for kind in kinds):
            listing.one_way = [column[link].lower() == "directed" for link in range(count)]
            return
    prose = " ".join(comments).lower()
    if re.search(r"\b(?:un|non-?|not |bi)directed\b|\bdirected\W+(?:false|no|0)\b|^sym\b", prose):
        one_way = False
    elif re.search(r"\bdirected\b|^asym\b", prose):
        one_way = True
    else:
        pairs = set(zip(listing.sources, listing.targets, strict=True))
        returned = [(b, a) in pairs for a, b in pairs if a != b]
        one_way = sum(returned) > len(returned) * 2 / 3
        listing.direction_assumed = True
        if not one_way:
            listing.direction_note = "states no direction, so links were taken to work both ways"
        elif not all(returned):
            listing.direction_note = (
                "lists most links both ways, so the others were taken as one-way"
            )
    listing.one_way = [one_way] * count
