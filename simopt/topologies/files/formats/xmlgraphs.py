"""GraphML and GEXF. Entities are refused, and nothing outside the file is fetched."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any
from xml.sax import SAXParseException
from xml.sax.handler import ContentHandler

from simopt import limits
from simopt.inputs.notation import quoted
from simopt.topologies.files.listing import Listing


@dataclass(slots=True)
class _Element:
    tag: str
    attributes: dict[str, str]
    line: int
    children: list["_Element"] = field(default_factory=list)
    pieces: list[str] = field(default_factory=list)

    def own(self, tag: str) -> list["_Element"]:
        return [child for child in self.children if child.tag == tag]

    def below(self, tag: str) -> Iterator["_Element"]:
        for child in self.children:
            if child.tag == tag:
                yield child
            yield from child.below(tag)

    def get(self, key: str, default: str = "") -> str:
        return self.attributes.get(key, default).strip()

    def text(self) -> str:
        return "".join(self.pieces).strip()


class _TreeBuilder(ContentHandler):
    """Builds elements that know their line, which ElementTree's do not."""

    def __init__(self, listing: Listing, lines_above: int) -> None:
        super().__init__()
        self.listing, self.lines_above = listing, lines_above
        self.open = [_Element("", {}, 0)]

    def line(self) -> int:
        return self.locator.getLineNumber() + self.lines_above

    def setDocumentLocator(self, locator: Any) -> None:
        self.locator = locator

    def startElement(self, name: str, attrs: Any) -> None:
        if len(self.open) > limits.NESTING:
            cause = f"is nested past the limit of {limits.NESTING} levels"
            raise self.listing.error(self.line(), cause)
        element = _Element(name.rpartition(":")[2].lower(), dict(attrs.items()), self.line())
        self.open[-1].children.append(element)
        self.open.append(element)

    def endElement(self, name: str) -> None:
        self.open.pop()

    def characters(self, content: str) -> None:
        if self.open[-1].pieces or not content.isspace():
            self.open[-1].pieces.append(content)


def read_xml(text: str, name: str) -> Listing:
    """The first graph in a GraphML or GEXF file, with any nested graphs flattened."""
    listing = Listing(name)
    root = _parse(text, listing)
    if root.tag not in ("graphml", "gexf"):
        raise listing.error(root.line, f"is neither GraphML nor GEXF: it holds {quoted(root.tag)}")
    graphs = root.own("graph")
    if not graphs:
        raise listing.error(root.line, "has no <graph>")
    if len(graphs) > 1:
        listing.notes.append(f"holds {len(graphs)} graphs; the first was read")
    if root.tag == "graphml":
        _list_graphml(root, graphs[0], listing)
    else:
        _list_gexf(graphs[0], listing)
    return listing


def _parse(text: str, listing: Listing) -> _Element:
    from defusedxml import DefusedXmlException, sax

    # The text is decoded already, so the encoding that it declares no longer holds.
    declaration = re.match(r"\s*(?:<\?xml\s[^>]*>)?", text)
    head = declaration[0] if declaration else ""
    builder = _TreeBuilder(listing, head.count("\n"))
    try:
        # Python's SAX reader skips an external DTD, so naming one is harmless.
        sax.parseString(text[len(head) :].encode(errors="replace"), builder, forbid_external=False)
    except DefusedXmlException:
        cause = "declares XML entities, which can expand without bound and are never read"
        raise listing.error(builder.line(), cause) from None
    except SAXParseException as failure:
        line = (failure.getLineNumber() or 1) + builder.lines_above
        raise listing.error(line, f"is not well-formed XML: {failure.getMessage()}") from None
    return builder.open[0].children[0]


def _list_graphml(root: _Element, graph: _Element, listing: Listing) -> None:
    for hyperedge in graph.below("hyperedge"):
        raise listing.error(hyperedge.line, "a hyperedge is no link; write its pairs as edges")
    keys = root.own("key")
    titles = {key.get("id"): key.get("attr.name", key.get("id")) for key in keys}
    defaults = {
        kind: _defaults([key for key in keys if key.get("for", "all") in (kind, "all")], titles)
        for kind in ("graph", "node", "edge")
    }

    def values(element: _Element) -> dict[str, str]:
        given = {titles.get(d.get("key"), d.get("key")): d.text() for d in element.own("data")}
        return defaults[element.tag] | given

    listing.about = values(graph)
    for node in graph.below("node"):
        # yEd keeps a node's name in its drawing.
        drawn = {"label": next((label.text() for label in node.below("nodelabel")), "")}
        _declare(node, drawn | values(node), listing)
    for edge, one_way in _directed_edges(graph, False):
        _link(edge, one_way, values(edge), listing)


def _directed_edges(element: _Element, by_default: bool) -> Iterator[tuple[_Element, bool]]:
    """Each edge, and whether it is directed: by its own word, else by its nearest graph's."""
    if stated := element.get("edgedefault"):
        by_default = stated.lower() == "directed"
    for child in element.children:
        if child.tag == "edge":
            yield child, child.get("directed", str(by_default)).lower() in ("true", "1")
        yield from _directed_edges(child, by_default)


def _list_gexf(graph: _Element, listing: Listing) -> None:
    titles, defaults = {}, {}
    for kind in ("node", "edge"):
        groups = [group for group in graph.own("attributes") if group.get("class") == kind]
        keys = [key for group in groups for key in group.own("attribute")]
        titles[kind] = {key.get("id"): key.get("title", key.get("id")) for key in keys}
        defaults[kind] = _defaults(keys, titles[kind])

    def values(element: _Element) -> dict[str, str]:
        found = defaults[element.tag] | {
            key: element.get(key) for key in ("label", "weight") if element.get(key)
        }
        for group in element.own("attvalues"):
            for value in group.own("attvalue"):
                key = value.get("for", value.get("id"))
                found[titles[element.tag].get(key, key)] = value.get("value")
        return found

    if graph.get("mode") == "dynamic":
        listing.notes.append("changes over time; every link that ever exists was kept")
    for node in graph.below("node"):
        _declare(node, values(node), listing)
    for edge in graph.below("edge"):
        one_way = edge.get("type", graph.get("defaultedgetype")).lower() == "directed"
        _link(edge, one_way, values(edge), listing)


def _defaults(keys: list[_Element], titles: dict[str, str]) -> dict[str, str]:
    return {titles[key.get("id")]: value.text() for key in keys for value in key.own("default")}


def _declare(node: _Element, values: dict[str, str], listing: Listing) -> None:
    if not node.get("id"):
        raise listing.error(node.line, "a node needs an id")
    listing.declare(node.get("id"), values, node.line)


def _link(edge: _Element, one_way: bool, values: dict[str, str], listing: Listing) -> None:
    source, target = edge.get("source") or None, edge.get("target") or None
    listing.link(source, target, one_way, values.items(), edge.line)
