"""Synchronous rounds: empty messages, timeouts, rejoining, and changing links."""

from collections import Counter
from itertools import pairwise

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import simopt
from tests.engine.probe import run_probe, watch

RANDOM_TIMING = {
    "network": {"latency": {"distribution": "exponential", "mean": "3 ms"}, "fifo": False},
    "compute": {"jitter": 0.9},
}


def sent_to(seen):
    """The receivers of each step, from the timeline."""
    receivers = {}
    for event in seen.events:
        if event["name"] == "step":
            current = receivers[event["tid"] // 2, event["args"]["step"]] = []
        elif event["name"] == "send":
            current.append(event["args"]["to"])
    return receivers


def test_a_round_without_news_sends_a_counted_header():
    seen = watch("sync", probe={"period": 3}, stop={"rounds": 4})
    assert [step.mail for step in seen.of(0)] == [[], [(1, 0)], [], [], [(1, 3)]]
    assert (seen.result.messages, seen.result.bytes) == (10, 10 * 40 + 4 * 8)


def test_later_rounds_are_held_back():
    graph = nx.DiGraph([(0, 1)])
    seen = watch(
        "sync", topology={"graph": graph}, compute={"slowness": [1, 9]}, stop={"rounds": 3}
    )
    assert [step.mail for step in seen.of(1)] == [[], [(0, 0)], [(0, 1)], [(0, 2)]]


def test_a_message_that_missed_its_timeout_is_read_at_the_next_wake():
    seen = watch("sync", probe={"timeout": "2 ms"}, network={"latency": "4 ms"}, stop={"rounds": 2})
    assert seen.of(0) == [(0, 0, 0, 1, []), (0, 1, 3, 4, []), (0, 2, 6, 7, [(1, 0)])]


def test_where_messages_can_be_lost_the_timeout_is_twice_a_step_and_a_trip():
    seen = watch("sync", network={"latency": "4 ms", "loss": 1}, stop={"rounds": 2})
    assert [step.start for step in seen.of(0)] == [0, 11, 22]
    assert seen.result.lost == seen.result.messages == 6


def test_without_loss_a_node_waits_however_long_it_takes():
    seen = watch("sync", compute={"slowness": [1, 1e6]}, stop={"rounds": 1})
    assert seen.of(0)[1] == (0, 1, 1e6, 1e6 + 1, [(1, 0)])


def test_a_restarted_node_joins_the_newest_round_it_hears_of():
    seen = watch(
        "sync",
        probe={"timeout": "2 ms"},
        faults=[{"kind": "crash", "nodes": [1], "at": "1.5 ms", "until": "10 ms"}],
        stop={"rounds": 6},
    )
    # Node 0 ends steps 2, 3 and 4 at 3, 6 and 9 ms. The first that node 1 hears is step 5.
    assert [step[1:4] for step in seen.of(0)[4:]] == [(4, 8, 9), (5, 11, 12), (6, 13, 14)]
    assert [step[1:4] for step in seen.of(1)] == [(0, 0, 1), (1, 1, 2), (5, 12, 13), (6, 13, 14)]
    assert seen.of(0)[-1].mail == [(1, 5)]


def test_churn_faster_than_the_timeout_cannot_stall_a_run():
    result = run_probe(
        "sync",
        network={"latency": "50 ms"},
        faults=[{"kind": "churn", "up": "1 ms", "down": "9 ms"}],
        stop={"rounds": 3, "time": "20 s"},
    )
    assert result.stopped_by == "rounds"


@pytest.mark.parametrize(
    ("topology", "fanout"),
    [
        ({"name": "gossip-1", "nodes": 6}, 1),
        ({"name": "gossip-log", "nodes": 6}, 3),
        ({"name": "hypercube", "nodes": 8, "fanout": 2}, 2),
        ({"name": "dynamic", "nodes": 6, "span": 6, "fanout": 2}, 2),
        ({"name": "dynamic", "nodes": 6, "span": 6}, None),
    ],
)
def test_a_receiver_waits_for_just_those_who_send_to_it(topology, fanout):
    seen = watch("sync", topology=topology, stop={"rounds": 10}, **RANDOM_TIMING)
    receivers = sent_to(seen)
    assert seen.result.stopped_by == "rounds"
    assert fanout is None or {len(set(chosen)) for chosen in receivers.values()} == {fanout}
    for step in seen.steps:
        senders = [key for key, chosen in receivers.items() if step.node in chosen]
        assert step.mail == sorted(key for key in senders if key[1] == step.round - 1)
    assert receivers == sent_to(watch("async", topology=topology, stop={"rounds": 10}))


def test_gossip_picks_every_other_node_equally_often():
    seen = watch(topology={"name": "gossip-log", "nodes": 4}, stop={"rounds": 299})
    picks = Counter((node, to) for (node, _), chosen in sent_to(seen).items() for to in chosen)
    assert set(picks) == set(nx.complete_graph(4, nx.DiGraph).edges)
    deviation = (300 * 2 / 3 * 1 / 3) ** 0.5
    assert all(abs(count - 200) < 4 * deviation for count in picks.values())


def test_a_dynamic_topology_thins_from_complete_to_a_ring():
    receivers = sent_to(
        watch(topology={"name": "dynamic", "nodes": 6, "span": 6}, stop={"rounds": 7})
    )
    links = [sum(len(receivers[node, step]) for node in range(6)) // 2 for step in range(8)]
    assert links == [15, 15, 11, 11, 8, 8, 6, 6]
    assert receivers[0, 7] == [1, 5]


@pytest.mark.parametrize(
    "harmless",
    [
        {"faults": [{"kind": "crash", "nodes": [0], "at": "1 h"}]},
        {"network": {"loss": 1e-12}},
        {"network": {"queue": 1000}},
    ],
)
@pytest.mark.parametrize(
    "tables",
    [
        {"algorithm": {"name": "cbo", "mask": "own"}, "topology": {"name": "star", "nodes": 12}},
        {
            "algorithm": {"name": "dppso", "schedule": "sync"},
            "topology": {"name": "gossip-1", "nodes": 16},
            "compute": {"slowness": {0: 10}},
        },
    ],
)
def test_by_default_nobody_gives_up_on_a_sender_that_is_only_slow(tables, harmless):
    tables = tables | {"problem": {"name": "sphere", "dim": 5}, "stop": {"evaluations": 2000}}
    plain, result = (simopt.run(simopt.Scenario(**tables, **more)) for more in ({}, harmless))
    assert (result.fingerprint, result.timeouts) == (plain.fingerprint, 0)


def test_giving_up_on_a_dead_node_delays_the_next_ones_but_does_not_spread():
    crash = {"kind": "crash", "nodes": [0], "at": "0.5 ms"}
    seen = watch("sync", topology={"graph": nx.path_graph(4)}, faults=[crash], stop={"rounds": 4})
    assert [step.start for step in seen.of(1)] == [0, 1, 4, 7, 10]
    assert [step.mail for step in seen.of(2)[1:]] == [[(1, k), (3, k)] for k in range(4)]
    assert seen.result.timeouts == 3


@pytest.mark.parametrize(("timeout", "count"), [("2 ms", 4), ("5 ms", 0), (None, 0)])
def test_a_timeout_that_the_user_sets_is_literal_and_counted(timeout, count):
    tables = {"network": {"latency": "4 ms", "queue": 9}, "stop": {"rounds": 2}}
    assert watch("sync", probe={"timeout": timeout}, **tables).result.timeouts == count


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    seed=st.integers(0, 999),
    name=st.sampled_from(["ring", "star", "gossip-1"]),
    slowness=st.lists(st.sampled_from([1, 1, 7]), min_size=4, max_size=4),
)
def test_under_loss_a_node_waits_for_all_that_comes_and_its_delay_for_the_rest(
    seed, name, slowness
):
    """The rule in its own words, from the timeline's record of each message's fate."""
    tables = {"topology": {"name": name, "nodes": 4}, "compute": {"slowness": slowness}}
    network = {"latency": "2 ms", "loss": 0.3}
    seen = watch("sync", seed=seed, network=network, stop={"rounds": 6}, **tables)
    fates, gave_up = {}, 0
    for event in seen.events:
        if event["name"] == "step":
            number = event["args"]["step"]
        elif event["name"] in ("send", "lost"):
            fates.setdefault((event["args"]["to"], number), []).append((event["name"], event["ts"]))
    for node in range(4):
        for before, step in pairwise(seen.of(node)):
            due, deadline = [before.end], before.end + 2 * (max(slowness) + 2)
            for fate, sent in (awaited := fates.get((node, before.round), [])):
                due.append(sent / 1000 + 2 if fate == "send" else max(sent / 1000, deadline))
            gave_up += any(fate == "lost" for fate, _ in awaited)
            assert step.start == max(due)
    assert seen.result.timeouts == gave_up


@pytest.mark.parametrize(("crash_at", "start"), [(None, 14), ("3 ms", 13.5), ("13.7 ms", 14)])
def test_a_node_waits_past_its_delay_while_its_sender_is_up(crash_at, start):
    """Node 1 gives up on node 0 at 13 ms, and its step ends at 14. Node 2 may give up from 13.5."""
    graph = nx.DiGraph([(0, 1, {"latency": "5 ms"}), (1, 2)])
    faults = [{"kind": "link-down", "links": [[0, 1]]}]
    faults += [{"kind": "crash", "nodes": [1], "at": crash_at}] * bool(crash_at)
    tables = {"topology": {"graph": graph}, "compute": {"slowness": {2: 0.5}}}
    assert watch("sync", faults=faults, stop={"rounds": 2}, **tables).of(2)[2].start == start


def test_a_wait_for_a_queued_message_gives_up_when_a_fault_stops_it():
    cut = {"kind": "link-down", "links": [[0, 1]], "at": "0.5 s"}
    network = {"bandwidth": "8 kbit/s", "message_size": 1000}
    seen = watch("sync", network=network, faults=[cut], stop={"rounds": 1})
    assert (seen.of(1)[1][2:], seen.result.timeouts) == ((2003, 2004, []), 2)
