import numpy as np
import pytest

import simopt
from simopt.errors import InputError
from tests.algorithms.oracles import bumpy, ring_neighbours, run_recorded, starting_points

SEED, NODES, DIM, ROUNDS, BOUNDS = 3, 6, 3, 8, (-2.0, 3.0)


def swapped(x, d, value):
    return np.where(np.arange(len(x)) == d, value, x)


def numpy_cbo(f, *, mu=0.6, mask="constant", dummy=0.2, weight="ratio", offset=1.0, send=1):
    """Agents on a ring, taking turns. Returns every evaluated point and the number of messages."""
    x = starting_points(SEED, NODES, DIM, BOUNDS)
    heard, constant = x.copy(), np.full(DIM, np.clip(dummy, *BOUNDS))
    points, messages = [], 0
    for step in range(ROUNDS + 1):
        for i in range(NODES):
            before, neighbours = x[i].copy(), ring_neighbours(i, NODES)
            others = before if mask == "own" else constant
            for d in range(DIM if step else 0):
                tried = [swapped(others, d, heard[j, d]) for j in neighbours]
                points += tried if mask == "own" else []
                scores = np.array([f(point) for point in tried]) + offset
                own = f(swapped(others, d, before[d])) + offset
                if scores.min() < own:
                    by_ratio = weight == "ratio" and scores.min() > 0 and own < np.inf
                    share = mu * (scores.min() / own if by_ratio else 1)
                    x[i, d] += share * (heard[neighbours[scores.argmin()], d] - x[i, d])
            x[i] = np.clip(x[i], *BOUNDS)
            if mask == "constant":
                points += [swapped(constant, d, x[i, d]) for d in range(DIM)]
            points.append(x[i].copy())
            if step == 0 or (any(x[i] != before) if send == "change" else step % send == 0):
                heard[i] = x[i]
                messages += len(neighbours)
    return np.array(points), messages


def run_on_ring(function, options, **problem):
    return run_recorded(
        function,
        {"dim": DIM, "bounds": BOUNDS, **problem},
        seed=SEED,
        algorithm={"name": "cbo", "schedule": "turns", **options},
        topology={"name": "ring", "nodes": NODES},
        stop={"rounds": ROUNDS},
    )


def run(problem, topology, rounds, **options):
    return simopt.run(
        simopt.Scenario(
            problem={"dim": 5, "bounds": (-5, 5), **problem},
            algorithm={"name": "cbo", **options},
            topology=topology,
            stop={"rounds": rounds},
        )
    )


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"mu": 1.9, "weight": "one"},
        {"dummy": 7},
        {"offset": 30},
        {"offset": -6},
        {"send": "change"},
        {"send": 3},
        {"mask": "own"},
        {"mask": "own", "weight": "one", "send": "change"},
    ],
    ids=str,
)
def test_the_kernel_evaluates_the_points_that_numpy_does(options):
    result, points = run_on_ring(bumpy, options)
    expected, messages = numpy_cbo(bumpy, **options)
    np.testing.assert_allclose(points, expected, atol=1e-10)
    assert (result.evaluations, result.messages) == (len(expected), messages)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_offset_defaults_to_one_less_the_optimum(sign):
    _, points = run_on_ring(
        lambda x: sign * (bumpy(x) - 40), {}, optimum=sign * -40, maximize=sign < 0
    )
    np.testing.assert_allclose(points, numpy_cbo(bumpy)[0], atol=1e-10)


def test_a_given_offset_is_added_to_the_value_with_its_bias():
    ring = {"name": "ring", "nodes": 10}
    biased = run({"name": "cec2008-f1"}, ring, 5, offset=455)
    assert biased.error == run({"name": "sphere"}, ring, 5, offset=5).error
    assert biased.error != run({"name": "sphere"}, ring, 5, offset=455).error


def test_an_agent_with_an_infinite_score_moves_at_full_weight():
    def cliff(x):
        return np.inf if x[0] > 1 else bumpy(x)

    result, points = run_on_ring(cliff, {})
    assert result.invalid > 0
    np.testing.assert_allclose(points, numpy_cbo(cliff)[0], atol=1e-10)


@pytest.mark.parametrize(("mask", "numbers"), [("constant", 2 * DIM), ("own", DIM)])
def test_scores_travel_only_under_the_constant_mask(mask, numbers):
    result, _ = run_on_ring(bumpy, {"mask": mask})
    assert result.bytes == result.messages * (40 + 8 * numbers)


@pytest.mark.parametrize("topology", ["barabasi-albert", "watts-strogatz", "directed-ring"])
@pytest.mark.parametrize(
    "options",
    [
        {"schedule": "sync"},
        {"schedule": "async", "mu": 1, "weight": "one"},
        {"schedule": "turns"},
        {"schedule": "turns", "mask": "own"},
    ],
    ids=str,
)
def test_the_diameter_never_grows_when_delivery_is_instant(topology, options):
    trace = run({"name": "rastrigin"}, {"name": topology, "nodes": 30}, 60, **options).trace
    diameter = trace.disagreement[trace.rounds > 0].to_numpy()
    assert np.diff(diameter).max() <= 1e-14
    assert diameter[-1] < 0.9 * diameter[0]


def test_the_diameter_can_grow_when_agents_overshoot():
    ring = {"name": "ring", "nodes": 10}
    trace = run({"name": "rastrigin"}, ring, 60, mu=2, weight="one").trace
    assert np.diff(trace.disagreement).max() > 0.01


@pytest.mark.parametrize("problem", ["rastrigin", "ackley"])
def test_a_thousand_agents_agree_on_the_optimum_within_twenty_rounds(problem):
    assert run({"name": problem}, {}, 20).trace.mean_error.iloc[-1] < 1e-3


def test_only_the_own_mask_nears_the_optimum_of_a_problem_that_is_not_separable():
    own, constant = (
        run({"name": "schwefel-1.2"}, {}, 100, mask=mask, weight="one").error
        for mask in ("own", "constant")
    )
    assert own < 1e-2 < constant


@pytest.mark.parametrize("option", [{"mu": 0}, {"mask": "none"}, {"send": "improvement"}], ids=str)
def test_a_bad_option_is_refused_by_name(option):
    with pytest.raises(InputError, match=f"algorithm.{next(iter(option))}: "):
        simopt.Scenario(problem={"name": "sphere"}, algorithm={"name": "cbo", **option})
