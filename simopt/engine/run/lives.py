"""The one life cycle of a node: it steps, sends, crashes, restarts, and leaves the run."""

from simopt.compiled import Floats, call_address, entry, inlined, jitted
from simopt.engine.model.settings import NEVER
from simopt.engine.network.outages import come_up, go_down, recall
from simopt.engine.network.post import dispatch
from simopt.engine.observer.recorder import (
    IDLE,
    MEAN_ERROR,
    ROUNDS,
    RUNNING,
    WORST_ERROR,
    count_step,
    move_to,
)
from simopt.engine.observer.timeline import STEP, mark
from simopt.engine.run.agenda import schedule
from simopt.engine.run.clock import WAKE
from simopt.engine.run.pace import step_time
from simopt.engine.run.roster import Roster
from simopt.engine.run.waits import hear, rebook_bereft, rebook_receivers, reenter

UNCHANGED, WENT_DOWN, CAME_UP = range(3)


@inlined
def begin_step(roster: Roster, node: int, now: int, evaluations: int, invalid: int) -> int:
    """Returns when the step will finish."""
    life = roster.lives[node]
    life.computing, life.since, life.evaluations, life.invalid = True, now, evaluations, invalid
    return now + step_time(roster.pace, node, evaluations)


@inlined
def finish_step(roster: Roster, node: int, now: int, number: int, x: Floats) -> None:
    """Count the step under way, after which the node stands by `x`. Step 0 is not a round."""
    life, recorder = roster.lives[node], roster.post.recorder
    move_to(recorder, now)
    mark(roster.post.timeline, STEP, node, life.since, now, number)
    recorder.evaluations += life.evaluations
    count_step(recorder, node, life.value, life.held, x, number > 0)
    recorder.invalid += life.invalid
    recorder.useful += life.useful
    life.computing = False
    life.round += 1
    account = roster.post.accounts[node]
    account.steps, account.busy = account.steps + 1, account.busy + now - life.since


@jitted
def send(
    roster: Roster, sender: int, first: int, end: int, now: int, slot: int, size: int, key: int
) -> None:
    """Send one payload over `routes.chosen[first:end]`, and move the waits that it bears on."""
    post = roster.post
    dispatch(post, sender, first, end, now, slot, size, key)
    if roster.waits.shape[0]:
        for k in range(first, end):
            hear(
                roster, int(post.routes.targets[post.routes.chosen[k]]), now, key, post.arrivals[k]
            )


@inlined
def stop_waiting(roster: Roster, node: int) -> None:
    roster.lives[node].waiting = False
    schedule(roster.agenda, node, NEVER, WAKE)


@inlined
def leave(roster: Roster, node: int) -> None:
    """The node has taken all its rounds, ended, or gone for good. The last one ends the run."""
    life, recorder = roster.lives[node], roster.post.recorder
    if not life.done:
        life.done = True
        roster.unfinished -= 1
        roster.halted += life.round >= roster.step_limit
    if roster.unfinished == 0 and recorder.stopped == RUNNING:
        recorder.stopped = ROUNDS if roster.halted else IDLE


@inlined
def meet_faults(roster: Roster, node: int, now: int) -> int:
    """After a step, let the faults that struck during it take effect. Returns the change."""
    if not (roster.lives[node].outages or roster.lives[node].afresh):
        return UNCHANGED
    if MEAN_ERROR <= roster.post.recorder.stopped <= WORST_ERROR:
        return UNCHANGED  # The last row shows the nodes that met the target.
    # By address, so that a run without faults does not compile it.
    call_address(roster.switch, (roster, node, now, 0, 0, 0))
    return roster.change


@entry
def switch(roster: Roster, node: int, now: int, outages: int, afresh: bool, doomed: bool) -> None:
    """Add 1 or -1 to a node's outages, which may overlap. A step under way finishes first."""
    post, life = roster.post, roster.lives[node]
    life.outages += outages
    life.afresh |= afresh != 0
    life.doomed |= doomed != 0
    roster.change = UNCHANGED
    if life.computing:
        return
    if post.down_since[node] == NEVER:
        stop_waiting(roster, node)
        go_down(post, node, now)
        roster.change, roster.had_outage = WENT_DOWN, True
    if life.outages == 0:
        if roster.in_rounds:
            reenter(roster, node, now, now - post.down_since[node])
        come_up(post, node, now, life.afresh)
        roster.change = CAME_UP
    if life.doomed:
        leave(roster, node)
    rebook_bereft(roster, now)
    rebook_receivers(roster, node, life.round, now)


@entry
def cut(roster: Roster, sender: int, now: int) -> None:
    """Links of `sender` have just gone down."""
    recall(roster.post, sender, now, False)
    rebook_bereft(roster, now)
