"""The observer: totals, the best point, the trace and the stop rules. It sends nothing."""

import math

import numpy as np

from simopt.compiled import (
    Flags,
    Floats,
    Floats2,
    Ints,
    Struct,
    call_address,
    copy,
    inlined,
    jitted,
)
from simopt.engine.model.settings import NEVER
from simopt.engine.model.world import World
from simopt.engine.observer.node_log import NodeLog, close_row, new_node_log, write_state
from simopt.inputs.units import SECOND
from simopt.result import TRACE_COLUMNS

TARGETS = ("error", "value", "mean_error", "worst_error")
STOPS = ("", *TARGETS, "evaluations", "messages", "bytes", "stall", "rounds", "idle")
RUNNING, _ERROR, _VALUE, MEAN_ERROR, WORST_ERROR = range(5)
_EVALUATIONS, _MESSAGES, _BYTES, _STALL, ROUNDS, IDLE = range(5, len(STOPS))
TRACE_ROWS = 4096
_ROWS_PER_E_FOLD = 128
ROWS_FOR_FAULTS = 500
BEFORE_A_ROW, AT_THE_END = -1, -2


class Recorder(Struct):
    """`values` and `points` are what each node stood by at its last finished step.

    `held` is the best value that it still knew of. Values are as minimised; `sign` and `bias` turn
    them back. A limit that is not set is NaN or NEVER.

    For a target on all nodes, `tree` has the sum, the largest and the count of live nodes' errors:
    node i's in row `nodes + i`, and all in row 1. A running sum would keep early errors' roundoff.

    `look`, unless it is 0, is the address of the entry that scores answers which came with a value
    of NaN, and `watch` that of its state. Until then they are `unscored`.

    A user's method has `recorded` so many `figures` a node, whose means go in `figure_rows`.
    """

    values: Floats
    held: Floats
    points: Floats2
    up: Flags
    node_steps: Ints
    best: float
    best_x: Floats
    sign: float
    bias: float
    floor: float
    target_error: float
    target_value: float
    target_mean: float
    target_worst: float
    tree: Floats2
    evaluation_limit: int
    message_limit: int
    byte_limit: int
    stall_steps: float
    stall_gain: float
    stall_from: float
    samples: Floats2
    corners: Floats2
    log: NodeLog
    unscored: Flags = Struct.UNSET
    figures: Floats2 = Struct.UNSET
    figure_rows: Floats2 = Struct.UNSET
    recorded: int = 0
    look: int = 0
    watch: int = 0
    now: int = 0
    stopped: int = RUNNING
    steps: int = 0
    rounds: int = 0
    evaluations: int = 0
    messages: int = 0
    bytes: int = 0
    lost: int = 0
    dropped: int = 0
    useful: int = 0
    invalid: int = 0
    timeouts: int = 0
    gained_at: int = 0
    sampled: int = 0
    next_sample: int = 0
    sample_due: bool = False
    fault_samples: int = 0


def new_recorder(world: World) -> Recorder:
    instance, stop, nodes, dim = world.instance, world.stop, world.nodes, world.problem.dim
    tree = np.full(
        (2 * nodes * (stop.mean_error is not None or stop.worst_error is not None), 3), np.inf
    )
    return Recorder(
        values=np.full(nodes, np.nan),
        held=np.zeros(nodes),
        points=np.zeros((nodes, dim)),
        up=np.ones(nodes, np.bool_),
        node_steps=np.zeros(nodes * world.record_nodes, np.int64),
        best=math.inf,
        best_x=np.full(dim, np.nan),
        sign=instance.objective.sign,
        bias=instance.bias,
        floor=instance.floor,
        target_error=math.nan if stop.error is None else stop.error,
        target_value=math.nan if stop.value is None else stop.value,
        target_mean=math.nan if stop.mean_error is None else stop.mean_error,
        target_worst=math.nan if stop.worst_error is None else stop.worst_error,
        tree=tree,
        byte_limit=stop.bytes or NEVER,
        evaluation_limit=stop.evaluations or NEVER,
        message_limit=stop.messages or NEVER,
        stall_steps=math.nan if stop.stall is None else float(stop.stall) * nodes,
        stall_gain=stop.stall_gain,
        stall_from=math.inf,
        samples=np.empty((TRACE_ROWS, len(TRACE_COLUMNS))),
        corners=np.empty((2, dim)),
        log=new_node_log(world.record_nodes, nodes, dim, TRACE_ROWS),
    )


@inlined
def move_to(recorder: Recorder, now: int) -> None:
    """Call before any change. A sample waits until its instant is over, so a row is one moment."""
    if now > recorder.now:
        if recorder.sample_due and recorder.sampled < TRACE_ROWS - 1:
            take_sample(recorder, BEFORE_A_ROW)
        recorder.now = now


@inlined
def count_step(
    recorder: Recorder, node: int, value: float, held: float, x: Floats, is_round: bool
) -> None:
    """A step has finished, with the node standing by `x`."""
    recorder.steps += 1
    recorder.rounds += is_round
    recorder.sample_due |= recorder.steps >= recorder.next_sample
    if recorder.node_steps.shape[0]:
        recorder.node_steps[node] += 1
    take_answer(recorder, node, value, held, x)


@inlined
def take_answer(recorder: Recorder, node: int, value: float, held: float, x: Floats) -> None:
    copy(recorder.points[node], x)
    judge(recorder, node, value, held)
    if recorder.look:
        call_address(recorder.look, (recorder.watch, node))


@inlined
def judge(recorder: Recorder, node: int, value: float, held: float) -> None:
    """The point that the node stands by has this value."""
    recorder.values[node], recorder.held[node] = value, held
    if value < recorder.best:
        recorder.best = value
        copy(recorder.best_x, recorder.points[node])
        if recorder.stall_from - value > recorder.stall_gain:
            recorder.stall_from, recorder.gained_at = value, recorder.rounds
    if recorder.tree.shape[0]:
        _tally(recorder, node)


@jitted
def _tally(recorder: Recorder, node: int) -> None:
    """A live node that has no answer yet is infinitely far off."""
    tree, index, value = recorder.tree, recorder.values.shape[0] + node, recorder.values[node]
    error, up = math.inf if math.isnan(value) else value - recorder.floor, recorder.up[node]
    tree[index, 0], tree[index, 1] = error if up else 0.0, error if up else -math.inf
    tree[index, 2] = up
    while index > 1:
        index >>= 1
        left, right = tree[2 * index], tree[2 * index + 1]
        tree[index, 0], tree[index, 2] = left[0] + right[0], left[2] + right[2]
        tree[index, 1] = max(left[1], right[1])


@inlined
def check_stop(recorder: Recorder) -> None:
    if recorder.best - recorder.floor <= recorder.target_error:
        recorder.stopped = _ERROR
    elif recorder.sign * (_true(recorder, recorder.best) - recorder.target_value) <= 0.0:
        recorder.stopped = _VALUE
    elif (
        recorder.tree.shape[0] and recorder.tree[1, 0] / recorder.tree[1, 2] <= recorder.target_mean
    ):
        recorder.stopped = MEAN_ERROR
    elif recorder.tree.shape[0] and recorder.tree[1, 1] <= recorder.target_worst:
        recorder.stopped = WORST_ERROR
    elif recorder.evaluations >= recorder.evaluation_limit:
        recorder.stopped = _EVALUATIONS
    elif recorder.messages >= recorder.message_limit:
        recorder.stopped = _MESSAGES
    elif recorder.bytes >= recorder.byte_limit:
        recorder.stopped = _BYTES
    elif recorder.rounds - recorder.gained_at >= recorder.stall_steps:
        recorder.stopped = _STALL


@jitted
def note_fault(recorder: Recorder, node: int, now: int, up: bool, afresh: bool) -> None:
    move_to(recorder, now)
    recorder.up[node] = up
    if afresh:
        recorder.values[node] = math.nan
        recorder.unscored[node : node + 1] = False
        for column in range(recorder.recorded):
            recorder.figures[node, column] = math.nan
    if recorder.tree.shape[0]:
        _tally(recorder, node)
    if recorder.steps and not recorder.sample_due and recorder.fault_samples < ROWS_FOR_FAULTS:
        recorder.fault_samples += 1
        recorder.sample_due = True


@inlined
def _true(recorder: Recorder, minimised: float) -> float:
    return recorder.sign * minimised + recorder.bias


@jitted
def take_sample(recorder: Recorder, occasion: int) -> None:
    """Write one row under `TRACE_COLUMNS`."""
    if recorder.look:
        call_address(recorder.look, (recorder.watch, int(occasion)))
    nodes, low, high = recorder.values.shape[0], recorder.corners[0], recorder.corners[1]
    low[:], high[:] = math.inf, -math.inf
    live, total, total_error, live_best, worst = 0, 0.0, 0.0, math.inf, -math.inf
    for node in range(nodes):
        value, x = recorder.values[node], recorder.points[node]
        if recorder.up[node] and not math.isnan(value):
            live, total, live_best = live + 1, total + value, min(live_best, recorder.held[node])
            total_error, worst = total_error + (value - recorder.floor), max(worst, value)
            for d in range(x.shape[0]):
                low[d] = x[d] if x[d] < low[d] else low[d]
                high[d] = x[d] if x[d] > high[d] else high[d]
    diameter = 0.0
    for d in range(low.shape[0]):
        diameter = max(diameter, high[d] - low[d])
    if live == 0:
        diameter = live_best = worst = math.nan

    row = recorder.samples[recorder.sampled]
    row[0], row[1], row[2] = recorder.now / SECOND, recorder.rounds / nodes, recorder.evaluations
    row[3], row[4] = recorder.messages, recorder.bytes
    row[5], row[6] = _true(recorder, recorder.best), recorder.best - recorder.floor
    row[7], row[8], row[9] = total_error / live, diameter, _true(recorder, total / live)
    row[10], row[11] = _true(recorder, live_best), live_best - recorder.floor
    row[12] = worst - recorder.floor
    for column in range(recorder.recorded):
        live, total = 0, 0.0
        for node in range(nodes):
            if recorder.up[node] and not math.isnan(recorder.figures[node, column]):
                live, total = live + 1, total + recorder.figures[node, column]
        recorder.figure_rows[recorder.sampled, column] = total / live
    log = recorder.log
    for j in range(log.ids.shape[0]):
        node = log.ids[j]
        value = recorder.values[node] if recorder.up[node] else math.nan
        error, steps = value - recorder.floor, recorder.node_steps[node]
        write_state(log, j, _true(recorder, value), error, steps, recorder.points[node])
    if log.ids.shape[0]:
        close_row(log, recorder.sampled)
    recorder.sampled += 1
    recorder.sample_due = False
    recorder.next_sample = next_sample(recorder.steps, nodes)


@inlined
def next_sample(steps: int, nodes: int) -> int:
    """Rows are even on a log axis and land on whole rounds. A row costs a pass over all nodes."""
    stride = max(1, steps // _ROWS_PER_E_FOLD, nodes // 16)
    if stride < nodes:
        return min(steps + stride, (steps // nodes + 1) * nodes)
    return (steps + stride) // nodes * nodes
