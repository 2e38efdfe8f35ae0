"""The step rule: wake and read, compute, then count the result and send.

One process per node and one for all both come through `advance`, so they give the same bits.
"""

from simopt.compiled import call_address, entry, inlined, jitted
from simopt.engine.kernels.cohort import COMPUTING, DUE, RESTING, SYNC, Cohort
from simopt.engine.kernels.inbox import close_mail, forget_mail, open_mail
from simopt.engine.kernels.schedules import (
    pass_turn,
    plan_restart,
    plan_wake,
    rejoin,
    rest,
    tell_receivers,
)
from simopt.engine.network.mail import EMPTY, release, take_slot
from simopt.engine.network.post import BY_ARRIVAL, come_up, dispatch, go_down
from simopt.engine.network.routes import choose_links
from simopt.engine.observer.recorder import RUNNING, check_stop, count_step, move_to
from simopt.engine.observer.timeline import STEP, WAIT, mark
from simopt.engine.run.agenda import FINISH, schedule, time_of
from simopt.engine.run.clock import NEVER
from simopt.engine.run.pace import nominal_time, step_time

ANY_NODE = -1
# In coordinates evaluated: a few milliseconds, after which other threads get the GIL.
_WORK_PER_CALL = 1 << 21
_WORK_PER_EVENT = 64


@entry
def advance(cohort: Cohort, chosen: int, until: int) -> None:
    """Take the next event of the `chosen` node, or with ANY_NODE all events before `until`.

    The latter returns early every few milliseconds.
    """
    objective, agenda = cohort.node.objective, cohort.agenda
    work_left = _WORK_PER_CALL if chosen == ANY_NODE else 1
    while work_left > 0:
        node = agenda.winners[1] if chosen == ANY_NODE else chosen
        now, evaluations = time_of(agenda, node), objective.evaluations
        if now >= until:
            return
        if cohort.progress[node].state == COMPUTING:
            _finish(cohort, node, now)
        else:
            _wake(cohort, node, now)
        if cohort.post.recorder.stopped != RUNNING or objective.failed or cohort.post.mail.failed:
            return
        work_left -= _WORK_PER_EVENT + (objective.evaluations - evaluations) * objective.low.size


@inlined
def _wake(cohort: Cohort, node: int, now: int) -> None:
    post, progress, view = cohort.post, cohort.progress[node], cohort.node
    mail, objective = post.mail, view.objective
    if now > progress.since:
        mark(post.timeline, WAIT, node, progress.since, now, 0)
    if cohort.schedule == SYNC and cohort.barriers[node].rejoining_since != NEVER:
        rejoin(cohort, node, now)
    if progress.forgetting and progress.outages == 0:
        forget_mail(cohort, node)
        progress.started = progress.forgetting = False
    view.mail = open_mail(cohort, node, now) if progress.started else 0
    slot = take_slot(mail)
    if mail.failed:
        return

    view.id, view.round, view.starting, view.sending = (
        node,
        progress.round,
        not progress.started,
        False,
    )
    view.degree = post.routes.offsets[node + 1] - post.routes.offsets[node]
    view.letters, view.payloads, view.outbox = mail.letters, mail.payloads, mail.payloads[slot]
    view.rng, view.point = cohort.rng[node], cohort.answers[node]
    evaluations, invalid = objective.evaluations, objective.invalid
    call_address(cohort.step, (view, cohort.method_state))

    progress.evaluations = objective.evaluations - evaluations
    progress.invalid = objective.invalid - invalid
    progress.value, progress.held = view.value, view.held
    progress.useful = close_mail(cohort, view.mail)
    progress.slot = slot if view.sending else EMPTY
    if not view.sending:
        release(mail, slot)
    progress.state, progress.since, progress.started = COMPUTING, now, True
    schedule(cohort.agenda, node, now + step_time(cohort.pace, node, progress.evaluations), FINISH)


@inlined
def _finish(cohort: Cohort, node: int, now: int) -> None:
    post, progress, recorder = cohort.post, cohort.progress[node], cohort.post.recorder
    step, sync = progress.round, cohort.schedule == SYNC
    move_to(recorder, now)
    mark(post.timeline, STEP, node, progress.since, now, step)
    count_step(recorder, node, progress.value, progress.held, cohort.answers[node], step > 0)
    recorder.evaluations += progress.evaluations
    recorder.invalid += progress.invalid
    recorder.useful += progress.useful

    if sync or progress.slot != EMPTY:
        count = choose_links(post.routes, node, step, step)
        size = cohort.empty_size if progress.slot == EMPTY else cohort.size
        dispatch(post, node, count, now, int(progress.slot), size, step if sync else BY_ARRIVAL)
        release(post.mail, progress.slot)
        if sync:
            tell_receivers(cohort, count, step)
            barrier = cohort.barriers[node]
            barrier.longest_step = max(
                barrier.longest_step, nominal_time(cohort.pace, progress.evaluations)
            )
    check_stop(recorder)

    progress.round += 1
    cohort.busy -= 1
    if progress.round > cohort.round_limit:
        post.retired[node] = True
        cohort.halted += 1
    if progress.outages:
        go_down(post, node, now)
    if progress.outages or post.retired[node]:
        rest(cohort, node)
    else:
        plan_wake(cohort, node, now)
    pass_turn(cohort, now)


@jitted
def _crash(cohort: Cohort, node: int, now: int) -> None:
    """A node that is computing goes down when its step ends."""
    progress = cohort.progress[node]
    progress.outages += 1
    if progress.outages == 1 and progress.state != COMPUTING:
        go_down(cohort.post, node, now)
        cohort.busy -= progress.state == DUE
        if progress.state != RESTING:
            rest(cohort, node)


@jitted
def _restart(cohort: Cohort, node: int, now: int, afresh: bool) -> None:
    progress = cohort.progress[node]
    progress.outages -= 1
    progress.forgetting |= afresh
    if progress.outages == 0 and cohort.post.down_since[node] != NEVER:
        come_up(cohort.post, node, now, progress.forgetting)
        if not cohort.post.retired[node]:
            cohort.running += 1
            plan_restart(cohort, node, now)


@entry
def switch(cohort: Cohort, node: int, now: int, on: bool, afresh: bool) -> None:
    """Begin or end one outage of a node. Outages may overlap."""
    if on:
        _restart(cohort, node, now, afresh != 0)
    else:
        _crash(cohort, node, now)
    pass_turn(cohort, now)
