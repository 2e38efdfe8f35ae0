"""This checkout against the release, which is unpacked beside it from git.

`python -m benchmarks.release COMMIT [WORK ...]` races another commit, or only some of the work.
"""

import compileall
import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import simopt
from benchmarks import islands, messages, objective, startup
from benchmarks.race import Contestant, one_core, race, show

RELEASE = "ce55372"
CHECKOUT = Path(__file__).parents[1]
_SERVE = """
import sys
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


def _many_agents(agents: int) -> float:
    return simopt.run(messages.opinions(agents, 20, messages.SPARSE)).messages


def _small_runs() -> float:
    scenario = simopt.Scenario(
        problem={"name": "sphere", "dim": 2}, algorithm={"particles": 16}, stop={"rounds": 10}
    )
    return len([simopt.run(scenario, repeat) for repeat in range(500)])


WORK: dict[str, Contestant] = {
    "multiswarm": partial(_run, {"name": "multiswarm", "particles": 1000}, 8, 100, 1000),
    "multiswarm, a particle a node": partial(_run, {"particles": 2000}, 2000, 2, 200),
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
    "cbo, 100,000 agents": partial(_many_agents, 100_000),
    "cbo, a million agents": partial(_many_agents, 1_000_000),
    "small runs": _small_runs,
    "a user's method": messages.our_climbers,
    "a Python objective, 125 calls a step": partial(objective.through, "multiswarm"),
    "a Python objective, one call a step": partial(objective.through, "pso"),
}
_LAPS = {"cbo, 100,000 agents": 7, "cbo, a million agents": 1}
_ALSO_ON_ALL_CORES = ("multiswarm", "de", "ga", "sade", "masta", "cbo, asynchronous")


def measure(commit: str = RELEASE, *only: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        trees = {"this checkout": CHECKOUT, commit: _unpack(commit, Path(folder))}
        settings = {name: _settings(tree, Path(folder, name)) for name, tree in trees.items()}
        for place, pinning, works in (
            ("one core", one_core(), WORK),
            ("all cores", nullcontext(), _ALSO_ON_ALL_CORES),
        ):
            with pinning:
                _race([work for work in works if work in only or not only], place, settings)
        if not only:
            cold = {name: partial(startup.first_plot, given) for name, given in settings.items()}
            show("the first run ever, to its plots", "run", race(cold, laps=3, warm=True))


def _unpack(commit: str, folder: Path) -> Path:
    archive = subprocess.check_output(["git", "archive", commit, "simopt"], cwd=CHECKOUT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder / "tree", filter="data")
    compileall.compile_dir(folder / "tree", quiet=1)
    return folder / "tree"


def _settings(tree: Path, kernels: Path) -> dict[str, str]:
    """An environment with the simopt of `tree`, these benchmarks, and no limit on threads."""
    inherited = {name: text for name, text in os.environ.items() if name != "OMP_NUM_THREADS"}
    paths = os.pathsep.join(map(str, (tree, CHECKOUT)))
    return inherited | {"PYTHONPATH": paths, "NUMBA_CACHE_DIR": str(kernels)}


def _race(works: list[str], place: str, settings: dict[str, dict[str, str]]) -> None:
    with ExitStack() as stack:
        servers = {name: stack.enter_context(_server(given)) for name, given in settings.items()}
        for work in works:
            laps = _LAPS.get(work, 11)
            if work in _LAPS:  # Too long to run once more, only to compile.
                for do in servers.values():
                    do("cbo, asynchronous")
            contestants = {name: partial(do, work) for name, do in servers.items()}
            show(f"{work}, {place}", "unit of work", race(contestants, laps, warm=work in _LAPS))


@contextmanager
def _server(settings: dict[str, str]) -> Iterator[Callable[[str], float]]:
    """A function that has one other process do some work."""
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-Pc", _SERVE], env=settings, **pipes) as process:

        def do(work: str) -> float:
            print(work, file=process.stdin, flush=True)
            return float(process.stdout.readline())

        yield do


if __name__ == "__main__":
    measure(*sys.argv[1:])
