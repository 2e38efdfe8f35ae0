"""GML: nested `key value` and `key [ ... ]` pairs."""

import html
import re
from dataclasses import dataclass, field
from typing import Any

from simopt import limits
from simopt.inputs.notation import quoted
from simopt.topologies.files.listing import Listing

_TOKEN = re.compile(r'#[^\n]*|"[^"]*"|[\[\]"]|[^\s\[\]"]+')
_KEY = re.compile(r"[^\W\d][\w.:-]*")
_ENTITY = re.compile(r"&(?:#\d{1,7}|#[xX][0-9a-fA-F]{1,6}|\w{1,10});")


@dataclass
class _Block:
    line: int
    entries: dict[str, list[Any]] = field(default_factory=dict)

    def all(self, key: str) -> list[Any]:
        return [v for title, values in self.entries.items() if title.lower() == key for v in values]

    def blocks(self, key: str) -> list["_Block"]:
        return [value for value in self.all(key) if isinstance(value, _Block)]

    def text(self, key: str) -> str | None:
        return next((value for value in self.all(key) if isinstance(value, str)), None)

    def values(self) -> dict[str, Any]:
        """The plain entries. A repeated key is how GML writes a list."""
        plain = {k: [v for v in vs if isinstance(v, str)] for k, vs in self.entries.items()}
        return {key: vs[0] if len(set(vs)) == 1 else vs for key, vs in plain.items() if vs}


def read_gml(text: str, name: str) -> Listing:
    """The first graph in a GML file. Nodes are told apart by id, since labels often repeat."""
    listing = Listing(name)
    graphs = _parse(text, listing).blocks("graph")
    if not graphs:
        raise listing.error(0, "is not GML: it has no `graph [ ... ]`")
    if len(graphs) > 1:
        listing.notes.append(f"holds {len(graphs)} graphs; the first was read")
    graph = graphs[0]
    listing.about = graph.values()
    one_way = (graph.text("directed") or "0").lower() in ("1", "true")
    for node in graph.blocks("node"):
        identity = node.text("id") or node.text("label")
        if identity is None:
            raise listing.error(node.line, "a node needs an id")
        listing.declare(identity, node.values(), node.line)
    for edge in graph.blocks("edge"):
        values = [(k, v) for k, v in edge.values().items() if k.lower() not in ("source", "target")]
        listing.link(edge.text("source"), edge.text("target"), one_way, values, edge.line)
    return listing


def _parse(text: str, listing: Listing) -> _Block:
    open_blocks, key = [_Block(1)], None
    line, counted_to = 1, 0
    for match in _TOKEN.finditer(text):
        token = match[0]
        line, counted_to = line + text.count("\n", counted_to, match.start()), match.start()
        if token.startswith("#"):
            continue
        if token == '"':
            raise listing.error(line, "a quote is never closed")
        if key is None:
            if token == "]" and len(open_blocks) > 1:
                open_blocks.pop()
            elif _KEY.fullmatch(token):
                key = token
            else:
                raise listing.error(line, f"expected a GML key, not {quoted(token)}")
            continue
        if token == "]":
            break
        value = _Block(line) if token == "[" else _unescaped(token)
        open_blocks[-1].entries.setdefault(key, []).append(value)
        key = None
        if isinstance(value, _Block):
            open_blocks.append(value)
            if len(open_blocks) > limits.NESTING:
                raise listing.error(line, f"is nested past the limit of {limits.NESTING} levels")
    if key is not None:
        raise listing.error(line, f"{quoted(key)} has no value")
    if len(open_blocks) > 1:
        raise listing.error(open_blocks[-1].line, "this [ is never closed; is the file cut short?")
    return open_blocks[0]


def _unescaped(token: str) -> str:
    text = token.strip('"').strip()
    return _ENTITY.sub(lambda entity: html.unescape(entity[0]), text) if "&" in text else text
