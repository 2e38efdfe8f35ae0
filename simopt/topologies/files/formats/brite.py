"""BRITE: the models that made it, then a `Nodes:` and an `Edges:` section."""

import re

from simopt.inputs.notation import quoted
from simopt.topologies.files.formats.records import Record, check_count, records
from simopt.topologies.files.listing import Listing

_HEADING = re.compile(r"(nodes|edges) ?: ?\( ?([0-9]{1,18}) ?\):?")
# The file states no units. These are the generator's own.
_VALUES = ("length_km", "delay_ms", "bandwidth_mbps")


def read_brite(text: str, name: str) -> Listing:
    """An edge is `id from to length delay bandwidth`, its ASes and type, and D if directed."""
    listing = Listing(name)
    sections: dict[str, tuple[int, int, list[Record]]] = {}
    rows: list[Record] | None = None
    for line, words in records(text):
        content = " ".join(words).lower()
        if (heading := _HEADING.fullmatch(content)) and heading[1] not in sections:
            rows = []
            sections[heading[1]] = (line, int(heading[2]), rows)
        elif rows is not None:
            rows.append((line, words))
        elif not content.startswith(("topology", "model")):
            raise listing.error(line, f"{quoted(' '.join(words))} is no line of a BRITE file")
    if len(sections) < 2:
        raise listing.error(0, 'a BRITE file needs a "Nodes:" and an "Edges:" section')
    for what, (line, promised, rows) in sections.items():
        check_count(promised, len(rows), what, listing, line)
    for line, words in sections["nodes"][2]:
        listing.declare(words[0], {}, line)
    for line, words in sections["edges"][2]:
        if len(words) < 6:
            raise listing.error(line, "an edge needs an id, ends, length, delay and bandwidth")
        # A delay of -1 stands for none.
        known = (None if re.fullmatch(r"-1(?:\.0*)?", word) else word for word in words[3:6])
        listing.link(words[1], words[2], words[-1] == "D", zip(_VALUES, known, strict=True), line)
    return listing
