"""The `simopt` command: arguments in, tables and progress out."""

import gc
import io
import sys
from collections.abc import Sequence


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command and exit: 0 done, 1 a failed run or full disk, 2 bad input, 130 Ctrl-C."""
    for stream in (sys.stdout, sys.stderr):
        # A console or pipe in a narrow encoding must not fail on a label.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        from simopt.cli.app import app

        app(args=arguments, prog_name="simopt")
    except SystemExit as ending:
        if ending.code == 2:
            from simopt.study.store.disk import is_out_of_room

            if is_out_of_room(ending):  # Whichever file met it, the input was not at fault.
                sys.exit(1)
        raise
    except KeyboardInterrupt:
        sys.exit(130)
    finally:
        if arguments is None:
            gc.freeze()  # The process is ending: spare it collecting all of Numba's objects.
