"""One run in the form in which it travels from a worker and is stored."""

from __future__ import annotations

import hashlib
import io
import json
import math
import platform
import traceback
import zlib
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from simopt import limits
from simopt.errors import InputError, RunError
from simopt.inputs.installed import is_users_file
from simopt.inputs.opened import files_read
from simopt.result import (
    TRACE_COLUMNS,
    Usage,
    load_of,
    node_states_of,
    recorded_in,
    row_of,
    samples_of,
    usage_of,
)
from simopt.study.data import REALS, RUN_FIELDS
from simopt.study.user_code.probe import Probe

if TYPE_CHECKING:
    from simopt.scenario import Scenario

RECORDED = "record."
"""Before the stored name of a user's column, so that no later column of ours can clash."""
_LIBRARIES = ("numpy", "numba", "simpy", "networkx", "scipy")
_LONGEST_REASON = 2000
_NPY_HEADER_BYTES = 128


@cache
def _versions() -> dict[str, str]:
    """What made the runs of this process."""
    ours = {"simopt": metadata.version("simopt-net"), "python": platform.python_version()}
    return ours | {name: metadata.version(name) for name in _LIBRARIES}


@dataclass(frozen=True)
class Record:
    """A row under `RUN_FIELDS`, and the run's arrays, each encoded and under its stored name.

    `files` has the digests of the files that the user's code read, by their paths. `names` has
    the encoded names of nodes and places, by a digest, under which runs share them.
    """

    row: dict[str, Any]
    notes: tuple[str, ...] = ()
    arrays: dict[str, bytes] = field(default_factory=dict)
    files: dict[str, str] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=_versions)
    trace_columns: tuple[str, ...] = TRACE_COLUMNS
    names: dict[str, bytes] = field(default_factory=dict)


def attempt(scenario: Scenario | Probe, repeat: int, timeline: Path | None = None) -> Record:
    """Make one run. If it raises, the record says why. A probe gives the array "values"."""
    from simopt.scenario import functions_of, simulate
    from simopt.scenario.revisions import REVISION

    try:
        if isinstance(scenario, Probe):
            return Record(failure(repeat, "no run").row, arrays={"values": encode(scenario.call())})
        watching: Any = files_read() if functions_of(scenario) else nullcontext({})
        with watching as files:
            result = simulate(scenario, repeat, timeline)
    except (Exception, SystemExit) as error:
        return failure(repeat, reason_of(error))
    arrays = {"x": result.x, "trace": np.asfortranarray(samples_of(result))}
    if (load := load_of(result)) is not None:
        arrays["nodes"] = np.array(load.nodes)
        arrays["links"] = np.array([load.senders, load.receivers, load.messages], np.int64).T
        if load.labels is not None:
            arrays["labels"] = np.array(load.labels, dtype=str)
        if load.positions is not None:
            arrays["positions"] = load.positions
    if (states := node_states_of(result)) is not None:
        arrays |= {f"node_{name}": array for name, array in vars(states).items()}
    tables, names = _usage_arrays(usage_of(result))
    encoded = {name: encode(array) for name, array in (arrays | tables).items()}
    row = row_of(result) | {"failure": None, "revision": REVISION}
    columns = TRACE_COLUMNS + tuple(RECORDED + name for name in recorded_in(result))
    return Record(row, result.notes, encoded, files, trace_columns=columns, names=names)


def _usage_arrays(usage: Usage) -> tuple[dict[str, np.ndarray], dict[str, bytes]]:
    """A run's own arrays, and its names. No rows of nodes stand for tables too large to read."""
    text = json.dumps({"nodes": usage.labels, "places": usage.places}).encode()
    if (
        max(usage.nodes.nbytes, usage.links.nbytes, len(text)) + _NPY_HEADER_BYTES
        >= limits.FILE_BYTES
    ):
        return {"usage_nodes": usage.nodes[:0]}, {}
    arrays = {"usage_nodes": np.asfortranarray(usage.nodes)}
    if len(usage.links):
        arrays["usage_links"] = np.asfortranarray(usage.links)
    elif not usage.labels:
        return arrays, {}
    digest = hashlib.sha256(text).hexdigest()
    return arrays | {"usage_names": np.array(digest)}, {digest: zlib.compress(text, 1)}


def failure(repeat: int, reason: str) -> Record:
    row = dict.fromkeys(RUN_FIELDS) | dict.fromkeys(REALS, math.nan)
    row |= {"repeat": repeat, "reached": False, "stopped_by": "failed", "failure": reason}
    return Record(row)


def reason_of(error: BaseException) -> str:
    """One line: the exception, the line of the user's code it came from, and its notes."""
    ours = isinstance(error, InputError | RunError)
    text = str(error) if ours else f"{type(error).__name__}: {error}".removesuffix(": ")
    place = ""
    for frame, number in traceback.walk_tb(error.__traceback__):
        # A function that was pickled by value keeps its file's name only among its globals.
        filename = frame.f_globals.get("__file__") or frame.f_code.co_filename
        if is_users_file(filename):
            place = f" ({Path(filename).name}, line {number})"
    line = " ".join("; ".join([text + place, *getattr(error, "__notes__", ())]).split())
    return line[:_LONGEST_REASON].encode(errors="replace").decode()


def encode(array: np.ndarray) -> bytes:
    """An array as a compressed .npy file."""
    buffer = io.BytesIO()
    np.lib.format.write_array(buffer, array, allow_pickle=False)
    return zlib.compress(buffer.getbuffer(), 1)


def decode(blob: bytes) -> np.ndarray:
    return np.lib.format.read_array(io.BytesIO(inflate(blob)), allow_pickle=False)


def inflate(blob: bytes) -> bytes:
    stream = zlib.decompressobj()
    contents = stream.decompress(blob, limits.FILE_BYTES)
    if not stream.eof:  # Only at its end is the stream held to its checksum.
        raise zlib.error("an array is incomplete")
    return contents
