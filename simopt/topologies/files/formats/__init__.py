"""Readers of network files. Each only lists what the file says, and none runs code.

NetworkX's readers refuse or misread many published files (repeated labels, `1e-3` in GML, an
empty `*Arcs` section), expand XML entities and rarely name a line, so these stand on their own.
"""

import re
from collections.abc import Callable
from pathlib import PurePath

from simopt.errors import InputError
from simopt.inputs.decoding import decode, tidy
from simopt.topologies.files.formats.gml import read_gml
from simopt.topologies.files.formats.matrixmarket import read_matrix_market
from simopt.topologies.files.formats.nodelink import read_node_link
from simopt.topologies.files.formats.pajek import read_pajek
from simopt.topologies.files.formats.tabular import read_tabular
from simopt.topologies.files.formats.xmlgraphs import read_xml
from simopt.topologies.files.listing import Listing

Reader = Callable[[str, str], Listing]

_BY_CONTENT: dict[str, Reader] = {
    r"(?i)\A\s*<(?:[?!]|(?:\w+:)?(?:graphml|gexf|html))": read_xml,
    r'\A\s*(?:\{\s*["}]|\[\s*[\[{])': read_node_link,
    r"(?i)\A\s*%+ ?MatrixMarket": read_matrix_market,
    r"(?im)^[ \t]*\*vertices\b": read_pajek,
    r"(?im)^[ \t]*graph\s*\[": read_gml,
}
_BY_SUFFIX: dict[str, Reader] = {
    ".gml": read_gml,
    ".graphml": read_xml,
    ".gexf": read_xml,
    ".xml": read_xml,
    ".json": read_node_link,
    ".mtx": read_matrix_market,
}
_UNREAD = {
    r"(?im)^[ \t]*(?:strict )?(?:di)?graph\b[^\n{]{0,80}\{": (
        "is a Graphviz file, which is not read; save it as GraphML or as an edge list"
    ),
    r"\Aversion https://git-lfs": "is a Git LFS pointer; fetch the file with `git lfs pull`",
}


def parse_network(data: bytes, name: str) -> Listing:
    """What the file `name` lists. Its content tells its format, or else its suffix does."""
    text, code_page = decode(data, name)
    text = tidy(text)
    if not text.strip():
        raise InputError(f"{name}: is empty")
    head = text[:10_000]
    for pattern, cause in _UNREAD.items():
        if re.search(pattern, head):
            raise InputError(f"{name}: {cause}")
    fallback = _BY_SUFFIX.get(PurePath(name.lower().removesuffix(".gz")).suffix, read_tabular)
    reader = next((r for pattern, r in _BY_CONTENT.items() if re.search(pattern, head)), fallback)
    listing = reader(text, name)
    if code_page:
        advice = "save it as UTF-8 if they look wrong"
        listing.notes.append(f"is not UTF-8, so its names were read as {code_page}; {advice}")
    return listing
