"""Mailboxes: a message is a row in its receiver's box, and its payload is stored once a send."""

import weakref
from functools import partial
from typing import Annotated

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from simopt import limits
from simopt.compiled import (
    Callback,
    Floats2,
    Int32s,
    Layout,
    Struct,
    call_python,
    inlined,
    jitted,
    prefetch,
    swap,
)
from simopt.engine.interface import LETTER, Letters
from simopt.errors import RunError

EMPTY = -1
"""The slot of a message without news."""
_SPENT, _SPARE_BYTES = 16, 2**30

# `key` is the arrival time, or under "sync" the round. `order` is (sender, sequence number).
# `link` is the link's inward index, where routes have those.
ROW = np.dtype([("key", "i8"), ("order", "i8"), ("arrival", "i8"), ("slot", "i4"), ("link", "i4")])
# A box is a heap, unless its capacity is at most `loose`: its reader then needs no order, and
# looking at each of a few rows is quicker than keeping them in one.
BOX = np.dtype([(name, "i4") for name in ("start", "size", "capacity", "loose")])
Rows = Annotated[np.ndarray, Layout(ROW)]
Boxes = Annotated[np.ndarray, Layout(BOX)]


class Mail(Struct, swapped=("rows", "payloads", "holders", "letters")):
    """Every mailbox, as a stretch of `rows`, and every payload that somebody still holds.

    `holders` counts who refers to a payload slot; for a free slot it links to the next free one.
    """

    rows: Rows
    boxes: Boxes
    rows_used: int
    payloads: Floats2
    holders: Int32s
    letters: Letters
    spent: Int32s
    spent_count: int = 0
    grow: Callback = Struct.UNSET
    free_slot: int = EMPTY
    slots_used: int = 0
    letters_needed: int = 0
    failed: bool = False


def new_mail(capacities: np.ndarray, width: int, letters: int, backlog: int = 0) -> Mail:
    """It has room to grow into, which takes no memory until it is used. An array that has been
    enlarged loses its huge pages, and a large run then takes a fifth longer.
    """
    boxes = np.zeros(len(capacities), BOX)
    boxes["capacity"], boxes["start"] = capacities, np.cumsum(capacities) - capacities
    rows, slots = int(capacities.sum()), 2 * len(capacities) + 8
    spare = min(_SPARE_BYTES, limits.MAIL_BYTES // 2)
    slots += min(2 * backlog * len(capacities), spare // (8 * width + 4))
    mail = Mail(
        rows=np.empty(rows + min(rows, spare // ROW.itemsize), ROW),
        boxes=boxes,
        rows_used=rows,
        payloads=np.zeros((slots, width)),
        holders=np.zeros(slots, np.int32),
        spent=np.full(_SPENT, EMPTY, np.int32),
        letters=np.zeros(letters + 1, LETTER),
    )
    mail.grow = partial(_grow, weakref.proxy(mail))
    return mail


def rows_in(mail: Mail, box: int) -> np.ndarray:
    """What a box holds, for Python."""
    start, size, *_ = mail.boxes[box].tolist()
    return mail.rows[start : start + size]


def _grow(mail: Mail) -> None:
    """Enlarge whichever array compiled code has outgrown."""
    needs = {
        "rows": mail.rows_used,
        "payloads": mail.slots_used,
        "holders": mail.slots_used,
        "letters": mail.letters_needed,
    }
    for name, needed in needs.items():
        old = getattr(mail, name)
        if needed > len(old):
            if needed * old[:1].nbytes > limits.MAIL_BYTES:
                overflow()
            setattr(mail, name, _enlarged(old, needed, in_place=name != "letters"))


def overflow() -> None:
    raise RunError(
        f"messages in flight or unread take over {limits.MAIL_BYTES >> 30} GiB: nodes "
        "send far faster than the network delivers; lengthen the step "
        '(compute.overhead), send less often, or use schedule = "sync"'
    )


def _enlarged(array: np.ndarray, needed: int, in_place: bool) -> np.ndarray:
    """In place, a large array is remapped rather than held twice; no view of it may be in use."""
    array = array if in_place else array.copy()
    array.resize((needed + needed // 4, *array.shape[1:]), refcheck=False)
    return array


@inlined
def _ask_for_room(mail: Mail) -> None:
    mail.failed = mail.failed or not call_python(mail.grow)


@inlined
def take_slot(mail: Mail) -> int:
    """A payload slot with one holder. Check `mail.failed` before using it."""
    slot = mail.free_slot
    if slot == EMPTY:
        slot = mail.slots_used
        mail.slots_used += 1
        if slot >= mail.holders.shape[0]:
            _ask_for_room(mail)
            if mail.failed:
                return EMPTY
    else:
        mail.free_slot = mail.holders[slot]
    mail.holders[slot] = 1
    return slot


@inlined
def release(mail: Mail, slot: int) -> None:
    if slot != EMPTY:
        left, free = mail.holders[slot] - 1, mail.free_slot
        if_last = (left - 1) >> 63  # A mask, as a branch here cannot be predicted.
        mail.holders[slot], mail.free_slot = left + (free & if_last), free + (slot - free & if_last)


@inlined
def release_soon(mail: Mail, slot: int) -> None:
    """As `release`, once the slot's count has had time to reach the CPU's cache."""
    prefetch(mail.holders, slot)
    mail.spent_count += 1
    place = mail.spent_count & (_SPENT - 1)
    slot, mail.spent[place] = mail.spent[place], slot
    release(mail, slot)


@inlined
def reserve_letters(mail: Mail, count: int) -> None:
    if count > mail.letters.shape[0]:
        mail.letters_needed = count
        _ask_for_room(mail)


@inlined
def rows_of(mail: Mail, node: int) -> Rows:
    """The node's whole stretch; the first `boxes[node].size` rows are its mail."""
    box = mail.boxes[node]
    return mail.rows[box.start : box.start + box.capacity]


@jitted
def enlarge(mail: Mail, node: int) -> None:
    """Move a mailbox to a stretch of twice the size."""
    box, start = mail.boxes[node], mail.rows_used
    mail.rows_used += 2 * box.capacity
    if mail.rows_used > mail.rows.shape[0]:
        _ask_for_room(mail)
    if not mail.failed:
        old = mail.rows[box.start : box.start + box.size]
        box.start, box.size, box.capacity = start, 0, 2 * box.capacity
        for row in old:
            push_back(mail, node, row)


@inlined
def is_heap(box: np.record) -> bool:
    return box.capacity > box.loose


@inlined
def _before(key: int, order: int, other: np.record) -> bool:
    return (key < other.key) | ((key == other.key) & (order < other.order))


@inlined
def _write(row: np.record, key: int, order: int, arrival: int, slot: int, link: int) -> None:
    row.key, row.order, row.arrival, row.slot, row.link = key, order, arrival, slot, link


@inlined
def push(mail: Mail, node: int, key: int, order: int, arrival: int, slot: int, link: int) -> None:
    """Add a row to a mailbox that has room for it."""
    box = mail.boxes[node]
    _write(mail.rows[box.start + box.size], key, order, arrival, slot, link)
    box.size += 1
    if is_heap(box):
        rows, at = rows_of(mail, node), box.size - 1
        while at > 0 and _before(key, order, rows[(at - 1) >> 1]):
            swap(rows[at], rows[(at - 1) >> 1])
            at = (at - 1) >> 1


@inlined
def push_back(mail: Mail, node: int, row: np.record) -> None:
    """Return a row that lies at or past the end of the node's mail."""
    push(mail, node, row.key, row.order, row.arrival, row.slot, row.link)


@inlined
def pop_through(mail: Mail, node: int, last_key: int) -> Rows:
    """Take out every row whose key is at most `last_key`. They end up just past the rest.

    From a heap, the first in order comes last.
    """
    box, rows = mail.boxes[node], rows_of(mail, node)
    rows = rows[: box.size]
    box.size = _sort_out(rows, last_key) if is_heap(box) else _sift_out(rows, last_key)
    return rows[box.size :]


@inlined
def _sift_out(rows: Rows, last_key: int) -> int:
    """Which rows stay cannot be predicted, so the others are marked in a word, without a branch."""
    kept = rows.shape[0]
    for end in range(rows.shape[0], 0, -63):
        marks = 0
        for index in range(max(end - 63, 0), end):
            marks = 2 * marks + (rows[index].key <= last_key)
        while marks:
            kept -= 1
            swap(rows[end - 1 - trailing_zeros(marks)], rows[kept])  # type: ignore[call-arg]
            marks &= marks - 1
    return kept


@jitted
def _sort_out(rows: Rows, last_key: int) -> int:
    """The first part of a heapsort."""
    size = rows.shape[0]
    while size > 0 and rows[0].key <= last_key:
        size -= 1
        swap(rows[0], rows[size])
        key, order, at, child = rows[0].key, rows[0].order, 0, 1
        while child < size:
            child += (child + 1 < size) & _before(
                rows[child + 1].key, rows[child + 1].order, rows[child]
            )
            if _before(key, order, rows[child]):
                break
            swap(rows[at], rows[child])
            at, child = child, 2 * child + 1
    return size


@inlined
def sender_of(row: np.record) -> int:
    return row.order >> 32
