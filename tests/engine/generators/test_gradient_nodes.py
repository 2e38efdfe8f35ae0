"""The members of `node` that a gradient method needs."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import simopt
from tests.algorithms.gradient.descent import bowls
from tests.engine.scripts import tracking
from tests.invariants import assert_invariants

SPREAD = {"distribution": "uniform", "low": 0, "high": "50 us"}


def run(method, nodes=3, **tables):
    tables = {"problem": {"name": "sphere", "dim": 2, "shift": False}} | tables
    tables.setdefault("topology", {"name": "ring", "nodes": nodes})
    result = simopt.run(simopt.Scenario(algorithm={"function": method}, **tables))
    assert_invariants(result, tables["problem"].get("maximize", False))
    return result


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"topology.graph": bowls.KITE, "network.latency": SPREAD, "compute.slowness": {2: 30}},
        {"network.loss": 0.2, "network.latency": SPREAD, "network.fifo": False},
        {"network.loss": 0.2, "compute.slowness": {2: 3}},
        {"network": {"loss": 0.1, "uplink": "1 MB/s", "sharing": "fair", "latency": "5 us"}},
        {"topology.name": "gossip-log", "network.loss": 0.1},
        {"topology.name": "dynamic", "topology.span": 20},
        {"topology.name": "one-peer-exponential", "network.latency": SPREAD},
        {"faults": [{"kind": "crash", "nodes": [2], "at": "93 us"}], "network.latency": "9 us"},
        {"faults": [{"kind": "partition", "nodes": [2, 3], "at": "95 us", "until": "300 us"}]},
    ],
)
def test_gradient_tracking_by_hand_is_the_built_in_one(changes):
    changes = changes | {"record.watch": "every-step"}
    own, built_in = bowls.run(tracking, 41, changes), bowls.run("gradient-tracking", 40, changes)
    np.testing.assert_allclose(bowls.points(own), bowls.points(built_in), atol=1e-12)
    for name in ("time", "messages", "lost", "bytes", "evaluations"):
        assert getattr(own, name) == getattr(built_in, name), name
    for name in ("time", "mean_error"):
        np.testing.assert_allclose(own.trace[name], built_in.trace[name], rtol=1e-9)


@pytest.mark.parametrize("restart", ["resume", "afresh"])
@pytest.mark.parametrize("until", ["104 us", "1 ms"])
def test_a_node_that_is_back_rejoins_the_rounds(restart, until):
    heard = []

    def counting(node):
        while True:
            yield node.evaluate([0, 0])
            heard.append((node.now, node.id, len((yield node.exchange(None)))))

    crash = {"kind": "crash", "nodes": [0], "at": "102 us", "until": until, "restart": restart}
    result = run(counting, 5, faults=[crash], network={"latency": "3 us"}, stop={"time": "2 ms"})
    late = [(node, count) for at, node, count in heard if at > 0.0013]
    assert result.stopped_by == "time"
    assert set(late) == {(node, 2) for node in range(5)} and len(late) > 5 * 50


def test_a_node_that_goes_on_after_its_neighbours_have_halted_is_said_to():
    crash = {"kind": "crash", "nodes": [0], "at": "95 us", "until": "1 ms"}
    (note,) = bowls.run(tracking, 100, {"faults": [crash]}).notes
    assert note.startswith("Node 0 had steps left")


def test_rounds_and_letters_do_not_mix():
    seen = []

    def both(node):
        for number in range(3):
            node.send(f"letter {number}") if number == 1 else None
            mail = yield node.exchange(number)
            has_letters = yield node.wait("1 ms")
            seen.append((number, mail, has_letters, [m.payload for m in node.receive()]))

    run(both, 2, network={"latency": "1 us"})
    assert seen[::2] == [
        (0, {1: 0}, False, []),
        (1, {1: 1}, True, ["letter 1"]),
        (2, {1: 2}, False, []),
    ]


def test_a_helper_that_reads_letters_does_not_hide_a_round():
    rounds = []

    def reader(node):
        while (yield node.wait()):
            assert node.receive()

    def main(node):
        node.env.process(reader(node))
        for _ in range(5):
            node.send("news")
            rounds.append(len((yield node.exchange(0))))

    result = run(main, network={"latency": SPREAD})
    assert (rounds, result.timeouts) == ([2] * 15, 0)


def test_a_neighbour_that_has_returned_is_not_waited_for():
    def brief(node):
        for _ in range(1 + 2 * node.id):
            yield node.exchange(0)

    result = run(brief, 2)
    assert (result.stopped_by, result.timeouts) == ("idle", 2)


def test_a_node_knows_its_senders_and_their_weights():
    seen = {}

    def look(node):
        seen[node.id] = node.nodes, node.dim, node.in_neighbors, node.weights
        yield node.sleep(0)

    run(look, topology={"graph": bowls.KITE})
    for node, row in enumerate(bowls.metropolis(bowls.KITE)):
        assert seen[node][:3] == (8, 2, tuple(sorted(bowls.KITE[node])))
        assert seen[node][3] == pytest.approx({j: row[j] for j in np.flatnonzero(row)})
    run(look, topology={"graph": nx.cycle_graph(8, nx.DiGraph)})
    assert seen[0][2:] == ((7,), {0: 0.5, 7: 0.5})
    run(look, topology={"name": "gossip-1", "nodes": 600})
    assert seen[5][3] == pytest.approx(dict.fromkeys(range(600), 1 / 600))


@pytest.mark.parametrize(
    ("problem", "evaluations"),
    [
        ({"name": "sphere", "shift": False}, 1),
        ({"function": lambda x: x @ x, "bounds": (-5, 5)}, 4),
    ],
)
@pytest.mark.parametrize("maximize", [False, True])
def test_a_gradient_is_one_step_of_its_evaluations(problem, evaluations, maximize):
    def once(node):
        assert (yield node.gradient([1, 2])) == pytest.approx([2, 4])

    problem = problem | {"dim": 2, "maximize": maximize}
    result = run(once, 1, problem=problem, compute={"evaluation": "1 s", "overhead": "10 s"})
    assert (result.time, result.evaluations, result.best) == (10 + evaluations, evaluations, 5)


def test_a_batch_is_distinct_rows_of_the_nodes_own_and_unbiased():
    found = {}

    def sample(node):
        x, draws = np.ones(node.dim), []
        for _ in range(1500):
            draws.append((yield node.gradient(x, batch=2)))
        found[node.id] = np.array(draws), (yield node.gradient(x))

    run(sample, 2, problem={"name": "logistic", "rows": 10, "dim": 3}, stop={"rounds": 2000})
    for draws, whole in found.values():
        pairs = np.unique(draws.round(12), axis=0)
        assert len(pairs) == 5 * 4 / 2
        np.testing.assert_allclose(pairs.mean(axis=0), whole, atol=1e-10)


def test_points_outside_the_box_are_clipped_with_a_note():
    def stray(node):
        assert (yield node.gradient([500, 1])).tolist() == [200, 2]

    assert ["nearest point inside" in note for note in run(stray).notes] == [True]


def test_an_answer_is_free_and_counts_at_once_or_with_the_step_that_follows():
    def telling(node):
        node.answer([3, 0])
        yield node.evaluate([0, 0])
        yield node.evaluate([0, 0])
        node.answer([4, 0])
        yield node.sleep("1 s")
        node.answer([2, 0])
        yield node.evaluate([0, 0])
        yield node.sleep("1 s")
        node.answer([1, 0])
        yield node.sleep("1 h")

    result = run(telling, 1, compute={"evaluation": "1 s"}, stop={"error": 1})
    rows = result.trace[["time", "mean_value", "best"]].to_numpy().tolist()
    assert rows == [[1, 9, 9], [2, 16, 9], [4, 4, 4], [5, 1, 1]]
    assert (result.evaluations, result.stopped_by) == (3, "error")


def noting(node, name="pace"):
    for step in range(1, 4):
        yield node.evaluate([0, 0])
        node.record(**{name: step * (1 + node.id)})
        if step == 2 and node.id:
            node.record(late=np.float32(7))


def test_recorded_figures_are_means_over_the_live_nodes_that_have_them():
    crash = {"kind": "crash", "nodes": [2], "at": "15 us"}
    trace = run(noting, faults=[crash]).trace
    assert trace["pace"].tolist() == [2, 3, 4.5]
    np.testing.assert_array_equal(trace["late"], [np.nan, 7, 7])


def test_recorded_figures_are_stored_plotted_and_exported(tmp_path):
    scenario = simopt.Scenario(problem={"name": "sphere", "dim": 2}, topology={"nodes": 3})
    methods = [{"function": noting}, {"name": "pso"}]
    simopt.sweep(scenario, {"algorithm": methods}, workers=1, out=tmp_path)
    study = simopt.open_study(tmp_path)
    assert study.trace(0)["pace"].tolist() == [2, 4, 6]
    assert study.trace(1)["pace"].isna().all()
    ax = study.plot(x="rounds", y="pace")
    assert (ax.get_ylabel(), np.nanmax(ax.lines[0].get_ydata())) == ("pace", 6)
    study.export("parquet", tmp_path / "out")
    assert pd.read_parquet(tmp_path / "out/traces.parquet")["pace"].max() == 6


@pytest.mark.parametrize(
    ("dtype", "size", "is_noted"), [("f4", None, True), ("f4", 40, False), ("f8", None, False)]
)
def test_an_array_of_another_width_is_counted_as_before_with_a_note(dtype, size, is_noted):
    def sender(node):
        yield node.exchange({"x": np.zeros(10, dtype)}, size=size)

    result = run(sender, 2)
    assert result.bytes == 2 * (40 + (size or 80))
    assert ["float32 were counted as 8 bytes" in note for note in result.notes] == [True] * is_noted


def test_an_array_of_another_library_counts_its_numbers():
    class Foreign:
        def __dlpack__(self):
            raise NotImplementedError

        def __array__(self, dtype=None, copy=None):
            return np.zeros(10)

    def sender(node):
        yield node.exchange(Foreign())

    assert run(sender, 2).bytes == 2 * (40 + 80)


@pytest.mark.parametrize(
    ("act", "complaint"),
    [
        (lambda node: node.gradient([1, 2, 3]), r"gradient\(\): got shape \(3,\)"),
        (lambda node: node.gradient([1, 2], batch=2), "sphere has no rows"),
        (lambda node: node.answer("here"), r"answer\(\): a point is numbers"),
        (lambda node: node.record(error=1), "the name error is taken"),
        (lambda node: node.record(pace="1"), "pace must be one number"),
        (lambda node: node.record(pace=np.ones(2)), "pace must be one number"),
        (lambda node: node.record(**{"$x$": 1}), "is not a name"),
        (lambda node: node.record(**{f"a{k}": k for k in range(33)}), "limit of 32"),
        (lambda node: [node.exchange(0), node.exchange(0)], "write `yield node.exchange"),
        (lambda node: [node.gradient([0, 0]), node.gradient([0, 0])], "write `yield node.gradient"),
    ],
)
def test_a_slip_gets_one_clear_error(act, complaint):
    def method(node):
        act(node)
        yield node.sleep("1 ms")

    with pytest.raises((simopt.InputError, simopt.RunError), match=complaint):
        run(method)
