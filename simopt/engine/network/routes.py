"""Whom a node sends to at a given step: a schedule that every node can work out."""

import numpy as np

from simopt.compiled import Int32s, Ints, Struct, call_address, entry, inlined, jitted, wide
from simopt.compiled.streams import Streams, scramble
from simopt.topologies import Topology

NO_LINK = -1


class Routes(Struct):
    """The topology, forward and backward.

    A link has one index in its sender's row of `targets`, and another, `inward[link]`, in its
    receiver's row of `sources` and `source_links`. `chosen` holds the links of the latest choice.

    An `unlisted` graph numbers its links the same way, but has no such rows. A link that is sent
    over gets a place for the time being, under which `targets` and all other arrays by link know
    it, and `next_place` chains a sender's places. A row of `sources` then holds only those senders
    whom a node remembers. If links go, in stages of `period` steps, `survival` works out which.
    """

    offsets: Ints
    targets: Int32s
    expires: Ints
    fanout: int
    in_turn: bool
    key: int
    chosen: Ints
    picks: Ints
    in_offsets: Ints
    in_ends: Ints
    unlisted: bool
    changing: bool
    sources: Int32s = Struct.UNSET
    source_links: Int32s = Struct.UNSET
    inward: Int32s = Struct.UNSET
    first_place: Int32s = Struct.UNSET
    next_place: Int32s = Struct.UNSET
    period: int = 0
    order_key: int = 0
    survival: int = 0
    survives: bool = False


def places_for(topology: Topology) -> int:
    """The first length of an array by link."""
    return topology.links if topology.listed else 2 * topology.nodes


def new_routes(topology: Topology, streams: Streams, backward: bool) -> Routes:
    most, listed = int(np.diff(topology.offsets).max()), topology.listed
    in_offsets = np.concatenate([[0], np.cumsum(topology.in_degrees() * listed)])
    routes = Routes(
        offsets=topology.offsets,
        targets=topology.targets if listed else np.zeros(places_for(topology), np.int32),
        expires=np.empty(0, np.int64) if topology.expires is None else topology.expires,
        fanout=topology.fanout,
        in_turn=topology.in_turn,
        key=int(streams.generator("gossip").integers(2**63)) if topology.fanout else 0,
        chosen=np.zeros(most, np.int64),
        picks=np.zeros(min(topology.fanout, most), np.int64),
        in_offsets=in_offsets,
        in_ends=in_offsets[1:] if listed else in_offsets[1:].copy(),
        unlisted=not listed,
        changing=topology.changes,
    )
    if not listed:
        routes.first_place = np.full(topology.nodes, NO_LINK, np.int32)
        routes.next_place = np.zeros(places_for(topology), np.int32)
    elif backward:
        routes.source_links = topology.by_target().astype(np.int32)
        routes.sources = topology.senders()[routes.source_links]
        routes.inward = np.empty_like(routes.source_links)
        routes.inward[routes.source_links] = np.arange(topology.links, dtype=np.int32)
    if topology.thinning:
        routes.period, routes.order_key = topology.thinning
        routes.survival = survival.address
    return routes


@inlined
def target_of(routes: Routes, sender: int, link: int) -> int:
    """For a link by its number, which in an unlisted graph is not its place."""
    rank = link - routes.offsets[sender]
    return rank + (rank >= sender) if routes.unlisted else wide(routes.targets[link])


@inlined
def link_between(routes: Routes, sender: int, receiver: int) -> int:
    """Its number, in a graph of all pairs."""
    return routes.offsets[sender] + receiver - (receiver > sender)


@inlined
def next_link(routes: Routes, sender: int, place: int) -> int:
    """Goes through the places of a sender's links, from NO_LINK to NO_LINK."""
    if routes.unlisted:
        return wide(routes.first_place[sender] if place == NO_LINK else routes.next_place[place])
    place = routes.offsets[sender] if place == NO_LINK else place + 1
    return place if place < routes.offsets[sender + 1] else NO_LINK


@inlined
def exists(routes: Routes, link: int, step: int) -> bool:
    if routes.survival:
        call_address(routes.survival, (routes, link, step))
        return routes.survives
    return routes.expires.shape[0] == 0 or step < routes.expires[link]


@entry
def survival(routes: Routes, link: int, step: int) -> None:
    """Set `survives`. The pairs off the ring go in an order given by a Feistel network."""
    nodes = routes.offsets.shape[0] - 1
    one = link // (nodes - 1)
    other = target_of(routes, one, link)
    gap = (other - one) % nodes
    if 2 * gap > nodes or (2 * gap == nodes and other < one):
        one, gap = other, nodes - gap
    routes.survives = gap == 1
    if gap > 1:
        rank, stages = (gap - 2) * nodes + one, min(step // routes.period, nodes - 3)
        while True:  # Of nodes ** 2 ranks, those of no pair are walked past.
            high, low = divmod(rank, nodes)
            for turn in range(6):
                word = scramble(scramble(np.uint64(routes.order_key + turn)) + np.uint64(low))
                high, low = low, (high + wide(word >> np.uint64(2))) % nodes
            rank = high * nodes + low
            if rank < nodes * (nodes - 3) // 2:
                break
        routes.survives = rank >= stages * (nodes - 1) - stages * (stages + 1) // 2


@jitted
def choose_links(routes: Routes, sender: int, step: int, draw: int) -> int:
    """Fill `chosen` with the links that `sender` uses at `step`, and return how many.

    With a fanout, `draw` numbers the choice.
    """
    first, count = routes.offsets[sender], routes.offsets[sender + 1] - routes.offsets[sender]
    chosen, picks, changing = routes.chosen, routes.picks, routes.changing
    if changing or not 0 < routes.fanout < count:
        count = 0
        for link in range(first, routes.offsets[sender + 1]):
            chosen[count] = link
            count += not changing or exists(routes, link, step)
        if not 0 < routes.fanout < count:
            return count
    if routes.in_turn:
        for link in range(first, first + count):
            draw += routes.targets[link] < sender
        chosen[0] = first + draw % count
        return 1
    # Floyd's sampling: a subset of `fanout` out of `count`, in as many draws.
    word = scramble(scramble(np.uint64(routes.key + sender)) + np.uint64(draw))
    for taken in range(routes.fanout):
        word, last = scramble(word), count - routes.fanout + taken
        pick = int(np.int64(((word >> np.uint64(32)) * np.uint64(last + 1)) >> np.uint64(32)))
        for earlier in range(taken):
            pick = last if picks[earlier] == pick else pick
        picks[taken] = pick
    for taken in range(routes.fanout):
        picks[taken] = chosen[picks[taken]] if changing else first + picks[taken]
    for taken in range(routes.fanout):
        chosen[taken] = picks[taken]
    return routes.fanout


@inlined
def is_used(routes: Routes, sender: int, link: int, step: int) -> bool:
    """Whether `sender` uses its `link` at `step`. Overwrites `chosen`."""
    if routes.fanout == 0:
        return exists(routes, link, step)
    found = False
    for k in range(choose_links(routes, sender, step, step)):
        found |= routes.chosen[k] == link
    return found
