"""Measure every row of docs/performance.md, or only the sections named on the command line."""

import argparse
import importlib
import os
import platform
from importlib.metadata import PackageNotFoundError, version

SECTIONS = (
    "swarms",
    "islands",
    "optimizers",
    "messages",
    "gradients",
    "sharing",
    "objective",
    "sweeps",
    "startup",
    "scale",
    "release",
)
_PACKAGES = (
    "simopt-net",
    "numba",
    "numpy",
    "simpy",
    "scipy",
    "cma",
    "pygmo",
    "pyswarms",
    "evosax",
    "jax",
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    sections = parser.parse_args().sections or SECTIONS
    if strangers := set(sections) - set(SECTIONS):
        parser.error(f"unknown section {', '.join(strangers)}")
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[name] = "1"
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    print(", ".join(f"{name} {_version(name)}" for name in _PACKAGES))
    for section in sections:
        print(f"\n== {section}", flush=True)
        importlib.import_module(f"benchmarks.{section}").measure()


def _version(package: str) -> str:
    try:
        return version(package)
    except PackageNotFoundError:
        return "missing"


if __name__ == "__main__":
    main()
