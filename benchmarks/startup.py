"""How long the command takes before it has anything to do."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.race import LAPS

_TINY = '[problem]\nname = "sphere"\ndim = 2\n[algorithm]\nparticles = 16\n[stop]\nrounds = 10\n'


def measure() -> None:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "tiny.toml").write_text(_TINY, encoding="utf-8")
        environment = os.environ | {"NUMBA_CACHE_DIR": str(Path(folder, "cache"))}
        environment.pop("PYTHONDONTWRITEBYTECODE", None)

        def seconds(*arguments: str) -> float:
            began = time.perf_counter()
            command = [sys.executable, *arguments]
            subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
            return time.perf_counter() - began

        def run(*flags: str) -> float:
            out = tempfile.mkdtemp(dir=folder)
            return seconds("-m", "simopt", "run", "tiny.toml", "--out", out, *flags)

        print(f"  first run, compiling: {run():.1f} s")
        commands = {
            "Python doing nothing": lambda: seconds("-c", "pass"),
            "Python importing our libraries": lambda: seconds(
                "-c", "import numba, pandas, pydantic, simpy, typer, matplotlib.figure"
            ),
            "simopt --help": lambda: seconds("-m", "simopt", "--help"),
            "a tiny run": run,
            "a tiny run with --no-plots": lambda: run("--no-plots"),
        }
        laps = [[command() for command in commands.values()] for _ in range(LAPS)]
    for name, times in zip(commands, zip(*laps, strict=True), strict=True):
        print(f"  {name}: {statistics.median(times):.2f} s")
