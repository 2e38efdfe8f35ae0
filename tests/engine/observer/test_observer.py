"""The trace, the totals and the timeline file."""

import json

import numpy as np
import pytest

import simopt
from simopt.engine.observer import timeline
from tests.engine.probe import run_probe, watch
from tests.engine.scripts import run_script


def test_a_trace_row_is_the_state_after_a_whole_instant():
    result = run_probe(
        cost=lambda x: 10.0 + x[0] - x[1],
        problem={"optimum": 2},
        compute={"slowness": [1, 2]},
        stop={"time": "4 ms"},
    )
    columns = ["time", "rounds", "evaluations", "messages", "bytes", "best", "error"]
    assert result.trace[[*columns, "mean_error", "disagreement"]].to_numpy().tolist() == [
        [0.001, 0.0, 1, 1, 48, 10, 8, 8.0, 0],
        [0.002, 0.5, 3, 3, 144, 9, 7, 8.0, 1],
        [0.003, 1.0, 4, 4, 192, 8, 6, 7.5, 2],
        [0.004, 2.0, 6, 6, 288, 7, 5, 6.5, 2],
    ]


def test_a_long_run_keeps_a_short_trace_whose_rows_are_exact():
    rounds = 300_000
    trace = run_probe(topology={"nodes": 3}, stop={"rounds": rounds}).trace
    steps = trace["rounds"] + 1
    assert 500 < len(trace) < 4000
    assert (steps.iloc[0], steps.iloc[-1]) == (1, rounds + 1)
    assert np.array_equal(trace["time"], steps / 1000)
    assert np.array_equal(trace["messages"], 6 * steps)
    assert (np.diff(steps) <= np.maximum(1, steps[1:] / 100)).all()


def test_the_row_that_crosses_the_target_is_exact_however_late():
    result = run_probe(cost=lambda x: -x[1], stop={"value": -4321, "rounds": 9999})
    last = result.trace.iloc[-1]
    assert (last["time"], last["evaluations"], last["best"]) == (4.322, 2 * 4321 + 1, -4321)


def test_endless_churn_does_not_swell_the_trace():
    churn = {"kind": "churn", "up": "2 ms", "down": "2 ms"}
    trace = run_probe(faults=[churn], stop={"time": "8 s"}).trace
    assert len(trace) < 2000
    assert trace["time"].diff().max() < 0.2


@pytest.mark.parametrize("remembers", [False, True])
def test_a_message_is_useful_once_and_only_if_its_step_counts(remembers):
    probe = {"useful_from": 0, "period": 2, "remembers": remembers}
    # Node 1 reads node 0's steps 0, 2 and 4 at 1, 3 and 5 ms; that last step ends at 6 ms.
    assert watch(probe=probe, stop={"time": "5.5 ms"}).result.useful == 2


def test_watching_changes_nothing(tmp_path):
    noisy = {
        "topology": {"name": "gossip-1", "nodes": 5},
        "network": {"loss": 0.2, "latency": {"distribution": "exponential", "mean": "2 ms"}},
        "compute": {"jitter": 0.5},
    }
    plain = run_probe(stop={"rounds": 50}, **noisy)
    unmet = {"rounds": 50, "value": -1, "stall": 999, "messages": 1e6, "time": "1 h"}
    watched = run_probe(stop=unmet, timeline=tmp_path / "new" / "timeline.json", **noisy)
    assert watched.fingerprint == plain.fingerprint
    assert plain.messages == plain.evaluations == 5 * 51


def test_the_timeline_shows_steps_waits_and_each_message_as_a_flow():
    events = watch("sync", network={"latency": "2 ms"}, stop={"rounds": 1}).events
    own = [(e["name"], e["ts"], e["dur"]) for e in events if e["ph"] == "X" and e["tid"] == 1]
    assert own == [("step", 0, 1000), ("wait", 1000, 2000), ("step", 3000, 1000)]
    starts, ends = ({e["id"]: e for e in events if e["ph"] == phase} for phase in "sf")
    assert starts.keys() == ends.keys()
    flights = [
        (starts[k]["tid"] // 2, starts[k]["ts"], ends[k]["tid"] // 2, ends[k]["ts"]) for k in ends
    ]
    assert flights == [(1, 1000, 2, 3000), (2, 1000, 1, 3000)]


def test_the_timeline_marks_lost_messages():
    seen = watch(network={"loss": 0.5}, stop={"rounds": 20})
    names = [event["name"] for event in seen.events]
    assert (names.count("lost"), names.count("arrive")) == (seen.result.lost, seen.result.delivered)


def test_a_timeline_past_its_cap_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(timeline, "CAP", 10)
    result = run_probe(stop={"rounds": 9}, timeline=tmp_path / "timeline.json")
    document = json.loads((tmp_path / "timeline.json").read_text(encoding="utf-8"))
    assert sum(event["name"] in ("step", "send") for event in document["traceEvents"]) == 10
    assert document["otherData"]["notes"] == ["The timeline holds the first 10 of 40 events."]
    assert document["otherData"]["notes"][0] in result.notes


@pytest.mark.parametrize("method", ["own", "dda", "admm"])
def test_the_observers_calls_are_not_counted_as_invalid(method):
    def own(node):
        while True:
            yield node.evaluate([0.5])

    def cost(x, node):
        return float("nan") if node == 0 else x[0] ** 2

    def run(nodes):
        return simopt.run(
            simopt.Scenario(
                problem={"function": cost, "dim": 1, "bounds": (0, 1), "local": True},
                algorithm={"function": own} if method == "own" else {"name": method},
                topology={"name": "ring", "nodes": nodes},
                stop={"rounds": 10},
            )
        )

    assert run(16).invalid == run(4).invalid > 0
    assert method != "own" or run(16).invalid == 10


def test_a_whole_objective_that_only_the_observer_finds_invalid_is_noted():
    def method(node):
        yield node.evaluate([node.id])

    def cost(x, node):
        return 0.0 if x[0] == node else float("nan")

    problem = {"function": cost, "dim": 1, "bounds": (0, 1), "local": True}
    result = run_script(method, problem=problem)
    assert result.invalid == 0 and "NaN or infinite" in result.notes[0]
