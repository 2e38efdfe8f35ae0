"""Where nothing is shared: what each cable was asked to carry, and how far it would have lagged.

A message loads its route evenly from when it begins until it leaves. The changes of load that are
yet to come wait in the last mailbox, by time. A row's `slot` is the sender, and `link` the link, or
in an unlisted graph the receiver. `order` has the bits of the change, `arrival` of a little less.
"""

import numpy as np

from simopt.compiled import entry, inlined, jitted, wide
from simopt.compiled.lanes import from_bits
from simopt.compiled.vecmath import to_bits
from simopt.engine.network.cables import Cables, trace
from simopt.engine.network.links import BYTE_NS
from simopt.engine.network.mail import pop_through, push_back, rows_of
from simopt.engine.network.post import deliver

EVERY_SENDER = -1


@entry
def meter(
    cables: Cables, sender: int, link: int, now: int, size: int, begins: int, leaves: int
) -> None:
    post, receiver = cables.post, wide(cables.post.routes.targets[link])
    _catch_up(cables, now)
    # The clock rounds a message's time, which must not make it seem quicker than its link.
    rate, least = size / (leaves - begins), size / (leaves - begins + 0.5)
    for hop in cables.hops[: trace(cables, sender, receiver)]:
        cables.carried[hop] += size
        if begins == now < leaves:
            _change(cables, hop, now, least)
    box, link = post.mail.boxes.shape[0] - 1, receiver if post.routes.unlisted else link
    for time, sign in ((begins, 1.0), (leaves, -1.0)):
        if time > now and leaves > begins:
            exact, rounded = wide(to_bits(sign * rate)), wide(to_bits(sign * least))
            deliver(post, box, now, time, exact, rounded, sender, link)


@entry
def unload(cables: Cables, sender: int, now: int, sign: int, for_good: int) -> None:
    """Take what a sender has yet to send off its routes or, with a `sign` of -1, put it back on."""
    mail, carried = cables.post.mail, cables.post.links.carried
    _catch_up(cables, now)
    box = mail.boxes.shape[0] - 1
    rows = rows_of(mail, box)[: mail.boxes[box].size]
    mail.boxes[box].size = 0
    for row in rows:
        is_meant = sender == EVERY_SENDER or row.slot == sender
        if is_meant:
            unsent = -sign * from_bits(np.uint64(row.order)) * (row.key - now)
            for hop in cables.hops[: _route_of(cables, row)]:
                cables.carried[hop] -= unsent
                _change(cables, hop, now, sign * from_bits(np.uint64(row.arrival)))
            if carried.shape[0]:
                carried[row.link] -= unsent
        if not (is_meant and for_good):
            push_back(mail, box, row)


@jitted
def _catch_up(cables: Cables, now: int) -> None:
    rows = pop_through(cables.post.mail, cables.post.mail.boxes.shape[0] - 1, now)
    for k in range(rows.shape[0] - 1, -1, -1):
        for hop in cables.hops[: _route_of(cables, rows[k])]:
            _change(cables, hop, rows[k].key, from_bits(np.uint64(rows[k].arrival)))


@jitted
def _route_of(cables: Cables, row: np.record) -> int:
    routes = cables.post.routes
    return trace(
        cables, wide(row.slot), wide(row.link if routes.unlisted else routes.targets[row.link])
    )


@inlined
def _change(cables: Cables, hop: int, now: int, rate: float) -> None:
    it, capacity = cables.meters[hop], cables.capacity[hop] / BYTE_NS
    it.lag = max(it.lag + (it.rate / capacity - 1.0) * (now - it.at), 0.0)
    it.rate, it.at = it.rate + rate, now
    if not it.lag:
        it.since = now
    elif it.lag > it.worst:
        it.worst, it.demand = it.lag, 1.0 + it.lag / (now - it.since)
