"""Steps that run at once, and give the bits that they would have given in turn.

A step reads the mail that its node woke to and writes only its node's state, and nothing of it is
seen until it finishes. So from its wake it lies on a desk, for any thread to work out. The agenda
holds the earliest time at which it could finish; only then does the engine wait for it.
"""

from typing import Annotated

import numpy as np

from simopt.compiled import (
    Ints,
    Layout,
    Struct,
    Words2,
    assign,
    call_address,
    copy,
    entry,
    inlined,
    jitted,
    signal_raised,
    struct_at,
)
from simopt.compiled.atomics import change, read
from simopt.engine.interface import LETTER
from simopt.engine.kernels.cohort import HAND_OVER, PENDING, SETTLE, WAIT_FOR, Cohort
from simopt.engine.kernels.steps import settle
from simopt.engine.run.agenda import schedule, time_of
from simopt.engine.run.clock import FINISH
from simopt.engine.run.pace import least_time

FREE, READY, TAKEN, DONE = range(4)
AWAY, WORKING, DISMISSED = range(3)
_LOOKS_BEFORE_A_NAP, _NAP_MICROSECONDS = 20_000, 100


class Desks(Struct):
    """Node i uses desk i modulo their number: its `status`, the address of a `Node` in `views`, and
    a row of `letters` and of `rng`.

    Thread 0 is the engine's. Each thread has its `presence`, and the addresses of its own twins of
    the method's state and of the objective's parameters. `nap` is the address of Python's timed
    wait for a lock, and `lock` one that is never free. `evaluations` is as in `Kernel`, and a step
    that belies it has finished `too_soon`.
    """

    cohort: Cohort
    status: Ints
    views: Ints
    letters: Annotated[np.ndarray, Layout(LETTER, 2)]
    rng: Words2
    presence: Ints
    states: Ints
    parameters: Ints
    nap: int
    lock: int
    evaluations: int
    too_soon: bool = False


@entry
def attend(desks: Desks, node: int, errand: int) -> None:
    """For the engine's thread. Each errand begins with those before it, on the node's desk."""
    cohort, desk, idle = desks.cohort, node % desks.status.shape[0], 0
    objective = cohort.node.objective
    while READY <= read(desks.status, desk) <= TAKEN and not objective.failed:
        idle = _work_or_rest(desks, 0, idle)
        if idle > _LOOKS_BEFORE_A_NAP and signal_raised():
            objective.failed = True
    if errand == WAIT_FOR or objective.failed:
        return
    if desks.status[desk] == DONE:
        view = struct_at(cohort.node, desks.views[desk])
        earliest = time_of(cohort.roster.agenda, view.id)
        copy(cohort.rng[view.id], view.rng)
        settle(cohort, view, view.objective.evaluations, view.objective.invalid)
        desks.too_soon |= time_of(cohort.roster.agenda, view.id) < earliest
        desks.status[desk] = FREE
    if errand == HAND_OVER:
        _hand_over(desks, desk)


@inlined
def _hand_over(desks: Desks, desk: int) -> None:
    """Move the step that the engine has opened to a free desk."""
    cohort, roster = desks.cohort, desks.cohort.roster
    opened, view = cohort.node, struct_at(cohort.node, desks.views[desk])
    assign(view, opened)
    view.rng = desks.rng[desk, : opened.rng.shape[0]]  # Neighbours' streams share a cache line.
    copy(view.rng, opened.rng)
    has_room = opened.mail <= desks.letters.shape[1]
    if has_room:
        view.letters = desks.letters[desk]
        copy(view.letters, opened.letters[: opened.mail])
    life = roster.lives[opened.id]
    life.computing, life.evaluations = True, PENDING
    least = least_time(roster.pace, opened.id, 0 if opened.starting else desks.evaluations)
    schedule(roster.agenda, opened.id, life.since + least, FINISH)
    change(desks.status, desk, FREE, READY)
    if not has_room:
        call_address(cohort.attend, (desks, desk, int(SETTLE)))


@entry
def work(desks: Desks, thread: int) -> None:
    """For every other thread, without the GIL."""
    change(desks.presence, thread, AWAY, WORKING)
    idle = 0
    while read(desks.presence, thread) == WORKING:
        idle = _work_or_rest(desks, thread, idle)


@jitted
def _work_or_rest(desks: Desks, thread: int, idle: int) -> int:
    """Returns how often in a row it has found no step.

    Each thread looks first at desks of its own, whose nodes' state is still in its core's cache.
    """
    cohort, count = desks.cohort, desks.status.shape[0]
    first = thread * count // desks.presence.shape[0]
    for place in range(first, first + count):
        desk = place - count * (place >= count)
        if read(desks.status, desk) == READY and change(desks.status, desk, READY, TAKEN):
            view = struct_at(cohort.node, desks.views[desk])
            objective = view.objective
            objective.parameters, objective.hears_signals = desks.parameters[thread], thread == 0
            objective.evaluations = objective.invalid = 0
            call_address(cohort.step, (view, desks.states[thread]))
            if objective.failed and thread == 0:
                cohort.node.objective.failed = True
            change(desks.status, desk, TAKEN, DONE)
            return 0
    if idle >= _LOOKS_BEFORE_A_NAP:
        call_address(desks.nap, (desks.lock, int(_NAP_MICROSECONDS), int(0)))  # noqa: RUF046, UP018
    return idle + 1
