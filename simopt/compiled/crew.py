"""Compiling several entries at once, on several cores.

Each process goes down the same list, largest first, and compiles what nobody has claimed. They
meet only in the disk cache, so whatever a helper fails to put there is compiled here in the end.
A helper is a new interpreter that imports nothing of the user's: a fork is unsafe beside threads,
and `multiprocessing` would run a script without a `__main__` guard again.
"""

import multiprocessing
import os
import subprocess
import sys
import threading
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path
from pkgutil import resolve_name

from simopt.compiled.entries import Entry
from simopt.compiled.pipeline import cache
from simopt.cpus import own_cpus

# Of bytecode. This much takes about as long to compile as a helper takes to start.
_BYTES_A_HELPER = 10_000
_MOST_HELPERS = 3
_SILENT_SECONDS = 60


def compile_all(entries: Iterable[Entry]) -> None:
    missing = [entry for entry in dict.fromkeys(entries) if not entry.is_compiled()]
    if not missing:
        return
    missing.sort(key=lambda entry: -_size([entry]))
    # A helper finds an entry by importing its module.
    ours = [entry.name for entry in missing if entry.name.startswith("simopt.")]
    helpers = min(len(ours) - 1, _size(missing[1:]) // _BYTES_A_HELPER, _MOST_HELPERS)
    helpers = min(helpers, _spare_cores()) if helpers > 0 else 0
    with ExitStack() as stack:
        for _ in range(helpers):
            with suppress(OSError):
                stack.callback(_dismiss, _hire(ours))
        for patience in None, _SILENT_SECONDS if helpers else cache.SILENT_SECONDS:
            for entry in missing:
                entry.compile(patience)


def _size(entries: list[Entry]) -> int:
    functions = set().union(*(entry.reach.functions for entry in entries))
    return sum(len(function.__code__.co_code) for function in functions)


def _spare_cores() -> int:
    """Workers share the work among themselves, and a program that embeds Python cannot start it."""
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    if multiprocessing.parent_process() or not is_python:
        return 0
    return own_cpus() - 1


def _hire(names: list[str]) -> subprocess.Popen[bytes]:
    paths = [str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH")]
    settings = {
        "PYTHONPATH": os.pathsep.join(filter(None, paths)),
        "NUMBA_CACHE_DIR": str(cache.root().parent),
        "OPENBLAS_NUM_THREADS": "1",
    }
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()", *names],
        env=os.environ | settings,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )


def _dismiss(helper: subprocess.Popen[bytes]) -> None:
    with helper:
        helper.kill()


def serve() -> None:
    """What a helper does. Its input closes if its parent dies, and then it leaves at once."""

    def outlive_nobody() -> None:
        os.read(0, 1)
        os._exit(0)

    threading.Thread(target=outlive_nobody, daemon=True).start()
    for name in sys.argv[1:]:
        resolve_name(name).compile(patience=None)
    os._exit(0)
