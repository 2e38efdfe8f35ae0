"""This checkout against another simopt: `python -m benchmarks.release OTHER/bin/python [WORK]`."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import simopt
from benchmarks import islands, messages, objective
from benchmarks.race import Contestant, one_core, race, show

# The other simopt is imported before this checkout comes on the path.
_SERVE = f"""
import simopt, sys
sys.path.insert(0, {str(Path(__file__).parents[1])!r})
from benchmarks.release import WORK
for line in sys.stdin:
    print(WORK[line.strip()](), flush=True)
"""
ABILENE = "topohub:topozoo/Abilene"


def _run(method: dict[str, Any], nodes: int, dim: int, rounds: int, **tables: Any) -> float:
    scenario = simopt.Scenario(
        problem={"name": "rastrigin", "dim": dim},
        algorithm=method,
        stop={"rounds": rounds},
        **{"topology": {"name": "ring", "nodes": nodes}, "network": {"latency": "1 ms"}} | tables,
    )
    return simopt.run(scenario).evaluations


def _many_agents() -> float:
    return simopt.run(messages.opinions(100_000, 5, {"name": "connected-random"})).messages


def _small_runs() -> float:
    scenario = simopt.Scenario(
        problem={"name": "sphere", "dim": 2}, algorithm={"particles": 16}, stop={"rounds": 10}
    )
    return len([simopt.run(scenario, repeat) for repeat in range(500)])


WORK: dict[str, Contestant] = {
    "multiswarm": partial(_run, {"name": "multiswarm", "particles": 1000}, 8, 100, 1000),
    "de": islands.ours,
    "ga": partial(_run, {"name": "ga"}, 8, 30, 1000),
    "sade": partial(_run, {"name": "sade"}, 8, 30, 1000),
    "masta": partial(_run, {"name": "masta"}, 30, 30, 510, topology={}, network={}),
    "pso": partial(_run, {"name": "pso"}, 20, 30, 10_000),
    "cbo, asynchronous": messages.our_opinions,
    "cbo, synchronous": partial(_run, {"name": "cbo"}, 1000, 5, 300),
    "cbo, synchronous, 5% lost": partial(
        _run, {"name": "cbo"}, 1000, 5, 300, network={"latency": "1 ms", "loss": 0.05}
    ),
    "cbo, with a bandwidth": partial(
        _run, {"name": "cbo"}, 1000, 5, 300, network={"latency": "1 ms", "bandwidth": "1 Gbit/s"}
    ),
    "cbo, unshared on a backbone": partial(
        _run, {"name": "cbo"}, 11, 5, 30_000, network={"file": ABILENE, "bandwidth": "1 Gbit/s"}
    ),
    "cbo, 100,000 agents": _many_agents,
    "small runs": _small_runs,
    "a user's method": messages.our_climbers,
    "a Python objective, 125 calls a step": partial(objective.through, "multiswarm"),
    "a Python objective, one call a step": partial(objective.through, "pso"),
}


@contextmanager
def _server(python: str) -> Iterator[Any]:
    """A function that has `python` do some work, in one process whose kernel cache starts empty."""
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"NUMBA_CACHE_DIR": folder}
        with subprocess.Popen([python, "-Pc", _SERVE], env=environment, **pipes) as process:

            def do(work: str) -> float:
                print(work, file=process.stdin, flush=True)
                return float(process.stdout.readline())

            yield do


def _first_run(python: str) -> float:
    with _server(python) as do:
        return bool(do("multiswarm"))


def main(other: str, *only: str) -> None:
    pythons = {"this checkout": sys.executable, "the other": other}
    with one_core():
        with _server(sys.executable) as ours, _server(other) as theirs:
            for work in only or WORK:
                pair = zip(pythons, (partial(ours, work), partial(theirs, work)), strict=True)
                show(work, "unit of work", race(dict(pair), laps=11))
        if only:
            return
        cold = {name: partial(_first_run, python) for name, python in pythons.items()}
        show("the first run ever", "run", race(cold, laps=3, warm=True))


if __name__ == "__main__":
    main(*sys.argv[1:])
