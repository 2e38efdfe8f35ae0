"""Links that each end in a Python dictionary, as NetworkX writes them."""

import ast
import re
import warnings
from collections.abc import Iterator

from simopt.inputs.delimiters import SPACES, split_cells
from simopt.inputs.tables import note_comments_like_rows
from simopt.topologies.files.formats.records import are_counts, check_count
from simopt.topologies.files.formats.tabular.pairs import list_pairs, set_direction
from simopt.topologies.files.listing import Listing

_WITH_DICT = re.compile(r"\s*([^{]*[^{\s,;|])([\s,;|]+)(\{.*\})\s*")
_WITH_COUNT = re.compile(r"\s*(\S.*?)[\s,;|]([0-9]+)\s*")
_LONGEST_LINE = 1000

_Link = tuple[int, list[str], object]


def list_links_with_dicts(text: str, listing: Listing) -> bool:
    """List an edge list or a multiline adjacency list of this kind, or say that `text` is neither.

    The dictionaries are parsed as literals, never run.
    """
    head = [line[:_LONGEST_LINE] for _, line in _lines(text[:10_000])]
    first = next((i for i, line in enumerate(head) if not _WITH_COUNT.fullmatch(line)), None)
    match = None if first is None else _WITH_DICT.fullmatch(head[first])
    if match is None:
        return False
    # A neighbour's name may hold spaces, and then has a line of its own with a count.
    if len(_ends(match)) != (1 if first else 2) and not (
        first and re.search(rf"(?m)^{re.escape(match[1])}[ \t,;|][0-9]+$", text)
    ):
        return False
    nodes: list[str] = []
    links = _under_nodes(text, nodes, listing) if first else _one_a_line(text)
    sources, targets = [], []
    lines: list[int] = []
    for line, ends, values in links:
        if len(ends) != 2 or not isinstance(values, dict):
            advice = "; quote names that hold spaces" if len(ends) > 2 else ""
            raise listing.error(
                line, f"expected two nodes and a dictionary of plain values{advice}"
            )
        for title, value in values.items():
            listing.columns.setdefault(str(title), {})[len(lines)] = value
        sources.append(ends[0])
        targets.append(ends[1])
        lines.append(line)
    list_pairs(sources, targets, lines, listing, nodes)
    comments = {n: line for n, line in enumerate(text.split("\n"), 1) if line.startswith("#")}
    like_rows = [(n, c) for n, c in comments.items() if re.fullmatch(r"#\S.*\}\s*", c)]
    listing.notes += note_comments_like_rows(like_rows)
    set_direction(listing, list(comments.values()))
    return True


def _lines(text: str) -> Iterator[tuple[int, str]]:
    numbered = enumerate(text.split("\n"), 1)
    return ((number, line) for number, line in numbered if line.strip() and line[0] != "#")


def _one_a_line(text: str) -> Iterator[_Link]:
    """Lines such as `0 1 {'weight': 3}`."""
    for line, content in _lines(text):
        match = _WITH_DICT.fullmatch(content) if len(content) <= _LONGEST_LINE else None
        yield (line, _ends(match), _literal(match[3])) if match else (line, [], None)


def _under_nodes(text: str, nodes: list[str], listing: Listing) -> Iterator[_Link]:
    """A node and its number of neighbours, then a line such as `1 {'weight': 3}` for each."""
    groups: list[tuple[int, str, list[_Link]]] = []
    for line, content in _lines(text):
        content = content if len(content) <= _LONGEST_LINE else ""
        if groups and (match := _WITH_DICT.fullmatch(content)):
            groups[-1][2].append((line, [nodes[-1], match[1]], _literal(match[3])))
        elif (match := _WITH_COUNT.fullmatch(content)) and are_counts([match[2]]):
            nodes.append(match[1].strip())
            groups.append((line, match[2], []))
        else:
            raise listing.error(line, "expected a node and a count, or a node and a dictionary")
    for line, promised, links in groups:
        check_count(int(promised), len(links), "neighbours", listing, line)
        yield from links


def _ends(match: re.Match[str]) -> list[str]:
    """The names before the dictionary. The mark before it tells which may be part of a name."""
    ends = re.split(r"[\s,;|]+", match[1])
    if len(ends) > 2:
        mark = match[2].strip(" ")[:1] or SPACES
        ends = [end.strip() for end in split_cells(match[1], mark)]
    return ends


def _literal(text: str) -> object:
    if text == "{}":
        return {}
    text = re.sub(r"np\.\w+\(([^()]*)\)", r"\1", text)
    text = re.sub(
        r"(?<=[ \[(-])(?:(inf)|nan)(?=[,)\]}])", lambda m: "1e999" if m[1] else "None", text
    )
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.literal_eval(text)
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        return None
