"""What planning a cell takes, what workers gain, and what storing a run costs."""

import statistics
import tempfile
import time
import tracemalloc
from functools import partial
from typing import Any

import simopt
from benchmarks.race import one_core, race, show
from simopt.study.plan.grid import plan_grid

SMALL_RUNS = CELLS = 10_000


def measure() -> None:
    planning()
    _sweep(2, 1)
    simopt.run(_small())
    for runs, laps in ((64, 2), (256, 1)):
        contestants = {"2 workers": partial(_sweep, runs, 2), "1 worker": partial(_sweep, runs, 1)}
        work = f"a sweep of {runs} runs of 1000 rounds, starting workers included"
        show(work, "run", race(contestants, laps, warm=True))
    with one_core():
        times = race({"simopt.run in a loop": _loop, "a stored sweep": _stored}, 1, warm=True)
    show(f"{SMALL_RUNS:,} small runs", "run", times)
    loop, stored = map(statistics.median, times.values())
    print(f"  added by the study: {(stored - loop) / 1e6:.2f} ms")


def planning(cells: int = CELLS) -> None:
    print(f"planning {cells:,} cells, a cell: KiB held, KiB at the peak, and ms")
    for shape, axes in grids(cells).items():
        plan_grid(scenario := _small())
        began = time.process_time()
        count = len(plan_grid(scenario, axes).jobs)
        took = (time.process_time() - began) * 1e3 / count
        held, peak = (size / 1024 / count for size in memory_of_plan(scenario, axes))
        print(f"  {shape:<34}{held:>8.2f}{peak:>8.2f}{took:>8.2f}", flush=True)


def grids(cells: int) -> dict[str, dict[str, Any]]:
    latencies = [f"{k} us" for k in range(cells)]
    return {
        "five short axes": {
            "seed": range(cells // 500),
            "problem.dim": [2, 10, 30, 100],
            "topology.nodes": [2, 4, 8, 12, 16],
            "algorithm.c1": [1, 1.25, 1.5, 1.75, 2],
            "network.latency": latencies[:5],
        },
        "one long axis": {"network.latency": latencies},
        "cases": {
            "case": [
                {"network": {"latency": latency}, "algorithm": {"c1": 1 + k / cells}}
                for k, latency in enumerate(latencies)
            ]
        },
    }


def memory_of_plan(scenario: simopt.Scenario, axes: dict[str, Any]) -> tuple[int, int]:
    """Bytes held once all cells are planned, and the most until then."""
    tracemalloc.start()
    try:
        _held = plan_grid(scenario, axes)
        return tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()


def _sweep(runs: int, workers: int) -> float:
    scenario = simopt.Scenario(problem={"name": "rastrigin", "dim": 100})
    axes = {"network.latency": ["1 ms", "10 ms"]}
    return len(simopt.sweep(scenario, axes, repeats=runs // 2, workers=workers).runs)


def _small() -> simopt.Scenario:
    return simopt.Scenario(
        problem={"name": "sphere", "dim": 2}, algorithm={"particles": 16}, stop={"rounds": 10}
    )


def _loop() -> float:
    scenario = _small()
    for repeat in range(SMALL_RUNS):
        simopt.run(scenario, repeat)
    return SMALL_RUNS


def _stored() -> float:
    with tempfile.TemporaryDirectory() as folder:
        return len(simopt.sweep(_small(), repeats=SMALL_RUNS, workers=1, out=folder).runs)
