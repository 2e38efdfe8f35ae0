"""From a listing to a graph: self-loops dropped, parallel links merged, latencies settled."""

import hashlib
import json
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import PurePath

import numpy as np

from simopt import limits
from simopt.errors import InputError
from simopt.inputs.notation import quoted
from simopt.topologies.files.attributes import note_unused_columns
from simopt.topologies.files.bandwidth import link_bandwidths
from simopt.topologies.files.geography import great_circle_km, link_lengths, node_positions
from simopt.topologies.files.latency import link_latencies
from simopt.topologies.files.listing import Listing, counted
from simopt.topologies.graph import Topology, directed
from simopt.topologies.keys import FileKeys


@dataclass(frozen=True, eq=False)
class ImportedNetwork:
    """A network that the user brought. `directed` says whether it lists links by direction."""

    name: str
    graph: Topology
    directed: bool
    one_way: bool
    digest: str
    notes: tuple[str, ...]
    unit_refusal: str | None = None

    def with_known_unit(self) -> "ImportedNetwork":
        """This network, unless its latencies lack a unit: it can be described, but not run."""
        if self.unit_refusal:
            raise InputError(self.unit_refusal)
        return self

    def describe(self) -> dict[str, str]:
        """Its name without the folder, and a hash of all that was read from it."""
        return {"name": short_name(self.name), "sha256": self.digest}


def short_name(name: str) -> str:
    """A file's name without its folder, which differs from machine to machine."""
    return name if name.startswith("topohub:") else PurePath(name).name


def interpret(
    listing: Listing, keys: FileKeys | None, one_way: bool | None = None
) -> ImportedNetwork:
    """The network that `listing` means. Without `keys`, latencies and bandwidths are left out."""
    count = len(listing.nodes)
    if not count:
        raise listing.error(0, "has no nodes")
    limits.refuse_past(limits.NODES, count, listing.name, "nodes")
    notes = list(listing.notes)
    flags = np.array(listing.one_way, dtype=bool)
    if one_way is not None:
        flags[:] = one_way
    elif listing.direction_note:
        notes.append(listing.direction_note)
    links = 2 * flags.size - int(flags.sum())
    limits.refuse_past(limits.DIRECTED_LINKS, links, listing.name, "directed links")

    lengths, length_notes = link_lengths(listing)
    positions, position_notes = node_positions(listing, lengths)
    latency, bandwidth, refusal = np.full(flags.size, np.nan), np.full(flags.size, np.nan), None
    if keys is not None:
        distances = np.full(flags.size, np.nan)
        if positions is not None:
            distances = great_circle_km(positions[listing.sources], positions[listing.targets])
        found = link_latencies(listing, keys, lengths, distances)
        bandwidth, bandwidth_notes = link_bandwidths(listing)
        latency, refusal = found.values, found.refusal
        notes += position_notes + length_notes + found.notes + bandwidth_notes
        notes += note_unused_columns(listing, bool(refusal) or not np.isnan(latency).all())

    graph = _merged(listing, flags, latency, bandwidth, notes)
    graph = replace(graph, labels=_labels(listing, notes), positions=positions)
    if graph.latency is not None and (lacking := graph.latency < 0).any():
        ends = (graph.label(end[lacking.argmax()]) for end in (graph.senders(), graph.targets))
        notes.append(
            f"has no latency for {counted(_pairs(graph, lacking), 'link')}, such as "
            f"{' to '.join(map(quoted, ends))}; such a link is kept, and is instant unless "
            "network.latency is set"
        )
    if junctions := sum("hyperedge" in values for values in listing.node_values.values()):
        notes.append(f'kept {counted(junctions, "junction")} of cables ("hyperedge") as nodes')
    lone = int(graph.one_way_links().sum()) if flags.any() else 0
    if lone:
        notes.append(f"has {counted(lone, 'one-way link')}")
    named_notes = tuple(f"{short_name(listing.name)}: {note}" for note in notes)
    return ImportedNetwork(
        listing.name, graph, bool(flags.any()), lone > 0, _digest(graph), named_notes, refusal
    )


def _merged(
    listing: Listing,
    one_way: np.ndarray,
    latency: np.ndarray,
    bandwidth: np.ndarray,
    notes: list[str],
) -> Topology:
    """Of parallel links the fastest is kept, and of those the widest."""
    nodes = len(listing.nodes)
    sources, targets = (
        np.array(ends, dtype=np.int64) for ends in (listing.sources, listing.targets)
    )
    real = sources != targets
    listed = np.concatenate([np.flatnonzero(real), np.flatnonzero(real & ~one_way)])
    mirrored = np.arange(listed.size) >= real.sum()
    senders = np.where(mirrored, targets[listed], sources[listed])
    receivers = np.where(mirrored, sources[listed], targets[listed])
    graph = directed(nodes, senders, receivers)

    if loops := int((~real).sum()):
        notes.append(f"dropped {counted(loops, 'self-loop')}")
    # Where the file states no direction, "a b" and "b a" are one link's two directions.
    ordered = one_way | listing.direction_assumed | (sources < targets)
    keys = np.sort(np.where(ordered, sources * nodes + targets, targets * nodes + sources)[real])
    if parallel := int((np.diff(keys) == 0).sum()):
        notes.append(f"merged {counted(parallel, 'parallel link')}, keeping the fastest")
    if np.isnan(latency).all() and np.isnan(bandwidth).all():
        return graph

    keys = senders * nodes + receivers
    second_hand = (mirrored & listing.direction_assumed) | np.isnan(latency[listed])
    order = np.lexsort((-bandwidth[listed], latency[listed], second_hand, keys))
    kept = listed[order[np.diff(keys[order], prepend=-1) != 0]]
    latency, bandwidth = latency[kept], bandwidth[kept]
    nanoseconds = np.rint(np.nan_to_num(latency, nan=-1)).astype(np.int64)
    return replace(
        graph,
        latency=None if np.isnan(latency).all() else nanoseconds,
        bandwidth=None if np.isnan(bandwidth).all() else bandwidth,
    )


def _pairs(graph: Topology, chosen: np.ndarray) -> int:
    """How many distinct pairs the chosen directed links join."""
    first, second = graph.senders()[chosen], graph.targets[chosen]
    return directed(graph.nodes, np.minimum(first, second), np.maximum(first, second)).targets.size


def _labels(listing: Listing, notes: list[str]) -> tuple[str, ...]:
    """Each node's label or name, else its id. A shared one gets the id added."""
    ids = [_printable(node) for node in listing.nodes]
    labels = list(ids)
    for node, values in listing.node_values.items():
        given = {str(k).lower(): str(v) for k, v in values.items() if v is not None}
        label = given.get("label") or given.get("name")
        labels[node] = _printable(label or "") or ids[node]
    uses = Counter(labels)
    if shared := sum(count for count in uses.values() if count > 1):
        notes.append(f"{counted(shared, 'node')} share labels, so their ids were added")
        labels = [
            f"{label} ({node})" if uses[label] > 1 else label
            for label, node in zip(labels, ids, strict=True)
        ]
    return tuple(labels)


def _printable(value: object) -> str:
    text = str(value)
    if not text.isprintable():
        text = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    return text.strip()


def _digest(graph: Topology) -> str:
    """Labels count, since faults and placements can name nodes."""
    digest = hashlib.sha256(json.dumps(graph.labels).encode())
    for array in (graph.offsets, graph.targets, graph.latency, graph.bandwidth):
        digest.update(b"-" if array is None else np.nan_to_num(array, nan=-1).tobytes())
    return digest.hexdigest()
