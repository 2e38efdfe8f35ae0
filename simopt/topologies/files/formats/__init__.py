"""Readers of network files. Each only lists what the file says, and none runs code.

NetworkX's readers refuse or misread many published files (repeated labels, `1e-3` in GML, an
empty `*Arcs` section), expand XML entities and rarely name a line, so these stand on their own.
"""

import re
from collections.abc import Callable
from functools import partial
from pathlib import PurePath

from simopt.errors import InputError
from simopt.inputs.decoding import decode, tidy
from simopt.topologies.files.formats.brite import read_brite
from simopt.topologies.files.formats.dimacs import read_dimacs
from simopt.topologies.files.formats.gml import read_gml
from simopt.topologies.files.formats.inet import is_inet, read_inet
from simopt.topologies.files.formats.matrixmarket import read_matrix_market
from simopt.topologies.files.formats.metis import read_metis, resembles_metis
from simopt.topologies.files.formats.nodelink import read_node_link
from simopt.topologies.files.formats.pajek import read_pajek
from simopt.topologies.files.formats.rocketfuel import read_rocketfuel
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
    r"(?im)^[ \t]*topology: *\( *\d+ nodes": read_brite,
    r"(?im)^[ \t]*p[ \t]+(?:edges?|col|sp|max|min|asn|tw|td|ds)\s+\d+\s+\d+": read_dimacs,
    r"(?m)^[ \t]*\d+[ \t]+@\S.{0,200}\s->\s": read_rocketfuel,
}
_BY_SUFFIX: dict[str, Reader] = {
    ".gml": read_gml,
    ".graphml": read_xml,
    ".gexf": read_xml,
    ".xml": read_xml,
    ".json": read_node_link,
    ".mtx": read_matrix_market,
    ".brite": read_brite,
    ".cch": read_rocketfuel,
    ".metis": read_metis,
}
_UNREAD = {
    r"(?im)^[ \t]*(?:strict )?(?:di)?graph\b[^\n{]{0,80}\{": "Graphviz",
    r"(?m)^LEDA\.GRAPH": "LEDA",
    r"(?i)\A\s*dl[\s,]+n[rc]? *=": "UCINET",
    r"(?m)^(?:NODE_COORD|EDGE_WEIGHT|EDGE_DATA)_SECTION": "TSPLIB",
    r"\A\s*\?SNDlib": "native SNDlib",
    r"(?i)\A\s*nodedef>": "GDF",
    r"\A\s*\(tlp\b": "Tulip",
    r"\A>>(?:graph|sparse|digraph)6<<": "graph6",
}


def parse_network(data: bytes, name: str) -> Listing:
    """What the file `name` lists. Its content tells its format, or else its suffix does."""
    text, code_page = decode(data, name)
    text = tidy(text)
    if not text.strip():
        raise InputError(f"{name}: is empty")
    head = text[:10_000]
    if head.startswith("version https://git-lfs"):
        raise InputError(f"{name}: is a Git LFS pointer; fetch the file with `git lfs pull`")
    for pattern, kind in _UNREAD.items():
        if re.search(pattern, head):
            advice = "save it as GraphML or as an edge list"
            raise InputError(f"{name}: is a {kind} file, which is not read; {advice}")
    suffix = PurePath(re.sub(r"\.(?:gz|bz2|xz)$", "", name.lower())).suffix
    fallback = _BY_SUFFIX.get(suffix, partial(_read_unmarked, named_graph=suffix == ".graph"))
    reader = next((r for pattern, r in _BY_CONTENT.items() if re.search(pattern, head)), fallback)
    listing = reader(text, name)
    if code_page:
        advice = "save it as UTF-8 if they look wrong"
        listing.notes.append(f"is not UTF-8, so its names were read as {code_page}; {advice}")
    return listing


def _read_unmarked(text: str, name: str, named_graph: bool) -> Listing:
    """Inet and METIS files hold only numbers, but no table agrees with their counts by chance."""
    if is_inet(text):
        return read_inet(text, name)
    doubts = []
    try:
        if (listing := read_metis(text, name)).sources:
            return listing
    except InputError as refusal:
        if resembles_metis(text, named_graph):
            cause = str(refusal).removeprefix(f"{name}: ")
            if named_graph:
                raise InputError(f"{name}: {cause}; if it is not METIS, rename it") from None
            doubts.append(f"was read as a list, since it is not valid METIS: {cause}")
    listing = read_tabular(text, name)
    listing.notes += doubts
    return listing
