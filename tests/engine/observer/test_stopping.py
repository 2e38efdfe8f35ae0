"""Every stop rule, and runs with nothing left to happen."""

import math

import pytest

from tests.engine.probe import run_probe, watch

THREE = {"nodes": 3}


def countdown(x):
    """Node 1 is half a step ahead of the others."""
    return 10.0 - x[1] - 0.5 * (x[0] == 1)


def totals(result):
    return result.stopped_by, result.time, result.evaluations, result.messages


@pytest.mark.parametrize("schedule", ["async", "sync", "turns"])
@pytest.mark.parametrize("rounds", [0, 1, 7])
def test_each_node_halts_after_its_rounds_and_step_0_is_not_one(schedule, rounds):
    result = run_probe(schedule, compute={"slowness": [1, 5]}, stop={"rounds": rounds})
    assert (result.stopped_by, result.reached) == ("rounds", False)
    assert (result.rounds, result.evaluations) == (rounds, 2 * (rounds + 1))


@pytest.mark.parametrize("stop", [{}, {"messages": 1e6}, {"value": -1}, {"stall": 5000}])
def test_rounds_is_1000_where_nothing_else_is_sure_to_end_the_run(stop):
    assert run_probe(stop=stop).rounds == 1000


@pytest.mark.parametrize("stop", [{"evaluations": 3002}, {"time": "1501 ms"}])
def test_evaluations_or_time_lift_the_default_rounds(stop):
    assert run_probe(stop=stop).rounds == 1500


@pytest.mark.parametrize("rule", [{"value": 6.5}, {"error": 4.5}])
def test_the_step_that_meets_the_target_is_the_last_to_count(rule):
    result = watch(cost=countdown, problem={"optimum": 2}, topology=THREE, stop=rule).result
    # Step 3 of nodes 0 and 1 counts; node 2's ends in the same instant, and does not.
    assert totals(result) == (*rule, 0.004, 11, 22)
    assert (result.reached, result.best, result.error) == (True, 6.5, 4.5)
    assert result.x.tolist() == [1, 3]


@pytest.mark.parametrize("rule", [{"value": 3}, {"error": 7}])
def test_when_maximising_a_target_is_met_from_below(rule):
    problem = {"maximize": True, "optimum": 10}
    result = run_probe(cost=lambda x: x[1], problem=problem, stop=rule)
    assert (result.stopped_by, result.time, result.best, result.error) == (*rule, 0.004, 3, 7)


def test_a_target_met_at_the_start_ends_the_run_with_the_first_step():
    result = watch(topology=THREE, stop={"error": 0}).result
    assert totals(result) == ("error", 0.001, 1, 2)
    assert (result.rounds, result.error, len(result.trace)) == (0, 0, 1)


def test_a_step_still_under_way_counts_nothing():
    seen = watch(cost=lambda x: -x[0], compute={"slowness": [1, 100]}, stop={"evaluations": 5})
    assert totals(seen.result) == ("evaluations", 0.005, 5, 5)
    assert seen.result.best == 0


def test_a_step_that_passes_the_evaluation_limit_counts_whole():
    result = watch(probe={"evaluations": 4}, stop={"evaluations": 9}).result
    assert totals(result) == ("evaluations", 0.008, 12, 3)


def test_a_step_that_passes_the_message_limit_counts_whole():
    assert totals(watch(topology=THREE, stop={"messages": 7}).result) == ("messages", 0.002, 4, 8)


@pytest.mark.parametrize(("ns", "steps"), [(2_999_999, 4), (3_000_000, 6), (3_000_001, 6)])
def test_a_step_that_ends_at_the_time_limit_counts(ns, steps):
    assert totals(watch(stop={"time": f"{ns} ns"}).result) == ("time", ns / 1e9, steps, steps)


@pytest.mark.parametrize(("time", "delivered"), [("3.49 ms", 0), ("3.5 ms", 2)])
def test_a_message_is_delivered_once_it_arrives_read_or_not(time, delivered):
    result = watch(network={"latency": "2.5 ms"}, stop={"time": time}).result
    assert (result.delivered, result.in_flight) == (delivered, 6 - delivered)


@pytest.mark.parametrize("time", [0, "0.5 ms"])
def test_a_run_that_ends_before_any_step_has_no_best(time):
    result = watch(stop={"time": time}).result
    assert (result.stopped_by, result.evaluations, result.best) == ("time", 0, math.inf)


def test_stall_counts_rounds_since_the_last_gain():
    result = run_probe(cost=lambda x: max(0, 4 - x[1]), topology={"nodes": 1}, stop={"stall": 3})
    assert (result.stopped_by, result.rounds, result.reached) == ("stall", 7, False)


@pytest.mark.parametrize(("gain", "stopped_by"), [(2.5, "rounds"), (3.5, "stall")])
def test_small_gains_add_up_against_a_stall(gain, stopped_by):
    stop = {"stall": 3, "stall_gain": gain, "rounds": 20}
    assert (
        run_probe(cost=lambda x: -x[1], topology={"nodes": 1}, stop=stop).stopped_by == stopped_by
    )


def test_the_first_rule_to_be_met_ends_the_run():
    stop = {"rounds": 9, "evaluations": 12, "messages": 7, "time": "5 ms"}
    assert run_probe(stop=stop).stopped_by == "messages"


@pytest.mark.parametrize("schedule", ["async", "sync", "turns"])
@pytest.mark.parametrize("stop", [{}, {"time": "1 h"}, {"evaluations": 1e9}])
def test_a_run_whose_nodes_all_died_is_idle(schedule, stop):
    crash = {"kind": "crash", "nodes": [0, 1], "at": "2.5 ms"}
    result = watch(schedule, faults=[crash], stop=stop).result
    assert (result.stopped_by, result.time) == ("idle", 0.003)


def test_a_deadlock_says_who_waits_for_whom():
    result = watch(
        "sync",
        probe={"timeout": "never"},
        topology={"name": "directed-ring", "nodes": 3},
        faults=[{"kind": "crash", "nodes": [0], "at": "0.5 ms"}],
    ).result
    assert (result.stopped_by, result.waiting) == ("deadlock", {1: (0,), 2: (1,)})
    assert "node 1 waits for 0; node 2 waits for 1" in " ".join(result.notes)


def test_churn_does_not_keep_a_deadlocked_run_going():
    churn = {"kind": "churn", "up": "5 ms", "down": "5 ms"}
    result = run_probe("sync", probe={"timeout": "never"}, network={"loss": 1}, faults=[churn])
    assert result.stopped_by == "deadlock"


def test_a_run_ends_at_the_end_of_the_clock():
    result = watch(compute={"evaluation": "10000 days"}).result
    assert (result.stopped_by, result.evaluations) == ("time", 4)
    assert "end of the clock" in " ".join(result.notes)
