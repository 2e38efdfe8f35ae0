"""The compiled half of a user's method: the same links, mailboxes and recorder as built-in ones."""

import math

from simopt.compiled import Floats, Floats2, Ints, Ints2, Struct, column_of, entry, inlined
from simopt.engine.network.mail import pop_through, release, reserve_letters, rows_of, take_slot
from simopt.engine.network.post import BY_ARRIVAL, Post, come_up, dispatch, go_down
from simopt.engine.network.routes import choose_links
from simopt.engine.observer.recorder import check_stop, count_step, move_to
from simopt.engine.observer.timeline import STEP, WAIT, mark
from simopt.engine.run.clock import NEVER
from simopt.engine.run.pace import Pace, step_time
from simopt.problems.objective import Objective, evaluate_for, inside, observe_point

TOPOLOGY_CHOOSES = -1
NOT_WAITING = -1


class Script(Struct):
    """Every node of a run of a user's method.

    `next_arrival` is the time of a node's earliest unread message. A node that is waiting has in
    `alarm` the time at which it would wake anyway, and any other NOT_WAITING; a send lists in
    `roused` those whose alarm it moved. `points` and `answers` hold the best point that a node has
    evaluated, or in a `local` problem its last, as it will stand when the step under way ends.
    """

    post: Post
    pace: Pace
    objective: Objective
    local: bool
    next_arrival: Ints
    alarm: Ints
    roused: Ints
    point: Floats
    points: Floats2
    answers: Floats
    underway: Ints2
    outside: int = 0
    slot: int = 0
    duration: int = 0


@inlined
def _refresh(script: Script, node: int) -> None:
    mail = script.post.mail
    script.next_arrival[node] = rows_of(mail, node)[0].arrival if mail.boxes[node].size else NEVER


@entry
def send(script: Script, sender: int, now: int, size: int, step: int, count: int) -> int:
    """Send over `count` links in `routes.chosen`, or those that the topology chooses.

    The payload belongs in `script.slot`. Returns how many waiting nodes were roused.
    """
    post = script.post
    script.slot = take_slot(post.mail)
    if post.mail.failed:
        return 0
    if count == TOPOLOGY_CHOOSES:
        count = choose_links(post.routes, sender, step, post.sequence[sender])
    move_to(post.recorder, now)
    dispatch(post, sender, count, now, script.slot, size, int(BY_ARRIVAL))
    release(post.mail, script.slot)
    check_stop(post.recorder)
    roused = 0
    for k in range(count):
        node, arrival = post.routes.targets[post.routes.chosen[k]], post.arrivals[k]
        if 0 <= arrival < script.next_arrival[node]:
            script.next_arrival[node] = arrival
        if 0 <= arrival < script.alarm[node]:
            script.alarm[node], script.roused[roused] = arrival, node
            roused += 1
    return roused


@entry
def receive(script: Script, node: int, now: int) -> int:
    """List the slots of what has arrived in `mail.letters`, in order, and return how many."""
    mail = script.post.mail
    popped = pop_through(mail, node, now)
    count = popped.shape[0]
    reserve_letters(mail, count)
    if mail.failed:
        return 0
    for k in range(count):
        mail.letters[k].slot = popped[count - 1 - k].slot
        release(mail, mail.letters[k].slot)
    script.post.recorder.delivered += count
    _refresh(script, node)
    return count


@entry
def begin_step(script: Script, node: int, now: int) -> float:
    """Evaluate `script.point`, and set `script.duration`. Outside the box the value is worst."""
    objective, x = script.objective, script.point
    invalid, value, whole = objective.invalid, math.inf, math.inf
    if inside(objective, x):
        evaluate_for(objective, node, column_of(x), objective.scratch)
        value = whole = objective.scratch[0]
        if script.local:
            whole = observe_point(objective, x)
    else:
        script.outside += 1
    if script.local or whole < script.answers[node] or script.answers[node] == math.inf:
        script.answers[node] = whole
        for d in range(x.shape[0]):
            script.points[node, d] = x[d]
    script.underway[node, 0], script.underway[node, 1] = now, objective.invalid > invalid
    script.duration = step_time(script.pace, node, 1)
    return value


@entry
def finish_step(script: Script, node: int, now: int, step: int) -> int:
    """Count the evaluation under way. Returns whether that stops the run."""
    recorder = script.post.recorder
    move_to(recorder, now)
    mark(script.post.timeline, STEP, node, script.underway[node, 0], now, step)
    value = script.answers[node]
    count_step(recorder, node, value, value, script.points[node], True)
    recorder.evaluations += 1
    recorder.invalid += script.underway[node, 1]
    check_stop(recorder)
    return recorder.stopped


@entry
def switch(script: Script, node: int, now: int, on: bool, afresh: bool) -> None:
    if on:
        come_up(script.post, node, now, afresh != 0)
        _refresh(script, node)
        if afresh:
            script.answers[node] = math.inf
    else:
        go_down(script.post, node, now)


@entry
def mark_wait(script: Script, node: int, since: int, now: int) -> None:
    mark(script.post.timeline, WAIT, node, since, now, 0)
