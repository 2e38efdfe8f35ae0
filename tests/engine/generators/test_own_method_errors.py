"""A user's own method that fails, misuses its node, or never ends."""

import math

import pytest

import simopt
from simopt.engine.generators import runaway
from tests.engine.scripts import run_script


class TwoPartError(Exception):
    def __init__(self, what, why):
        super().__init__(f"{what}: {why}")


@pytest.mark.parametrize("in_own_process", [False, True])
def test_a_methods_exception_comes_out_as_itself(in_own_process):
    def failing(node):
        yield node.sleep(f"{2 - node.id} ms")
        raise TwoPartError("pump", "dry")

    def parent(node):
        node.env.process(failing(node))
        yield node.sleep("1 s")

    with pytest.raises(TwoPartError, match="pump: dry") as caught:
        run_script(parent if in_own_process else failing)
    assert in_own_process or caught.value.__notes__ == ["on node 1, at 0.001 s"]


@pytest.mark.parametrize(
    ("act", "complaint"),
    [
        (lambda node: node.send(0, to=node.id), "no link to 0"),
        (lambda node: node.send(0, to="1"), "takes ids from node.neighbors, not '1'"),
        (lambda node: node.send(1, node.random_point()), r"send\(payload, to\)"),
        (lambda node: node.env.process(naps), "needs a generator"),
        (lambda node: naps(node), "write `yield from naps"),
        (lambda node: node.send(0, size=-1), "size: -1 is negative"),
        (lambda node: node.send(print), "give size="),
        (lambda node: node.sleep(5), "needs a unit"),
        (lambda node: node.wait(timeout="-1 s"), "negative"),
        (lambda node: node.env.timeout(math.nan), "finite"),
        (lambda node: node.evaluate([1, 2]), r"shape \(2,\)"),
        (lambda node: [node.evaluate([1]), node.evaluate([1])], "still under way"),
        (lambda node: node.receive(), "yield only events.*take no yield"),
    ],
)
def test_a_misused_node_says_what_is_wrong(act, complaint):
    def method(node):
        yield act(node)

    with pytest.raises((simopt.InputError, simopt.RunError), match=complaint):
        run_script(method)


def test_a_method_without_yield_is_told_so():
    with pytest.raises(simopt.RunError, match="has no yield"):
        run_script(lambda node: None)


def test_an_evaluation_used_without_yield_is_explained():
    def method(node):
        if node.evaluate([1]) < 5:
            yield node.wait()

    with pytest.raises(TypeError) as caught:
        run_script(method)
    assert "yield node.evaluate(x)" in caught.value.__notes__[-1]


@pytest.mark.parametrize("pause", [lambda node: node.sleep("1 s"), lambda node: node.wait("1 s")])
def test_a_pause_without_yield_is_noted_and_one_that_is_waited_for_is_not(pause):
    def forgets(node):
        pause(node)
        yield node.evaluate([1])

    def waits(node):
        yield pause(node)
        yield pause(node) | node.evaluate([1])
        yield node.env.process(generator=(pause(node) for _ in range(2)))
        yield node.evaluate([1])

    assert "without `yield`" in run_script(forgets).notes[0]
    assert run_script(waits).notes == ()


def polls(node):
    while not node.receive():
        pass
    yield node.sleep(0)


def never_reads(node):
    node.send(0)
    while True:
        yield node.wait()


def echoes(node):
    while True:
        node.send(0)
        yield node.wait()
        node.receive()


def naps(node, duration=0):
    while True:
        yield node.sleep(duration)


@pytest.mark.parametrize("method", [polls, never_reads, echoes, naps])
def test_a_loop_without_time_passing_is_stopped(method, monkeypatch):
    monkeypatch.setattr(runaway, "_ACTIONS", 1000)
    with pytest.raises(
        simopt.RunError, match=rf"{method.__name__}\(\) loops without simulated time"
    ):
        run_script(method, stop={"time": "1 s"})


def test_a_method_that_never_evaluates_needs_a_time_limit(monkeypatch):
    monkeypatch.setattr(runaway, "_ACTIONS", 1000)
    assert run_script(naps, parameters={"duration": "1 ms"}, stop={"time": "9 s"}).time == 9
    with pytest.raises(simopt.RunError, match=r"set stop\.time"):
        run_script(naps, parameters={"duration": "1 ms"})
