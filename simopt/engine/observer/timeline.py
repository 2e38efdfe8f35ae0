"""A run's steps, waits, outages and messages, as a Chrome trace that Perfetto opens."""

import json
import math
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from simopt.compiled import Ints2, Struct, inlined
from simopt.topologies import Topology

STEP, WAIT, DOWN, MESSAGE, RECALL = range(5)
CAP = 200_000
_NAMES = ("step", "wait", "down")
# Perfetto nests the empty slices of one instant, and drops those past a depth of 512.
_MOST_MARKS_AT_ONCE = 250


class Timeline(Struct):
    """Rows of (kind, node, start, end, detail). It keeps nothing when it has no rows."""

    events: Ints2
    seen: int = 0


def new_timeline(wanted: bool) -> Timeline:
    return Timeline(events=np.empty((CAP * wanted, 5), np.int64))


@inlined
def mark(timeline: Timeline, kind: int, node: int, start: int, end: int, detail: int) -> None:
    """`detail` is a step's number or a message's receiver. A lost message ends before 0.

    A RECALL says that the message with its sender, end and receiver was lost after all.
    """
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
    """Process 1 has a thread a node for its work, process 2 one for its mail.

    Perfetto binds each end of a flow to the slice that came last on its thread, so it follows it.
    """
    nodes = set(rows[:, 1].tolist()) | set(rows[rows[:, 0] == MESSAGE, 4].tolist())
    for pid, process in ((1, "nodes"), (2, "messages")):
        yield _event("M", "process_name", pid, 0, 0, args={"name": process})
        for node in sorted(nodes):
            yield _event("M", "thread_name", pid, node, 0, args={"name": topology.label(node)})
    changes = _downs_and_ups(rows, stop)
    marks: Counter[tuple[int, int]] = Counter()

    def mail(name: str, node: int, at: int, role: str, peer: int) -> Iterator[dict[str, Any]]:
        marks[node, at] += 1
        if marks[node, at] <= _MOST_MARKS_AT_ONCE:
            label = {f"{role} name": topology.label(peer)} if topology.labels else {}
            yield _event("X", name, 2, node, at, dur=0, args={role: peer, **label})

    for number, (kind, node, start, end, detail) in enumerate(_after_recalls(rows)):
        if kind != MESSAGE:
            details = {"step": detail} if kind == STEP else {}
            length = _microseconds(end - start)
            yield _event("X", _NAMES[kind], 1, node, start, dur=length, args=details)
            continue
        yield from mail("lost" if end < 0 else "send", node, start, "to", detail)
        if 0 <= end <= stop:
            flow = {"cat": "message", "id": number}
            is_down = bisect_right(changes[detail], end) % 2
            yield _event("s", "message", 2, node, start, **flow)
            yield from mail("lost on arrival" if is_down else "arrive", detail, end, "from", node)
            yield _event("f", "message", 2, detail, end, bp="e", **flow)


def _after_recalls(rows: np.ndarray) -> list[list[int]]:
    recalls: Counter[tuple[int, int, int]] = Counter()
    kept = []
    for kind, node, start, end, detail in reversed(rows.tolist()):
        if kind == RECALL:
            recalls[node, end, detail] += 1
            continue
        if kind == MESSAGE and recalls[node, end, detail]:
            recalls[node, end, detail] -= 1
            end = -1
        kept.append([kind, node, start, end, detail])
    return kept[::-1]


def _downs_and_ups(rows: np.ndarray, stop: int) -> dict[int, list[int]]:
    """For each node, the times at which it went down and came up, by turns."""
    changes: dict[int, list[int]] = defaultdict(list)
    for _, node, start, end, _ in rows[rows[:, 0] == DOWN].tolist():
        changes[node] += [start, end + (end == stop)]
    return changes


def _event(phase: str, name: str, pid: int, node: int, at: int, **rest: Any) -> dict[str, Any]:
    thread = 2 * node + pid
    return {"ph": phase, "name": name, "pid": pid, "tid": thread, "ts": _microseconds(at), **rest}


def _microseconds(nanoseconds: int) -> float:
    """Perfetto may truncate on its way back to ns; a step that began 1 ns early would overlap."""
    value = nanoseconds / 1000
    return value if int(value * 1000) >= nanoseconds else math.nextafter(value, math.inf)
