"""METIS: `nodes links [format [weights of a node]]`, then line i lists node i's neighbours."""

from itertools import islice

from simopt.topologies.files.formats.records import are_counts, check_count, records
from simopt.topologies.files.listing import Listing


def resembles_metis(text: str, by_name: bool) -> bool:
    """Whether counts stand above lines that mostly name each other, as neighbours' lines do.

    Where the file's name speaks for METIS, lines of unequal length are enough.
    """
    counts, *rows = [words for _, words in records(text[:100_000])] or [[]]
    layout = _layout(counts)
    if layout is None or not 2 < len(rows) <= 1.1 * int(counts[0]) + 1:
        return False
    own, step = layout
    pairs = {(str(node), word) for node, words in enumerate(rows, 1) for word in words[own::step]}
    mutual = sum((b, a) in pairs and a != b for a, b in pairs)
    uneven = len(set(map(len, rows))) > 1 and are_counts([word for _, word in pairs])
    return mutual > 0.75 * len(pairs) or (by_name and uneven)


def read_metis(text: str, name: str) -> Listing:
    """Nodes count from 1. The format's three digits announce sizes, node and link weights."""
    listing = Listing(name, direction_assumed=True)
    lines = records(text, blanks=True)
    top, counts = next((record for record in lines if record[1]), (1, []))
    if (layout := _layout(counts)) is None:
        raise listing.error(top, "a METIS file begins with its numbers of nodes and links")
    nodes, (own, step) = int(counts[0]), layout
    if len(list(islice(records(text), nodes + 2))) > nodes + 1:
        raise listing.error(top, f"promises {nodes:,} nodes, but more follow")
    rows = list(lines)
    # A blank line is a node without links, unless that makes too many nodes.
    if len(rows) < nodes or any(words for _, words in rows[nodes:]):
        rows = [row for row in rows if row[1]]
        check_count(nodes, len(rows), "nodes", listing, top)
    listing.declare_numbered(nodes, 1, top)
    for node, (line, words) in enumerate(rows[:nodes], 1):
        if len(words[own:]) % step:
            raise listing.error(line, "each neighbour needs a weight")
        for place in range(own, len(words), step):
            weight = [("weight", word) for word in words[place + 1 : place + step]]
            listing.link(str(node), words[place], False, weight, line)
    pairs = set(zip(listing.sources, listing.targets, strict=True))
    for link, ends in enumerate(zip(listing.targets, listing.sources, strict=True)):
        if ends not in pairs or ends[0] == ends[1]:
            raise listing.link_error(link, "METIS lists a link at each of two different nodes")
    check_count(int(counts[1]), len(listing.sources) // 2, "links", listing, top)
    if own:
        listing.notes.append("ignored the sizes and weights of its nodes")
    return listing


def _layout(counts: list[str]) -> tuple[int, int] | None:
    """How many numbers on a line are the node's own, and how many each neighbour has."""
    code = "".join(counts[2:3]).zfill(3)
    if not 2 <= len(counts) <= 4 or not are_counts(counts) or len(code) > 3 or code.strip("01"):
        return None
    return int(code[0]) + int(code[1]) * int(counts[3] if counts[3:] else 1), 1 + int(code[2])
