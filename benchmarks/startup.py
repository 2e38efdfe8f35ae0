"""How long the command takes before it has anything to do."""

import os
import statistics
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.race import one_core, race

_TINY = '[problem]\nname = "sphere"\ndim = 2\n[algorithm]\nparticles = 16\n[stop]\nrounds = 10\n'
_RUN = ("-m", "simopt", "run", "tiny.toml")


def measure() -> None:
    settings = {name: text for name, text in os.environ.items() if name != "OMP_NUM_THREADS"}
    settings.pop("PYTHONDONTWRITEBYTECODE", None)
    with tempfile.TemporaryDirectory() as kernels:
        warm = settings | {"NUMBA_CACHE_DIR": kernels}
        libraries = "import numba, pandas, pydantic, simpy, typer, matplotlib.figure"
        commands = {
            "Python doing nothing": partial(_python, warm, "-c", "pass"),
            "Python importing our libraries": partial(_python, warm, "-c", libraries),
            "simopt --help": partial(_python, warm, "-m", "simopt", "--help"),
            "a tiny run": partial(_python, warm, *_RUN),
            "a tiny run with --no-plots": partial(_python, warm, *_RUN, "--no-plots"),
            "the first run ever": partial(first_plot, settings),
            "the same on one core": one_core()(partial(first_plot, settings)),
        }
        times = race(commands)
    for name, laps in times.items():
        print(f"  {name}: {statistics.median(laps) / 1e9:.2f} s")


def first_plot(settings: dict[str, str]) -> float:
    """The tiny run, with nothing compiled yet."""
    with tempfile.TemporaryDirectory() as kernels:
        return _python(settings | {"NUMBA_CACHE_DIR": kernels}, *_RUN)


def _python(settings: dict[str, str], *arguments: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "tiny.toml").write_text(_TINY, encoding="utf-8")
        command = [sys.executable, *arguments]
        subprocess.run(command, cwd=folder, env=settings, check=True, capture_output=True)
    return 1
