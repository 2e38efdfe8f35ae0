"""A run's steps, waits, outages and messages, as a Chrome trace that Perfetto opens."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from simopt.compiled import Ints2, Struct, inlined
from simopt.topologies import Topology

STEP, WAIT, DOWN, MESSAGE = range(4)
CAP = 200_000
_NAMES = ("step", "wait", "down")


class Timeline(Struct):
    """Rows of (kind, node, start, end, detail). It keeps nothing when it has no rows."""

    events: Ints2
    seen: int = 0


def new_timeline(wanted: bool) -> Timeline:
    return Timeline(events=np.empty((CAP * wanted, 5), np.int64))


@inlined
def mark(timeline: Timeline, kind: int, node: int, start: int, end: int, detail: int) -> None:
    """`detail` is a step's number or a message's receiver. A lost message ends before 0."""
    if timeline.seen < timeline.events.shape[0]:
        row = timeline.events[timeline.seen]
        row[0], row[1], row[2], row[3], row[4] = kind, node, start, end, detail
    timeline.seen += 1


def write_timeline(timeline: Timeline, topology: Topology, stop: int, path: Path) -> list[str]:
    """Write the file. Returns a note if the cap cut it short."""
    notes = []
    if timeline.seen > CAP:
        notes.append(f"The timeline holds the first {CAP:,} of {timeline.seen:,} events.")
    events = list(_events(timeline.events[: timeline.seen], topology, stop))
    document = {"traceEvents": events, "displayTimeUnit": "ms", "otherData": {"notes": notes}}
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(document, separators=(",", ":")), encoding="utf-8")
    return notes


def _events(rows: np.ndarray, topology: Topology, stop: int) -> Iterator[dict[str, Any]]:
    """Process 1 has a thread a node for its work, process 2 one for its mail."""

    def event(phase: str, name: str, pid: int, node: int, at: int, **rest: Any) -> dict[str, Any]:
        return {
            "ph": phase,
            "name": name,
            "pid": pid,
            "tid": 2 * node + pid,
            "ts": at / 1000,
        } | rest

    nodes = set(rows[:, 1].tolist()) | set(rows[rows[:, 0] == MESSAGE, 4].tolist())
    for pid, process in ((1, "nodes"), (2, "messages")):
        yield event("M", "process_name", pid, 0, 0, args={"name": process})
        for node in sorted(nodes):
            yield event("M", "thread_name", pid, node, 0, args={"name": topology.label(node)})
    for number, (kind, node, start, end, detail) in enumerate(rows.tolist()):
        if kind != MESSAGE:
            details = {"step": detail} if kind == STEP else {}
            yield event("X", _NAMES[kind], 1, node, start, dur=(end - start) / 1000, args=details)
            continue
        yield event("X", "lost" if end < 0 else "send", 2, node, start, dur=0, args={"to": detail})
        if 0 <= end <= stop:
            flow = {"cat": "message", "id": number}
            yield event("s", "message", 2, node, start, **flow)
            yield event("X", "arrive", 2, detail, end, dur=0, args={"from": node})
            yield event("f", "message", 2, detail, end, bp="e", **flow)
