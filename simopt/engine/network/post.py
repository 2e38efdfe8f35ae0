"""Carrying messages from a sender to mailboxes, and accounting for every one."""

import math

from simopt.compiled import Flags, Ints, Struct, entry, inlined, jitted, prefetch
from simopt.engine.network.links import DROPPED, Links, transmit
from simopt.engine.network.mail import EMPTY, Mail, enlarge, push, push_back, release, rows_of
from simopt.engine.network.routes import Routes
from simopt.engine.observer.recorder import Recorder, move_to, note_fault, take_sample
from simopt.engine.observer.timeline import DOWN, MESSAGE, Timeline, mark
from simopt.engine.run.clock import NEVER

BY_ARRIVAL = -1


class Post(Struct):
    """The network as built-in and users' methods share it.

    A node is up while its `down_since` is NEVER, and `retired` once it will never read again.
    `arrivals` parallels `routes.chosen` after a dispatch. `load` is empty, or counts per link.
    """

    mail: Mail
    routes: Routes
    links: Links
    recorder: Recorder
    timeline: Timeline
    sequence: Ints
    down_since: Ints
    retired: Flags
    arrivals: Ints
    load: Ints


@jitted
def dispatch(post: Post, sender: int, count: int, now: int, slot: int, size: int, key: int) -> None:
    """Send one payload over the first `count` chosen links. Mail sorts by `key`, or BY_ARRIVAL."""
    mail, routes, recorder = post.mail, post.routes, post.recorder
    order = sender << 32 | post.sequence[sender] & 0xFFFFFFFF
    post.sequence[sender] += 1
    recorder.messages += count
    recorder.bytes += count * size
    # In a large run every mailbox is a cache miss. Three passes let the misses overlap.
    for k in range(count):
        prefetch(mail.boxes, routes.targets[routes.chosen[k]])
    for k in range(count):
        link = routes.chosen[k]
        box = mail.boxes[routes.targets[link]]
        prefetch(mail.rows, box.start + box.size)
        prefetch(mail.rows, box.start + ((box.size - 1) >> 1))
        post.arrivals[k] = transmit(post.links, link, sender, now, size)
        if post.load.shape[0]:
            post.load[link] += 1
    for k in range(count):
        link, arrival = routes.chosen[k], post.arrivals[k]
        receiver = routes.targets[link]
        mark(post.timeline, MESSAGE, sender, now, arrival, receiver)
        if arrival < 0:
            recorder.lost += 1
            recorder.dropped += arrival == DROPPED
            continue
        if mail.boxes[receiver].size == mail.boxes[receiver].capacity:
            _make_room(post, receiver, now)
            if mail.failed:
                return
        if slot != EMPTY:
            mail.holders[slot] += 1
        inward = routes.inward[link] if routes.inward.shape[0] else 0
        push(mail, receiver, arrival if key == BY_ARRIVAL else key, order, arrival, slot, inward)


@inlined
def _make_room(post: Post, node: int, now: int) -> None:
    """Clear what a dead or retired node will never read, so that its mailbox stays small."""
    if post.retired[node] or post.down_since[node] != NEVER:
        _clear_arrived(post, node, now, not post.retired[node])
    if 2 * post.mail.boxes[node].size > post.mail.boxes[node].capacity:
        enlarge(post.mail, node)


@jitted
def _clear_arrived(post: Post, node: int, now: int, keep_delivered: bool) -> None:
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
            post.recorder.delivered += not lost
            release(mail, row.slot)


@jitted
def go_down(post: Post, node: int, now: int) -> None:
    post.down_since[node] = now
    note_fault(post.recorder, node, now, False)


@jitted
def come_up(post: Post, node: int, now: int, afresh: bool) -> None:
    _clear_arrived(post, node, now - 1, not afresh)
    mark(post.timeline, DOWN, node, post.down_since[node], now, 0)
    post.down_since[node] = NEVER
    note_fault(post.recorder, node, now, True)
    if afresh:
        post.recorder.values[node] = math.nan


@entry
def conclude(post: Post, now: int) -> None:
    """Close the books at the stop. What is then left in mailboxes is in flight."""
    move_to(post.recorder, now)
    take_sample(post.recorder)
    for node in range(post.retired.shape[0]):
        _clear_arrived(post, node, now, False)
        if post.down_since[node] != NEVER:
            mark(post.timeline, DOWN, node, post.down_since[node], now, 0)
