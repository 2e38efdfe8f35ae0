"""The step rule under each schedule: cases worked out by hand, then a plain model of it."""

import math

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.engine.probe import watch

UNEVEN_PAIR = {
    "compute": {"evaluation": "2 ms", "slowness": [1, 1.5]},
    "network": {"latency": "1 ms"},
    "stop": {"rounds": 3},
}


def test_async_nodes_step_back_to_back_and_read_what_has_arrived():
    seen = watch("async", **UNEVEN_PAIR)
    assert seen.steps == [
        (0, 0, 0, 2, []),
        (1, 0, 0, 3, []),
        (0, 1, 2, 4, []),
        (0, 2, 4, 6, [(1, 0)]),
        (1, 1, 3, 6, [(0, 0)]),
        (0, 3, 6, 8, []),
        (1, 2, 6, 9, [(0, 1)]),
        (1, 3, 9, 12, [(0, 2), (0, 3)]),
    ]
    result = seen.result
    assert (result.time, result.rounds, result.evaluations) == (0.012, 3, 8)
    assert (result.messages, result.delivered, result.in_flight) == (8, 7, 1)


def test_sync_nodes_wait_for_the_round_before():
    assert watch("sync", **UNEVEN_PAIR).steps == [
        (0, 0, 0, 2, []),
        (1, 0, 0, 3, []),
        (0, 1, 4, 6, [(1, 0)]),
        (1, 1, 3, 6, [(0, 0)]),
        (0, 2, 7, 9, [(1, 1)]),
        (1, 2, 7, 10, [(0, 1)]),
        (0, 3, 11, 13, [(1, 2)]),
        (1, 3, 10, 13, [(0, 2)]),
    ]


def test_turns_without_latency_are_the_serial_loop():
    assert watch("turns", topology={"nodes": 3}, stop={"rounds": 2}).steps == [
        (0, 0, 0, 1, []),
        (1, 0, 0, 1, []),
        (2, 0, 0, 1, []),
        (0, 1, 1, 2, [(1, 0), (2, 0)]),
        (1, 1, 2, 3, [(0, 0), (2, 0), (0, 1)]),
        (2, 1, 3, 4, [(0, 0), (1, 0), (0, 1), (1, 1)]),
        (0, 2, 4, 5, [(1, 1), (2, 1)]),
        (1, 2, 5, 6, [(2, 1), (0, 2)]),
        (2, 2, 6, 7, [(0, 2), (1, 2)]),
    ]


def test_the_turn_does_not_wait_for_messages():
    assert watch("turns", **UNEVEN_PAIR | {"stop": {"rounds": 2}}).steps[2:] == [
        (0, 1, 3, 5, []),
        (1, 1, 5, 8, [(0, 0)]),
        (0, 2, 8, 10, [(1, 0)]),
        (1, 2, 10, 13, [(0, 1)]),
    ]


@pytest.mark.parametrize(("latency", "first_read"), [("0", 1), ("1 ms", 2), ("1000001 ns", 3)])
def test_a_message_arriving_at_wake_time_is_read(latency, first_read):
    seen = watch(network={"latency": latency}, stop={"rounds": 3})
    for node in (0, 1):
        assert next(step.round for step in seen.of(node) if step.mail) == first_read


def test_mail_is_read_by_arrival_then_sender():
    graph = nx.DiGraph()
    for sender, latency in ((1, "3 ms"), (2, "1 ms"), (3, "3 ms")):
        graph.add_edge(sender, 0, latency=latency)
    seen = watch(topology={"graph": graph}, compute={"slowness": {0: 4}}, stop={"rounds": 1})
    assert seen.of(0)[1].mail == [(2, 0), (2, 1), (1, 0), (3, 0)]


def test_a_method_that_remembers_sees_the_newest_of_each_neighbour():
    seen = watch(
        probe={"remembers": True},
        topology={"nodes": 3},
        compute={"slowness": [2, 1, 5]},
        stop={"rounds": 4},
    )
    assert [step.mail for step in seen.of(0)[1:]] == [
        [(1, 1)],
        [(1, 3)],
        [(1, 4), (2, 0)],
        [(1, 4), (2, 0)],
    ]


def test_a_remembered_message_is_never_replaced_by_an_older_one():
    network = {"latency": {"distribution": "exponential", "mean": "5 ms"}, "fifo": False}
    seen = watch(probe={"remembers": True}, network=network, stop={"rounds": 100})
    heard = [step.mail[0][1] for step in seen.of(0) if step.mail]
    assert len(set(heard)) > 20
    assert heard == sorted(heard)


def modelled_steps(schedule, costs, latency, rounds, timeout):
    """Every step, straight from the rule's wording, in whole milliseconds."""
    nodes = range(len(costs))
    start = {(node, 0): 0 for node in nodes}

    def end(node, step):
        return start[node, step] + costs[node]

    turn = max(costs)
    for step in range(1, rounds + 1):
        for node in nodes:
            start[node, step] = free = end(node, step - 1)
            if schedule == "sync":
                due = [end(a, step - 1) + delay for (a, b), delay in latency.items() if b == node]
                start[node, step] = min(max([free, *due]), free + timeout)
            elif schedule == "turns":
                start[node, step], turn = turn, turn + costs[node]
    steps = []
    for node in nodes:
        unread = [
            (end(sender, step) + delay, sender, step)
            for (sender, receiver), delay in latency.items()
            if receiver == node
            for step in range(rounds + 1)
        ]
        unread.sort(key=(lambda letter: letter[:0:-1]) if schedule == "sync" else None)
        for step in range(rounds + 1):
            newest = step - 1 if schedule == "sync" else rounds
            read = [one for one in unread if one[0] <= start[node, step] and one[2] <= newest]
            unread = [one for one in unread if one not in read]
            steps.append((node, step, start[node, step], end(node, step), [m[1:] for m in read]))
    return sorted(steps, key=lambda step: (step[3], step[0]))


@pytest.mark.parametrize("schedule", ["async", "sync", "turns"])
@settings(max_examples=30, derandomize=True, deadline=None, database=None)
@given(data=st.data())
def test_any_small_network_steps_as_the_rule_says(schedule, data):
    costs = data.draw(st.lists(st.integers(1, 6), min_size=2, max_size=5))
    pairs = st.sampled_from(list(nx.complete_graph(len(costs), nx.DiGraph).edges))
    latency = data.draw(st.dictionaries(pairs, st.integers(0, 9), min_size=1))
    timeout = data.draw(st.just(math.inf) | st.integers(0, 6)) if schedule == "sync" else math.inf
    graph = nx.empty_graph(len(costs), nx.DiGraph)
    graph.add_edges_from((*pair, {"latency": f"{ms} ms"}) for pair, ms in latency.items())
    seen = watch(
        schedule,
        probe={} if timeout == math.inf else {"timeout": f"{timeout} ms"},
        topology={"graph": graph},
        compute={"slowness": costs},
        stop={"rounds": 8},
    )
    assert seen.steps == modelled_steps(schedule, costs, latency, 8, timeout)


@pytest.mark.parametrize(("schedule", "messages"), [("async", 12), ("sync", 24)])
def test_a_kernel_can_choose_its_target_and_give_each_a_payload_and_a_size(schedule, messages):
    seen = watch(schedule, probe={"addressed": True}, topology={"nodes": 3}, stop={"rounds": 3})
    assert [step.mail for step in seen.of(1)] == [[], [(0, 0)], [(2, 11)], [(0, 20)]]
    assert (seen.result.messages, seen.result.bytes) == (messages, 40 * messages + 6 * 100)
