"""Carrying messages from a sender to mailboxes, and accounting for every one."""

from typing import Annotated

import numpy as np

from simopt.compiled import (
    Flags,
    Ints,
    Ints2,
    Layout,
    Struct,
    call_address,
    entry,
    inlined,
    jitted,
    prefetch,
    wide,
)
from simopt.engine.model.settings import NEVER
from simopt.engine.model.world import World
from simopt.engine.network.links import (
    DROPPED,
    Links,
    new_links,
    serialise,
    takes_time,
    transmit,
    uplink_room,
)
from simopt.engine.network.mail import (
    EMPTY,
    Mail,
    enlarge,
    is_heap,
    new_mail,
    pop_through,
    push,
    push_back,
    release,
    rows_of,
)
from simopt.engine.network.routes import Routes, new_routes
from simopt.engine.observer.recorder import Recorder, new_recorder
from simopt.engine.observer.timeline import Timeline, mark_message, new_timeline

BY_ARRIVAL = -1
LATER = -3
"""In place of an arrival: the receiver is not to know of this message yet."""
FLOWING = -4
"""In place of an arrival: it depends on what else is sent."""
CACHED_NODES, LINKS_AHEAD = 4000, 16
"""With more nodes, mail is mostly out of the CPU's caches, and is asked for so far ahead."""
_DRAWABLE_LINKS = 20_000
_LOOSE_BACKLOG = 32
# `sequence` counts a node's sends, however many links each goes over.
ACCOUNT = np.dtype([(n, "i8") for n in ("sequence", "sent", "bytes", "received", "steps", "busy")])


class Post(Struct):
    """The network as built-in and users' methods share it.

    A node is up while its `down_since` is NEVER, and `retired` once it will never read again.
    `arrivals` parallels `routes.chosen` after a dispatch. `load` is empty, or counts per link.

    After the nodes' mailboxes comes the tray. Where `uses_tray`, a message that takes no time lies
    there until its driver delivers it. Where `logs_queues`, a box for each sender follows, of the
    messages that a fault could still stop: by when they leave, with `arrival` for when they begin.

    The last fields are addresses, or 0: of entries that few runs need compiled, and of their state.
    Shared links next need attention when `due`, and hold `flowing` messages that are not lost.
    After a recall, `arrivals[:bereft]` lists the receivers that lost mail. `delays` sums metered
    messages' latencies. While it is `cramped`, arrays by link must grow before the next step.
    """

    mail: Mail
    routes: Routes
    links: Links
    recorder: Recorder
    timeline: Timeline
    accounts: Annotated[np.ndarray, Layout(ACCOUNT)]
    down_since: Ints
    down_for: Ints
    retired: Flags
    arrivals: Ints
    load: Ints
    uses_tray: bool
    logs_queues: bool
    recalled: Ints2
    due: int = NEVER
    flowing: int = 0
    counted: int = 0
    bereft: int = 0
    delays: float = 0.0
    cramped: bool = False
    take_places: int = 0
    places: int = 0
    meter: int = 0
    unload: int = 0
    cables: int = 0
    enqueue: int = 0
    queues: int = 0
    recall: int = 0
    count_flowing: int = 0
    flows: int = 0


def new_post(world: World, width: int, backward: bool, uses_tray: bool, backlog: int = 0) -> Post:
    """For payloads of `width` numbers. `backward` asks for each node's list of senders too.

    Readers that need no order in their mail give the `backlog` to expect from each sender.
    """
    topology, nodes, count = world.topology, world.nodes, world.topology.links
    routes, links = new_routes(topology, world.streams, backward), new_links(world)
    in_degrees = np.diff(routes.in_offsets if topology.listed else topology.offsets)
    expected = np.minimum(in_degrees, 2 * topology.fanout) if topology.fanout else in_degrees
    if uses_tray and not topology.listed:
        expected = 0 * expected  # A user's method need not send over all its links.
    logs_queues = bool(world.faults and takes_time(world))
    capacities = np.concatenate(
        [expected * max(backlog, 1) + 2, np.full(2 + nodes * logs_queues, 2)]
    )
    drawable = (
        world.streams.repeat == 0 and topology.listed and max(count, nodes) <= _DRAWABLE_LINKS
    )
    mail = new_mail(capacities, width, int(in_degrees.max()), backlog)
    mail.boxes["loose"][:nodes] = (expected + 1) * _LOOSE_BACKLOG * (backlog > 0)
    return Post(
        mail=mail,
        routes=routes,
        links=links,
        recorder=new_recorder(world),
        timeline=new_timeline(world.timeline is not None),
        accounts=np.zeros(nodes, ACCOUNT),
        down_since=np.full(nodes, NEVER),
        down_for=np.zeros(nodes, np.int64),
        retired=np.zeros(nodes, np.bool_),
        arrivals=np.zeros_like(routes.chosen),
        load=np.zeros(count * drawable, np.int64),
        uses_tray=uses_tray,
        logs_queues=logs_queues,
        recalled=np.zeros((nodes * logs_queues, 2), np.int64),
    )


@inlined
def tray(post: Post) -> int:
    return post.retired.shape[0]


@inlined
def queue_log(post: Post, sender: int) -> int:
    return tray(post) + 1 + sender


@inlined
def take_turns(post: Post, sender: int, count: int, now: int, size: int) -> None:
    """If the uplink has room for only some of the chosen links, put first those next in turn."""
    links, chosen = post.links, post.routes.chosen
    room = uplink_room(links, sender, now, size) if links.uplink_turn.shape[0] else 0
    if 0 < room < count:
        for k in range(count):
            post.arrivals[k] = chosen[(links.uplink_turn[sender] + k) % count]
        for k in range(count):
            chosen[k] = post.arrivals[k]
        links.uplink_turn[sender] += room


@inlined
def dispatch(
    post: Post, sender: int, first: int, end: int, now: int, slot: int, size: int, key: int
) -> None:
    """Send one payload over `routes.chosen[first:end]`. Mail sorts by `key`, or BY_ARRIVAL."""
    mail, routes, links, recorder = post.mail, post.routes, post.links, post.recorder
    enqueue, uses_tray = post.enqueue, post.uses_tray
    account = post.accounts[sender]
    order = sender << 32 | account.sequence & 0xFFFFFFFF
    account.sequence += 1
    account.sent += end - first
    account.bytes += (end - first) * size
    recorder.messages += end - first
    recorder.bytes += (end - first) * size
    prefetch(mail.holders, slot)
    if post.take_places:
        call_address(post.take_places, (post.places, sender, first, end, now))
    if mail.boxes.shape[0] > CACHED_NODES:
        _prefetch_boxes(post, first, end)
    for k in range(first, end):
        link = routes.chosen[k]
        box = mail.boxes[routes.targets[link]]
        prefetch(mail.rows, box.start + box.size)
        if is_heap(box):
            prefetch(mail.rows, box.start + ((box.size - 1) >> 1))
        if post.load.shape[0]:
            post.load[link] += 1
        if not enqueue:
            post.arrivals[k] = transmit(links, link, sender, now, now)
    if enqueue:
        call_address(enqueue, (post.queues, sender, first, end, now, slot, size, key, order))
    held = 0
    for k in range(first, end):
        link, arrival = routes.chosen[k], post.arrivals[k]
        receiver = int(routes.targets[link])
        if arrival < 0:
            recorder.lost += arrival != FLOWING
            recorder.dropped += arrival == DROPPED
            continue
        held += 1
        inward = routes.inward[link] if routes.inward.shape[0] else 0
        if uses_tray and arrival == now:
            inward, receiver, post.arrivals[k] = receiver, tray(post), LATER
        sorts_by = arrival if key == BY_ARRIVAL else key
        deliver(post, receiver, now, sorts_by, order, arrival, slot, inward)
    if slot != EMPTY:
        mail.holders[slot] += held


@inlined
def _prefetch_boxes(post: Post, first: int, end: int) -> None:
    """Of these receivers, and of the next nodes', who are likely to send next."""
    mail, targets = post.mail, post.routes.targets
    for link in post.routes.chosen[first:end]:
        prefetch(mail.boxes, targets[link])
        if link + 2 * LINKS_AHEAD < targets.shape[0] and not (post.routes.fanout or post.places):
            prefetch(mail.boxes, targets[link + 2 * LINKS_AHEAD])
            box = mail.boxes[targets[link + LINKS_AHEAD]]
            prefetch(mail.rows, box.start + box.size)


@entry
def enqueue(
    post: Post,
    sender: int,
    first: int,
    end: int,
    now: int,
    slot: int,
    size: int,
    key: int,
    order: int,
) -> None:
    """Set `arrivals` where nothing is shared, but sending takes time or goes on the timeline."""
    links = post.links
    for k in range(first, end):
        link = post.routes.chosen[k]
        begins, leaves = serialise(links, link, sender, now, size)
        arrival = DROPPED if begins == DROPPED else transmit(links, link, sender, begins, leaves)
        post.arrivals[k], receiver = arrival, wide(post.routes.targets[link])
        mark_message(post.timeline, sender, receiver, now, max(begins, now), leaves, arrival)
        if post.meter and arrival != DROPPED:
            call_address(post.meter, (post.cables, sender, link, now, size, begins, leaves))
            post.delays += max(arrival - leaves, 0)
        if post.logs_queues and arrival >= 0:
            deliver(post, queue_log(post, sender), now, leaves, order, begins, int(EMPTY), link)


@inlined
def deliver(
    post: Post, box: int, now: int, key: int, order: int, arrival: int, slot: int, link: int
) -> None:
    """Put a message in a box, at whatever time its arrival becomes known."""
    mail = post.mail
    if mail.boxes[box].size == mail.boxes[box].capacity:
        _make_room(post, box, now)
        if mail.failed:
            return
    push(mail, box, key, order, arrival, slot, link)


@jitted
def _make_room(post: Post, box: int, now: int) -> None:
    """Clear what has left, or what a dead or retired node will never read, so boxes stay small."""
    if box > tray(post):
        pop_through(post.mail, box, now)
    elif box < tray(post) and (post.retired[box] or post.down_since[box] != NEVER):
        clear_arrived(post, box, now, not post.retired[box])
    if 2 * post.mail.boxes[box].size > post.mail.boxes[box].capacity:
        enlarge(post.mail, box)


@jitted
def clear_arrived(post: Post, node: int, now: int, keep_delivered: bool) -> None:
    """Account for mail that has arrived by `now`: lost if the node was down, else delivered."""
    mail, box = post.mail, post.mail.boxes[node]
    rows, size = rows_of(mail, node), box.size
    box.size = 0
    for index in range(size):
        row = rows[index]
        lost = row.arrival >= post.down_since[node]
        if row.arrival > now or (keep_delivered and not lost):
            push_back(mail, node, row)
        else:
            post.recorder.lost += lost
            post.accounts[node].received += not lost
            release(mail, row.slot)
