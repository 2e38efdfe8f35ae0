"""Scoring the nodes' answers now and then, where the whole objective costs more than a step.

A look scores every answer that has changed, so each row of the trace is exact. Looks are spaced so
that they cost less than the method's own evaluations, and come closer as a target comes near.
"""

import math

import numpy as np

from simopt.compiled import Flags, Floats2, Ints, Struct, copy, entry, inlined, jitted
from simopt.compiled.vecmath import log
from simopt.engine.model.world import World
from simopt.engine.observer.recorder import (
    AT_THE_END,
    ROWS_FOR_FAULTS,
    STOPS,
    TARGETS,
    Recorder,
    check_stop,
    judge,
    next_sample,
)
from simopt.problems.objective import Objective, observe_point

_SHARE = 0.8
"""Of the method's work, which rows may cost. The rest is for the first, the last and a target."""
_MOST_ROUNDS_A_LOOK, _LOOKS_ON_CREDIT = 32, 8
_FIRST_GAP, _E_FOLDS_NEAR = 4.0, 1.0
_NOTABLE_DELAY = 0.02


class Watch(Struct):
    """`panel` lists the nodes that are scored, and `size` is how many of them: at first only as
    many as can be afforded. Work is counted in the method's evaluations, of which a score costs
    `cost`. `left` has how far the last two looks were from each target, on an evenly falling scale.

    `steps` counts the run's steps, and the answers that a node gave without one since its last:
    it has then `idled`. `stalled_at` is the last look that found a target no nearer.
    """

    recorder: Recorder
    objective: Objective
    panel: Ints
    size: int
    cost: float
    left: Floats2
    idled: Flags
    steps: int = 0
    steps_taken: int = 0
    stalled_at: int = 0
    active: bool = False
    row_due: bool = False
    spent: float = 0.0
    row_work: float = 0.0
    row_steps: int = 0
    next_look: int = 0
    looked_at: int = 0
    looked_before: int = 0
    sampled: int = 0


def new_watch(world: World, recorder: Recorder) -> Watch:
    """The recorder calls it from now on."""
    nodes, problem, cost = world.nodes, world.problem, world.score_cost
    a_step = 1 if problem.gradient else 2 * problem.dim
    size = min(max(int(_MOST_ROUNDS_A_LOOK * nodes * a_step / cost), _MOST_ROUNDS_A_LOOK), nodes)
    watch = Watch(
        recorder=recorder,
        objective=world.instance.objective,
        panel=world.streams.generator("panel").permutation(nodes),
        size=size,
        cost=cost,
        left=np.full((2, len(TARGETS)), np.inf),
        idled=np.zeros(nodes, np.bool_),
    )
    recorder.look, recorder.watch = look.address, watch.address
    recorder.unscored = np.zeros(nodes, np.bool_)
    return watch


def watch_notes(watch: Watch) -> list[str]:
    recorder, nodes, notes = watch.recorder, len(watch.panel), []
    remedy = 'record.watch = "every-step" scores every answer, at a greater cost.'
    if watch.sampled:
        notes.append(
            f"The trace describes a random {watch.sampled:,} of the {nodes:,} nodes"
            f"{', and only at its end all of them' * (watch.size == nodes)}. {remedy}"
        )
    blind, is_met = watch.steps - watch.looked_before, STOPS[recorder.stopped] in TARGETS
    is_near = is_met or watch.left[1, [0, 2, 3]].min() < _E_FOLDS_NEAR
    if is_near and 2 * watch.stalled_at > watch.steps:
        notes.append(
            "The error did not fall steadily, and answers were scored only now and then, so the "
            f"target may have been met unseen{', and much sooner' * is_met}. {remedy}"
        )
    elif is_met and blind > max(nodes, _NOTABLE_DELAY * watch.steps):
        notes.append(
            f"The target may have been met up to {blind / nodes:,.0f} rounds before the stop, as "
            f"answers were not scored in between. {remedy}"
        )
    return notes if watch.active else []


@entry
def look(watch: Watch, occasion: int) -> None:
    """The occasion is the id of a node that has answered, BEFORE_A_ROW or AT_THE_END."""
    recorder, nodes = watch.recorder, watch.panel.shape[0]
    if occasion >= 0:
        recorder.unscored[occasion] = math.isnan(recorder.values[occasion])
        watch.active |= recorder.unscored[occasion]
        is_step, watch.steps_taken = recorder.steps > watch.steps_taken, recorder.steps
        watch.steps += is_step or watch.idled[occasion]
        watch.idled[occasion] = not is_step
    if not watch.active:
        return
    if occasion >= 0:
        recorder.fault_samples = ROWS_FOR_FAULTS
        _after_step(watch)
        recorder.sample_due = watch.row_due
        return
    if occasion == AT_THE_END and watch.cost * nodes <= recorder.evaluations:
        watch.size = nodes
    _score(watch)
    watch.row_due = False
    if occasion == AT_THE_END:
        _meet_target(watch)
    if watch.size < nodes:
        watch.sampled = watch.size


@inlined
def _after_step(watch: Watch) -> None:
    recorder, nodes = watch.recorder, watch.panel.shape[0]
    steps, work = watch.steps, recorder.evaluations + watch.steps - recorder.steps
    stalls = recorder.rounds - recorder.gained_at >= recorder.stall_steps
    if not (stalls or steps == 1 or steps % nodes == 0):
        return
    is_row = 0 < steps <= nodes or (
        steps >= next_sample(watch.row_steps, nodes)
        and _SHARE * (work - watch.row_work) >= watch.cost * watch.size
    )
    credit = work + _LOOKS_ON_CREDIT * watch.cost * watch.size
    if is_row:
        watch.row_due, watch.row_steps, watch.row_work = True, steps, work
    is_near = steps >= watch.next_look and watch.spent <= credit
    if is_row or is_near or stalls or steps == watch.looked_at:
        _score(watch)
        _plan_look(watch)


@jitted
def _score(watch: Watch) -> None:
    recorder = watch.recorder
    for node in watch.panel[: watch.size]:
        if recorder.unscored[node]:
            value = observe_point(watch.objective, recorder.points[node])
            recorder.unscored[node] = False
            judge(recorder, node, value, value)
            watch.spent += watch.cost
    if watch.steps > watch.looked_at:
        watch.looked_before, watch.looked_at = watch.looked_at, watch.steps
        copy(watch.left[0], watch.left[1])


@jitted
def _plan_look(watch: Watch) -> None:
    """Look again half way to where, at the latest pace, the nearest target will be met."""
    recorder, nodes = watch.recorder, watch.panel.shape[0]
    live, total, worst = 0, 0.0, -math.inf
    for node in watch.panel[: watch.size]:
        error = recorder.values[node] - recorder.floor
        if recorder.up[node] and not math.isnan(error):
            live, total, worst = live + 1, total + error, max(worst, error)
    mean, ahead = total / live, math.inf
    lefts = (
        _e_folds(recorder.best - recorder.floor, recorder.target_error),
        recorder.best + recorder.sign * (recorder.bias - recorder.target_value),
        _e_folds(mean, recorder.target_mean),
        _e_folds(worst, recorder.target_worst),
    )
    for k in range(len(lefts)):
        if lefts[k] < watch.left[0, k] < math.inf:
            ahead = min(ahead, lefts[k] / (watch.left[0, k] - lefts[k]))
        elif 0.0 < watch.left[0, k] <= lefts[k] < math.inf and watch.looked_before > nodes:
            watch.stalled_at = watch.steps
        watch.left[1, k] = lefts[k]
    gap = 0.5 * ahead * (watch.looked_at - watch.looked_before)
    if watch.steps <= nodes and (lefts[1] > 0.0 or min(lefts[0], lefts[2], lefts[3]) < math.inf):
        gap = _FIRST_GAP * nodes  # There is no pace yet to go by.
    watch.next_look = watch.steps + int(min(max(gap - nodes, 0.0), 2.0**60))
    if (
        watch.size < nodes
        and live
        and (mean <= recorder.target_mean or worst <= recorder.target_worst)
    ):
        watch.size = nodes  # Only all nodes can meet such a target.
        _score(watch)


@inlined
def _e_folds(error: float, target: float) -> float:
    if not (target > 0.0 and error < 1e300 * target):
        return math.inf
    return log(error / target) if error > target else 0.0


@inlined
def _meet_target(watch: Watch) -> None:
    """A run that ends between two looks may have met its target since the first."""
    recorder, stopped = watch.recorder, watch.recorder.stopped
    _plan_look(watch)
    check_stop(recorder)
    if recorder.stopped > len(TARGETS):
        recorder.stopped = stopped
