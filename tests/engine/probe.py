"""A built-in method that optimises nothing and writes down all that the engine shows it.

In step `r`, node `i` evaluates the point (i, r), stands by it, and sends `r`. If `addressed`,
it sends `10 r + k`, as 100 k bytes, to its k-th neighbour alone, taking them in turn.
"""

import json
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

import simopt
from simopt.algorithms import METHODS, Method
from simopt.compiled import Floats, Ints2, Struct, entry
from simopt.engine.interface import Kernel, Node, answer, payload, send, send_to, use
from simopt.problems.objective import evaluate_point
from tests.invariants import assert_invariants

_logs = []


class Log(Struct):
    """A row of (node, round, starting, -1) a step, then (sender, round, fresh, 0) a letter."""

    evaluations: int
    period: int
    useful_from: int
    addressed: bool
    point: Floats
    rows: Ints2
    used: int = 0


@entry
def step(node: Node, log: Log) -> None:
    if log.used + 1 + node.mail <= log.rows.shape[0]:
        row = log.rows[log.used]
        row[0], row[1], row[2], row[3] = node.id, node.round, node.starting, -1
        for k in range(node.mail):
            row, letter = log.rows[log.used + 1 + k], node.letters[k]
            row[0], row[1], row[2] = letter.sender, payload(node, k)[0], letter.fresh
        log.used += 1 + node.mail
    for k in range(node.mail):
        if node.letters[k].sender == log.useful_from:
            use(node, k)
    log.point[0], log.point[1], value = node.id, node.round, 0.0
    for _ in range(log.evaluations):
        value = evaluate_point(node.objective, log.point)
    answer(node, value, log.point)
    if log.addressed:
        k = node.round % node.degree
        node.outboxes[k, 0] = 10 * node.round + k
        send_to(node, k, 100 * k)
    elif node.starting or node.round % log.period == 0:
        node.outbox[0] = node.round
        send(node)


class Probe(Method):
    default_topology = {"name": "complete", "nodes": 2}  # noqa: RUF012

    evaluations: int = 1
    period: int = 1
    useful_from: int = -1
    remembers: bool = False
    addressed: bool = False

    def build(self, world):
        keys = self.model_dump(include={"evaluations", "period", "useful_from", "addressed"})
        _logs[:] = [Log(point=np.zeros(2), rows=np.zeros((50_000, 4), np.int64), **keys)]
        return Kernel(step, _logs[0], width=1, remembers=self.remembers, addressed=self.addressed)


class Step(NamedTuple):
    """Times are in milliseconds; `mail` lists (sender, the sender's round)."""

    node: int
    round: int
    start: float
    end: float
    mail: list


class Seen(NamedTuple):
    """`steps` are in the order they counted in; `starts` has the (node, round) of set-ups."""

    result: simopt.Result
    steps: list
    starts: list
    events: list

    def of(self, node):
        return [step for step in self.steps if step.node == node]


def run_probe(schedule="async", *, cost=None, probe=None, timeline=None, repeat=0, **tables):
    """Unless `tables` say otherwise, a step takes 1 ms and the objective is i² + r²."""
    kind = {"name": "sphere", "shift": False} if cost is None else {"function": cost}
    tables["problem"] = kind | {"dim": 2, "bounds": (0, 1e9)} | tables.get("problem", {})
    tables["compute"] = {"evaluation": "1 ms"} | tables.get("compute", {})
    algorithm = {"name": "probe", "schedule": schedule} | (probe or {})
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(METHODS, "probe", "probe:Probe")
        patch.setitem(sys.modules, "simopt.algorithms.probe", sys.modules[__name__])
        result = simopt.run(simopt.Scenario(algorithm=algorithm, **tables), repeat, timeline)
    assert_invariants(result, tables["problem"].get("maximize", False))
    return result


def watch(schedule="async", **settings):
    """Run the probe in both process modes, and return what both saw."""
    auto, per_node = (
        _watch(schedule, engine={"processes": mode}, **settings) for mode in ("auto", "per-node")
    )
    assert auto[1:] == per_node[1:]
    assert auto.result.fingerprint == per_node.result.fingerprint
    return auto


def _watch(schedule, **settings):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "timeline.json")
        result = run_probe(schedule, timeline=path, **settings)
        events = json.loads(path.read_text(encoding="utf-8"))["traceEvents"]
    mail, starts = {}, []
    for node, number, starting, kind in _logs[0].rows[: _logs[0].used].tolist():
        if kind == -1:
            letters = mail[node, number] = []
            starts += [(node, number)] * starting
        else:
            letters.append((node, number))
    steps = []
    for event in events:
        if event["name"] == "step":
            key = event["tid"] // 2, event["args"]["step"]
            start, end = event["ts"] / 1000, (event["ts"] + event["dur"]) / 1000
            steps.append(Step(*key, start, end, mail[key]))
    return Seen(result, steps, starts, events)
