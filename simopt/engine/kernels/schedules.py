"""When a node wakes next: at once, when its round is complete, or when its turn comes."""

from simopt.compiled import inlined, jitted
from simopt.engine.kernels.cohort import (
    ASYNC,
    DEFAULT_TIMEOUT,
    DUE,
    RESTING,
    SYNC,
    TURNS,
    WAITING,
    Cohort,
)
from simopt.engine.network.links import nanoseconds
from simopt.engine.network.mail import rows_of
from simopt.engine.network.routes import senders_expected
from simopt.engine.observer.recorder import ROUNDS, RUNNING
from simopt.engine.run.agenda import WAKE, schedule, time_of
from simopt.engine.run.clock import NEVER


@jitted
def plan_wake(cohort: Cohort, node: int, now: int) -> None:
    """Book the next step of a node that is up and has steps left."""
    cohort.progress[node].since = now
    cohort.progress[node].state = DUE if cohort.schedule == ASYNC else WAITING
    time = now if cohort.schedule == ASYNC else NEVER
    if cohort.schedule == SYNC:
        time = _await_round(cohort, node, now)
    schedule(cohort.agenda, node, time, WAKE)


@inlined
def plan_restart(cohort: Cohort, node: int, now: int) -> None:
    """A node that crashed while rejoining keeps its deadline, or churn could stall it for ever."""
    deadline = NEVER
    if cohort.schedule == SYNC:
        barrier = cohort.barriers[node]
        if barrier.rejoining_since != NEVER:
            deadline = max(barrier.deadline, now)
        barrier.rejoining_since = now
    plan_wake(cohort, node, now)
    if deadline != NEVER:
        cohort.barriers[node].deadline = deadline
        schedule(cohort.agenda, node, min(deadline, time_of(cohort.agenda, node)), WAKE)


@jitted
def rest(cohort: Cohort, node: int) -> None:
    """Take a running node out of the schedule, for a crash or for good."""
    cohort.progress[node].state = RESTING
    cohort.running -= 1
    schedule(cohort.agenda, node, NEVER, WAKE)
    if cohort.running == 0 and cohort.halted and cohort.post.recorder.stopped == RUNNING:
        cohort.post.recorder.stopped = ROUNDS


@inlined
def pass_turn(cohort: Cohort, now: int) -> None:
    """Under "turns", if nobody has the turn, give it to the next running node."""
    if cohort.schedule == TURNS and cohort.busy == 0 and cohort.running:
        _give_turn(cohort, now)


@jitted
def _give_turn(cohort: Cohort, now: int) -> None:
    nodes = cohort.progress.shape[0]
    node = (cohort.turn + 1) % nodes
    while cohort.progress[node].state != WAITING:
        node = (node + 1) % nodes
    cohort.turn, cohort.busy, cohort.progress[node].state = node, 1, DUE
    schedule(cohort.agenda, node, now, WAKE)


@jitted
def _await_round(cohort: Cohort, node: int, now: int) -> int:
    """When the wait ends, as far as the messages sent so far tell."""
    barrier, awaited = cohort.barriers[node], cohort.progress[node].round - 1
    timeout = cohort.timeout
    if timeout == DEFAULT_TIMEOUT:
        timeout = nanoseconds(
            2.0 * (barrier.longest_step * cohort.slowest_factor + cohort.slowest_trip)
        )
    barrier.deadline, barrier.ready = min(now + timeout, NEVER), now
    routes, rows = cohort.post.routes, rows_of(cohort.post.mail, node)
    size = cohort.post.mail.boxes[node].size
    if barrier.rejoining_since != NEVER and routes.in_offsets[node + 1] > routes.in_offsets[node]:
        first = barrier.deadline
        for index in range(size):
            if rows[index].arrival >= barrier.rejoining_since:
                first = min(first, rows[index].arrival)
        return max(first, now)
    barrier.missing = senders_expected(routes, node, awaited)
    # Walk only the top of the heap: later rounds, however many, lie below this one.
    index = 1
    while index:
        if index <= size and rows[index - 1].key <= awaited:
            if rows[index - 1].key == awaited:
                barrier.missing -= 1
                barrier.ready = max(barrier.ready, rows[index - 1].arrival)
            index *= 2
        else:
            while index & 1:
                index >>= 1
            index += index > 0
    return barrier.deadline if barrier.missing else min(barrier.ready, barrier.deadline)


@jitted
def tell_receivers(cohort: Cohort, count: int, step: int) -> None:
    """Under "sync", let the dispatch just made end the waits that it completes."""
    routes = cohort.post.routes
    for k in range(count):
        node, arrival = routes.targets[routes.chosen[k]], cohort.post.arrivals[k]
        if arrival < 0 or cohort.progress[node].state != WAITING:
            continue
        barrier, ready = cohort.barriers[node], NEVER
        if barrier.rejoining_since != NEVER:
            ready = arrival
        elif cohort.progress[node].round - 1 == step:
            barrier.missing -= 1
            barrier.ready = max(barrier.ready, arrival)
            ready = NEVER if barrier.missing else barrier.ready
        if ready < time_of(cohort.agenda, node):
            schedule(cohort.agenda, node, ready, WAKE)


@jitted
def rejoin(cohort: Cohort, node: int, now: int) -> None:
    """A restarted node takes up the newest round that it has heard of since."""
    barrier, progress = cohort.barriers[node], cohort.progress[node]
    since, rows = barrier.rejoining_since, rows_of(cohort.post.mail, node)
    for index in range(cohort.post.mail.boxes[node].size):
        if since <= rows[index].arrival <= now:
            progress.round = max(progress.round, rows[index].key)
            barrier.rejoining_since = NEVER
