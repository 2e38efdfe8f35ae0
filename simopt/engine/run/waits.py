"""When a wait ends: with any mail, with the whole of a round's, or by giving up.

A wait is booked from what has been sent so far, and moved whenever more becomes known.
"""

from simopt.compiled import call_address, inlined, jitted
from simopt.engine.model.settings import NEVER
from simopt.engine.network.links import nanoseconds
from simopt.engine.network.mail import is_heap, rows_of
from simopt.engine.network.post import FLOWING
from simopt.engine.network.routes import choose_links, is_used, target_of
from simopt.engine.run.agenda import schedule, time_of
from simopt.engine.run.clock import WAKE
from simopt.engine.run.roster import DETECT, Roster


@inlined
def patience(roster: Roster, node: int) -> int:
    """How long after its own step a node may give up on a round."""
    return patience_for(roster, roster.waits[node].longest_step)


@inlined
def patience_for(roster: Roster, longest_step: float) -> int:
    if roster.timeout != DETECT:
        return roster.timeout
    return nanoseconds(2.0 * (longest_step * roster.slowest_factor + roster.slowest_trip))


@inlined
def is_doubtful(roster: Roster) -> bool:
    """Whether anything has yet gone missing in this run."""
    return roster.had_outage or roster.post.recorder.lost > 0


@jitted
def book(roster: Roster, node: int, now: int) -> None:
    """Work out afresh when the wait of `node` ends."""
    wait = roster.waits[node]
    if wait.any_since == NEVER:
        _count_round(roster, node, now)
        end = _end_of_round(roster, node)
    else:
        end = min(wait.deadline, first_mail(roster, node))
    roster.lives[node].waiting = True
    schedule(roster.agenda, node, max(end, now), WAKE)


@inlined
def hear(roster: Roster, node: int, now: int, step: int, arrival: int) -> None:
    """The fate of a message to `node` has become known: its arrival, or below 0 if it is lost."""
    if not roster.lives[node].waiting or arrival == FLOWING:
        return
    wait, end = roster.waits[node], NEVER
    if wait.any_since != NEVER:
        end = arrival if arrival >= 0 else NEVER
    elif roster.lives[node].round - 1 == step:
        wait.pending -= 1
        wait.missing -= arrival >= 0
        wait.ready = max(wait.ready, arrival)
        if wait.pending and roster.timeout == DETECT:
            return
        end = max(_end_of_round(roster, node), now)
    if end < time_of(roster.agenda, node):
        schedule(roster.agenda, node, end, WAKE)


@jitted
def rebook_bereft(roster: Roster, now: int) -> None:
    """Mail to some nodes has been recalled."""
    for node in roster.post.arrivals[: roster.post.bereft]:
        if roster.waits.shape[0] and roster.lives[node].waiting:
            book(roster, node, now)
    roster.post.bereft = 0


@jitted
def rebook_receivers(roster: Roster, sender: int, first: int, now: int) -> None:
    """What the failure detector expects of `sender` has changed, from round `first` on."""
    if not (roster.in_rounds and roster.timeout == DETECT):
        return
    routes = roster.post.routes
    links = range(routes.offsets[sender], routes.offsets[sender + 1])
    if 0 < routes.fanout * max(roster.newest_round - first, 1) < len(links):
        for step in range(first, roster.newest_round):
            for k in range(choose_links(routes, sender, step, step)):
                node = target_of(routes, sender, routes.chosen[k])
                if roster.lives[node].waiting and roster.lives[node].round - 1 == step:
                    book(roster, node, now)
                    choose_links(routes, sender, step, step)  # Booking overwrites the choice.
        return
    for link in links:
        node = target_of(routes, sender, link)
        life = roster.lives[node]
        if life.waiting and is_used(routes, sender, link, life.round - 1):
            book(roster, node, now)


@inlined
def first_mail(roster: Roster, node: int) -> int:
    """The earliest arrival that ends a wait for any mail."""
    mail, first = roster.post.mail, NEVER
    rows, size = rows_of(mail, node), mail.boxes[node].size
    # Unless it is sorted by round, the heap has the earliest on top.
    for index in range(size if roster.in_rounds else min(size, 1)):
        if rows[index].arrival >= roster.waits[node].any_since:
            first = min(first, rows[index].arrival)
    return first


@inlined
def _end_of_round(roster: Roster, node: int) -> int:
    wait = roster.waits[node]
    if roster.timeout != DETECT:
        return wait.deadline if wait.missing else min(wait.ready, wait.deadline)
    if wait.pending:
        return NEVER
    return max(wait.ready, wait.deadline) if wait.missing else wait.ready


@inlined
def _count_round(roster: Roster, node: int, now: int) -> None:
    post, wait, awaited = roster.post, roster.waits[node], roster.lives[node].round - 1
    senders = post.routes.sources[post.routes.in_offsets[node] : post.routes.in_ends[node]]
    if roster.find_senders:
        call_address(roster.find_senders, (roster.senders, node, awaited))
        senders = roster.senders.found[: roster.senders.count]
    doubtful = roster.timeout == DETECT and is_doubtful(roster)
    missing, pending, ready = senders.shape[0], 0, now
    if doubtful:
        for sender in senders:
            pending += _will_send(roster, int(sender), awaited)
        if post.flows:
            call_address(post.count_flowing, (post.flows, node, awaited))
            pending += post.counted
    # Walk only the top of a heap: later rounds, however many, lie below this one.
    rows, size, index = rows_of(roster.post.mail, node), roster.post.mail.boxes[node].size, 1
    is_loose = not is_heap(post.mail.boxes[node])
    while index:
        if index <= size and (is_loose or rows[index - 1].key <= awaited):
            if rows[index - 1].key == awaited:
                missing -= 1
                ready = max(ready, rows[index - 1].arrival)
            index *= 2
        else:
            while index & 1:
                index >>= 1
            index += index > 0
    wait.missing, wait.pending, wait.ready = missing, pending if doubtful else missing, ready


@inlined
def _will_send(roster: Roster, sender: int, step: int) -> bool:
    """The failure detector. A sender that is rejoining will skip the rounds that it is behind."""
    if roster.post.down_since[sender] != NEVER:
        return False
    upcoming = roster.lives[sender].round
    return upcoming == step or (upcoming < step and roster.waits[sender].any_since == NEVER)


@inlined
def reenter(roster: Roster, node: int, now: int, outage: int) -> None:
    """After an outage that the others may have left behind, listen for where they are.

    A node that crashed while so rejoining keeps its deadline, or churn could stall it for ever.
    """
    wait, routes = roster.waits[node], roster.post.routes
    is_short = roster.timeout == DETECT and outage <= patience(roster, node)
    if wait.any_since != NEVER:
        wait.any_since = now
    elif not is_short and (routes.unlisted or routes.in_ends[node] > routes.in_offsets[node]):
        wait.any_since, wait.deadline = now, min(now + patience(roster, node), NEVER)


@inlined
def end_round_wait(roster: Roster, node: int, now: int) -> None:
    """Count a wait that gave up. A rejoining node takes up the newest round it has heard of."""
    wait, life, mail = roster.waits[node], roster.lives[node], roster.post.mail
    since, rows = wait.any_since, rows_of(mail, node)
    if since == NEVER:
        roster.post.recorder.timeouts += wait.missing > 0 or wait.ready > now
        return
    first = life.round
    for index in range(mail.boxes[node].size):
        if since <= rows[index].arrival <= now:
            life.round, wait.any_since = max(life.round, rows[index].key), NEVER
    if wait.any_since == NEVER:
        rebook_receivers(roster, node, first, now)
    else:
        roster.post.recorder.timeouts += 1
