"""Inet: `nodes links`, then `id x y` for each node, then `from to weight` for each link."""

from itertools import islice

from simopt.topologies.files.formats.records import are_counts, check_count, records
from simopt.topologies.files.listing import Listing

_NODES_THAT_PROVE_IT = 10


def is_inet(text: str) -> bool:
    """Whether two counts stand above nodes numbered from 0, each with two more numbers.

    If only as many lines follow as there are links, they are those links.
    """
    top, *rows = [
        words for _, words in islice(records(text[:10_000]), 2 * _NODES_THAT_PROVE_IT)
    ] or [[]]
    if len(top) != 2 or not are_counts(top):
        return False
    nodes = min(int(top[0]), _NODES_THAT_PROVE_IT)
    numbered = all(row[0] == str(node) for node, row in enumerate(rows[:nodes]))
    # A path with weights begins the same way, but ends where the nodes would.
    is_path = all(row[1:2] == [str(node)] for node, row in enumerate(rows[:nodes], 1))
    shaped = 1 < nodes < len(rows) and numbered and not is_path and {3} == set(map(len, rows))
    return shaped and sum(1 for _ in records(text)) != 1 + int(top[1])


def read_inet(text: str, name: str) -> Listing:
    """The places are on a plane without a unit, so a link's length there is a plain weight."""
    listing = Listing(name)
    (top, counts), *rows = records(text)
    nodes, links = map(int, counts)
    check_count(nodes + links, len(rows), "lines of Inet nodes and links", listing, top)
    for index, (line, words) in enumerate(rows):
        if len(words) != 3:
            raise listing.error(line, "a line of an Inet file has three numbers")
        if index < nodes:
            listing.declare(words[0], {}, line)
        else:
            listing.link(words[0], words[1], False, [("weight", words[2])], line)
    return listing
