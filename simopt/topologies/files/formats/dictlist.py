"""Edge lists in which each line ends in a Python dictionary."""

import ast
import re
import warnings

from simopt.topologies.files.formats.pairs import list_pairs, set_direction
from simopt.topologies.files.listing import Listing

_WITH_DICT = re.compile(r"\s*(\S+?)[\s,;]+([^\s,;]+)[\s,;]+(\{.*\})\s*")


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
    list_pairs(sources, targets, lines, listing)
    set_direction(listing, comments)


def _literal(text: str) -> object:
    if text == "{}":
        return {}
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.literal_eval(re.sub(r"np\.\w+\(([^()]*)\)", r"\1", text))
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        return None
