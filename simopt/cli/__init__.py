"""The `simopt` command: arguments in, tables and progress out."""

import gc
import io
import sys
from collections.abc import Sequence


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command and exit: 0 done, 1 a run failed, 2 bad input, 130 interrupted."""
    for stream in (sys.stdout, sys.stderr):
        # A console or pipe in a narrow encoding must not fail on a label.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        from simopt.cli.app import app

        app(args=arguments, prog_name="simopt")
    except KeyboardInterrupt:
        sys.exit(130)
    finally:
        if arguments is None:
            gc.freeze()  # The process is ending: spare it collecting all of Numba's objects.
