import tracemalloc

import networkx as nx
import numpy as np
import pytest

import simopt
from tests.algorithms.oracles import starting_points
from tests.problems.helpers import scikit_case

KITE = nx.Graph([(0, 1), (0, 2), (0, 3), (1, 2), (3, 4)])
AIMS = np.array([[4.0, 1], [-2, 3], [1, 1], [9, -1], [0, 2]])
WEIGHTS = np.arange(1.0, 11).reshape(5, 2)
DATA = {"name": "least-squares", "split": "sorted"}


def run(problem, rounds, algorithm=None, **tables):
    algorithm = {"name": "admm"} | (algorithm or {})
    scenario = simopt.Scenario(
        problem=problem, algorithm=algorithm, stop={"rounds": rounds}, **tables
    )
    return simopt.run(scenario)


def bowls(x, node):
    return WEIGHTS[node] @ (x - AIMS[node]) ** 2 / 2


BOWLS = {"function": bowls, "local": True, "dim": 2, "bounds": (-20, 20)}


@pytest.mark.parametrize("relaxation", [0.5, 0.8])
def test_the_first_steps_are_those_of_plain_numpy(relaxation):
    rho, links = 1.5, nx.to_numpy_array(KITE, range(5))[:, :, None]
    x = starting_points(1, 5, 2, (-20, 20))
    z = rho * x[:, None] * links
    options = {"rho": rho, "relaxation": relaxation, "iterations": 100, "tolerance": 1e-8}
    for rounds in range(1, 7):
        z += relaxation * ((2 * rho * x[:, None] * links - z).swapaxes(0, 1) - z)
        x = (WEIGHTS * AIMS + z.sum(axis=1)) / (WEIGHTS + rho * links.sum(axis=1))
        last = run(BOWLS, rounds, options, topology={"graph": KITE}).trace.iloc[-1]
        mean = np.mean([bowls(point, node) for point in x for node in range(5)])
        assert last.mean_value == pytest.approx(mean, rel=1e-6)
        assert last.disagreement == pytest.approx(np.ptp(x, axis=0).max(), rel=1e-6)


@pytest.mark.parametrize("name", ["least-squares", "logistic"])
def test_it_reaches_scikit_learns_coefficients(name, tmp_path):
    problem, expected = scikit_case(name, tmp_path)
    np.testing.assert_allclose(run(problem, 1000).x, expected, atol=1e-5 * np.abs(expected).max())


@pytest.mark.parametrize("schedule", ["sync", "async", "turns"])
def test_loss_and_delay_do_not_move_the_optimum(schedule):
    latency = {"distribution": "exponential", "mean": "200 us"}
    network = {"loss": 0.3, "latency": latency, "fifo": False}
    result = run(DATA, 1500, {"schedule": schedule}, network=network, compute={"jitter": 0.5})
    assert result.trace.mean_error.min() < 1e-10


@pytest.mark.parametrize("name", ["ring", "star", "complete", "gossip-1", "dynamic"])
def test_the_default_penalty_serves_any_two_way_topology(name):
    result = run(DATA, 2000, topology={"name": name, "nodes": 8})
    assert result.trace.mean_error.iloc[-1] < 1e-10


def test_it_recovers_from_a_node_that_restarts_afresh():
    crash = {"kind": "crash", "nodes": [3], "at": "5 ms", "until": "8 ms", "restart": "afresh"}
    trace = run(DATA, 1500, faults=[crash]).trace
    assert trace.mean_error[trace.time > 0.008].max() > 1e-3
    assert trace.mean_error.iloc[-1] < 1e-10


def test_nodes_without_rows_still_agree_on_the_optimum():
    result = run({"name": "least-squares", "rows": 7, "dim": 3}, 1000)
    assert result.trace.mean_error.iloc[-1] < 1e-10


def test_an_optimum_on_a_wall_is_found():
    result = run(BOWLS | {"bounds": [(-9, 2), (-9, 9)]}, 150, topology={"graph": KITE})
    free = np.average(AIMS, axis=0, weights=WEIGHTS)
    assert free[0] > 2
    np.testing.assert_allclose(result.x, [2, free[1]], atol=1e-5)


def test_it_follows_rosenbrocks_valley():
    assert run({"name": "rosenbrock", "dim": 2}, 2000).error < 1e-6


def test_iterations_and_tolerance_bound_the_work_of_a_step():
    assert run(DATA, 10, {"iterations": 1}).evaluations == 16 * 11
    loose, tight = (run(DATA, 10, {"tolerance": t}).evaluations for t in (0.5, 1e-6))
    assert loose < tight / 2


def test_a_message_is_one_links_part_whatever_the_degree():
    star, ring = (run(DATA, 3, topology={"name": name}) for name in ("star", "ring"))
    assert star.bytes / star.messages == ring.bytes / ring.messages


@pytest.mark.parametrize("schedule", ["sync", "async"])
def test_memory_on_a_star_follows_the_links(schedule):
    def peak(nodes):
        tracemalloc.start()
        try:
            sphere = {"name": "sphere", "dim": 10}
            run(sphere, 3, {"schedule": schedule}, topology={"name": "star", "nodes": nodes})
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    run({"name": "sphere", "dim": 10}, 1, {"schedule": schedule})
    assert peak(1000) < 5 * peak(250)


def test_one_way_links_are_refused_with_the_reason():
    with pytest.raises(simopt.InputError, match="admm needs every link to run both ways"):
        run({"name": "sphere"}, 1, topology={"name": "directed-ring"})
