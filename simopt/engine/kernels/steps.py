"""A built-in method's step: wake and read, compute, then count the result and send.

One process per node and one for all both come through `advance`, so they give the same bits.
"""

from simopt.compiled import call_address, call_python, copy, entry, inlined, jitted, wide
from simopt.engine.interface import Node
from simopt.engine.kernels.cohort import HAND_OVER, PENDING, SETTLE, SILENT, Cohort
from simopt.engine.kernels.foresight import foresee_finishes, foresee_wakes
from simopt.engine.kernels.inbox import close_mail, forget_mail, open_mail
from simopt.engine.model.settings import HEADER_BYTES, NEVER
from simopt.engine.network.mail import EMPTY, release, take_slot
from simopt.engine.network.post import BY_ARRIVAL, take_turns
from simopt.engine.network.routes import choose_links
from simopt.engine.observer.recorder import RUNNING, check_stop
from simopt.engine.observer.timeline import WAIT, mark
from simopt.engine.run.agenda import schedule, time_of
from simopt.engine.run.clock import FINISH, WAKE
from simopt.engine.run.lives import (
    CAME_UP,
    WENT_DOWN,
    begin_step,
    finish_step,
    leave,
    meet_faults,
    send,
    stop_waiting,
)
from simopt.engine.run.pace import nominal_time
from simopt.engine.run.roster import DETECT
from simopt.engine.run.waits import (
    book,
    end_round_wait,
    is_doubtful,
    patience,
    patience_for,
    rebook_receivers,
)

ANY_NODE = -1
WORK_OF_A_WAKE = 16


@entry
def advance(cohort: Cohort, chosen: int, until: int) -> None:
    """Take the next event of the `chosen` node, or with ANY_NODE all events before `until`."""
    roster, work = cohort.roster, 0
    while True:
        node = roster.agenda.winners[1] if chosen == ANY_NODE else chosen
        now = time_of(roster.agenda, node)
        due = roster.post.due if chosen == ANY_NODE else NEVER
        if min(now, due) >= until:
            return
        if due <= now:
            call_address(roster.carry, (roster.post.flows, roster, due))
            work += WORK_OF_A_WAKE
        elif roster.lives[node].evaluations == PENDING:
            call_address(cohort.attend, (cohort.desks, wide(node), int(SETTLE)))
        elif roster.lives[node].computing:
            foresee_finishes(cohort, wide(node))
            _finish(cohort, node, now)
            work += 1
        else:
            foresee_wakes(cohort, wide(node))
            _wake(cohort, node, now)
            work += WORK_OF_A_WAKE
        must_return = cohort.node.objective.failed or roster.post.mail.failed or roster.post.cramped
        if must_return or roster.post.recorder.stopped != RUNNING or chosen != ANY_NODE:
            return
        if work > cohort.stride[0]:
            work = 0
            if not call_python(cohort.breathe):
                return


@entry
def carry_on(cohort: Cohort, node: int, now: int, change: int) -> None:
    if change == CAME_UP and not cohort.roster.lives[node].done:
        _plan_wake(cohort, node, now)
    _pass_turn(cohort, now)


@inlined
def _wake(cohort: Cohort, node: int, now: int) -> None:
    roster, view = cohort.roster, cohort.node
    post, life = roster.post, roster.lives[node]
    mail, first, end = post.mail, post.routes.offsets[node], post.routes.offsets[node + 1]
    if now > life.since:
        mark(post.timeline, WAIT, node, life.since, now, 0)
    if life.waiting:
        end_round_wait(roster, node, now)
    if life.afresh:
        forget_mail(cohort, node)
    starting = life.afresh or not life.started
    view.mail = 0 if starting else open_mail(cohort, node, now)
    slot = take_slot(mail)
    if mail.failed:
        return

    view.id, view.round, view.starting, view.degree = node, life.round, starting, end - first
    view.letters, view.payloads, view.outbox = mail.letters, mail.payloads, mail.payloads[slot]
    view.rng, view.point, view.sending = cohort.rng[node], cohort.answers[node], False
    if cohort.sizes.shape[0]:
        view.outboxes, view.sizes = cohort.outboxes[first:end], cohort.sizes[first:end]
        view.sizes[:] = SILENT
    if cohort.evaluated.shape[0]:
        cohort.evaluated[node] += life.evaluations
        rounds, time = (life.round - 1) / (roster.step_limit - 1), now / cohort.time_limit
        view.spent = max(rounds, time, cohort.evaluated[node] / cohort.evaluation_share)
    if cohort.asked.shape[0]:
        view.overdue, view.asking, view.gave_up = _is_overdue(cohort, node, now), False, False
    life.started, life.afresh, life.waiting, life.since, life.slot = True, False, False, now, slot
    if cohort.desks:
        call_address(cohort.attend, (cohort.desks, wide(node), int(HAND_OVER)))
        return
    objective = view.objective
    evaluations, invalid = objective.evaluations, objective.invalid
    call_address(cohort.step, (view, cohort.method_state))
    settle(cohort, view, objective.evaluations - evaluations, objective.invalid - invalid)
    if cohort.asked.shape[0]:
        _note_asking(cohort, node)


@inlined
def settle(cohort: Cohort, view: Node, evaluations: int, invalid: int) -> None:
    """The kernel has worked out a step: keep its outcome, and book its finish."""
    roster, node = cohort.roster, view.id
    life = roster.lives[node]
    life.value, life.held, life.useful = view.value, view.held, close_mail(cohort, view)
    if not view.sending:
        release(roster.post.mail, life.slot)
        life.slot = EMPTY
    end = begin_step(roster, node, life.since, evaluations, invalid)
    schedule(roster.agenda, node, end, FINISH)


@inlined
def _is_overdue(cohort: Cohort, node: int, now: int) -> bool:
    """In rounds the wait has been made. Else nothing is given up while nothing has gone missing."""
    roster, asked = cohort.roster, cohort.asked[node]
    if roster.in_rounds:
        return roster.lives[node].round > asked + 1
    longest = cohort.longest_step * (cohort.asked.shape[0] if cohort.takes_turns else 1)
    may_give_up = roster.timeout != DETECT or is_doubtful(roster)
    return may_give_up and now - asked > patience_for(roster, longest)


@inlined
def _note_asking(cohort: Cohort, node: int) -> None:
    roster, life = cohort.roster, cohort.roster.lives[node]
    took = nominal_time(roster.pace, node, life.evaluations)
    cohort.longest_step = max(cohort.longest_step, took)
    roster.post.recorder.timeouts += cohort.node.gave_up and not roster.in_rounds
    if cohort.node.asking:
        cohort.asked[node] = life.round if roster.in_rounds else time_of(roster.agenda, node)


@inlined
def _finish(cohort: Cohort, node: int, now: int) -> None:
    roster, life = cohort.roster, cohort.roster.lives[node]
    step = life.round
    finish_step(roster, node, now, step, cohort.answers[node])
    if roster.in_rounds or life.slot != EMPTY or cohort.sizes.shape[0]:
        _send(cohort, node, now, step)
    check_stop(roster.post.recorder)
    if roster.in_rounds:
        wait, took = roster.waits[node], nominal_time(roster.pace, node, life.evaluations)
        wait.longest_step = max(wait.longest_step, took)
        roster.newest_round = max(roster.newest_round, life.round)
        if wait.any_since != NEVER:
            rebook_receivers(roster, node, life.round, now)
        if wait.any_since == NEVER or not life.outages:
            wait.deadline = min(now + patience(roster, node), NEVER)
    if life.round >= roster.step_limit:
        roster.post.retired[node] = True
        stop_waiting(roster, node)
        leave(roster, node)
    if meet_faults(roster, node, now) != WENT_DOWN and not life.done:
        _plan_wake(cohort, node, now)
    _pass_turn(cohort, now)


@inlined
def _send(cohort: Cohort, node: int, now: int, step: int) -> None:
    """One payload for all the chosen links, or one for each. In rounds, no news is sent too."""
    roster, post, slot = cohort.roster, cohort.roster.post, int(cohort.roster.lives[node].slot)
    count, empty_size = choose_links(post.routes, node, step, step), min(cohort.size, HEADER_BYTES)
    addressed, key = cohort.sizes.shape[0] > 0, step if roster.in_rounds else BY_ARRIVAL
    size = empty_size if slot == EMPTY and not addressed else cohort.size
    take_turns(post, node, count, now, size)
    for first in range(count if addressed else 1):
        if addressed:
            link, slot, size = post.routes.chosen[first], EMPTY, empty_size
            if cohort.sizes[link] != SILENT:
                slot = take_slot(post.mail)
                size = cohort.size if cohort.fixed else HEADER_BYTES + cohort.sizes[link]
            if post.mail.failed:
                return
            if slot != EMPTY:
                copy(post.mail.payloads[slot], cohort.outboxes[link])
        if slot != EMPTY or roster.in_rounds:
            send(roster, node, first, first + 1 if addressed else count, now, slot, size, key)
        release(post.mail, slot)


@jitted
def _plan_wake(cohort: Cohort, node: int, now: int) -> None:
    """Book the next step of a node that is up and has steps left. A first step reads no mail."""
    roster, life = cohort.roster, cohort.roster.lives[node]
    life.since = now
    starting = life.afresh or not life.started
    if roster.in_rounds and not (starting and roster.waits[node].any_since == NEVER):
        book(roster, node, now)
    else:
        life.waiting = cohort.takes_turns
        schedule(roster.agenda, node, NEVER if cohort.takes_turns else now, WAKE)


@inlined
def _pass_turn(cohort: Cohort, now: int) -> None:
    """Under "turns", if nobody has the turn, give it to the next node that waits for it."""
    roster, nodes = cohort.roster, cohort.roster.lives.shape[0]
    if cohort.takes_turns and roster.agenda.keys[1] >> 1 == NEVER:
        for ahead in range(1, nodes + 1):
            node = (cohort.turn + ahead) % nodes
            if roster.lives[node].waiting:
                cohort.turn, roster.lives[node].waiting = node, False
                schedule(roster.agenda, node, now, WAKE)
                break
