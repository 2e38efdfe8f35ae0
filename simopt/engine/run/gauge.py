"""How far the runs under way have come. Another thread reads their counters, and writes none."""

import math
import time
from typing import NamedTuple

from simopt.engine.model.world import World
from simopt.engine.observer.recorder import Recorder
from simopt.inputs.units import format_duration

under_way: dict[int, tuple[World, Recorder, float]] = {}
"""By thread, its outermost run, with the `perf_counter` reading at which that began."""


class Reading(NamedTuple):
    """`share` is of the nearest stop limit. A target or a stall may end the run sooner."""

    seconds: float
    share: float
    words: str


def reading_of(thread: int) -> Reading | None:
    if (run := under_way.get(thread)) is None:
        return None
    world, recorder, began = run
    stop = world.stop
    costs = [
        ("rounds", recorder.rounds / world.nodes, stop.round_limit),
        ("evaluations", recorder.evaluations, stop.evaluations),
        ("simulated", recorder.now, stop.time),
        ("messages", recorder.messages, stop.messages),
        ("bytes", recorder.bytes, stop.bytes),
    ]
    limited = [(name, used, limit) for name, used, limit in costs if limit is not None]
    name, used, limit = max(limited, key=lambda cost: cost[1] / max(cost[2], 1))
    show = format_duration if name == "simulated" else lambda count: f"{int(count):,}"
    words = f"{show(used)} of {show(limit)} {name}"
    if math.isfinite(error := recorder.best - recorder.floor):
        words += f", error {error:.3g}"
    elif math.isfinite(recorder.best):
        words += f", best {world.instance.true_value(recorder.best):.6g}"
    return Reading(time.perf_counter() - began, min(used / max(limit, 1), 1.0), words)
