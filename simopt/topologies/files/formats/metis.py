"""METIS: `nodes links [format [weights of a node]]`, then line i lists node i's neighbours."""

from itertools import islice

from simopt.topologies.files.formats.records import are_counts, check_count, records
from simopt.topologies.files.listing import Listing


def read_metis(text: str, name: str) -> Listing:
    """Nodes count from 1. The format's three digits announce sizes, node and link weights."""
    listing = Listing(name, direction_assumed=True)
    lines = records(text, blanks=True)
    top, counts = next((record for record in lines if record[1]), (1, []))
    code = "".join(counts[2:3]).zfill(3)
    if not 2 <= len(counts) <= 4 or not are_counts(counts) or len(code) > 3 or code.strip("01"):
        raise listing.error(top, "a METIS file begins with its numbers of nodes and links")
    nodes = int(counts[0])
    if len(list(islice(records(text), nodes + 2))) > nodes + 1:
        raise listing.error(top, f"promises {nodes:,} nodes, but more follow")
    rows = list(lines)
    # A blank line is a node without links, unless that makes too many nodes.
    if len(rows) < nodes or any(words for _, words in rows[nodes:]):
        rows = [row for row in rows if row[1]]
        check_count(nodes, len(rows), "nodes", listing, top)
    listing.declare_numbered(nodes, 1, top)
    own = int(code[0]) + int(code[1]) * int(counts[3] if counts[3:] else 1)
    step = 1 + int(code[2])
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
