"""What a waking node is shown of its mail."""

import numpy as np

from simopt.compiled import (
    call_address,
    entry,
    inlined,
    jitted,
    lengthen,
    prefetch,
    wide,
)
from simopt.engine.interface import Node
from simopt.engine.kernels.cohort import Cohort
from simopt.engine.network.mail import (
    EMPTY,
    Mail,
    pop_through,
    push_back,
    release,
    release_soon,
    reserve_letters,
    rows_of,
    sender_of,
)
from simopt.engine.network.places import refuse_to_remember
from simopt.engine.network.routes import Routes, exists, link_between

ROWS_A_STEP = 4
"""The most rows, for each node of the graph, that one node's rows can take in growing."""


@inlined
def open_mail(cohort: Cohort, node: int, now: int) -> int:
    """Fill `mail.letters` from what has arrived, less later rounds, and return how many."""
    mail, step = cohort.roster.post.mail, cohort.roster.lives[node].round
    popped = pop_through(mail, node, step - 1 if cohort.roster.in_rounds else now)
    if cohort.find_rows:
        call_address(cohort.find_rows, (cohort, node, popped.shape[0]))
    reserve_letters(mail, 0 if cohort.remembers else popped.shape[0])
    if mail.failed:
        return 0
    count = arrived = 0
    for row in popped:
        _fetch_payload(mail, max(row.slot, 0))
    for index in range(popped.shape[0] - 1, -1, -1):
        row = popped[index]
        arrived += row.arrival <= now
        if row.arrival > now or row.slot == EMPTY:
            continue
        if cohort.remembers:
            _remember(cohort, row)
        else:
            letter = mail.letters[count]
            letter.slot, letter.sender = row.slot, sender_of(row)
            letter.fresh, letter.used = True, False
            count += 1
    cohort.roster.post.accounts[node].received += arrived
    if arrived < popped.shape[0]:
        for index in range(popped.shape[0]):
            if popped[index].arrival > now:
                push_back(mail, node, popped[index])
    return _remembered(cohort, node, step) if cohort.remembers else count


@inlined
def _fetch_payload(mail: Mail, slot: int) -> None:
    prefetch(mail.payloads, slot)
    prefetch(mail.payloads[slot], mail.payloads.shape[1] - 1)


@inlined
def _remember(cohort: Cohort, row: np.record) -> None:
    heard, sequence = cohort.heard[row.link], row.order & 0xFFFFFFFF
    is_newest = (heard.slot == EMPTY) | (sequence >= heard.sequence)
    change = is_newest * (row.slot - heard.slot)
    release_soon(cohort.roster.post.mail, row.slot - change)
    heard.slot += change
    heard.sequence += is_newest * (sequence - heard.sequence)
    heard.fresh, heard.used = heard.fresh | is_newest, heard.used & ~is_newest


@inlined
def _remembered(cohort: Cohort, node: int, step: int) -> int:
    mail, routes, count = cohort.roster.post.mail, cohort.roster.post.routes, 0
    lasts = not routes.changing
    for inward in range(routes.in_offsets[node], routes.in_ends[node]):
        heard = cohort.heard[inward]
        if heard.slot != EMPTY and (lasts or heard.fresh or _exists(routes, inward, node, step)):
            letter = mail.letters[count]
            _fetch_payload(mail, wide(heard.slot))
            letter.slot, letter.sender, letter.link = heard.slot, routes.sources[inward], inward
            letter.fresh, letter.used, heard.fresh = heard.fresh, False, False
            count += 1
    return count


@jitted
def _exists(routes: Routes, inward: int, node: int, step: int) -> bool:
    """In the step before. A graph that changes is one of all pairs."""
    return exists(routes, link_between(routes, wide(routes.sources[inward]), node), step - 1)


@inlined
def _lacks_rows(cohort: Cohort) -> bool:
    """For the most that the next step could take. Python calls this too."""
    return cohort.rows_used + ROWS_A_STEP * cohort.answers.shape[0] > cohort.heard.shape[0]


def make_rows(cohort: Cohort) -> None:
    routes = cohort.roster.post.routes
    if cohort.find_rows and _lacks_rows(cohort):
        refuse_to_remember(int((routes.in_ends - routes.in_offsets[:-1]).sum()))
        lengthen(routes, "sources", 2 * len(cohort.heard))
        lengthen(cohort, "heard", 2 * len(cohort.heard))


@entry
def find_rows(cohort: Cohort, node: int, popped: int) -> None:
    """Set the `link` of the mail just popped to its sender's row, which is made if need be."""
    mail, routes = cohort.roster.post.mail, cohort.roster.post.routes
    rows = rows_of(mail, node)[mail.boxes[node].size :][:popped]
    for row in rows:
        at, sender = _row_for(cohort, node, sender_of(row)), sender_of(row)
        is_known = at < routes.in_ends[node] and routes.sources[at] == sender
        if not (is_known or row.slot == EMPTY):
            _add_row(cohort, node, at - routes.in_offsets[node], sender)
    for row in rows:
        row.link = _row_for(cohort, node, sender_of(row))


@jitted
def _row_for(cohort: Cohort, node: int, sender: int) -> int:
    routes = cohort.roster.post.routes
    low, high = routes.in_offsets[node], routes.in_ends[node]
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if routes.sources[middle] < sender else (low, middle)
    return low


@inlined
def _add_row(cohort: Cohort, node: int, rank: int, sender: int) -> None:
    """A node's rows have room for the next power of two, and move when that is full."""
    routes, heard = cohort.roster.post.routes, cohort.heard
    old = new = routes.in_offsets[node]
    count = routes.in_ends[node] - old
    if not count & (count - 1):
        new, cohort.rows_used = cohort.rows_used, cohort.rows_used + max(2 * count, 1)
        cohort.roster.post.cramped |= _lacks_rows(cohort)
    for k in range(count - 1, -1 if new != old else rank - 1, -1):
        heard[new + k + (k >= rank)] = heard[old + k]
        routes.sources[new + k + (k >= rank)] = routes.sources[old + k]
    heard[new + rank].slot, heard[new + rank].fresh, routes.sources[new + rank] = (
        EMPTY,
        False,
        sender,
    )
    routes.in_offsets[node], routes.in_ends[node] = new, new + count + 1


@inlined
def close_mail(cohort: Cohort, view: Node) -> int:
    """Put the letters away after a step. Returns how many were useful for the first time."""
    useful = 0
    for k in range(view.mail):
        letter = view.letters[k]
        if cohort.remembers:
            heard = cohort.heard[letter.link]
            useful += letter.used & ~heard.used
            heard.used |= letter.used
        else:
            useful += letter.used
            release(cohort.roster.post.mail, letter.slot)
    return useful


@jitted
def forget_mail(cohort: Cohort, node: int) -> None:
    routes = cohort.roster.post.routes
    if cohort.remembers:
        for inward in range(routes.in_offsets[node], routes.in_ends[node]):
            release(cohort.roster.post.mail, cohort.heard[inward].slot)
            cohort.heard[inward].slot = EMPTY
