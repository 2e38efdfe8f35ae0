"""Pajek: `*Vertices`, then sections of `*Edges`, `*Arcs`, their lists, or a `*Matrix`."""

import re
from collections.abc import Hashable

from simopt.errors import InputError
from simopt.inputs.delimiters import split_words
from simopt.inputs.notation import is_number, quoted, to_float
from simopt.topologies.files.listing import Listing

_SECTIONS = ("*vertices", "*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix")
_AFTER_THE_NETWORK = ("*network", "*partition", "*vector", "*permutation", "*cluster")


def read_pajek(text: str, name: str) -> Listing:
    """The first network in a Pajek file. Its x and y are only for drawing, and are left out."""
    listing = Listing(name)
    section = ""
    matrices: list[tuple[int, list[tuple[str, int]]]] = []
    by_label: dict[str, Hashable] = {}
    for line, content in enumerate(text.split("\n"), 1):
        words = split_words(content)
        if not words or words[0].startswith(("%", "#")):
            continue
        if words[0].startswith("*"):
            heading = words[0].lower()
            if section and heading in _AFTER_THE_NETWORK:
                listing.notes.append(f"skipped {quoted(words[0])} on line {line}, and all below")
                break
            if heading != "*network":
                section = _begin_section(words, section, listing, line)
            if heading == "*matrix":
                matrices.append((line, []))
        elif section == "*vertices":
            _read_vertex(words, by_label, listing, line)
        elif section == "*matrix":
            matrices[-1][1].extend((word, line) for word in words)
        elif section:
            _read_links(words, section, by_label, listing, line)
        else:
            listing.notes.append(f"skipped line {line}, which is above *Vertices")
    for line, cells in matrices:
        _read_matrix(cells, listing, line)
    return listing


def _begin_section(words: list[str], previous: str, listing: Listing, line: int) -> str:
    heading = words[0].lower()
    if heading not in _SECTIONS:
        raise listing.error(line, f"{quoted(words[0])} is not a section of a Pajek network")
    if (heading == "*vertices") == bool(previous):
        raise listing.error(line, "*Vertices must come once, before the links")
    if heading == "*vertices":
        if len(words) < 2 or not re.fullmatch("[0-9]{1,18}", words[1]):
            raise listing.error(line, "*Vertices needs their number")
        listing.declare_numbered(int(words[1]), 1, line)
    return heading


def _read_vertex(
    words: list[str], by_label: dict[str, Hashable], listing: Listing, line: int
) -> None:
    if words[0] == "0" and not listing.node_values:
        listing.declare_numbered(len(listing.nodes), 0, line)
    if words[0] not in listing.nodes:
        cause = f"vertex {quoted(words[0])} is not one of the {len(listing.nodes)} declared"
        raise listing.error(line, cause)
    label = words[1] if len(words) > 1 else words[0]
    listing.node_values[listing.nodes[words[0]]] = {"label": label}
    by_label[label] = words[0]


def _read_links(
    words: list[str], section: str, by_label: dict[str, Hashable], listing: Listing, line: int
) -> None:
    one_way, is_list = section.startswith("*arcs"), section.endswith("list")
    if words[1:] and re.fullmatch("[0-9]+:", words[0]):
        words = words[1:]  # the number of the link's relation
    ends = [
        w if w in listing.nodes else by_label.get(w, w) for w in words[: None if is_list else 2]
    ]
    if is_list:
        for target in ends[1:]:
            listing.link(ends[0], target, one_way, line=line)
        return
    extra = words[2:]
    values = [("weight", extra.pop(0))] if extra and is_number(extra[0]) else []
    values += zip(extra[::2], extra[1::2], strict=False)
    listing.link(ends[0], ends[1] if len(ends) > 1 else None, one_way, values, line)


def _read_matrix(cells: list[tuple[str, int]], listing: Listing, line: int) -> None:
    ids, size = list(listing.nodes), len(listing.nodes)
    if len(cells) != size * size:
        raise listing.error(line, f"the matrix has {len(cells):,} numbers, not {size} × {size}")
    for index, (cell, cell_line) in enumerate(cells):
        try:
            weight = to_float(cell)
        except InputError as cause:
            raise listing.error(cell_line, cause) from None
        if weight:
            listing.link(ids[index // size], ids[index % size], True, [("weight", cell)], cell_line)
