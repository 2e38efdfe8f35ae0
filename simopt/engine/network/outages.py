"""What a crash, a cut link and the stop do to messages."""

from simopt.compiled import call_address, entry, inlined, jitted
from simopt.engine.model.settings import NEVER
from simopt.engine.network.links import is_down, uncount_queue
from simopt.engine.network.mail import pop_through, push_back, release, rows_of, sender_of
from simopt.engine.network.post import Post, clear_arrived, queue_log
from simopt.engine.network.routes import NO_LINK, next_link
from simopt.engine.observer.recorder import AT_THE_END, move_to, note_fault, take_sample
from simopt.engine.observer.timeline import DOWN, RECALL, mark


@jitted
def go_down(post: Post, node: int, now: int) -> None:
    post.down_since[node] = now
    note_fault(post.recorder, node, now, False, False)
    recall(post, node, now, True)


@jitted
def come_up(post: Post, node: int, now: int, afresh: bool) -> None:
    clear_arrived(post, node, now - 1, not afresh)
    mark(post.timeline, DOWN, node, post.down_since[node], now, 0)
    post.down_for[node] += now - post.down_since[node]
    post.down_since[node] = NEVER
    note_fault(post.recorder, node, now, True, afresh)


@jitted
def recall(post: Post, sender: int, now: int, crashed: bool) -> None:
    """Lose what has not left `sender`: all of it, or what would go onto a link that is down.

    On one link, what is lost is a run of messages.
    """
    if post.flows:
        call_address(post.recall, (post.flows, sender, now, int(crashed)))
    elif post.logs_queues:
        _find_runs(post, sender, now, crashed)
        link = next_link(post.routes, sender, NO_LINK)
        while link != NO_LINK:
            run = post.recalled[post.routes.targets[link]]
            if run[1]:
                _take_back(post, sender, link, now, NEVER - run[0], run[1] - 1)
                run[0] = run[1] = 0
                bereave(post, link)
            link = next_link(post.routes, sender, link)
        if crashed:
            _empty_queues(post, sender, now)


@inlined
def _empty_queues(post: Post, sender: int, now: int) -> None:
    """Free a sender's links and uplink, and take what they had yet to send out of the counts."""
    links, link = post.links, next_link(post.routes, sender, NO_LINK)
    if post.meter:
        call_address(post.unload, (post.cables, sender, now, 1, 1))
    while link != NO_LINK:
        if not post.meter:
            uncount_queue(links.free_at, links.carried, links.pace, link, now)
        links.free_at[link : link + 1] = now
        link = next_link(post.routes, sender, link)
    uncount_queue(links.uplink_free_at, links.uplink_carried, links.uplink_pace, sender, now)
    links.uplink_free_at[sender : sender + 1] = now


@inlined
def bereave(post: Post, link: int) -> None:
    post.arrivals[post.bereft] = post.routes.targets[link]
    post.bereft += 1


@inlined
def _find_runs(post: Post, sender: int, now: int, crashed: bool) -> None:
    """By receiver, `recalled` gets how far the first is below NEVER, and the one after the last."""
    mail, log = post.mail, queue_log(post, sender)
    pop_through(mail, log, now)
    rows, size = rows_of(mail, log), mail.boxes[log].size
    mail.boxes[log].size = 0
    for index in range(size):
        row = rows[index]
        if crashed or is_down(post.links, row.link, row.arrival):
            run = post.recalled[post.routes.targets[row.link]]
            run[0], run[1] = max(run[0], NEVER - row.order), max(run[1], row.order + 1)
        else:
            push_back(mail, log, row)


@inlined
def _take_back(post: Post, sender: int, link: int, now: int, first: int, last: int) -> None:
    mail, receiver, latest = post.mail, int(post.routes.targets[link]), 0
    rows, size = rows_of(mail, receiver), mail.boxes[receiver].size
    mail.boxes[receiver].size = 0
    for index in range(size):
        row = rows[index]
        if first <= row.order <= last:
            post.recorder.lost += 1
            mark(post.timeline, RECALL, sender, now, row.arrival, receiver)
            release(mail, row.slot)
        else:
            latest = max(latest, row.arrival if sender_of(row) == sender else 0)
            push_back(mail, receiver, row)
    post.links.last_arrival[link : link + 1] = latest


@entry
def conclude(post: Post, now: int) -> None:
    """Close the books at the stop. What is then left in mailboxes is in flight."""
    move_to(post.recorder, now)
    take_sample(post.recorder, AT_THE_END)
    for node in range(post.retired.shape[0]):
        clear_arrived(post, node, now, False)
        if post.down_since[node] != NEVER:
            mark(post.timeline, DOWN, node, post.down_since[node], now, 0)
            post.down_for[node] += now - post.down_since[node]
