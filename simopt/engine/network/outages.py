"""What a crash, a cut link and the stop do to messages."""

from simopt.compiled import entry, inlined, jitted
from simopt.engine.model.settings import NEVER
from simopt.engine.network.mail import pop_through, push_back, release, rows_of, sender_of
from simopt.engine.network.post import Post, clear_arrived, queue_log
from simopt.engine.observer.recorder import move_to, note_fault, take_sample
from simopt.engine.observer.timeline import DOWN, RECALL, mark


@jitted
def go_down(post: Post, node: int, now: int) -> None:
    post.down_since[node] = now
    note_fault(post.recorder, node, now, False, False)
    if recall(post, node, now, True):
        post.links.free_at[post.routes.offsets[node] : post.routes.offsets[node + 1]] = now
        post.links.uplink_free_at[node : node + 1] = now


@jitted
def come_up(post: Post, node: int, now: int, afresh: bool) -> None:
    clear_arrived(post, node, now - 1, not afresh)
    mark(post.timeline, DOWN, node, post.down_since[node], now, 0)
    post.down_since[node] = NEVER
    note_fault(post.recorder, node, now, True, afresh)


@jitted
def recall(post: Post, sender: int, now: int, crashed: bool) -> bool:
    """Lose what has not left `sender`: all of it, or what would go onto a link that is down.

    Says whether anything may have been lost. On one link, what is lost is a run of messages.
    """
    if not post.logs_queues:
        return False
    mail, log, first_link = post.mail, queue_log(post, sender), post.routes.offsets[sender]
    runs = post.recalled[: post.routes.offsets[sender + 1] - first_link]
    for k in range(runs.shape[0]):
        runs[k, 0], runs[k, 1] = NEVER, -1
    pop_through(mail, log, now)
    rows, size = rows_of(mail, log), mail.boxes[log].size
    mail.boxes[log].size = 0
    for index in range(size):
        row = rows[index]
        if crashed or row.arrival < post.links.down_until[row.link]:
            run = runs[row.link - first_link]
            run[0], run[1] = min(run[0], row.order), max(run[1], row.order)
        else:
            push_back(mail, log, row)
    for k in range(runs.shape[0]):
        if runs[k, 1] >= 0:
            _take_back(post, sender, first_link + k, runs[k, 0], runs[k, 1])
    return crashed or mail.boxes[log].size < size


@inlined
def _take_back(post: Post, sender: int, link: int, first: int, last: int) -> None:
    mail, receiver, latest = post.mail, int(post.routes.targets[link]), 0
    rows, size = rows_of(mail, receiver), mail.boxes[receiver].size
    mail.boxes[receiver].size = 0
    for index in range(size):
        row = rows[index]
        if first <= row.order <= last:
            post.recorder.lost += 1
            mark(post.timeline, RECALL, sender, 0, row.arrival, receiver)
            release(mail, row.slot)
        else:
            latest = max(latest, row.arrival if sender_of(row) == sender else 0)
            push_back(mail, receiver, row)
    post.links.last_arrival[link : link + 1] = latest


@entry
def conclude(post: Post, now: int) -> None:
    """Close the books at the stop. What is then left in mailboxes is in flight."""
    move_to(post.recorder, now)
    take_sample(post.recorder)
    for node in range(post.retired.shape[0]):
        clear_arrived(post, node, now, False)
        if post.down_since[node] != NEVER:
            mark(post.timeline, DOWN, node, post.down_since[node], now, 0)
