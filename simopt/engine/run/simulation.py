"""Running one world to its stop, and reading off the result."""

import hashlib
import math
import threading
import time
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

import numpy as np

from simopt.engine.network.links import order_notes
from simopt.engine.network.outages import conclude
from simopt.engine.network.usage import close_links, link_table, sharing_notes, unsent_messages
from simopt.engine.observer.node_log import read_log
from simopt.engine.observer.recorder import STOPS, TARGETS
from simopt.engine.observer.timeline import write_timeline
from simopt.engine.observer.watch import watch_notes
from simopt.engine.run.driver import Driver
from simopt.engine.run.faults import Faults
from simopt.engine.run.gauge import under_way
from simopt.inputs.units import SECOND
from simopt.limits import CLOCK_NS
from simopt.problems.restrictions import verdict_on
from simopt.result import LinkLoad, Result, Usage

_WAITS_NAMED = 5
# Columns that came after the first release stay out of fingerprints.
_HASHED_COLUMNS = 12


def run_to_stop(driver: Driver, notes: Sequence[str], began: float) -> Result:
    """`began` is the `perf_counter` reading from which `wall_seconds` counts."""
    if (thread := threading.get_ident()) in under_way:  # An objective is making a run of its own.
        return _run(driver, notes, began)
    try:
        under_way[thread] = driver.world, driver.post.recorder, began
        return _run(driver, notes, began)
    finally:
        del under_way[thread]


def _run(driver: Driver, notes: Sequence[str], began: float) -> Result:
    world, env, post = driver.world, driver.env, driver.post
    faults = Faults(driver)
    limit = CLOCK_NS - 1 if world.stop.time is None else world.stop.time
    # Not `env.run(until=...)`, which skips the events due at that very time.
    peek, step = env.peek, env.step
    try:
        driver.start()
        while not driver.over and peek() <= limit:
            step()
    finally:
        driver.stop()
    if driver.error is not None:
        raise driver.error

    stopped_by, now, waiting = STOPS[post.recorder.stopped], driver.last_activity(), {}
    notes = [*notes, *driver.wind_up(), *order_notes(post.links)]
    if not (stopped_by or driver.over or peek() == math.inf) and faults.run_goes_on():
        stopped_by, now = "time", limit
        if world.stop.time is None:
            notes.append("The run reached the end of the clock, at 73 simulated years.")
    elif not stopped_by:
        waiting = driver.waiting()
        stopped_by = "deadlock" if waiting else "rounds" if driver.roster.halted else "idle"
        notes += _who_waits(waiting)
    conclude.call(post.address, now)
    if post.recorder.messages and not post.accounts["received"].any():
        notes.append("No message arrived before the run ended, so each node worked alone.")
    if driver.watch:
        stopped_by = met if (met := STOPS[post.recorder.stopped]) in TARGETS else stopped_by
        notes += watch_notes(driver.watch)
    links = link_table(driver.wiring, close_links(driver.wiring, now))
    usage = Usage(_node_table(driver), *links, world.topology.labels)
    notes += sharing_notes(driver.wiring, now, post.recorder.rounds / world.nodes)
    if world.timeline is not None:
        unsent = unsent_messages(driver.wiring.flows, now) if driver.wiring.flows else []
        notes += write_timeline(post.timeline, unsent, world.topology, now, world.timeline)
    if post.recorder.invalid:
        notes.append(
            f"The objective{' or a constraint' * bool(world.problem.constraints)} gave NaN or "
            "infinity at some points. They were taken as worst; `invalid` counts them."
        )
    elif world.instance.objective.unobservable:
        notes.append("The whole objective was NaN or infinite at some nodes' answers.")
    best = world.instance.true_value(post.recorder.best)
    notes += world.problem.remarks(world.instance, best, post.recorder.best_x)
    result = _result(driver, stopped_by, notes, waiting, usage, began)
    driver.close()
    return result


def _result(
    driver: Driver,
    stopped_by: str,
    notes: list[str],
    waiting: dict[int, Any],
    usage: Usage,
    began: float,
) -> Result:
    world, post, recorder = driver.world, driver.post, driver.post.recorder
    samples = recorder.samples[: recorder.sampled].copy()
    if recorder.recorded:
        samples = np.hstack(
            [samples, recorder.figure_rows[: recorder.sampled, : recorder.recorded]]
        )
    samples[np.isnan(samples)] = np.nan  # The sign of a computed NaN varies by CPU.
    counts = {
        "evaluations": recorder.evaluations,
        "messages": recorder.messages,
        "delivered": int(post.accounts["received"].sum()),
        "lost": recorder.lost,
        "in_flight": int(post.mail.boxes["size"][: world.nodes].sum()) + post.flowing,
        "bytes": recorder.bytes,
        "dropped": recorder.dropped,
        "invalid": recorder.invalid,
    }
    digest = hashlib.sha256(repr((stopped_by, recorder.now, recorder.useful, counts)).encode())
    for array in (samples[:, :_HASHED_COLUMNS], recorder.best_x):
        digest.update(array.astype("<f8").tobytes())
    nodes, unrecorded = read_log(recorder.log, world.nodes, recorder.sampled - 1)
    violation, infeasible = verdict_on(world.problem, recorder.least)
    topology, load = world.topology, None
    if world.streams.repeat == 0 and len(post.load) == topology.links:
        ends = topology.senders(), topology.targets
        load = LinkLoad(world.nodes, *ends, post.load, topology.labels, topology.positions)
    return Result(
        repeat=world.streams.repeat,
        best=world.instance.true_value(recorder.best),
        error=recorder.best - recorder.floor,
        reached=stopped_by in TARGETS,
        stopped_by=stopped_by,
        time=recorder.now / SECOND,
        rounds=recorder.rounds / world.nodes,
        useful=recorder.useful if driver.counts_useful else None,
        **counts,
        timeouts=recorder.timeouts,
        violation=violation,
        fingerprint=digest.hexdigest()[:16],
        wall_seconds=time.perf_counter() - began,
        x=recorder.best_x,
        notes=tuple(dict.fromkeys(infeasible + notes + unrecorded)),
        waiting=waiting,
        _samples=samples,
        _recorded=driver.recorded(),
        _load=load,
        _nodes=nodes,
        _usage=usage,
    )


def _node_table(driver: Driver) -> np.ndarray:
    """Rows under `USAGE_COLUMNS`."""
    post, lives, recorder = driver.post, driver.roster.lives, driver.post.recorder
    accounts, now = post.accounts, recorder.now
    busy = accounts["busy"] + lives["computing"] * np.maximum(now - lives["since"], 0)
    values = recorder.sign * recorder.values + recorder.bias
    times = busy, now - busy - post.down_for, post.down_for
    mail = accounts["sent"], accounts["received"], accounts["bytes"]
    table = np.array([accounts["steps"], *times, *mail, values])
    table[1:4] /= SECOND
    return table.T


def _who_waits(waiting: dict[int, Sequence[int]]) -> list[str]:
    def few(items: Iterable[object], count: int, separator: str) -> str:
        named, rest = list(map(str, islice(items, _WAITS_NAMED))), count - _WAITS_NAMED
        return separator.join(named + [f"and {rest:,} more"] * (rest > 0))

    waits = (
        f"node {node} waits for {few(senders, len(senders), ', ') or 'mail but has no links'}"
        for node, senders in waiting.items()
    )
    return [f"Deadlock: {few(waits, len(waiting), '; ')}."] if waiting else []
