"""What a whole run adds to each call of a plain Python objective."""

import statistics
from functools import partial

import numpy as np

import simopt
from benchmarks.race import one_core, race, show

DIM, CALLS = 10, 200_000


def cost(x: np.ndarray) -> float:
    return float(x @ x)


def measure() -> None:
    contestants = {
        "a bare loop": bare_loop,
        "multiswarm, 125 calls a step": partial(through, "multiswarm"),
        "pso, one call a step": partial(through, "pso"),
    }
    with one_core():
        times = race(contestants)
    show("a Python objective of 10 coordinates", "call", times)
    bare = statistics.median(times.pop("a bare loop"))
    for name, laps in times.items():
        print(f"  added by {name}: {(statistics.median(laps) - bare) / 1000:.2f} us")


def bare_loop() -> float:
    x = np.ones(DIM)
    for _ in range(CALLS):
        cost(x)
    return CALLS


def through(method: str) -> float:
    scenario = simopt.Scenario(
        problem={"function": cost, "dim": DIM, "bounds": (-5, 5)},
        algorithm={"name": method},
        stop={"evaluations": CALLS},
    )
    return simopt.run(scenario).evaluations
