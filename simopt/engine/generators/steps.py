"""The compiled half of a user's method: the entries through which Python reaches the life cycle."""

import math

from simopt.compiled import Floats, Floats2, Struct, column_of, copy, entry, inlined, matrix_in
from simopt.engine.model.settings import NEVER
from simopt.engine.network.mail import pop_through, release, reserve_letters, rows_of, take_slot
from simopt.engine.network.post import BY_ARRIVAL, deliver, take_turns, tray
from simopt.engine.network.routes import choose_links
from simopt.engine.observer.recorder import RUNNING, check_stop, move_to
from simopt.engine.observer.timeline import WAIT, mark
from simopt.engine.run import lives
from simopt.engine.run.roster import Roster
from simopt.engine.run.waits import book, first_mail, hear
from simopt.problems.objective import Objective, evaluate_for, inside, observe_point

TOPOLOGY_CHOOSES = -1
STOPPED, MOVED, IN_TRAY = 1, 2, 4


class Script(Struct, swapped=("rows", "columns", "values")):
    """A row of `points` is the best that a node has evaluated, or in a `local` problem its last.

    A step evaluates `point`, or the first of `rows`. The objective gets those as `columns`.
    """

    roster: Roster
    objective: Objective
    local: bool
    point: Floats
    points: Floats2
    values: Floats
    rows: Floats2 = Struct.UNSET
    columns: Floats = Struct.UNSET
    outside: int = 0
    slot: int = 0
    end: int = 0


@entry
def send(script: Script, sender: int, now: int, size: int, count: int) -> int:
    """Send over `count` links in `routes.chosen`, or those that the topology chooses.

    The payload belongs in `script.slot`. Returns flags for what the driver must now see to.
    """
    roster, post = script.roster, script.roster.post
    script.slot = take_slot(post.mail)
    if post.mail.failed:
        return 0
    if count == TOPOLOGY_CHOOSES:
        step = roster.lives[sender].round
        count = choose_links(post.routes, sender, step, post.accounts[sender].sequence)
    move_to(post.recorder, now)
    take_turns(post, sender, count, now, size)
    lives.send(roster, sender, int(False), count, now, script.slot, size, int(BY_ARRIVAL))
    release(post.mail, script.slot)
    check_stop(post.recorder)
    has_moved = roster.agenda.moves > 0 or post.due != NEVER or post.cramped
    flags = STOPPED * (post.recorder.stopped != RUNNING) + MOVED * has_moved
    return flags + IN_TRAY * (post.mail.boxes[tray(post)].size > 0)


@entry
def empty_tray(roster: Roster, now: int) -> None:
    """Deliver the messages that took no time."""
    post, box = roster.post, roster.post.mail.boxes[tray(roster.post)]
    while box.size and not post.mail.failed:
        box.size -= 1
        row = rows_of(post.mail, tray(post))[box.size]
        receiver = int(row.link)
        deliver(post, receiver, now, row.key, row.order, row.arrival, row.slot, row.link)
        hear(roster, receiver, now, BY_ARRIVAL, now)


@entry
def receive(roster: Roster, node: int, now: int) -> int:
    """List the slots of what has arrived in `mail.letters`, in order, and return how many."""
    mail = roster.post.mail
    popped = pop_through(mail, node, now)
    count = popped.shape[0]
    reserve_letters(mail, count)
    if mail.failed:
        return 0
    for k in range(count):
        mail.letters[k].slot = popped[count - 1 - k].slot
        release(mail, mail.letters[k].slot)
    roster.post.accounts[node].received += count
    return count


@entry
def wait(roster: Roster, node: int, now: int, deadline: int) -> int:
    """Whether there is unread mail. If not, the node is to wake for it, or by `deadline`."""
    if first_mail(roster, node) <= now:
        return True
    if roster.lives[node].waiting:
        deadline = min(deadline, roster.waits[node].deadline)
    roster.waits[node].deadline = deadline
    book(roster, node, now)
    return False


@entry
def wake(roster: Roster, node: int, now: int) -> int:
    """End the node's wait. Returns whether there is unread mail."""
    lives.stop_waiting(roster, node)
    roster.agenda.moves -= 1  # It needs no timer.
    return first_mail(roster, node) <= now


@entry
def begin_step(script: Script, node: int, now: int) -> float:
    """Evaluate `script.point`, and set `script.end`. Outside the box the value is worst."""
    objective, x = script.objective, script.point
    invalid, value, is_inside = objective.invalid, math.inf, inside(objective, x)
    if is_inside:
        evaluate_for(objective, node, column_of(x), objective.scratch)
        value = objective.scratch[0]
    else:
        script.outside += 1
    _offer(script, node, value, x, is_inside)
    script.end = lives.begin_step(script.roster, node, now, 1, objective.invalid - invalid)
    return value


@entry
def begin_batch(script: Script, node: int, now: int, count: int) -> None:
    """As `begin_step`, for `count` of `script.rows`. Fills `script.values`."""
    objective, rows, values = script.objective, script.rows, script.values
    invalid, within = objective.invalid, 0
    for k in range(count):
        within += inside(objective, rows[k])
    columns, column = matrix_in(script.columns, 0, rows.shape[1], within), 0
    for k in range(count):
        if within == count or inside(objective, rows[k]):
            for d in range(rows.shape[1]):
                columns[d, column] = rows[k, d]
            column += 1
    if within:
        evaluate_for(objective, node, columns, values)
    best, least = -1, math.inf
    for k in range(count - 1, -1, -1):  # From the back, as each value moves up to its row.
        if within == count or inside(objective, rows[k]):
            column -= 1
            values[k] = values[column]
            if values[k] <= least:
                best, least = k, values[k]
        else:
            values[k] = math.inf
    script.outside += count - within
    _offer(script, node, least, rows[max(best, 0)], best >= 0)
    script.end = lives.begin_step(script.roster, node, now, count, objective.invalid - invalid)


@inlined
def _offer(script: Script, node: int, value: float, x: Floats, is_inside: bool) -> None:
    """The best point of a step may be the node's new answer."""
    life = script.roster.lives[node]
    whole = observe_point(script.objective, x) if script.local and is_inside else value
    if script.local or whole < life.value or life.value == math.inf:
        life.value = life.held = whole
        copy(script.points[node], x)


@entry
def finish_step(script: Script, node: int, now: int) -> int:
    """Count the evaluation under way. Returns what faults then did, or -1 at the stop."""
    roster, recorder = script.roster, script.roster.post.recorder
    lives.finish_step(roster, node, now, roster.lives[node].round + 1, script.points[node])
    check_stop(recorder)
    change = lives.meet_faults(roster, node, now) if recorder.stopped == RUNNING else 0
    return change if recorder.stopped == RUNNING else -1


@entry
def leave(roster: Roster, node: int) -> None:
    lives.leave(roster, node)


@entry
def mark_wait(roster: Roster, node: int, since: int, now: int) -> None:
    mark(roster.post.timeline, WAIT, node, since, now, 0)
