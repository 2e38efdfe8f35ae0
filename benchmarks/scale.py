"""Time and memory of `cbo` as agents and rounds grow. Draws plots/scale.png. Needs Unix."""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import simopt
from benchmarks.messages import SPARSE, opinions
from benchmarks.race import one_core

FIGURE = Path(__file__).parents[1] / "plots" / "scale.png"
SERIES = {
    "1,000 to 1,000,000 agents, 20 rounds": [(10**power, 20) for power in range(3, 7)],
    "1,000 to 100,000 rounds, 100 agents": [(100, 10**power) for power in range(3, 6)],
}


class Point(NamedTuple):
    messages: int
    seconds: float
    mebibytes: float


def measure() -> None:
    points: dict[str, list[Point]] = {name: [] for name in SERIES}
    with one_core():
        for name, sizes in SERIES.items():
            for agents, rounds in sizes:
                # A process of its own, so that the peak is this run's.
                with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                    point = pool.submit(_run, agents, rounds).result()
                points[name].append(point)
                print(
                    f"  {agents:>9,} agents {rounds:>7,} rounds {point.messages:>12,} messages "
                    f"{point.seconds:7.2f} s {point.seconds / point.messages * 1e9:5.0f} ns each "
                    f"{point.mebibytes:6,.0f} MiB",
                    flush=True,
                )
    _draw(points)


def _run(agents: int, rounds: int) -> Point:
    simopt.run(opinions(10, 1, SPARSE))
    began = time.perf_counter()
    result = simopt.run(opinions(agents, rounds, SPARSE))
    return Point(result.messages, time.perf_counter() - began, _peak_mebibytes())


def _peak_mebibytes() -> float:
    status = Path("/proc/self/status")
    if status.exists():  # On Linux, getrusage would include the parent's peak.
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )


def _draw(points: dict[str, list[Point]]) -> None:
    from matplotlib.figure import Figure

    figure = Figure((8, 3.4), dpi=150, layout="constrained")
    time_axes, memory_axes = figure.subplots(1, 2)
    for (name, series), colour, style in zip(
        points.items(), ("#0072B2", "#D55E00"), ("o-", "s--"), strict=True
    ):
        messages, seconds, mebibytes = zip(*series, strict=True)
        time_axes.loglog(messages, seconds, style, color=colour, label=name)
        memory_axes.loglog(messages, mebibytes, style, color=colour)
    time_axes.set(xlabel="Messages", ylabel="Wall time (s)")
    memory_axes.set(xlabel="Messages", ylabel="Peak memory (MiB)")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    figure.savefig(FIGURE)
