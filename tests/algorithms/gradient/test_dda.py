import networkx as nx
import numpy as np
import pytest

import simopt
from tests.algorithms.oracles import starting_points
from tests.problems.helpers import scikit_case

KITE = nx.Graph([(0, 1), (0, 2), (0, 3), (1, 2), (3, 4)])
AIMS = np.array([[4.0, 1], [-2, 3], [1, 1], [9, -1], [0, 2]])


def run(problem, rounds, algorithm=None, **tables):
    algorithm = {"name": "dda"} | (algorithm or {})
    scenario = simopt.Scenario(
        problem=problem, algorithm=algorithm, stop={"rounds": rounds}, **tables
    )
    return simopt.run(scenario)


def far_bowls(**keys):
    """Sixteen nodes whose own optima lie around the common one, at 1007.5."""

    def loss(x, node):
        return (x[:, 0] - 1000 - node) ** 2

    box = {"dim": 1, "bounds": (-2000, 2000), "optimum": np.var(range(16))}
    return {"function": loss, "local": True, "vectorized": True} | box | keys


@pytest.mark.parametrize("start", [None, [1.0, 2.0]])
def test_the_first_steps_are_those_of_plain_numpy(start):
    visited = [[] for _ in AIMS]

    def loss(points, node):
        if len(points) == 4:  # The differences around one point.
            visited[node].append([points[2, 0], points[0, 1]])
        return (node + 1) * ((points - AIMS[node]) ** 2).sum(axis=1) / 2

    problem = {"function": loss, "local": True, "vectorized": True, "dim": 2, "start": start}
    run(problem | {"bounds": (-3, 3)}, 12, {"step": 0.2}, topology={"graph": KITE})

    mixing = np.zeros((5, 5))
    for i, j in KITE.edges:
        mixing[i, j] = mixing[j, i] = 1 / (1 + max(KITE.degree[i], KITE.degree[j]))
    mixing += np.diag(1 - mixing.sum(axis=1))
    centre = np.array(start or [0.0, 0.0])
    x, z, path = starting_points(1, 5, 2, (-3, 3)), np.zeros((5, 2)), []
    x[0] = start or x[0]
    for t in range(1, 13):
        path.append(x)
        z = mixing @ z + np.arange(1, 6)[:, None] * (x - AIMS)
        x = np.clip(centre - 0.2 * z / np.sqrt(t), -3, 3)
    assert np.max(path) == 3
    np.testing.assert_allclose(np.swapaxes(visited, 0, 1), path, atol=1e-4)


@pytest.mark.parametrize(
    ("name", "ridge", "rounds"), [("least-squares", 1e-3, 100_000), ("logistic", 0.1, 5_000)]
)
def test_it_reaches_scikit_learns_coefficients(name, ridge, rounds, tmp_path):
    problem, expected = scikit_case(name, tmp_path, ridge)
    result = run(problem, rounds)
    assert np.linalg.norm(result.x - expected) < 0.03 * np.linalg.norm(expected)


def test_a_larger_step_reaches_the_weakly_regularised_logistic_coefficients(tmp_path):
    problem, expected = scikit_case("logistic", tmp_path, 1e-3)
    result = run(problem, 40_000, {"step": 60}, topology={"name": "ring", "nodes": 4})
    assert np.linalg.norm(result.x - expected) < 0.03 * np.linalg.norm(expected)


@pytest.mark.parametrize("schedule", ["sync", "async", "turns"])
def test_with_loss_the_nodes_still_end_at_an_optimum_far_from_the_origin(schedule):
    network = {"loss": 0.3, "latency": "10 us"}
    problem = {"name": "sphere", "dim": 2, "shift": [80, -60]}
    result = run(problem, 5000, {"schedule": schedule}, network=network)
    assert result.lost > 0.29 * result.messages
    assert result.trace.mean_error.iloc[-1] < 0.2**2


def test_with_loss_nodes_of_unlike_losses_end_near_their_common_optimum():
    result = run(far_bowls(), 300, {"step": 4}, network={"loss": 0.3})
    assert result.trace.mean_error.iloc[-1] < 10**2


@pytest.mark.parametrize("name", ["ring", "star", "complete", "gossip-1", "dynamic"])
def test_the_default_step_serves_any_two_way_topology(name):
    problem = {"name": "least-squares", "split": "sorted"}
    errors = run(problem, 20_000, topology={"name": name, "nodes": 8}).trace.mean_error
    assert errors.iloc[-1] < 1e-3 * errors.iloc[0]


@pytest.mark.parametrize("factor", [1e-8, 1e8])
def test_the_default_step_does_not_depend_on_the_scale_of_the_loss(factor):
    problem = {"function": lambda x: factor * ((x - 3) ** 2).sum(), "dim": 2, "bounds": (-9, 9)}
    result = run(problem, 60, topology={"name": "ring", "nodes": 3})
    np.testing.assert_allclose(result.x, 3, rtol=1e-6)


def test_it_leaves_a_centre_where_the_loss_is_not_a_number():
    problem = {"function": lambda x: (x[0] - 3) ** 2 if x[0] > 1 else np.nan, "bounds": [(-9, 9)]}
    assert run(problem, 100, topology={"name": "ring", "nodes": 3}).best < 1e-6


def test_one_way_links_are_refused_with_the_reason():
    with pytest.raises(simopt.InputError, match="dda needs every link to run both ways"):
        run({"name": "sphere"}, 1, topology={"name": "directed-ring"})
