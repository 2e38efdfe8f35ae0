"""Running one world to its stop, and reading off the result."""

import hashlib
import math
import time
from collections.abc import Sequence

import numpy as np

from simopt.engine.model.world import Processes
from simopt.engine.network.post import conclude
from simopt.engine.observer.recorder import STOPS
from simopt.engine.observer.timeline import write_timeline
from simopt.engine.run.faults import Faults
from simopt.inputs.units import SECOND
from simopt.limits import CLOCK_NS
from simopt.result import LinkLoad, Result

_WAITS_NAMED = 5


def run_to_stop(processes: Processes, notes: Sequence[str], began: float) -> Result:
    """`began` is the `perf_counter` reading from which `wall_seconds` counts."""
    world, env, post = processes.world, processes.env, processes.post
    faults = Faults(env, processes, world.topology, post.links.outages, world.streams)
    faults.start(world.faults)
    processes.start()
    limit = CLOCK_NS - 1 if world.stop.time is None else world.stop.time
    # Not `env.run(until=...)`, which skips the events due at that very time.
    peek, step = env.peek, env.step
    while not processes.over and peek() <= limit:
        step()
    if processes.error is not None:
        raise processes.error

    stopped_by, now, waiting = STOPS[post.recorder.stopped], processes.last_activity(), {}
    notes = [*notes, *processes.remarks()]
    if not (stopped_by or processes.over or peek() == math.inf) and (
        processes.has_work() or faults.pending
    ):
        stopped_by, now = "time", limit
        if world.stop.time is None:
            notes.append("The run reached the end of the clock, at 73 simulated years.")
    elif not stopped_by:
        waiting = processes.waiting()
        stopped_by = "deadlock" if waiting else "idle"
        notes += _who_waits(waiting)
    conclude.call(post.address, now)
    if world.timeline is not None:
        notes += write_timeline(post.timeline, world.topology, now, world.timeline)
    if post.recorder.invalid:
        notes.append(
            "The objective gave NaN or infinity at some points. They were taken as worst; "
            "`invalid` counts them."
        )
    best = world.instance.true_value(post.recorder.best)
    notes += world.problem.remarks(world.instance, best, post.recorder.best_x)
    result = _result(processes, stopped_by, notes, waiting, began)
    processes.close()
    return result


def _result(
    processes: Processes,
    stopped_by: str,
    notes: list[str],
    waiting: dict[int, tuple[int, ...]],
    began: float,
) -> Result:
    world, post, recorder = processes.world, processes.post, processes.post.recorder
    samples = recorder.samples[: recorder.sampled].copy()
    samples[np.isnan(samples)] = np.nan  # The sign of a computed NaN varies by CPU.
    counts = {
        "evaluations": recorder.evaluations,
        "messages": recorder.messages,
        "delivered": recorder.delivered,
        "lost": recorder.lost,
        "in_flight": int(post.mail.boxes["size"].sum()),
        "bytes": recorder.bytes,
        "dropped": recorder.dropped,
        "invalid": recorder.invalid,
    }
    digest = hashlib.sha256(repr((stopped_by, recorder.now, recorder.useful, counts)).encode())
    digest.update(samples.astype("<f8").tobytes() + recorder.best_x.astype("<f8").tobytes())
    topology, load = world.topology, None
    if world.streams.repeat == 0 and len(post.load) == len(topology.targets):
        ends = topology.senders(), topology.targets
        load = LinkLoad(world.nodes, *ends, post.load, topology.labels, topology.positions)
    return Result(
        repeat=world.streams.repeat,
        best=world.instance.true_value(recorder.best),
        error=recorder.best - recorder.floor,
        reached=stopped_by in ("error", "value"),
        stopped_by=stopped_by,
        time=recorder.now / SECOND,
        rounds=recorder.rounds / world.nodes,
        useful=recorder.useful if processes.counts_useful else None,
        **counts,
        fingerprint=digest.hexdigest()[:16],
        wall_seconds=time.perf_counter() - began,
        x=recorder.best_x,
        notes=tuple(dict.fromkeys(notes)),
        waiting=waiting,
        _samples=samples,
        _load=load,
    )


def _who_waits(waiting: dict[int, tuple[int, ...]]) -> list[str]:
    def few(items: list[str], separator: str) -> str:
        rest = len(items) - _WAITS_NAMED
        return separator.join(items[:_WAITS_NAMED] + [f"and {rest:,} more"] * (rest > 0))

    waits = [
        f"node {node} waits for {few([str(s) for s in senders], ', ') or 'mail but has no links'}"
        for node, senders in waiting.items()
    ]
    return [f"Deadlock: {few(waits, '; ')}."] if waits else []
