"""Where each method's time goes, from Linux's `perf` and `nm`: `python -m benchmarks.profile`.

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
from pathlib import Path

import simopt
from benchmarks.messages import opinions
from simopt.algorithms import METHODS
from simopt.compiled import Entry

SECONDS = 1.0
ONE_THREAD = {"threads": 1}
PARTS = ("algorithms", "problems", "engine", "other")


def main() -> None:
    cases = {name: _ordinary(name) for name, path in METHODS.items() if ".asktell." not in path}
    cases["cbo, as raced"] = opinions(1000, 100, {"name": "barabasi-albert"})
    for scenario in cases.values():
        simopt.run(scenario)
    symbols = write_symbols()
    print(f"{'% of samples':<16}" + "".join(f"{part:>12}" for part in PARTS))
    for name, scenario in cases.items():
        shares = _sample(scenario)
        print(f"{name:<16}" + "".join(f"{shares[part]:>12.0f}" for part in PARTS), flush=True)
    symbols.unlink()


def _ordinary(method: str) -> simopt.Scenario:
    problem = {"name": "trap5", "dim": 200} if method == "comade" else {"name": "rastrigin"}
    return simopt.Scenario(
        problem=problem, algorithm={"name": method}, stop={"evaluations": 3e5}, engine=ONE_THREAD
    )


def write_symbols(by_function: bool = False) -> Path:
    """Name each compiled function for the package of the entry that holds it, or for itself."""
    lines = []
    for entry in gc.get_objects():
        if type(entry) is Entry and "address" in vars(entry):
            functions, package = _functions_in(entry._code), entry.name.split(".")[1]
            base = entry.address - functions[entry._symbol][0]
            for name, (start, size) in functions.items():
                label = f"{entry.name}/{name[:80]}" if by_function else package
                lines.append(f"{base + start:x} {size:x} {label}\n")
    path = Path(f"/tmp/perf-{os.getpid()}.map")
    path.write_text("".join(lines), encoding="utf-8")
    return path


def _functions_in(code: bytes) -> dict[str, tuple[int, int]]:
    """Where each starts in an object file, and its size."""
    with tempfile.NamedTemporaryFile() as file:
        file.write(code)
        file.flush()
        listed = subprocess.run(["nm", "-S", file.name], capture_output=True, text=True, check=True)
    found = re.findall(r"^(\w+) (\w+) [tT] (\S+)$", listed.stdout, re.MULTILINE)
    return {name: (int(start, 16), int(size, 16)) for start, size, name in found}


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
