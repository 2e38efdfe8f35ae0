"""Rocketfuel's router maps (`.cch`): `id @place ... -> <neighbour> ... {-outsider} ... =name`."""

import re

from simopt.inputs.notation import quoted
from simopt.topologies.files.formats.records import are_counts, records
from simopt.topologies.files.formats.tabular.pairs import list_pairs
from simopt.topologies.files.listing import Listing


def read_rocketfuel(text: str, name: str) -> Listing:
    """The provider's own routers. Those of other providers have negative ids, and are left out."""
    listing = Listing(name, direction_assumed=True)
    routers, sources, targets, lines, outside = [], [], [], [], False
    for line, words in records(text):
        content = " ".join(words)
        outside = outside or "{-" in content or content[0] == "-"
        if re.match(r"-[0-9]+ ", content):
            continue
        if not are_counts(words[:1]) or "->" not in words or "=" not in content:
            raise listing.error(line, f"{quoted(content)} is no router of a Rocketfuel map")
        routers.append(words[0])
        for neighbour in re.findall(r"<([0-9]+)>", content):
            sources.append(words[0])
            targets.append(neighbour)
            lines.append(line)
    list_pairs(sources, targets, lines, listing, routers)
    listing.one_way = [False] * len(lines)
    if outside:
        listing.notes.append("left out the routers of other providers, and the links to them")
    return listing
