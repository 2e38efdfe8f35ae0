"""The `node` that a user's own method is given."""

import json
import math
from dataclasses import dataclass

import numpy as np
import pytest
import simpy

import simopt
from tests.engine.scripts import arrivals, run_script

MS = 10**6


def climber(node, width=0.1):
    x = node.random_point()
    value = yield node.evaluate(x)
    while True:
        for message in node.receive():
            if message.payload[1] < value:
                x, value = message.payload
        trial = x + node.rng.normal(0, width, x.size)
        if (score := (yield node.evaluate(trial))) < value:
            x, value = trial, score
            node.send((x, value))


def test_a_hill_climber_solves_the_sphere():
    result = run_script(climber, 4, stop={"error": 1e-4})
    assert result.reached and result.useful is None
    assert result.best == result.x[0] ** 2


def test_a_node_knows_its_id_neighbours_bounds_and_the_time():
    seen = {}

    def method(node):
        value = yield node.evaluate([3])
        yield node.sleep("5 ms")
        seen[node.id] = (
            node.neighbors,
            node.now,
            node.env.now,
            value,
            np.ravel(node.bounds).tolist(),
        )

    result = run_script(method, topology={"name": "directed-ring", "nodes": 3})
    assert seen == {n: (((n + 1) % 3,), 0.006, 6 * MS, 9, [-10, 10]) for n in range(3)}
    assert (result.stopped_by, result.time, result.evaluations) == ("idle", 0.006, 3)


def test_neighbours_follow_a_dynamic_topology():
    degrees = []

    def method(node):
        while True:
            degrees.append(len(node.neighbors))
            yield node.evaluate([0])

    run_script(method, topology={"name": "dynamic", "nodes": 6, "span": 3}, stop={"rounds": 4})
    assert (degrees[:6], degrees[-6:]) == ([5] * 6, [2] * 6)


def test_random_points_fill_the_box_and_nodes_have_their_own_streams():
    points = {}

    def method(node):
        points[node.id] = [node.random_point()[0] for _ in range(200)]
        yield node.sleep(0)

    run_script(method)
    assert -10 <= min(points[0]) < -9 and 9 < max(points[0]) <= 10
    assert not set(points[0]) & set(points[1])


def test_a_message_tells_its_sender_and_when_it_left():
    got = []

    def method(node):
        yield node.sleep(f"{3 - node.id} ms")
        node.send("hello", to=[] if node.id == 0 else 0)
        yield node.sleep("1 s")
        got.extend((one.sender, one.sent_at, one.payload) for one in node.receive())
        assert node.receive() == []

    run_script(method, 3, network={"latency": "4 ms"})
    assert got == [(2, 0.001, "hello"), (1, 0.002, "hello")]


def test_wait_ends_with_mail_or_its_timeout_and_swallows_nothing():
    log = []

    def method(node):
        if node.id == 0:
            node.send("late")
            return
        for timeout in ("2 ms", "1 s", "1 s"):
            log.append(((yield node.wait(timeout=timeout)), node.now))
        log.append(node.receive()[0].payload)
        log.append(((yield node.wait(timeout=0)), node.now))

    result = run_script(method, network={"latency": "5 ms"})
    assert log == [(False, 0.002), (True, 0.005), (True, 0.005), "late", (False, 0.005)]
    assert (result.stopped_by, result.time) == ("idle", 0.005)


def test_a_wait_that_loses_a_race_swallows_nothing():
    got = []

    def method(node):
        node.send(node.id)
        yield node.wait() | node.sleep("1 ms")
        yield node.wait()
        got.append((node.now, node.receive()[0].payload))

    run_script(method, network={"latency": "5 ms"})
    assert got == [(0.005, 1), (0.005, 0)]


def test_simpys_own_timeouts_and_processes_keep_the_clock_whole():
    def heartbeat(node):
        yield node.env.timeout(1.5e6)
        node.send("beat")

    def sender(node):
        yield node.env.process(heartbeat(node))
        yield node.env.timeout(0.4)
        yield node.evaluate([0])
        node.send("done")

    assert arrivals(sender)[1] == [(1_500_000, 1, "beat"), (2_500_000, 1, "done")]


@dataclass
class Parcel:
    items: list


@pytest.mark.parametrize(
    ("make", "inner"),
    [
        (lambda: np.zeros(2), lambda payload: payload),
        (lambda: (np.zeros(2), 1.0), lambda payload: payload[0]),
        (lambda: (1.0, np.zeros(2)), lambda payload: payload[1]),
        (lambda: (np.zeros(2), [0, 0]), lambda payload: payload[1]),
        (lambda: (np.array([[0], None], object), 1.0), lambda payload: payload[0][0]),
        (lambda: (1, 2, [0, 0]), lambda payload: payload[2]),
        (lambda: {"x": [0, 0]}, lambda payload: payload["x"]),
        (lambda: Parcel([0, 0]), lambda payload: payload.items),
    ],
    ids=["array", "pair", "reversed", "pair with a list", "objects", "tuple", "dict", "object"],
)
def test_every_receiver_gets_its_own_copy(make, inner):
    got = []

    def method(node):
        if node.id == 0:
            node.send(payload := make())
        else:
            yield node.wait()
            payload = node.receive()[0].payload
            got.append(inner(payload)[0])
        inner(payload)[0] = 7

    run_script(method, 3)
    assert got == [0, 0]


def test_the_clock_may_be_given_a_numpy_integer():
    def method(node):
        yield simpy.Timeout(node.env, np.int64(MS))
        node.send((yield node.evaluate([2])))
        yield node.wait()
        assert [message.payload for message in node.receive()] == [4]

    assert run_script(method, 2).delivered == 2


def test_an_evaluated_point_is_copied():
    def method(node):
        x = np.array([2.0])
        pending = node.evaluate(x)
        x[0] = 5
        yield pending

    assert run_script(method).x.tolist() == [2]


@pytest.mark.parametrize(
    ("payload", "size", "expected"),
    [
        (None, None, 0),
        (1.5, None, 8),
        ((np.zeros(5), 2.0), None, 48),
        ({"x": [1, 2], "hops": 3}, None, 24),
        ("né", None, 3),
        (1.5, 1000, 1000),
        (1.5, "2 kB", 2000),
    ],
)
def test_a_message_takes_8_bytes_a_number_or_its_size_and_a_header(payload, size, expected):
    def sender(node):
        node.send(payload, size=size)
        yield node.sleep(0)

    assert arrivals(sender, 3)[0].bytes == 2 * (expected + 40)


def test_further_keys_arrive_as_keyword_arguments_and_can_be_swept():
    def method(node, Start=0):
        yield node.evaluate([Start])

    problem = {"name": "sphere", "dim": 1, "shift": False}
    scenario = simopt.Scenario(problem=problem, algorithm={"function": method, "Start": 1})
    study = simopt.sweep(scenario, {"algorithm.Start": [2, 3]}, workers=1)
    assert (simopt.run(scenario).best, study.runs["best"].tolist()) == (1, [4, 9])


def test_a_method_halts_after_its_rounds_but_runs_on_to_its_next_yield():
    def method(node):
        while True:
            yield node.evaluate([0])
            node.send(0)

    result = run_script(method, compute={"slowness": [1, 3]}, stop={"rounds": 4})
    assert (result.stopped_by, result.time, result.rounds) == ("rounds", 0.012, 4)
    assert (result.evaluations, result.messages) == (8, 8)


@pytest.mark.parametrize(
    ("stop", "totals"),
    [
        ({"evaluations": 3}, (0.002, 3, 2)),
        ({"messages": 3}, (0.002, 3, 3)),
        ({"value": 49}, (0.003, 5, 4)),
        ({"time": "2 ms"}, (0.002, 4, 4)),
    ],
)
def test_nothing_counts_after_a_stop_rule_is_met(stop, totals):
    def method(node):
        for x in range(9, 0, -1):
            yield node.evaluate([x])
            node.send(x)

    result = run_script(method, stop=stop)
    assert result.stopped_by in stop
    assert (result.time, result.evaluations, result.messages) == totals


@pytest.mark.parametrize("x", [10.5, math.nan])
@pytest.mark.parametrize("maximize", [False, True])
def test_a_point_outside_the_box_is_worst_and_not_evaluated(x, maximize):
    calls, values = [], []

    def method(node):
        values.append((yield node.evaluate([x])))
        values.append((yield node.evaluate([10])))

    def cost(x):
        calls.append(x[0])
        return x[0]

    problem = {"function": cost, "dim": 1, "bounds": (0, 10), "maximize": maximize}
    result = run_script(method, 1, problem=problem)
    assert (values, calls, result.best) == ([-math.inf if maximize else math.inf, 10], [10], 10)
    assert "outside the bounds" in " ".join(result.notes)


def test_with_local_losses_a_node_gets_its_own_and_the_observer_the_mean():
    values = []

    def method(node):
        values.append((yield node.evaluate([1])))

    problem = {"function": lambda x, node: x[0] + node, "dim": 1, "bounds": (0, 1), "local": True}
    result = run_script(method, 3, problem=problem)
    assert (values, result.best, result.evaluations) == ([1, 2, 3], 2, 3)


def test_nodes_that_wait_for_each_other_are_a_deadlock():
    def method(node):
        yield node.evaluate([0])
        yield node.wait()

    result = run_script(
        method, topology={"name": "directed-ring", "nodes": 3}, stop={"time": "1 h"}
    )
    assert (result.stopped_by, result.time) == ("deadlock", 0.001)
    assert result.waiting == {0: (2,), 1: (0,), 2: (1,)}


@pytest.mark.parametrize("pause", ["evaluate", "sleep"])
@pytest.mark.parametrize("restart", ["resume", "afresh"])
def test_a_crash_pauses_the_process_or_starts_it_again(restart, pause):
    log = []

    def method(node):
        for number in range(4):
            log.append((node.env.now / MS, number))
            yield node.evaluate([0]) if pause == "evaluate" else node.sleep("1 ms")

    crash = {"kind": "crash", "nodes": [0], "at": "1.5 ms", "until": "10 ms", "restart": restart}
    run_script(method, 1, faults=[crash])
    after = [2, 3] if restart == "resume" else [0, 1, 2, 3]
    assert log == [(0, 0), (1, 1), *enumerate(after, 10)]


@pytest.mark.parametrize("restart", ["resume", "afresh"])
def test_a_waiting_node_loses_the_mail_that_comes_while_it_is_down(restart):
    def sender(node):
        for number in range(6):
            node.send(number)
            yield node.sleep("1 ms")

    crash = {"kind": "crash", "nodes": [1], "at": "2 ms", "until": "4 ms", "restart": restart}
    result, log = arrivals(sender, faults=[crash])
    assert (log, result.lost) == ([(k * MS, 1, k) for k in (0, 1, 4, 5)], 2)


def test_the_timeline_shows_a_methods_steps_and_waits(tmp_path):
    def method(node):
        node.send(0)
        yield node.evaluate([0])
        yield node.wait()

    run_script(method, network={"latency": "3 ms"}, timeline=tmp_path / "timeline.json")
    events = json.loads((tmp_path / "timeline.json").read_text(encoding="utf-8"))["traceEvents"]
    own = [(e["name"], e["ts"], e["dur"]) for e in events if e["ph"] == "X" and e["tid"] == 1]
    assert own == [("step", 0, 1000), ("wait", 1000, 2000)]
