"""Timing contestants side by side: in turn, several times over, on one core."""

import os
import statistics
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Contestant = Callable[[], float]
"""Makes one whole run, and returns how many units of work that was."""

LAPS = 5


@contextmanager
def one_core() -> Iterator[None]:
    """Threads and processes started inside stay on that core too. Only Linux can pin."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def race(
    contestants: dict[str, Contestant], laps: int = LAPS, warm: bool = False
) -> dict[str, list[float]]:
    """Nanoseconds a unit, for each lap. Unless all are `warm`, an untimed lap lets them compile."""
    times: dict[str, list[float]] = {name: [] for name in contestants}
    for lap in range(warm, laps + 1):
        for name, contestant in contestants.items():
            began = time.perf_counter_ns()
            units = contestant()
            if lap:
                times[name].append((time.perf_counter_ns() - began) / units)
    return times


def show(work: str, unit: str, times: dict[str, list[float]]) -> None:
    """Print medians, and each contestant's time over the first one's, lap by lap."""
    print(f"{work}, ns a {unit}")
    ours = next(iter(times.values()))
    for name, laps in times.items():
        ratios = [theirs / own for theirs, own in zip(laps, ours, strict=True)]
        spread = f"{statistics.median(ratios):.2f}x ({min(ratios):.2f} to {max(ratios):.2f})"
        print(
            f"  {name:<34}{statistics.median(laps):>12,.2f}  {spread * (laps is not ours)}",
            flush=True,
        )
