"""Relations between runs of generated scenarios, for built-in and own methods alike."""

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import simopt
from tests.invariants import assert_invariants

ROUNDS = 12
seeded = settings(max_examples=25, derandomize=True, deadline=None, database=None)


def average(node, x):
    """Halfway to the least that has come, which does not depend on the order of the mail."""
    return (x + min([x[0]] + [message.payload[0] for message in node.receive()])) / 2


def eager(node, pause):
    x = node.random_point()
    while True:
        yield node.evaluate(x)
        node.send(x)
        x = average(node, x)


def patient(node, pause):
    x = node.random_point()
    while True:
        yield node.evaluate(x)
        node.send(x)
        yield node.wait(pause)
        x = average(node, x)
        node.send(x)
        yield node.sleep(0)
        x = average(node, x)


def delegating(node, pause):
    node.env.process(eager(node, pause))
    while True:
        yield node.sleep(pause)


METHODS = {
    f"cbo {schedule}": {"name": "cbo", "mask": "own", "schedule": schedule}
    for schedule in ("async", "sync", "turns")
} | {method.__name__: {"function": method} for method in (eager, patient, delegating)}
every_method = pytest.mark.parametrize("method", METHODS)


@st.composite
def worlds(draw, faults=True):
    """Times are in whole milliseconds, so that many things fall in one instant."""
    nodes = draw(st.integers(3, 6))
    pairs = st.sampled_from(list(nx.complete_graph(nodes).edges))
    outage = st.tuples(
        st.sampled_from(["crash", "afresh", "partition"]),
        st.integers(0, nodes - 1),
        st.integers(0, 20),
        st.none() | st.integers(1, 30),
    )
    return {
        "links": draw(st.dictionaries(pairs, st.sampled_from([0, 0, 1, 4]), min_size=2)),
        "slowness": draw(st.lists(st.sampled_from([1, 1, 2, 9]), min_size=nodes, max_size=nodes)),
        "transmission": draw(st.sampled_from([0, 0, 2])),
        "faults": draw(st.lists(outage, max_size=2 * faults)),
    }


def run(method, world, *, scale=1, names=None, faults=(), **network):
    def duration(ms):
        return None if ms is None else f"{ms * scale} ms"

    names = names or range(len(world["slowness"]))
    order = sorted(range(len(names)), key=names.__getitem__)
    graph = nx.empty_graph(len(names))
    for (a, b), latency in world["links"].items():
        graph.add_edge(names[a], names[b], latency=duration(latency))
    tables = [
        {"kind": kind, "nodes": [names[node]], "at": duration(at)}
        | {"until": duration(length and at + length)}
        | ({"kind": "crash", "restart": kind} if kind == "afresh" else {})
        for kind, node, at, length in [*world["faults"], *faults]
    ]
    if world["transmission"]:
        network |= {
            "message_size": 1000,
            "bandwidth": f"{8e3 / world['transmission'] / scale} kbps",
        }
    algorithm = METHODS[method]
    scenario = simopt.Scenario(
        problem={"name": "sphere", "dim": 1, "shift": False, "start": [[1 + n] for n in order]},
        algorithm=algorithm | ({"pause": duration(3)} if "function" in algorithm else {}),
        topology={"graph": graph},
        network=network,
        compute={"evaluation": duration(1), "slowness": [world["slowness"][n] for n in order]},
        faults=tables,
        stop={"rounds": ROUNDS},
    )
    result = simopt.run(scenario)
    assert_invariants(result)
    return result


def outcome(result):
    """All but the time, and what a halt cuts short in the last instant."""
    counts = ("stopped_by", "rounds", "evaluations", "messages", "lost", "timeouts", "best")
    return {name: getattr(result, name) for name in counts} | {
        "mean": pytest.approx(result.trace["mean_value"].iloc[-1], nan_ok=True)
    }


@every_method
@seeded
@given(world=worlds(), kind=st.sampled_from(["crash", "afresh", "partition"]))
def test_what_never_happens_changes_nothing(method, world, kind):
    plain, hour = run(method, world), 3_600_000
    for change in ({"faults": [(kind, 0, hour, hour)]}, {"loss": 1e-12}, {"queue": 1000}):
        result = run(method, world, **change)
        assert (result.fingerprint, result.timeouts) == (plain.fingerprint, plain.timeouts)


@pytest.mark.parametrize("method", [name for name in METHODS if name != "cbo turns"])
@seeded
@given(world=worlds(), data=st.data())
def test_relabelling_nodes_changes_nothing(method, world, data):
    """Except under "turns", which goes by id."""
    names = data.draw(st.permutations(range(len(world["slowness"]))))
    plain, relabelled = run(method, world), run(method, world, names=names)
    assert (outcome(relabelled), relabelled.time) == (outcome(plain), plain.time)


@every_method
@seeded
@given(world=worlds())
def test_ten_times_every_duration_is_ten_times_the_time(method, world):
    plain, slow = run(method, world), run(method, world, scale=10)
    assert (outcome(slow), slow.time) == (outcome(plain), pytest.approx(10 * plain.time))


@every_method
@seeded
@given(
    world=worlds(faults=False),
    outage=st.tuples(st.sampled_from(["crash", "afresh"]), st.integers(0, 2), st.integers(0, 60)),
)
def test_a_short_outage_costs_no_rounds(method, world, outage):
    result = run(method, world, faults=[(*outage, 2)])
    assert (result.stopped_by, result.rounds) == ("rounds", ROUNDS)
