"""What a worker process does."""

import ctypes
import multiprocessing
import os
import signal
import sys
import threading
import time
from contextlib import AbstractContextManager, suppress
from multiprocessing.connection import Connection
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from simopt.study.user_code.shipping import unpack

_PR_SET_PDEATHSIG = 1
_SECONDS_A_READING = 0.5
_held = threading.local()

Order = tuple[bytes | None, int, Path | None]


def serve(pipe: Connection, warm_up: bytes | None) -> None:
    """Say when ready, then answer each order with a record, until the parent's end closes."""
    # Ctrl-C reaches every process of the terminal; it is the parent that acts on it.
    signal.signal(signal.SIGINT, lambda *_: None)
    # Processes that the user's code starts would inherit loky's method, which they do not know.
    multiprocessing.set_start_method(multiprocessing.get_all_start_methods()[0], force=True)
    orders: SimpleQueue[Order] = SimpleQueue()
    threading.Thread(target=_listen, args=(pipe, orders), daemon=True).start()
    if sys.platform == "linux":  # It can end even a worker that never lets `_listen` run.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)

    from simopt.compiled import compile_all
    from simopt.scenario import entries_of

    if warm_up is not None:
        with suppress(Exception):  # The runs themselves will report it.
            compile_all(entries_of(_unpacked(warm_up)))
    packed, sending = b"", threading.Lock()
    threading.Thread(target=_tell, args=(pipe, sending, threading.get_ident()), daemon=True).start()
    with suppress(OSError):
        pipe.send(None)
        while True:
            scenario, repeat, timeline = orders.get()
            packed = scenario or packed
            record = attempt_packed(packed, repeat, timeline)
            sys.stdout.flush()
            with sending:
                pipe.send(record)


def attempt_packed(packed: bytes, repeat: int, timeline: Path | None = None) -> Any:
    """The record of one run of a pickled scenario."""
    from simopt.study.store.record import attempt, failure, reason_of

    try:
        scenario = _unpacked(packed)
    except Exception as error:
        return failure(repeat, f"the worker could not load the scenario: {reason_of(error)}")
    return attempt(scenario, repeat, timeline)


def _unpacked(packed: bytes) -> Any:
    if getattr(_held, "packed", None) != packed:
        _held.scenario = unpack(packed)
        _held.packed = packed
    return _held.scenario


def _tell(pipe: Connection, sending: AbstractContextManager[bool], thread: int) -> None:
    """Read under the lock, so that no reading of a run comes after its record."""
    from simopt.engine.run.gauge import reading_of

    with suppress(OSError):
        while True:
            time.sleep(_SECONDS_A_READING)
            with sending:
                if reading := reading_of(thread):
                    pipe.send(reading)


def _listen(pipe: Connection, orders: SimpleQueue[Order]) -> None:
    """The pipe closes when the parent is done or dead. Either way, leave, even in mid-run."""
    with suppress(EOFError, OSError):
        while True:
            orders.put(pipe.recv())
    os._exit(0)
