"""What simulating adds to an optimizer's own ask-and-tell loop, on islands and under a master."""

import statistics
from collections.abc import Callable
from functools import partial
from typing import Any

import cma
import numpy as np

import simopt
from benchmarks.race import one_core, race

DIM, REACH, NODES, POPULATION = 10, 5.0, 8, 8
EVALUATIONS = {"pycma": 4_000, "batches": 64_000, "single points": 32_000}
LAPS = 15


def cost(x: np.ndarray) -> float:
    return float(x @ x)


class RandomSearch:
    """So cheap that the noise in its own time does not hide what is added."""

    def __init__(self, rng: np.random.Generator, count: int) -> None:
        self._rng, self._shape = rng, (count, DIM)

    def ask(self) -> np.ndarray:
        return self._rng.random(self._shape)

    def tell(self, points: np.ndarray, values: Any) -> None:
        self.best = min(values)


def strategy(rng: np.random.Generator) -> Any:
    options = {"bounds": [-REACH, REACH], "popsize": POPULATION, "verbose": -10}
    return cma.CMAEvolutionStrategy(np.ones(DIM), 2, options | {"seed": rng.integers(1, 2**31)})


MAKERS: dict[str, Callable[[np.random.Generator], Any]] = {
    "pycma": strategy,
    "batches": partial(RandomSearch, count=POPULATION),
    "single points": partial(RandomSearch, count=1),
}


def measure() -> None:
    print("us an evaluation: the optimizer's own loop, and what simulating adds (quartiles)")
    with one_core():
        for name in MAKERS:
            _show(f"{name}, {NODES} islands", name, NODES, {"name": "islands", "send": 10})
            for schedule in ("sync", "async"):
                if (name, schedule) != ("single points", "sync"):
                    master = {"name": "master-worker", "schedule": schedule}
                    _show(f"{name}, a master, {schedule}", name, 1, master)


def _show(title: str, name: str, optimizers: int, algorithm: dict[str, Any]) -> None:
    streams = (name, algorithm.get("schedule")) == ("pycma", "async")
    alone = partial(streaming_loop if streams else own_loop, name, optimizers)
    times = race({"alone": alone, "simulated": partial(simulated, name, algorithm)}, LAPS)
    added = [(ours - own) / 1000 for own, ours in zip(*times.values(), strict=True)]
    low, middle, high = statistics.quantiles(added)
    own = statistics.median(times["alone"]) / 1000
    print(f"  {title:<34}{own:>8.1f}{middle:>+8.1f}  ({low:.1f} to {high:.1f})", flush=True)


def own_loop(name: str, optimizers: int) -> float:
    done, rng = 0, np.random.default_rng(1)
    made = [MAKERS[name](rng) for _ in range(optimizers)]
    while done < EVALUATIONS[name]:
        for optimizer in made:
            points = optimizer.ask()
            optimizer.tell(points, [cost(x) for x in points])
            done += len(points)
    return done


def streaming_loop(name: str, optimizers: int) -> float:
    """pycma as a master calls it when it does not wait: a point at a time, with others out."""
    optimizer = strategy(np.random.default_rng(1))
    points = [optimizer.ask(1)[0] for _ in range(NODES - 1)]
    for _ in range(EVALUATIONS[name] // POPULATION):
        points += [optimizer.ask(1)[0] for _ in range(POPULATION)]
        back, points = points[:POPULATION], points[POPULATION:]
        optimizer.tell(back, [cost(x) for x in back], check_points=True)
    return EVALUATIONS[name]


def simulated(name: str, algorithm: dict[str, Any]) -> float:
    scenario = simopt.Scenario(
        problem={"function": cost, "dim": DIM, "bounds": (-REACH, REACH)},
        algorithm=algorithm | {"optimizer": lambda node: MAKERS[name](node.rng)},
        topology={"nodes": NODES + (algorithm["name"] == "master-worker")},
        network={"latency": "1 ms"},
        compute={"evaluation": {"distribution": "exponential", "mean": "1 s"}},
        stop={"evaluations": EVALUATIONS[name]},
    )
    return simopt.run(scenario).evaluations
