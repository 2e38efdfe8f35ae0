"""Where each method's time goes, from Linux's `perf`: `python -m benchmarks.profile`.

Compiled code has no symbols, so the process that is sampled writes the map that `perf` looks for.
"""

import gc
import os
import re
import signal
import subprocess
import tempfile
import time
from collections import Counter
from itertools import pairwise
from pathlib import Path

import simopt
from benchmarks.messages import opinions
from simopt.algorithms import METHODS
from simopt.compiled import Entry

SECONDS = 1.0
PARTS = ("algorithms", "problems", "engine", "other")
_LARGEST_FUNCTION = 1 << 17


def main() -> None:
    cases = {name: _ordinary(name) for name, path in METHODS.items() if ".asktell." not in path}
    cases["cbo, as raced"] = opinions(1000, 100, {"name": "barabasi-albert"})
    for scenario in cases.values():
        simopt.run(scenario)
    symbols = _write_symbols()
    print(f"{'% of samples':<16}" + "".join(f"{part:>12}" for part in PARTS))
    for name, scenario in cases.items():
        shares = _sample(scenario)
        print(f"{name:<16}" + "".join(f"{shares[part]:>12.0f}" for part in PARTS), flush=True)
    symbols.unlink()


def _ordinary(method: str) -> simopt.Scenario:
    problem = {"name": "trap5", "dim": 200} if method == "comade" else {"name": "rastrigin"}
    return simopt.Scenario(problem=problem, algorithm={"name": method}, stop={"evaluations": 3e5})


def _write_symbols() -> Path:
    """Name each compiled function for its package, or else that of the entry that uses it."""
    starts = {}
    for entry in gc.get_objects():
        if type(entry) is Entry and "address" in vars(entry):
            library, package = entry._code._library, entry._function.__module__.split(".")[1]
            starts[entry.address] = package
            for function in library._get_module_for_linking().functions:
                if not function.is_declaration:
                    own = next((part for part in PARTS if part in function.name[:32]), package)
                    starts.setdefault(library.get_pointer_to_function(function.name), own)
    ends = pairwise([*sorted(filter(None, starts)), 2**63])
    lines = [f"{a:x} {min(b - a, _LARGEST_FUNCTION):x} {starts[a]}\n" for a, b in ends]
    path = Path(f"/tmp/perf-{os.getpid()}.map")
    path.write_text("".join(lines), encoding="utf-8")
    return path


def _sample(scenario: simopt.Scenario) -> Counter[str]:
    with tempfile.TemporaryDirectory() as folder:
        data = str(Path(folder, "samples"))
        record = ["perf", "record", "-q", "-e", "cpu-clock", "-o", data, "-p", str(os.getpid())]
        with subprocess.Popen(record) as perf:
            time.sleep(0.5)
            began = time.process_time()
            while time.process_time() - began < SECONDS:
                simopt.run(scenario)
            perf.send_signal(signal.SIGINT)
        report = ["perf", "report", "-i", data, "--stdio", "-n", "--sort", "symbol"]
        text = subprocess.run(report, capture_output=True, text=True, check=True).stdout
    counts: Counter[str] = Counter()
    for samples, symbol in re.findall(r"% +(\d+) +\[.\] (\S+)", text):
        counts[symbol if symbol in PARTS else "other"] += int(samples)
    return Counter({part: 100 * count / counts.total() for part, count in counts.items()})


if __name__ == "__main__":
    main()
