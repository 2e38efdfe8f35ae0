"""Crashes, links that go down, partitions and churn."""

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import simopt
from tests.engine.probe import run_probe, watch
from tests.engine.scripts import arrivals, run_script, ticks


def crash(node, at, until=None, **rest):
    until = None if until is None else f"{until} ms"
    return {"kind": "crash", "nodes": [node], "at": f"{at} ms", "until": until, **rest}


def spans(seen, name, node):
    events = (one for one in seen.events if one["name"] == name and one["tid"] // 2 == node)
    return [(one["ts"] / 1000, (one["ts"] + one["dur"]) / 1000) for one in events]


@pytest.mark.parametrize(("at", "ends"), [(0, []), (1.5, [1, 2]), (2, [1, 2]), (2.001, [1, 2, 3])])
def test_a_crash_takes_effect_when_the_step_under_way_ends(at, ends):
    seen = watch(faults=[crash(1, at)], stop={"rounds": 5})
    assert [step.end for step in seen.of(1)] == ends
    assert (seen.result.stopped_by, seen.result.time) == ("rounds", 0.006)


def test_mail_is_lost_if_it_arrives_while_its_node_is_down():
    seen = watch(network={"latency": "0.5 ms"}, faults=[crash(1, 2, 4.5)], stop={"rounds": 5})
    # Node 0's steps arrive at 1.5, 2.5, 3.5, 4.5 ms and so on.
    assert seen.of(1)[2] == (1, 2, 4.5, 5.5, [(0, 0), (0, 3)])
    assert (seen.result.lost, seen.starts) == (2, [(0, 0), (1, 0)])
    assert spans(seen, "down", 1) == [(2, 4.5)]


@pytest.mark.parametrize("remembers", [False, True])
def test_a_node_restarted_afresh_sets_up_again_and_forgets_its_mail(remembers):
    seen = watch(
        probe={"remembers": remembers, "period": 100},
        network={"latency": "0.5 ms"},
        faults=[crash(1, 3 if remembers else 2, 5, restart="afresh")],
        stop={"rounds": 6},
    )
    restart = next(step for step in seen.of(1) if step.start == 5)
    assert seen.starts == [(0, 0), (1, 0), (1, restart.round)]
    assert [step.mail for step in seen.of(1) if step.start >= 5] == [[]] * (7 - restart.round)
    assert seen.result.messages == 3


def test_a_restart_afresh_within_one_step_is_not_forgotten():
    seen = watch(faults=[crash(1, 1.2, 1.4, restart="afresh")], stop={"rounds": 3})
    assert seen.starts == [(0, 0), (1, 0), (1, 2)]


def test_a_restart_afresh_within_one_step_forgets_unread_mail():
    faults = [crash(1, 1.2, 1.4, restart="afresh")]
    seen = watch(network={"latency": "0.5 ms"}, faults=faults, stop={"rounds": 3})
    assert seen.of(1)[3].mail == [(0, 1)]


@pytest.mark.parametrize(("until", "time"), [(211, 1.011), (None, 0.21)])
def test_only_a_node_that_is_gone_for_good_is_not_waited_for(until, time):
    def method(node):
        while True:
            yield node.evaluate([0])

    tables = {"topology": {"name": "ring", "nodes": 4}, "compute": {"slowness": {0: 10}}}
    tables["faults"] = [crash(0, 205, until)]
    # A built-in method's step 0 is not a round.
    built_in = watch(stop={"rounds": 100}, **tables).result
    for result in (built_in, run_script(method, stop={"rounds": 101}, **tables)):
        assert (result.stopped_by, result.time) == ("rounds", time)


@pytest.mark.parametrize("stop", [{}, {"time": "1 s"}, {"evaluations": 1e6}])
def test_churn_far_quicker_than_a_step_is_refused_at_once_with_an_estimate(stop):
    tables = {"problem": {"name": "sphere", "dim": 2}, "algorithm": {"name": "pso"}, "stop": stop}
    with pytest.raises(simopt.InputError, match=r"faults\[0\]: about [\d,]{11,} outages"):
        simopt.Scenario(faults=[{"kind": "churn", "up": "1 ns", "down": "1 ns"}], **tables)


def test_a_long_run_under_ordinary_churn_is_not_refused():
    churn = {"kind": "churn", "up": "5 ms", "down": "1 ms"}
    result = run_probe(faults=[churn], stop={"time": "1 d", "value": 0})
    assert result.reached


def test_a_node_that_resumes_before_its_first_step_keeps_its_mail():
    faults = [crash(2, 0, 0.2), crash(2, 2.5, 2.7)]
    seen = watch("turns", topology={"nodes": 3}, faults=faults, stop={"rounds": 1})
    assert seen.of(2)[1].mail[:2] == [(0, 0), (1, 0)]


def test_churn_of_nanoseconds_is_refused_for_the_shortest_steps_and_for_an_own_method():
    faults = [{"kind": "churn", "up": "1 ns", "down": "1 ns"}]
    with pytest.raises(simopt.InputError, match="outages"):
        run_probe(faults=faults, compute={"evaluation": "100 ns"}, stop={"time": "1 s"})
    with pytest.raises(simopt.InputError, match="outages"):
        run_script(ticks(3), faults=faults, compute={"evaluation": "1 us"}, stop={"rounds": 3})


def test_overlapping_crashes_keep_a_node_down_until_the_last_ends():
    seen = watch(faults=[crash(1, 1, 4), crash(1, 3, 6)], stop={"rounds": 9})
    assert [step.start for step in seen.of(1)[:2]] == [0, 6]


def test_a_run_waits_for_a_restart_when_every_node_is_down():
    seen = watch(faults=[crash(0, 1, 100), crash(1, 1, 100)], stop={"rounds": 2})
    assert (seen.result.stopped_by, seen.result.time) == ("rounds", 0.102)


def test_the_turn_skips_a_node_that_is_down():
    seen = watch("turns", topology={"nodes": 3}, faults=[crash(1, 1.5, 4.5)], stop={"rounds": 3})
    assert [step.node for step in seen.steps[3:]] == [0, 2, 0, 2, 0, 1, 2, 1, 1]


def test_faults_name_nodes_by_their_labels():
    graph = nx.Graph([("Oslo", "Rome")])
    seen = watch(topology={"graph": graph}, faults=[crash("Rome", 0)], stop={"rounds": 1})
    assert [step.node for step in seen.steps] == [0, 0]


def test_a_link_loses_what_is_sent_from_at_up_to_until():
    down = {"kind": "link-down", "links": [[1, 0]], "at": "2 ms", "until": "4 ms"}
    result, log = arrivals(ticks(6), 3, network={"latency": "0.5 ms"}, faults=[down])
    assert [number for _, node, number in log if node == 1] == [0, 1, 4, 5]
    assert result.lost == 2


@pytest.mark.parametrize(
    ("sides", "cut"),
    [
        ({"groups": [[0, 1], [2, 3]]}, {(0, 2), (0, 3), (1, 2), (1, 3)}),
        ({"groups": [[0], [1]]}, {(0, 1), (0, 2), (0, 3), (1, 2), (1, 3)}),
        ({"nodes": [3]}, {(0, 3), (1, 3), (2, 3)}),
    ],
)
def test_a_partition_cuts_the_links_between_its_sides_and_heals(sides, cut):
    partition = {"kind": "partition", "at": "2 ms", "until": "4 ms", **sides}
    seen = watch(topology={"nodes": 4}, faults=[partition], stop={"rounds": 5})
    for step in seen.steps:
        parted = cut if step.start in (2, 3) else set()
        others = [n for n in range(4) if n != step.node and step.round]
        assert step.mail == [
            (n, step.round - 1) for n in others if tuple(sorted((n, step.node))) not in parted
        ]
    assert seen.result.lost == 2 * 2 * len(cut)


def test_overlapping_outages_keep_a_link_down_until_the_last_ends():
    faults = [
        {"kind": "link-down", "links": [[0, 1]], "at": "1 ms", "until": "3 ms"},
        {"kind": "partition", "nodes": [1], "at": "2 ms", "until": "5 ms"},
    ]
    assert [number for _, _, number in arrivals(ticks(7), faults=faults)[1]] == [0, 5, 6]


def test_churn_keeps_a_node_up_for_its_share_of_the_time():
    nodes, up, down, steps = 20, 0.3, 0.1, 20_000
    result = run_probe(
        topology={"name": "isolated", "nodes": nodes},
        faults=[{"kind": "churn", "up": f"{up} s", "down": f"{down} s"}],
        stop={"time": f"{steps} ms"},
    )
    deviation = np.sqrt(2 * (up * down) ** 2 / (up + down) ** 3 / (nodes * steps / 1000))
    assert result.rounds / steps == pytest.approx(up / (up + down), abs=4 * deviation)


def test_churn_strikes_only_its_nodes_in_its_window_for_exponential_times():
    churn = {
        "kind": "churn",
        "nodes": [1],
        "up": "6 ms",
        "down": "2 ms",
        "at": "1 s",
        "until": "4 s",
    }
    seen = watch(
        "sync",
        probe={"timeout": "never"},
        network={"latency": "1 h"},
        faults=[churn],
        stop={"time": "5 s"},
    )
    starts, ends = np.array(spans(seen, "down", 1)).T
    assert spans(seen, "down", 0) == []
    assert 1000 < starts[0] < 1100 and 3900 < ends[-1] <= 4000
    assert stats.kstest(ends - starts, stats.expon(scale=2).cdf).pvalue > 1e-3
    assert stats.kstest(starts[1:] - ends[:-1], stats.expon(scale=6).cdf).pvalue > 1e-3


def test_the_trace_tells_the_best_ever_from_the_best_that_a_live_node_holds():
    result = run_probe(
        cost=lambda x: 5.0 + x[0],
        problem={"optimum": 1},
        faults=[crash(0, 2, 4.5)],
        stop={"time": "6 ms"},
    )
    trace = result.trace.set_index("time")
    assert set(trace["best"]) == {5}
    assert trace["live_best"][[0.001, 0.002, 0.004, 0.0045]].tolist() == [5, 6, 6, 5]
    assert trace["live_error"][0.003] == trace["mean_error"][0.003] == 5
