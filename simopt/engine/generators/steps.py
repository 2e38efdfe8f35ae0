"""The compiled half of a user's method: the entries through which Python reaches the life cycle."""

import math

from simopt.compiled import (
    Flags,
    Floats,
    Floats2,
    Struct,
    column_of,
    copy,
    entry,
    inlined,
)
from simopt.engine.model.settings import NEVER
from simopt.engine.network.mail import pop_through, release, reserve_letters, rows_of, take_slot
from simopt.engine.network.post import BY_ARRIVAL, deliver, take_turns, tray
from simopt.engine.network.routes import Routes, choose_links
from simopt.engine.observer.recorder import RUNNING, check_stop, move_to, take_answer
from simopt.engine.observer.timeline import WAIT, mark
from simopt.engine.run import lives
from simopt.engine.run.pace import nominal_time
from simopt.engine.run.roster import Roster
from simopt.engine.run.waits import book, first_mail, hear, patience_for
from simopt.problems.gradients import Differentiator, gradient_for
from simopt.problems.objective import (
    WHOLE,
    Objective,
    evaluate_for,
    evaluate_rows,
    inside,
    keep_inside,
    observe_point,
)

TOPOLOGY_CHOOSES = -1
STOPPED, MOVED, IN_TRAY = 1, 2, 4
FLAG_BITS = 4


class Script(Struct, swapped=("rows", "columns", "values")):
    """A row of `points` is the best that a node has evaluated, or in a `local` problem its last.

    A step evaluates `point` into `value`, or the first of `rows`, as `columns`, into `values`.
    A node that has `declared` an answer keeps it until its next. Answers whose value only the
    observer needs are `scored_later`, and with `steps_scored_later` so are the points of steps.
    """

    roster: Roster
    objective: Objective
    local: bool
    point: Floats
    value: Floats
    points: Floats2
    values: Floats
    slope: Floats
    declared: Flags
    rows: Floats2 = Struct.UNSET
    columns: Floats = Struct.UNSET
    how: Differentiator = Struct.UNSET
    scored_later: bool = False
    steps_scored_later: bool = False
    clipped: int = 0
    outside: int = 0


@entry
def send(script: Script, sender: int, now: int, size: int, count: int) -> int:
    """Send over `count` links in `routes.chosen`, or those that the topology chooses.

    Returns the payload's slot, above `FLAG_BITS` of flags for what the driver must now see to.
    """
    return send_over(script, sender, now, size, count)


@inlined
def send_over(script: Script, sender: int, now: int, size: int, count: int) -> int:
    roster, post = script.roster, script.roster.post
    slot = take_slot(post.mail)
    if post.mail.failed:
        return 0
    if count == TOPOLOGY_CHOOSES:
        step = roster.lives[sender].round
        count = choose_links(post.routes, sender, step, post.accounts[sender].sequence)
    move_to(post.recorder, now)
    take_turns(post, sender, count, now, size)
    lives.send(roster, sender, int(False), count, now, slot, size, int(BY_ARRIVAL))
    release(post.mail, slot)
    check_stop(post.recorder)
    has_moved = roster.agenda.moves > 0 or post.due != NEVER or post.cramped
    flags = STOPPED * (post.recorder.stopped != RUNNING) + MOVED * has_moved
    return (slot << FLAG_BITS) + flags + IN_TRAY * (post.mail.boxes[tray(post)].size > 0)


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
    return list_arrivals(roster, node, now)


@inlined
def list_arrivals(roster: Roster, node: int, now: int) -> int:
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
def begin_step(script: Script, node: int, now: int) -> int:
    """Evaluate `script.point`, and return the step's end. Outside the box the value is worst."""
    objective, x = script.objective, script.point
    invalid, value, is_inside = objective.invalid, math.inf, inside(objective, x)
    if is_inside:
        evaluate_for(objective, node if script.local else WHOLE, column_of(x), objective.scratch)
        value = objective.scratch[0]
    else:
        script.outside += 1
    _offer(script, node, value, x, is_inside)
    script.value[0] = value
    return lives.begin_step(script.roster, node, now, 1, objective.invalid - invalid)


@entry
def begin_batch(script: Script, node: int, now: int, count: int) -> int:
    """As `begin_step`, for `count` of `script.rows`. Fills `script.values`."""
    objective, rows, values = script.objective, script.rows, script.values
    invalid = objective.invalid
    script.outside += count - evaluate_rows(objective, node, rows[:count], script.columns, values)
    best = 0
    for k in range(count):
        if values[k] < values[best] or not inside(objective, rows[best]):
            best = k
    _offer(script, node, values[best], rows[best], inside(objective, rows[best]))
    return lives.begin_step(script.roster, node, now, count, objective.invalid - invalid)


@inlined
def _offer(script: Script, node: int, value: float, x: Floats, is_inside: bool) -> None:
    """The best point of a step may be the node's new answer."""
    life = script.roster.lives[node]
    if script.declared[node]:
        return
    whole = _score(script, x, script.steps_scored_later) if script.local and is_inside else value
    if script.local or whole < life.value or life.value == math.inf:
        life.value = life.held = whole
        copy(script.points[node], x)


@inlined
def _score(script: Script, x: Floats, later: bool) -> float:
    return math.nan if later else observe_point(script.objective, x)


@inlined
def _clipped_point(script: Script) -> Floats:
    objective, x = script.objective, script.point
    script.clipped += not inside(objective, x)
    keep_inside(objective, x)
    return x


@inlined
def _stand_by(script: Script, node: int, x: Floats) -> None:
    life = script.roster.lives[node]
    life.value = life.held = _score(script, x, script.scored_later)
    copy(script.points[node], x)


@entry
def begin_gradient(script: Script, node: int, now: int) -> int:
    """As `begin_step`, to fill `script.slope`, with the objective's own sign."""
    objective, x = script.objective, _clipped_point(script)
    evaluations, invalid = objective.evaluations, objective.invalid
    gradient_for(objective, script.how, node, x, script.slope)
    for d in range(x.shape[0]):
        script.slope[d] *= objective.sign
    evaluations, invalid = objective.evaluations - evaluations, objective.invalid - invalid
    if not script.declared[node]:
        _stand_by(script, node, x)
    return lives.begin_step(script.roster, node, now, evaluations, invalid)


@entry
def declare(script: Script, node: int, now: int, at_once: bool) -> int:
    """Make `script.point` the node's answer, now or when its next step finishes."""
    recorder, life = script.roster.post.recorder, script.roster.lives[node]
    script.declared[node] = True
    _stand_by(script, node, _clipped_point(script))
    if at_once:
        move_to(recorder, now)
        take_answer(recorder, node, life.value, life.held, script.points[node])
        check_stop(recorder)
    return recorder.stopped != RUNNING


@entry
def come_to(roster: Roster, now: int) -> None:
    move_to(roster.post.recorder, now)


@entry
def choose(routes: Routes, sender: int, number: int) -> int:
    """Put the links of a sender's round in `routes.chosen`, and return how many."""
    return choose_links(routes, sender, number, number)


@entry
def patience_of(roster: Roster, node: int) -> int:
    typical = roster.pace.overhead + roster.pace.evaluation
    return patience_for(roster, max(roster.waits[node].longest_step, typical))


@entry
def finish_step(script: Script, node: int, now: int) -> int:
    """Count the evaluation under way. Returns what faults then did, or -1 at the stop."""
    return finish_step_of(script, node, now)


@inlined
def finish_step_of(script: Script, node: int, now: int) -> int:
    roster, recorder = script.roster, script.roster.post.recorder
    lives.finish_step(roster, node, now, roster.lives[node].round + 1, script.points[node])
    check_stop(recorder)
    wait, took = roster.waits[node], nominal_time(roster.pace, node, roster.lives[node].evaluations)
    wait.longest_step = max(wait.longest_step, took)
    change = lives.meet_faults(roster, node, now) if recorder.stopped == RUNNING else 0
    return change if recorder.stopped == RUNNING else -1


@entry
def leave(roster: Roster, node: int) -> None:
    lives.leave(roster, node)


@entry
def mark_wait(roster: Roster, node: int, since: int, now: int) -> None:
    mark(roster.post.timeline, WAIT, node, since, now, 0)
