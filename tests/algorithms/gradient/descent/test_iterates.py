"""The kernels against their papers' recursions as matrices, and their fixed points."""

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.algorithms.gradient.descent.bowls import (
    CENTRES,
    CURVATURES,
    KITE,
    NODES,
    OPTIMUM,
    RING,
    START,
    STEP,
    metropolis,
    off,
    points,
    run,
    slopes,
)

ROUNDS, EYE = 12, np.eye(NODES)


def dgd(mixers, steps=lambda t: STEP, local_steps=1):
    x = START
    for t in range(1, ROUNDS + 1):
        x = mixers(t) @ x - steps(t) * slopes(x)
        for _ in range(local_steps - 1):
            x = x - steps(t) * slopes(x)
    return x


def tracking(mixers):
    x, y = START, slopes(START)
    for t in range(1, ROUNDS + 1):
        old, x = x, mixers(t) @ x - STEP * y
        y = mixers(t) @ y + slopes(x) - slopes(old)
    return x


def extra(mixers):
    w = mixers(1)
    old, x = START, w @ START - STEP * slopes(START)
    for _ in range(ROUNDS - 1):
        old, x = x, (EYE + w) @ (x - old / 2) - STEP * (slopes(x) - slopes(old))
    return x


def nids(mixers):
    lazy = (EYE + mixers(1)) / 2
    old, x = START, lazy @ (START - STEP * slopes(START))
    for _ in range(ROUNDS - 1):
        old, x = x, lazy @ (2 * x - old - STEP * (slopes(x) - slopes(old)))
    return x


RECURSIONS = {"dgd": dgd, "gradient-tracking": tracking, "extra": extra, "nids": nids}


def hop(distance):
    return np.roll(EYE, distance, axis=0)


@pytest.mark.parametrize("method", RECURSIONS)
@pytest.mark.parametrize("rule", ["metropolis", "lazy-metropolis", "max-degree"])
def test_the_iterates_are_those_of_the_matrix_recursion(method, rule):
    laplacian = nx.laplacian_matrix(KITE, range(NODES)).toarray()
    w = {
        "metropolis": metropolis(KITE),
        "lazy-metropolis": (EYE + metropolis(KITE)) / 2,
        "max-degree": EYE - laplacian / (1 + laplacian.max()),
    }[rule]
    result = run(method, ROUNDS, {"topology.graph": KITE, "algorithm.weights": rule})
    assert_allclose(points(result), RECURSIONS[method](lambda t: w), atol=1e-12)
    assert result.notes == ()


@pytest.mark.parametrize("method", ["dgd", "gradient-tracking"])
@pytest.mark.parametrize(
    ("name", "mixers"),
    [
        ("exponential", lambda t: (EYE + hop(1) + hop(2) + hop(4)) / 4),
        ("one-peer-exponential", lambda t: (EYE + hop(2 ** ((t - 1) % 3))) / 2),
    ],
)
def test_on_exponential_graphs_too(method, name, mixers):
    result = run(method, ROUNDS, {"topology.name": name})
    assert_allclose(points(result), RECURSIONS[method](mixers), atol=1e-12)
    assert result.notes == ()


def test_dgd_with_decay_and_local_steps():
    result = run("dgd", ROUNDS, {"algorithm.decay": 0.5, "algorithm.local_steps": 3})
    assert_allclose(points(result), dgd(lambda t: RING, lambda t: STEP / t**0.5, 3), atol=1e-12)
    assert result.evaluations == NODES * (1 + 3 * ROUNDS)


def test_asy_sonata_is_push_pull_on_a_one_way_graph():
    graph = nx.cycle_graph(NODES, nx.DiGraph)
    graph.add_edges_from([(0, 4), (0, 5), (6, 2)])
    heard = EYE + nx.to_numpy_array(graph, range(NODES)).T
    pull, push = heard / heard.sum(axis=1, keepdims=True), heard / heard.sum(axis=0)
    x, y = START, slopes(START)
    for _ in range(ROUNDS):
        old, x = x, pull @ (x - STEP * y)
        y = push @ y + slopes(x) - slopes(old)
    assert_allclose(points(run("asy-sonata", ROUNDS, {"topology.graph": graph})), x, atol=1e-12)


def top_one(e):
    return e * (abs(e) == abs(e).max(axis=1, keepdims=True))


@pytest.mark.parametrize(
    ("kind", "compressed"),
    [("top-k", top_one), ("sign", lambda e: np.sign(e) * abs(e).mean(axis=1, keepdims=True))],
)
def test_choco_is_the_papers_recursion(kind, compressed):
    v, h = START, compressed(START)
    for _ in range(ROUNDS):
        x = v + 0.3 * (RING - EYE) @ h
        v = x - STEP * slopes(x)
        h = h + compressed(v - h)
    result = run("choco", ROUNDS, {"algorithm.compress": kind, "algorithm.consensus": 0.3})
    assert_allclose(points(result), x, atol=1e-12)


def test_fedavg_takes_two_steps_for_a_round_of_local_steps():
    x = START[0]
    for _ in range(ROUNDS // 2):
        local = np.tile(x, (NODES, 1))
        for _ in range(3):
            local = local - STEP * slopes(local)
        sent, x = x, local.mean(axis=0)
    ends = points(run("fedavg", ROUNDS, {"algorithm.local_steps": 3}))
    assert_allclose(ends, [x, *[sent] * (NODES - 1)], atol=1e-12)


def test_dgd_settles_on_its_biased_point():
    pull = STEP * np.diag(CURVATURES)
    biased = np.linalg.solve(EYE - RING + pull, pull @ CENTRES)
    assert_allclose(points(run("dgd", 500)), biased, atol=1e-10)


@pytest.mark.parametrize(
    ("kind", "loss"),
    [("top-k", 0), ("random-k", 0), ("qsgd", 0), ("sign", 0), ("top-k", 0.1), ("random-k", 0.1)],
)
def test_choco_settles_on_one_point_whatever_the_compressor(kind, loss):
    v, pull = EYE + (RING - EYE) / 3, STEP * np.diag(CURVATURES)
    biased = np.linalg.solve(EYE - v + v @ pull, v @ pull @ CENTRES)
    changes = {"algorithm.compress.kind": kind, "algorithm.consensus": 1 / 3, "network.loss": loss}
    assert_allclose(points(run("choco", 800, changes)), biased, atol=1e-8)


@pytest.mark.parametrize("schedule", ["sync", "async", "turns"])
@pytest.mark.parametrize("local_steps", [1, 5, 20])
def test_fedavg_settles_on_its_closed_form(schedule, local_steps):
    shares = 1 - (1 - STEP * CURVATURES) ** local_steps
    changes = {"algorithm.local_steps": local_steps, "algorithm.schedule": schedule}
    result = run("fedavg", 700, changes)
    assert_allclose(points(result)[0], shares @ CENTRES / shares.sum(), atol=1e-9)
    assert result.timeouts == 0


def test_fedavg_draws_each_client_alike():
    changes = {"algorithm.clients": 3, "algorithm.schedule": "async"}
    result = run("fedavg", 4000, changes)
    assert_allclose(result.nodes["sent"][1:], 2000 * 3 / NODES, rtol=0.1)
    assert result.evaluations == NODES + 2000 * 3


@pytest.mark.parametrize("schedule", ["sync", "async", "turns"])
@pytest.mark.parametrize("name", ["ring", "gossip-1"])
def test_ad_psgd_without_gradients_finds_the_exact_mean(schedule, name):
    flat = {"problem.function": lambda x, node: 0.0, "problem.gradient": lambda x, node: 0 * x}
    changes = {"algorithm.schedule": schedule, "topology.name": name, "network.latency": "15 us"}
    result = run("ad-psgd", 3000, flat | changes | {"compute.jitter": 0.5})
    assert_allclose(points(result), np.tile(START.mean(axis=0), (NODES, 1)), atol=1e-9)
    assert result.timeouts == 0


def test_ad_psgd_hovers_nearer_with_a_smaller_step_and_outlives_loss():
    near = {"algorithm.step": 0.005}
    lossy = run("ad-psgd", 3000, near | {"network.loss": 0.2})
    assert off(run("ad-psgd", 3000, near)) < 0.7 < off(run("ad-psgd", 3000))
    assert off(lossy) < 1.5 and lossy.timeouts > 100


@pytest.mark.parametrize("method", ["gradient-tracking", "extra", "nids", "asy-sonata", "fedavg"])
@pytest.mark.parametrize("step", [STEP, None])
def test_an_exact_method_finds_an_optimum_on_the_wall(method, step):
    changes = {"problem.bounds": (-5, 3), "problem.start": None, "algorithm.step": step}
    ends = points(run(method, 1500, changes))
    assert_allclose(ends, np.tile(np.minimum(OPTIMUM, 3), (NODES, 1)), atol=1e-8)


@pytest.mark.parametrize(
    ("method", "keys", "size"),
    [
        ("dgd", {}, 1600),
        ("gradient-tracking", {}, 3200),
        ("extra", {}, 1600),
        ("nids", {}, 1600),
        ("asy-sonata", {}, 3208),
        ("ad-psgd", {}, 1608),
        ("fedavg", {"schedule": "async"}, 1608),
        ("choco", {}, 240),
        ("choco", {"compress": "random-k"}, 168),
        ("choco", {"compress": "qsgd"}, 133),
        ("choco", {"compress": {"kind": "qsgd", "levels": 16}}, 158),
        ("choco", {"compress": "sign"}, 33),
    ],
    ids=str,
)
def test_a_message_has_its_true_size_and_one_more_number_without_a_step(method, keys, size):
    wide = {"problem": {"name": "sphere", "dim": 200, "start": None, "optimum": None}}
    for step, more in (STEP, 0), (None, 8):
        result = run(method, 4, wide | {"algorithm": keys | {"step": step}})
        assert result.bytes == result.messages * (40 + size + more) > 0


def test_two_ad_psgd_nodes_whose_requests_always_cross_still_agree():
    flat = {"problem.function": lambda x, node: 0.0, "problem.gradient": lambda x, node: 0 * x}
    result = run("ad-psgd", 30, flat | {"topology.nodes": 2, "problem.start": START[:2]})
    assert result.trace["disagreement"].tail(4).max() < 1e-9
