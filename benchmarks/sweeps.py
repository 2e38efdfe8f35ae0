"""What workers gain, and what storing a run costs."""

import statistics
import tempfile
from functools import partial

import simopt
from benchmarks.race import one_core, race, show

SMALL_RUNS = 10_000


def measure() -> None:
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
