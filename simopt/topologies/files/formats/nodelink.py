"""Node-link JSON, as NetworkX, D3 and topohub write it."""

import json
from typing import Any

from simopt.topologies.files.listing import Listing

_SHAPE = 'is not node-link JSON: it needs a list of "nodes", and one of "edges" or "links"'


def read_node_link(text: str, name: str) -> Listing:
    """Links name their ends by id or, as in D3, by place in the list of nodes."""
    listing = Listing(name)
    try:
        document = json.loads(text, strict=False)
    except json.JSONDecodeError as failure:
        raise listing.error(failure.lineno, f"is not valid JSON: {failure.msg}") from None
    except (RecursionError, ValueError):
        raise listing.error(0, "is nested too deeply, or holds too long a number") from None
    if not isinstance(document, dict):
        raise listing.error(0, _SHAPE)
    document = _lowered(document)
    nodes, links = document.get("nodes"), document.get("edges", document.get("links"))
    if not isinstance(nodes, list) or not isinstance(links, list):
        raise listing.error(0, _SHAPE)
    if isinstance(document.get("graph"), dict):
        listing.about = document["graph"]
    for index, node in enumerate(nodes):
        values = _lowered(node) if isinstance(node, dict) else {"id": node}
        listing.declare(_identity(values.get("id", values.get("name", index))), values)
    if not all(isinstance(link, dict) for link in links):
        raise listing.error(0, 'each link must be an object with a "source" and a "target"')
    ends: list[tuple[Any, Any]] = [
        (link.get("source", link.get("from")), link.get("target", link.get("to")))
        for link in map(_lowered, links)
    ]
    ids = list(listing.nodes)
    by_place = all(
        type(end) is int and 0 <= end < len(ids) and str(end) not in listing.nodes
        for pair in ends
        for end in pair
    )
    one_way = str(document.get("directed")).lower() in ("true", "1")
    for link, pair in zip(links, ends, strict=True):
        source, target = (ids[end] if by_place else _identity(end) for end in pair)
        values = {k: v for k, v in link.items() if k.lower() not in ("source", "target")}
        listing.link(source, target, one_way, values.items())
    return listing


def _lowered(entries: dict[str, Any]) -> dict[str, Any]:
    return {key.strip().lower(): value for key, value in entries.items()}


def _identity(value: Any) -> str | None:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return None if value is None else " ".join(str(value).split())
