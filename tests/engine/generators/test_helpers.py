"""Processes that a user's method starts, its restarts, and the order within an instant."""

import pytest
import simpy

from simopt.engine.generators import runaway
from tests.engine.scripts import run_script

RING = {"name": "ring", "nodes": 4}


def outage(node, at, until, restart="resume"):
    times = {"at": f"{at} ms", "until": f"{until} ms"}
    return {"kind": "crash", "nodes": [node], "restart": restart, **times}


def works(node):
    while True:
        node.send((yield node.evaluate([1])))


def listens(node, heard):
    while True:
        yield node.wait()
        heard.extend((node.id, message.sender) for message in node.receive())


@pytest.mark.parametrize(
    ("before", "after", "heard"),
    [
        ("evaluate", None, [[], [0, 0], [1, 1]]),
        ("sleep", None, [[], [0, 0], [1, 1]]),
        ("timeout", None, [[], [0, 0], [1, 1]]),
        ("evaluate", "no sleep", [[0, 0], [1, 1], [2, 2]]),
        ("sleep", "no sleep", [[0, 0], [1, 1], [2, 2]]),
        ("sleep", "no timeout", [[0, 0], [1, 1], [2, 2]]),
        ("evaluate", "wait", [[0, 0], [1, 1], [2, 2]]),
    ],
)
def test_without_latency_all_nodes_hear_alike_whatever_their_ids(before, after, heard):
    log = {}

    def method(node):
        pauses = {
            "evaluate": lambda: node.evaluate([0]),
            "sleep": lambda: node.sleep("1 ms"),
            "timeout": lambda: node.env.timeout(10**6),
            "no sleep": lambda: node.sleep(0),
            "no timeout": lambda: node.env.timeout(0),
            "wait": node.wait,
        }
        for step in range(3):
            yield pauses[before]()
            node.send(step)
            if after:
                yield pauses[after]()
            log.setdefault(node.id, []).append([message.payload for message in node.receive()])

    result = run_script(method, topology=RING)
    assert log == dict.fromkeys(range(4), heard)
    assert (result.delivered, result.in_flight) == (24, 0)


@pytest.mark.parametrize("main", ["waits for it", "listens", "returns"])
def test_a_node_whose_helper_evaluates_halts_after_its_rounds(main):
    def method(node):
        helper = node.env.process(works(node))
        if main != "returns":
            yield helper if main == "waits for it" else node.env.process(listens(node, []))

    result = run_script(method, compute={"slowness": [1, 2]}, stop={"rounds": 5})
    assert (result.stopped_by, result.time, result.notes) == ("rounds", 0.01, ())
    assert (result.evaluations, result.messages) == (10, 10)


def test_a_main_process_hears_the_result_of_its_helpers_last_step():
    def score(node):
        return (yield node.evaluate([2]))

    def method(node):
        while True:
            node.send((yield node.env.process(score(node))))

    assert run_script(method, stop={"rounds": 3}).messages == 6


def test_a_master_that_waits_for_halted_workers_is_no_deadlock():
    heard = []

    def method(node):
        yield from works(node) if node.id else listens(node, heard)

    star, late = {"name": "star", "nodes": 4}, {"latency": "2 ms"}
    result = run_script(method, topology=star, network=late, stop={"rounds": 5})
    assert (result.stopped_by, result.time, result.notes, len(heard)) == ("rounds", 0.007, (), 15)


def test_a_node_that_is_left_waiting_short_of_its_rounds_is_named():
    def method(node):
        yield node.evaluate([0])
        yield from works(node) if node.id else listens(node, [])

    result = run_script(method, stop={"rounds": 5})
    assert (result.stopped_by, result.rounds) == ("rounds", 3)
    assert "Node 0 took fewer than stop.rounds" in result.notes[0]


def test_helpers_get_their_mail_and_finish_their_work_after_the_main_process_returns():
    heard = []

    def later(node):
        for _ in range(20):
            yield node.evaluate([0])
            node.send(0)

    def method(node):
        node.env.process(later(node) if node.id else listens(node, heard))
        yield node.sleep(0)

    result = run_script(method, network={"latency": "1 ms"})
    assert (result.stopped_by, result.time, heard) == ("idle", 0.021, [(0, 1)] * 20)


def beats(node, times):
    while True:
        yield node.sleep("10 ms")
        times.append(node.env.now // 10**6)


def test_endless_helpers_of_functions_that_have_returned_are_cut_off_with_a_note(monkeypatch):
    def method(node):
        node.env.process(beats(node, []))
        yield node.evaluate([0])

    monkeypatch.setattr(runaway, "_ACTIONS", 100)
    result = run_script(method)
    assert result.stopped_by == "idle" and "set stop.time" in result.notes[0]


@pytest.mark.parametrize(
    ("restart", "expected"), [("afresh", [10, 36, 46, 56]), ("resume", [10, 21, 31, 41, 51])]
)
def test_helpers_are_down_with_their_node_and_do_not_outlive_a_fresh_start(restart, expected):
    times = []

    def method(node):
        node.env.process(beats(node, times))
        yield node.sleep("1 h")

    faults = [outage(0, at, at + 2, restart) for at in (12, 19, 24)]
    run_script(method, 1, faults=faults, stop={"time": "60 ms"})
    assert times == expected


@pytest.mark.parametrize("length", [0.2, 5], ids=["within a step", "longer"])
def test_a_fresh_start_forgets_mail_and_attributes_and_begins_at_the_starting_point(length):
    seen = []

    def method(node):
        if node.id:
            return node.send("old")
        seen.append((node.random_point()[0], node.receive(), hasattr(node, "memory")))
        node.memory = node.random_point()
        for _ in range(4):
            yield node.evaluate([0])

    run_script(method, faults=[outage(0, 1.5, 1.5 + length, "afresh")])
    assert seen == [(seen[0][0], [], False)] * 2


def test_a_node_that_is_stuck_is_revived_by_a_fresh_start():
    def method(node):
        yield node.evaluate([0])
        yield node.wait()

    result = run_script(method, 1, faults=[outage(0, 50, 60, "afresh")])
    assert (result.stopped_by, result.evaluations, result.time) == ("deadlock", 2, 0.061)


@pytest.mark.parametrize("stop", [{}, {"time": "1 s"}])
def test_a_fault_after_a_deadlock_does_not_move_its_time(stop):
    def method(node):
        yield node.evaluate([0]) | node.sleep("2 h")
        yield node.wait()

    result = run_script(method, faults=[outage(0, 5000, 6000)], stop=stop)
    assert (result.stopped_by, result.time) == ("deadlock", 0.001)


def test_waits_that_give_up_are_counted_unless_nothing_heeds_them_any_more():
    def method(node):
        yield node.wait("1 ms")
        yield node.wait("2 ms") | node.sleep("1 ms")
        yield node.sleep("1 s")

    assert run_script(method, 3).timeouts == 3


def test_a_helpers_exception_reaches_the_process_that_waits_for_it():
    caught = []

    def fails(node):
        yield node.sleep("1 ms")
        raise KeyError("pump")

    def method(node):
        try:
            yield node.env.process(fails(node))
        except KeyError as error:
            caught.append(error.args)

    assert (run_script(method, 1).stopped_by, caught) == ("idle", [("pump",)])


@pytest.mark.parametrize(
    "fault", [outage(0, 15, 3_600_000), {"kind": "churn", "up": "20 ms", "down": "5 ms"}]
)
def test_a_helper_that_only_listens_does_not_keep_a_finished_run_going(fault):
    def method(node, listener):
        if listener:
            node.env.process(listens(node, []))
        for _ in range(10):
            node.send((yield node.evaluate([0])))

    tables = {"topology": RING | {"nodes": 64}, "compute": {"slowness": {1: 2}}, "faults": [fault]}
    plain, result = (run_script(method, parameters={"listener": on}, **tables) for on in (0, 1))
    assert (result.stopped_by, result.time) == ("idle", plain.time)


@pytest.mark.parametrize("nodes", [[0], [0, 1]])
@pytest.mark.parametrize("until", ["1 h", None])
def test_a_node_that_crashes_in_its_last_step_has_halted(nodes, until):
    crash = {"kind": "crash", "nodes": nodes, "at": "4.5 ms", "until": until}
    result = run_script(works, faults=[crash], stop={"rounds": 5})
    assert (result.stopped_by, result.time) == ("rounds", 0.005)


def test_a_fault_does_not_end_a_run_whose_work_hangs_on_a_callback():
    def method(node):
        node.sleep("1 s").callbacks.append(lambda _: node.send(1))
        yield node.wait()
        yield node.evaluate([0])

    result = run_script(method, faults=[outage(0, 500, 600)])
    assert (result.stopped_by, result.time, result.evaluations) == ("idle", 1.001, 2)


def test_waiting_for_a_halted_node_that_never_sent_is_a_deadlock():
    def method(node):
        while True:
            yield node.wait() if node.id else node.evaluate([0])

    assert run_script(method, stop={"rounds": 5}).waiting == {1: (0,)}


def test_a_helper_still_sends_the_result_of_the_last_step():
    def forwards(node, results):
        while True:
            node.send((yield results.get()))

    def method(node):
        results = simpy.Store(node.env)
        node.env.process(forwards(node, results))
        while True:
            results.put((yield node.evaluate([0])))

    assert run_script(method, stop={"rounds": 3}).messages == 6
