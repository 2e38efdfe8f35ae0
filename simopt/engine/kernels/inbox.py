"""What a waking node is shown of its mail."""

import numpy as np

from simopt.compiled import inlined, jitted, prefetch
from simopt.engine.kernels.cohort import Cohort
from simopt.engine.network.mail import (
    EMPTY,
    pop_through,
    push_back,
    release,
    reserve_letters,
    sender_of,
)
from simopt.engine.network.routes import exists


@inlined
def open_mail(cohort: Cohort, node: int, now: int) -> int:
    """Fill `mail.letters` from what has arrived, less later rounds, and return how many."""
    mail, step = cohort.roster.post.mail, cohort.roster.lives[node].round
    _prefetch_remembered(cohort, node)
    popped = pop_through(mail, node, step - 1 if cohort.roster.in_rounds else now)
    reserve_letters(mail, 0 if cohort.remembers else popped.shape[0])
    if mail.failed:
        return 0
    count = arrived = 0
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
    cohort.roster.post.recorder.delivered += arrived
    if arrived < popped.shape[0]:
        for index in range(popped.shape[0]):
            if popped[index].arrival > now:
                push_back(mail, node, popped[index])
    return _remembered(cohort, node, step) if cohort.remembers else count


@inlined
def _prefetch_remembered(cohort: Cohort, node: int) -> None:
    if cohort.remembers:
        offsets = cohort.roster.post.routes.in_offsets
        for inward in range(offsets[node], offsets[node + 1]):
            prefetch(cohort.roster.post.mail.holders, cohort.heard[inward].slot)


@inlined
def _remember(cohort: Cohort, row: np.record) -> None:
    heard, sequence = cohort.heard[row.link], row.order & 0xFFFFFFFF
    if heard.slot != EMPTY and sequence < heard.sequence:
        release(cohort.roster.post.mail, row.slot)  # Overtaken on its way.
    else:
        release(cohort.roster.post.mail, heard.slot)
        heard.slot, heard.sequence, heard.fresh, heard.used = row.slot, sequence, True, False


@inlined
def _remembered(cohort: Cohort, node: int, step: int) -> int:
    mail, routes, count = cohort.roster.post.mail, cohort.roster.post.routes, 0
    for inward in range(routes.in_offsets[node], routes.in_offsets[node + 1]):
        heard = cohort.heard[inward]
        if heard.slot != EMPTY and (
            heard.fresh or exists(routes, routes.source_links[inward], step - 1)
        ):
            letter = mail.letters[count]
            prefetch(mail.payloads, heard.slot)
            prefetch(mail.payloads[heard.slot], mail.payloads.shape[1] - 1)
            letter.slot, letter.sender, letter.link = heard.slot, routes.sources[inward], inward
            letter.fresh, letter.used, heard.fresh = heard.fresh, False, False
            count += 1
    return count


@inlined
def close_mail(cohort: Cohort, count: int) -> int:
    """Put the letters away after a step. Returns how many were useful for the first time."""
    useful = 0
    for k in range(count):
        letter = cohort.roster.post.mail.letters[k]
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
        for inward in range(routes.in_offsets[node], routes.in_offsets[node + 1]):
            release(cohort.roster.post.mail, cohort.heard[inward].slot)
            cohort.heard[inward].slot = EMPTY
