"""Whom a node sends to at a given step: a schedule that every node can work out."""

import numpy as np

from simopt.compiled import Int32s, Ints, Struct, inlined, jitted
from simopt.compiled.streams import Streams, scramble
from simopt.topologies import Topology


class Routes(Struct):
    """The topology, forward and backward.

    A link has one index in its sender's row of `targets`, and another, `inward[link]`, in its
    receiver's row of `sources` and `source_links`. `chosen` holds the links of the latest choice.
    """

    offsets: Ints
    targets: Int32s
    expires: Ints
    fanout: int
    key: int
    chosen: Ints
    picks: Ints
    in_offsets: Ints
    sources: Int32s = Struct.UNSET
    source_links: Int32s = Struct.UNSET
    inward: Int32s = Struct.UNSET


def new_routes(topology: Topology, streams: Streams, backward: bool) -> Routes:
    most = int(np.diff(topology.offsets).max())
    in_degrees = np.bincount(topology.targets, minlength=topology.nodes)
    routes = Routes(
        offsets=topology.offsets,
        targets=topology.targets,
        expires=np.empty(0, np.int64) if topology.expires is None else topology.expires,
        fanout=topology.fanout,
        key=int(streams.generator("gossip").integers(2**63)),
        chosen=np.zeros(most, np.int64),
        picks=np.zeros(min(topology.fanout, most), np.int64),
        in_offsets=np.concatenate([[0], np.cumsum(in_degrees)]),
    )
    if backward:
        routes.source_links = np.argsort(topology.targets, kind="stable").astype(np.int32)
        routes.sources = topology.senders()[routes.source_links]
        routes.inward = np.empty_like(routes.source_links)
        routes.inward[routes.source_links] = np.arange(len(topology.targets), dtype=np.int32)
    return routes


@inlined
def exists(routes: Routes, link: int, step: int) -> bool:
    return routes.expires.shape[0] == 0 or step < routes.expires[link]


@jitted
def choose_links(routes: Routes, sender: int, step: int, draw: int) -> int:
    """Fill `chosen` with the links that `sender` uses at `step`, and return how many.

    With a fanout, `draw` numbers the random choice.
    """
    first, count = routes.offsets[sender], routes.offsets[sender + 1] - routes.offsets[sender]
    chosen, picks, changing = routes.chosen, routes.picks, routes.expires.shape[0] > 0
    if changing or not 0 < routes.fanout < count:
        count = 0
        for link in range(first, routes.offsets[sender + 1]):
            chosen[count] = link
            count += exists(routes, link, step)
        if not 0 < routes.fanout < count:
            return count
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
def is_fixed(routes: Routes) -> bool:
    """Whether every link is used at every step."""
    return routes.fanout == 0 and routes.expires.shape[0] == 0


@inlined
def is_used(routes: Routes, sender: int, link: int, step: int) -> bool:
    """Whether `sender` uses its `link` at `step`. Overwrites `chosen`."""
    if routes.fanout == 0:
        return exists(routes, link, step)
    found = False
    for k in range(choose_links(routes, sender, step, step)):
        found |= routes.chosen[k] == link
    return found
