"""Targets that all nodes must meet, the byte budget, and the record of each node."""

import numpy as np
import pytest

import simopt
from simopt.engine.observer import node_log
from simopt.scenario import resolved
from tests.engine.probe import run_probe, watch
from tests.engine.scripts import run_script

THREE, RECORD = {"nodes": 3}, {"nodes": True}
DESCENT = {"cost": lambda x: max(0, 10 * (1 + x[0]) - x[1]), "problem": {"optimum": 0}}


@pytest.mark.parametrize(
    ("key", "time", "evaluations"),
    [("error", 0.006, 16), ("mean_error", 0.019, 56), ("worst_error", 0.026, 78)],
)
def test_a_target_is_met_by_the_luckiest_node_by_the_mean_or_by_all(key, time, evaluations):
    """Node i's error in step r is 10 (1 + i) - r, and the three sum to 15 once node 1's is 2."""
    result = watch(topology=THREE, stop={key: 5}, **DESCENT).result
    assert (result.stopped_by, result.reached, result.trace[key].iloc[-1]) == (key, True, 5)
    assert (result.time, result.evaluations) == (time, evaluations)


@pytest.mark.parametrize("key", ["mean_error", "worst_error"])
def test_a_target_on_all_nodes_waits_for_each_ones_first_answer(key):
    result = run_probe(compute={"slowness": [1, 50]}, stop={key: 1e9}, **DESCENT)
    assert (result.stopped_by, result.time) == (key, 0.05)


@pytest.mark.parametrize(
    ("fault", "time"),
    [({}, 0.016), ({"until": "12 ms"}, 0.036), ({"until": "12 ms", "restart": "afresh"}, 0.036)],
)
def test_a_node_counts_toward_the_worst_error_only_while_it_is_up(fault, time):
    crash = {"kind": "crash", "nodes": [2], "at": "2 ms"} | fault
    assert (
        run_probe(topology=THREE, faults=[crash], stop={"worst_error": 5}, **DESCENT).time == time
    )


def test_a_huge_early_error_leaves_no_roundoff_in_the_mean():
    def method(node):
        for x in (1e30, 3e-9, 1e-9, 0):
            yield node.evaluate([x])

    problem = {"function": lambda x: x[0], "dim": 1, "bounds": (0, 1e30), "optimum": 0}
    assert run_script(method, 5, problem=problem, stop={"mean_error": 1.1e-9}).evaluations == 15


@pytest.mark.parametrize("key", ["mean_error", "worst_error"])
def test_a_target_on_errors_needs_the_optimum(key):
    with pytest.raises(simopt.InputError, match=rf"stop\.{key}: the optimum is unknown"):
        run_probe(cost=sum, stop={key: 1})


def test_the_step_that_passes_the_byte_budget_is_the_last():
    result = watch(topology=THREE, stop={"bytes": "1 kB"}).result
    assert (result.stopped_by, result.reached, result.bytes) == ("bytes", False, 11 * 2 * 48)


def test_new_keys_stay_out_of_a_scenario_that_does_not_use_them():
    described = resolved(simopt.Scenario(problem={"name": "sphere"}, record={"nodes": False}))
    assert not {"record", "mean_error", "worst_error", "bytes"} & {*described, *described["stop"]}


def test_the_record_has_each_nodes_value_and_point_and_changes_nothing():
    tables = {"topology": THREE, "stop": {"rounds": 5}, **DESCENT}
    tables["faults"] = [{"kind": "crash", "nodes": [1], "at": "3 ms"}]
    result = run_probe(record=RECORD, **tables)
    assert result.fingerprint == run_probe(**tables).fingerprint
    nodes = result.node_trace
    assert list(nodes)[4:] == ["bytes", "node", "value", "error", "steps", "x0", "x1"]
    assert nodes["steps"].tolist()[-3:] == [6, 3, 6]
    up = nodes.dropna()
    assert (len(nodes), len(up)) == (18, 14)
    assert (up["value"] == 10 * (1 + up["node"]) - up["x1"]).all()
    assert (up["x0"] == up["node"]).all() and np.allclose(up["x1"], 1000 * up["time"] - 1)
    by_time = nodes.groupby("time")["error"]
    assert by_time.max().tolist() == result.trace["worst_error"].tolist()
    assert by_time.mean().tolist() == result.trace["mean_error"].tolist()


@pytest.mark.parametrize("rounds", [6, 7, 8, 14, 15, 16, 100])
def test_past_its_cap_the_record_thins_its_rows_and_nodes_and_says_so(monkeypatch, rounds):
    monkeypatch.setattr(node_log, "MOST_STATES", 24)
    monkeypatch.setattr(node_log, "MOST_NODES", 3)
    result = run_probe(topology={"nodes": 5}, record=RECORD, stop={"rounds": rounds})
    nodes = result.node_trace
    assert set(nodes["node"]) == {0, 2, 4} and len(nodes) <= 24
    assert (nodes["value"] == nodes["node"] ** 2 + nodes["rounds"] ** 2).all()
    kept = nodes["rounds"].unique().tolist()
    assert kept == sorted({*range(0, rounds, int(kept[1])), rounds})
    assert len(result.notes) == 1 + (rounds > 6)


def test_asking_for_nodes_that_were_not_recorded_names_the_key():
    with pytest.raises(simopt.InputError, match=r"record\.nodes = true"):
        run_probe(stop={"rounds": 1}).node_trace  # noqa: B018
