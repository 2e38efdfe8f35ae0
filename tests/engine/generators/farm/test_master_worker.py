"""A master and its workers: rates against closed forms, and no point lost to a fault."""

import numpy as np
import pytest

import simopt
from tests.algorithms.islands.asktell.stand_ins import DIM, bowl, run_with, samplers

SECOND = {"evaluation": "1 s"}
UNEVEN = {"evaluation": {"distribution": "lognormal", "median": "1 s", "sigma": 1}}
both_schedules = pytest.mark.parametrize("schedule", ["sync", "async"])


def farm(schedule, workers=4, batch=None, timeout=None, **tables):
    """Returns the result, the points evaluated, and the master's optimizers."""
    make, made = samplers(batch or (workers if schedule == "sync" else 1))
    tables = {"compute": SECOND, "algorithm": {"schedule": schedule, "timeout": timeout}} | tables
    return *run_with(make, "master-worker", workers + 1, **tables), made


def assert_nothing_is_lost(optimizer, but_for):
    """Each batch but the last few was told once, whole, and with its own values."""
    told = [points.tobytes() for points, _ in optimizer.told]
    assert len(set(told)) == len(told) >= len(optimizer.asked) - but_for
    assert {points.tobytes() for points in optimizer.asked[: len(told) // 3]} <= set(told)
    for points, values in optimizer.told:
        assert values.tolist() == [bowl(x) for x in points]


def test_waiting_for_batches_of_eight_exponential_times_takes_2_718_times_as_long():
    compute = {"evaluation": {"distribution": "exponential", "mean": "1 s"}}
    sync, free = (
        farm(schedule, 8, 8, compute=compute, stop={"evaluations": 16_000})[0].time
        for schedule in ("sync", "async")
    )
    # The ratio's standard error is 1.3%.
    assert sync / free == pytest.approx(sum(1 / k for k in range(1, 9)), rel=0.04)


@both_schedules
def test_with_constant_times_the_rate_is_workers_over_evaluation_and_round_trip(schedule):
    result, *_ = farm(schedule, 8, network={"latency": "125 ms"}, stop={"rounds": 19})
    assert (result.evaluations, result.time, result.rounds) == (160, 20 * 1.25, 19)
    assert (result.stopped_by, result.notes, result.timeouts) == ("rounds", (), 0)


@pytest.mark.parametrize(("workers", "rate"), [(3, 3 / 1.1), (11, 10), (30, 10)])
def test_the_masters_overhead_caps_the_rate_and_workers_pay_none(workers, rate):
    result, *_ = farm(
        "async", workers, compute=SECOND | {"overhead": "100 ms"}, stop={"time": "100 s"}
    )
    assert result.evaluations / 100 == pytest.approx(rate, rel=0.015)
    assert result.nodes["busy"][0] == pytest.approx(10 * rate, rel=0.015)
    assert any("busy nearly all the time" in note for note in result.notes) == (rate == 10)


def test_a_batch_costs_one_overhead_at_the_masters_own_pace():
    compute = SECOND | {"overhead": "2 s", "slowness": {0: 3}}
    assert farm("sync", compute=compute, stop={"rounds": 4})[0].time == 5 * (6 + 1)


def test_the_master_evaluates_nothing_and_messages_have_their_true_sizes():
    result, *_ = farm("sync", stop={"rounds": 4})
    nodes = result.nodes
    assert (nodes["busy"].tolist(), nodes["sent"].tolist()) == ([0, 5, 5, 5, 5], [20, 5, 5, 5, 5])
    assert nodes["bytes"].tolist() == [20 * (40 + 8 * DIM), *[5 * (40 + 8)] * 4]
    assert nodes["value"][0] == nodes["value"][1:].min() == result.best
    assert result.trace["time"][0] == 1


def test_points_queue_on_the_masters_shared_uplink():
    network = {"uplink": {0: "512 bit/s"}, "sharing": "fair"}
    assert farm("sync", network=network, stop={"rounds": 2})[0].time == pytest.approx(3 * (4 + 1))


def test_a_batch_goes_to_the_first_free_workers_and_a_small_one_is_noted():
    assert farm("sync", 4, 9, stop={"rounds": 1})[0].time == 2 * 3
    (note,) = farm("sync", 4, 3)[0].notes
    assert note == "Sampler asks for batches of 3, so some of the 4 workers stood idle."


def test_under_sync_the_points_are_those_of_one_island_whatever_the_network():
    algorithm = {"schedule": "sync", "population": 8}
    network = {"latency": {"distribution": "exponential", "mean": "1 s"}, "loss": 0.2}
    tables = {"algorithm": algorithm, "compute": UNEVEN, "network": network}
    _, handed_out = run_with("cma-es", "master-worker", 4, **tables)
    _, alone = run_with("cma-es", algorithm=algorithm)
    assert np.array_equal(np.unique(handed_out, axis=0), np.unique(alone, axis=0))


@both_schedules
def test_cma_es_converges_under_a_master(schedule):
    tables = {"problem": {"optimum": 0}, "stop": {"error": 1e-8, "evaluations": 2500}}
    algorithm = {"schedule": schedule}
    result, _ = run_with(
        "cma-es", "master-worker", 9, algorithm=algorithm, compute=UNEVEN, **tables
    )
    assert result.reached and result.notes == ()


def crash(nodes, until=None, restart="resume"):
    return {"kind": "crash", "nodes": nodes, "at": "2.5 s", "until": until, "restart": restart}


IMPAIRMENTS = {
    "loss": {"network": {"loss": 0.2, "latency": "10 ms"}},
    "loss on shared links": {"network": {"loss": 0.2, "uplink": "2 kbit/s", "sharing": "tcp"}},
    "full queues": {"network": {"uplink": "1 kbit/s", "queue": 0}},
    "crash": {"faults": [crash([1, 3])]},
    "resume": {"faults": [crash([1, 2, 3, 4], "60 s")]},
    "afresh": {"faults": [crash([1, 2, 3, 4], "60 s", "afresh")]},
    "the master pauses": {"faults": [crash([0], "60 s")]},
    "cut for good": {"faults": [{"kind": "link-down", "links": [[0, 2]], "at": "2.5 s"}]},
    "churn": {"faults": [{"kind": "churn", "up": "5 s", "down": "2 s"}]},
}


@both_schedules
@pytest.mark.parametrize("timeout", [None, "4 s"])
@pytest.mark.parametrize("impairment", IMPAIRMENTS)
def test_a_lost_point_is_handed_out_again(schedule, timeout, impairment):
    tables = IMPAIRMENTS[impairment] | {"compute": UNEVEN, "stop": {"rounds": 30}}
    result, _, (optimizer,) = farm(schedule, timeout=timeout, **tables)
    assert (result.stopped_by, result.rounds) == ("rounds", 30)
    assert_nothing_is_lost(optimizer, but_for=4)
    assert result.timeouts > 0
    assert ("algorithm.timeout" in " ".join(result.notes)) == (timeout is None)


def test_a_crashed_workers_point_goes_to_another_after_twice_a_step_and_a_round_trip():
    faults = [{"kind": "crash", "nodes": [2]}]
    result, points, _ = farm("sync", 2, faults=faults, network={"latency": "250 ms"})
    assert result.time == (3 + 1.5) + 5 * 3
    assert (result.timeouts, result.lost, len(points)) == (1, 1, 12)


@pytest.mark.parametrize("restart", ["resume", "afresh"])
def test_a_worker_that_comes_back_is_used_at_once(restart):
    result, *_ = farm("async", faults=[crash([1], "50 s", restart)], stop={"time": "100 s"})
    assert result.nodes["steps"][1:].tolist() == [3 + 50, 100, 100, 100]


def test_a_healed_link_is_used_again_within_a_sixteenth_of_its_outage():
    cut = {"kind": "link-down", "links": [[0, 1]], "until": "160 s"}
    result, *_ = farm("async", 2, faults=[cut], stop={"time": "200 s"})
    assert 40 - 10 - 2 <= result.nodes["steps"][1] <= 40


def test_a_master_that_is_cut_off_for_however_long_goes_on_afterwards():
    cut = {"kind": "partition", "nodes": [0], "until": "300 days"}
    assert farm("sync", faults=[cut])[0].stopped_by == "rounds"


def test_a_timeout_shorter_than_a_message_does_not_flood_the_links():
    network = {"bandwidth": "1 kB/s", "message_size": "10 kB"}
    result, *_ = farm("async", timeout="1 s", network=network, stop={"rounds": 12, "time": "9 h"})
    assert result.stopped_by == "rounds"


def test_a_master_that_restarts_afresh_is_told_none_of_its_forerunners_points():
    result, _, (_, second) = farm("async", faults=[crash([0], "2.6 s", "afresh")], compute=UNEVEN)
    assert result.stopped_by == "rounds"
    assert {p.tobytes() for p, _ in second.told} <= {p.tobytes() for p in second.asked}
    assert_nothing_is_lost(second, but_for=4)


@both_schedules
def test_however_slow_a_worker_is_no_point_is_handed_out_twice(schedule):
    tables = {"compute": UNEVEN | {"slowness": {2: 50}}, "stop": {"rounds": 40}}
    latency = {"latency": {"distribution": "lognormal", "median": "1 s", "sigma": 3}}
    result, points, _ = farm(schedule, network=latency, **tables)
    assert result.timeouts == 0 and len(np.unique(points, axis=0)) == len(points)
    idle = {"network": latency | {"loss": 1e-12}, "faults": [crash([1]) | {"at": "9000 days"}]}
    assert farm(schedule, **idle, **tables)[0].fingerprint == result.fingerprint


def test_a_value_that_is_held_up_on_its_way_is_waited_for():
    result, *_ = farm("sync", 12, network={"downlink": {0: "48 bit/s"}}, stop={"rounds": 2})
    assert (result.timeouts, result.evaluations) == (0, 36)
    assert result.time == pytest.approx(3 * (1 + 12 * 8))


def test_a_timeout_is_literal_and_so_takes_a_stragglers_point_away():
    compute = SECOND | {"slowness": {2: 100}}
    result, *_ = farm("sync", 2, timeout="3 s", compute=compute, stop={"rounds": 0})
    assert (result.time, result.timeouts) == (4, 1)


@pytest.mark.parametrize(
    "tables",
    [
        {"faults": [crash([0])]},
        {"faults": [crash([1, 2, 3, 4])]},
        {"network": {"loss": 1}},
        {
            "faults": [
                {"kind": "partition", "nodes": [0]},
                {"kind": "churn", "up": "1 h", "down": "1 s"},
            ]
        },
        {"faults": [crash([1, 2, 3, 4])], "timeout": "3 s"},
        {"network": {"loss": 0.5}, "timeout": "never"},
    ],
)
def test_a_run_that_cannot_go_on_ends_in_a_deadlock(tables):
    assert farm("sync", **tables)[0].stopped_by == "deadlock"


def test_workers_evaluate_the_whole_objective_where_nodes_have_losses_of_their_own():
    make, made = samplers(2)
    tables = {"cost": lambda x, node: bowl(x) + node, "problem": {"local": True}}
    run_with(make, "master-worker", 3, **tables)
    for points, values in made[0].told:
        assert values == pytest.approx([bowl(x) + 1 for x in points])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"topology.name": "ring"}, 'node 2 lacks one; use "star"'),
        ({"topology.name": "dynamic"}, "needs lasting links"),
        ({"topology.nodes": 1}, "needs a master and a worker"),
        ({"algorithm.schedule": "turns"}, "algorithm.schedule"),
        ({"algorithm.timeout": 0}, "algorithm.timeout"),
        ({"algorithm.optimizer": ["cma-es"] * 2}, "holds one optimizer"),
    ],
)
def test_a_layout_that_cannot_work_is_refused(changes, message):
    scenario = simopt.Scenario(problem={"name": "sphere"}, algorithm={"name": "master-worker"})
    with pytest.raises(simopt.InputError, match=message):
        scenario.replace(changes)
