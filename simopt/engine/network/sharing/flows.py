"""Connections and their queues of messages: a connection with something to send is a flow."""

import weakref
from functools import partial
from typing import Annotated

import numpy as np

from simopt import limits
from simopt.compiled import (
    Callback,
    Int32s,
    Ints,
    Ints2,
    Layout,
    Struct,
    call_python,
    entry,
    inlined,
    jitted,
    lengthen,
    wide,
)
from simopt.compiled.streams import scramble
from simopt.engine.model.settings import NEVER
from simopt.engine.model.world import World
from simopt.engine.network.cables import Cables, trace
from simopt.engine.network.links import BYTE_NS, LOST
from simopt.engine.network.mail import overflow, release
from simopt.engine.network.post import Post
from simopt.engine.network.sharing.containers import (
    NEXT,
    Chain,
    Pool,
    give_back,
    new_chain,
    new_pool,
    parted,
    record,
    remove,
    replenish,
)
from simopt.engine.network.sharing.shares import (
    FLOW_BYTES,
    Shares,
    add_hop,
    clear_path,
    make_room,
    new_shares,
)
from simopt.engine.network.sharing.windows import WINDOW
from simopt.engine.observer.timeline import mark_message

# Of its `first` message, which it `began` then, a `burst` is on its way and `left` bytes are to
# follow. Alone it would keep that `pace`. `path` is a hash of its hops.
CONNECTION = record("pace burst", "link sender first last waiting began left path")
MESSAGE = record("", "receiver key order slot size sent delay next")


class Flows(Struct, swapped=("connections", "messages", "by_receiver")):
    """A connection has a row only while it has a message; `flow_of` finds it by link.

    After the links that `cables` has, `shares` has one for each row: it holds the flow to its own
    link's bandwidth, and its place among those due is the flow's timer. `inbound` heads the chain
    of messages for each node. Without `slow_start`, `stalls` sums how long each node would have
    waited for it, and until when.
    """

    post: Post
    cables: Cables
    shares: Shares
    connections: Annotated[np.ndarray, Layout(CONNECTION)]
    messages: Annotated[np.ndarray, Layout(MESSAGE)]
    by_receiver: Chain
    spare_connections: Pool
    spare_messages: Pool
    flow_of: Int32s
    inbound: Ints
    windows: Annotated[np.ndarray, Layout(WINDOW)]
    stalls: Ints2
    slow_start: bool
    typical_latency: int
    grow: Callback = Struct.UNSET
    now: int = 0


def new_flows(world: World, cables: Cables) -> Flows:
    places = len(cables.post.routes.targets)
    flows = Flows(
        post=cables.post,
        cables=cables,
        shares=new_shares(cables.capacity),
        connections=np.zeros(0, CONNECTION),
        messages=np.zeros(0, MESSAGE),
        by_receiver=new_chain(),
        spare_connections=new_pool(),
        spare_messages=new_pool(),
        flow_of=np.zeros(places, np.int32),
        inbound=np.zeros(world.nodes, np.int64),
        windows=np.zeros(places, WINDOW),
        stalls=np.zeros((world.nodes, 2), np.int64),
        slow_start=world.network.sharing == "tcp",
        typical_latency=world.network.latency.typical,
    )
    flows.grow = partial(_grow, weakref.proxy(flows))
    return flows


def _grow(flows: Flows) -> None:
    rows, messages = replenish(flows.spare_connections, 1), replenish(flows.spare_messages, 1)
    if rows * FLOW_BYTES + messages * MESSAGE.itemsize > limits.MAIL_BYTES:
        overflow()
    lengthen(flows, "connections", rows)
    lengthen(flows, "messages by_receiver", messages)
    make_room(flows.shares, len(flows.cables.capacity) + rows, rows, len(flows.cables.hops) + 1)


@inlined
def has_room(flows: Flows) -> bool:
    mail, is_short = flows.post.mail, flows.shares.spare_hops.count <= flows.cables.hops.shape[0]
    if is_short or not (flows.spare_connections.count and flows.spare_messages.count):
        mail.failed = mail.failed or not call_python(flows.grow)
    return not mail.failed


@inlined
def book_due(flows: Flows, now: int) -> None:
    """Rates are worked out once for all the changes of an instant, when it is over."""
    shares = flows.shares
    due = shares.due.places[1].key if shares.due.size else NEVER
    flows.now, flows.post.due = now, min(due, now + 1) if shares.stale.size else due


@entry
def count_flowing(flows: Flows, node: int, key: int) -> None:
    """Set `post.counted` to the messages of a round that have yet to leave for `node`."""
    flows.post.counted, index = 0, flows.inbound[node]
    while index:
        flows.post.counted += flows.messages[index].key == key
        index = flows.by_receiver[index, NEXT]


def flowing_from(flows: Flows, node: int, key: int) -> set[int]:
    """The senders of those."""
    messages = flowing_to(flows, node)
    return set((messages["order"][messages["key"] == key] >> 32).tolist())


def flowing_to(flows: Flows, node: int) -> np.ndarray:
    """All the messages that have yet to leave for `node`."""
    indices, index = [], flows.inbound[node]
    while index:
        indices.append(index)
        index = flows.by_receiver[index, NEXT]
    return flows.messages[indices]


@inlined
def own_link(flows: Flows, flow: int) -> int:
    return flows.cables.capacity.shape[0] + flow


@jitted
def survey(flows: Flows, flow: int) -> tuple[int, int, float]:
    """Fill `cables.hops` with a flow's route. Returns their count, their hash, and its pace."""
    it, cables, own = flows.connections[flow], flows.cables, flows.post.links.pace
    count = trace(cables, it.sender, wide(flows.post.routes.targets[it.link]))
    path, pace = np.uint64(0), 0.0
    for hop in cables.hops[:count]:
        path, pace = scramble(path + np.uint64(hop)), max(pace, BYTE_NS / cables.capacity[hop])
    if own.shape[0] and own[it.link] > pace:
        cables.hops[count], pace, count = own_link(flows, flow), own[it.link], count + 1
    return count, wide(path), pace


@inlined
def lay_path(flows: Flows, flow: int) -> None:
    it = flows.connections[flow]
    count, it.path, it.pace = survey(flows, flow)
    clear_path(flows.shares, flow)
    flows.shares.links[own_link(flows, flow)].capacity = BYTE_NS / it.pace
    for hop in flows.cables.hops[:count]:
        add_hop(flows.shares, flow, hop)
    flows.post.links.free_at[it.link : it.link + 1] = NEVER  # So that it keeps its place.


@jitted
def count_bytes(flows: Flows, flow: int, size: float) -> None:
    index, carried, link = (
        flows.shares.flows[flow].first_hop,
        flows.cables.carried,
        flows.connections[flow].link,
    )
    while index:
        hop = flows.shares.hops[index]
        if hop.link < carried.shape[0]:
            carried[hop.link] += size
        index = hop.next
    if flows.post.links.carried.shape[0]:
        flows.post.links.carried[link] += size


@inlined
def retire(flows: Flows, flow: int, now: int, arrival: int) -> None:
    """The message's row is free, but can be read until another is sent."""
    it = flows.connections[flow]
    message = flows.messages[it.first]
    mark_message(
        flows.post.timeline, it.sender, message.receiver, message.sent, it.began, now, arrival
    )
    give_back(flows.spare_messages, it.first)
    it.first = message.next


@jitted
def close(flows: Flows, flow: int) -> None:
    link = flows.connections[flow].link
    flows.post.links.free_at[link : link + 1] = flows.windows[link].forgotten
    flows.flow_of[link] = 0
    remove(flows.shares.due, own_link(flows, flow))
    clear_path(flows.shares, flow)
    give_back(flows.spare_connections, flow)


@jitted
def lose(flows: Flows, index: int) -> bool:
    """Says whether it was not lost already."""
    message = flows.messages[index]
    if message.delay == LOST:
        return False
    message.delay = LOST
    flows.post.recorder.lost += 1
    release(flows.post.mail, message.slot)
    unchain(flows, index)
    return True


@inlined
def unchain(flows: Flows, index: int) -> None:
    receiver = flows.messages[index].receiver
    flows.inbound[receiver] = parted(flows.by_receiver, flows.inbound[receiver], index)
    flows.post.flowing -= 1
