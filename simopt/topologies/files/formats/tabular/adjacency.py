"""Adjacency lists: each line holds a node, and then its neighbours."""

import re
from collections.abc import Iterator

from simopt.errors import InputError
from simopt.inputs.delimiters import SPACES, split_lines
from simopt.inputs.tables import is_comment, note_comments_like_rows
from simopt.topologies.files.formats.records import Record, are_counts
from simopt.topologies.files.formats.tabular.pairs import list_pairs, set_direction
from simopt.topologies.files.listing import Listing, counted
from simopt.topologies.names import some_names

# NetworkX begins with the command line, the time and the graph's name.
_STAMP = re.compile(r"(?m)^#.*\n+# GMT \w{3} \w{3} .*")
_COLON = re.compile(r"\A\s*([^\s:]+):(?=\s|$)")
_IN_BRACKETS = re.compile(r"\A(\s*[^\s:]+:\s+)[\[{]([^:]*)[\]}],?\s*\Z")


def list_adjacency(text: str, listing: Listing) -> bool:
    """List the links of an adjacency list, or say that `text` is none."""
    stamp = _STAMP.search(text[:10_000])
    lines = {n: s for n, s in enumerate(text.split("\n"), 1) if s.strip() and not is_comment(s)}
    colons = bool(lines) and all(map(_COLON.match, lines.values()))
    rows = _rows(lines, colons, listing.name)
    if stamp or colons or re.search(r"(?i)\.adjlist(?:\.\w+)?$", listing.name):
        found = list(rows)
    elif not (found := _if_shaped_so(rows)):
        return False
    nodes = dict.fromkeys(cells[0] for _, cells in found)
    if "" in nodes:
        raise listing.error(next(n for n, cells in found if not cells[0]), "has no node in front")
    sources = [cells[0] for _, cells in found for other in cells[1:] if other]
    targets = [other for _, cells in found for other in cells[1:] if other]
    numbers = [line for line, cells in found for other in cells[1:] if other]
    list_pairs(sources, targets, numbers, listing, nodes)
    listing.notes.append("was read as an adjacency list: a node, then its neighbours")
    if stamp and (strays := [name for name in dict.fromkeys(targets) if name not in nodes]):
        listing.notes.append(
            f"has no line for {counted(len(strays), 'node')}: {some_names(strays)}; "
            "quote names that hold spaces"
        )
    numbered = enumerate(text.split("\n"), 1)
    comments = [(n, s) for n, s in numbered if is_comment(s) and not (stamp and s in stamp[0])]
    unspaced = [(n, s) for n, s in comments if re.match(r"\W+\w", s.split()[0])]
    like_rows = [(n, s) for n, s in unspaced if listing.nodes.keys() & re.split(r"[\s,;|]+", s)]
    listing.notes += note_comments_like_rows(like_rows)
    set_direction(listing, [comment for _, comment in comments])
    return True


def _rows(lines: dict[int, str], colons: bool, name: str) -> Iterator[Record]:
    texts = list(map(_without_brackets, lines.values()) if colons else lines.values())
    sample = "\n".join(texts[:200])
    delimiter = next((mark for mark in ";|," if mark in sample), SPACES)
    # Tabs may only pad, unless some name holds a space: that name then begins a line too.
    if "\t" in sample and any(re.match(r"\S+(?: \S+)+(?:\t|$)", text) for text in texts[:200]):
        delimiter = "\t"
    if colons:
        texts = [_COLON.sub(rf"\1{delimiter}", text) for text in texts]
    return (row for row in split_lines(texts, list(lines), delimiter, name) if any(row[1]))


def _without_brackets(line: str) -> str:
    """`a: ['b', 'c']`, as Python prints a list, becomes `a: "b", "c"`."""
    match = _IN_BRACKETS.match(line)
    return re.sub(r"(?<!\w)'([^']*)'", r'"\1"', match[1] + match[2]) if match else line


def _if_shaped_so(rows: Iterator[Record]) -> list[Record]:
    """The rows, if each node has a line of its own and no table or list of links is like this."""
    found, lists = [], dict[str, list[str]]()
    try:
        for line, cells in rows:
            while not cells[-1]:
                cells.pop()
            if cells[0] in lists or "" in cells or len(set(cells)) < len(cells):
                return []
            found.append((line, cells))
            lists[cells[0]] = cells[1:]
    except InputError:
        return []
    pairs = {(node, other) for node, others in lists.items() for other in others}
    named, lone = {other for _, other in pairs}, {node for node in lists if not lists[node]}
    if not named or not named <= lists.keys():
        return []
    first, longest = next(iter(lists)), max(map(len, lists.values()))
    if first in lone and first in (str(len(lists) - 1), str(len(lists))):
        return []  # a count of the nodes
    if longest == 1:
        may_count = {first} if first.isdigit() and first not in ("0", "1") else set()
        return found if lone - may_count and lone <= named else []
    if (lone - {first}) or not are_counts(list(named)):
        return found
    uneven = len({len(others) for others in lists.values() if others}) > 1
    return found if uneven and (longest > 2 or pairs == {(b, a) for a, b in pairs}) else []
