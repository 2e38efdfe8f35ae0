"""Every method with a user's objective, well behaved or not."""

import math

import numpy as np
import pytest

import simopt
from simopt.algorithms import method_class
from tests.algorithms.matrix import (
    PEER_METHODS,
    bowl,
    every_method,
    points_evaluated,
    run_small,
    small_problem,
    takes_reals,
)

every_real_method = pytest.mark.parametrize("method", list(filter(takes_reals, PEER_METHODS)))


def observers_calls(method, result, nodes=4):
    """A gradient method's answer is evaluated after each step, for the trace alone."""
    return nodes * (result.rounds + 1) * method_class(method).uses_local_losses


@every_method
def test_a_vectorised_objective_gives_the_same_run(method):
    def rows(points):
        return [bowl(x) for x in points]

    at_once = run_small(method, cost=rows, problem={"vectorized": True})
    assert at_once.fingerprint == run_small(method, cost=bowl).fingerprint


@every_method
def test_maximising_the_negative_is_the_same_search(method):
    least = run_small(method, cost=bowl)
    most = run_small(method, cost=lambda x: -bowl(x), problem={"maximize": True})
    assert least.best == bowl(least.x)
    assert not [note for note in least.notes + most.notes if "`best`" in note]
    assert (most.best, most.x.tolist()) == (-least.best, least.x.tolist())


@every_method
def test_a_function_that_changes_its_argument_does_no_harm(method):
    def vandal(x):
        value = bowl(x)
        x[:] = 99
        return value

    assert run_small(method, cost=vandal).fingerprint == run_small(method, cost=bowl).fingerprint


@every_method
@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf])
@pytest.mark.parametrize("where", ["part of the box", "at first"])
def test_values_that_are_not_finite_are_worst_counted_and_reported(method, bad, where):
    points, spoilt = [], []

    def cost(x):
        points.append(x)
        spoilt.append(len(points) <= 20 if where == "at first" else x[0] < 0.5)
        return bad if spoilt[-1] else bowl(x)

    result = run_small(method, cost=cost, stop={"rounds": 15})
    assert result.best == bowl(result.x)
    assert where == "at first" or result.x[0] >= 0.5
    assert result.invalid > 0
    assert 0 <= sum(spoilt) - result.invalid <= observers_calls(method, result)
    assert "NaN or infinity" in " ".join(result.notes)
    assert np.min(points) >= -1 and np.max(points) <= 2


@every_method
def test_an_objective_that_is_never_finite_gives_no_best(method):
    points = []
    result = run_small(method, cost=lambda x: points.append(x) or math.nan)
    assert (result.stopped_by, result.best) == ("rounds", math.inf)
    assert result.invalid == len(points) - observers_calls(method, result)
    assert np.min(points) >= -1 and np.max(points) <= 2


@every_method
def test_a_flat_objective_has_an_error_of_exactly_zero(method):
    result = run_small(method, cost=lambda x: 0.0, problem={"optimum": 0})
    assert (result.error, result.invalid, result.rounds) == (0, 0, 8)


@every_real_method
@pytest.mark.parametrize("scale", [1, 1e300])
def test_no_point_is_outside_the_bounds_though_some_are_equal(method, scale):
    points, low, high = [], [-1, 0.7, 5], [2, 0.7, 5.001]

    def slope(x):
        points.append(x)
        return scale * (x[0] - x[2])

    problem = {"bounds": list(zip(low, high, strict=True))}
    result = run_small(method, cost=slope, problem=problem, stop={"rounds": 25})
    assert (np.array(points) >= low).all() and (np.array(points) <= high).all()
    assert result.invalid == 0


@every_real_method
def test_a_box_of_one_point_gives_that_point(method):
    assert set(points_evaluated(method, problem={"bounds": (0.7, 0.7)})) == {(0.7, 0.7, 0.7)}


@every_method
def test_one_dimension_works(method):
    result = run_small(method, cost=bowl, problem={"dim": 1})
    assert (result.x.shape, result.rounds, result.invalid) == ((1,), 8, 0)
    assert result.best == bowl(result.x)


@every_method
def test_a_given_start_is_evaluated(method):
    start = [1.0] * small_problem(method, bowl)["dim"]
    assert tuple(start) in points_evaluated(method, problem={"start": start}, stop={"rounds": 0})


@every_method
@pytest.mark.parametrize(
    ("cost", "vectorized", "complaint"),
    [
        (lambda x: x, False, r"returned shape \(\d+,\) for one point"),
        (lambda x: None, False, "returned None, not a real number"),
        (lambda x: x[:, :2], True, r"returned shape \(\d+, 2\) for \d+ points"),
    ],
    ids=["vector", "none", "columns"],
)
def test_a_wrong_return_is_named(method, cost, vectorized, complaint):
    with pytest.raises(simopt.InputError, match=complaint):
        run_small(method, cost=cost, problem={"vectorized": vectorized})


class TwoPartError(Exception):
    def __init__(self, what, why):
        super().__init__(f"{what}: {why}")


@every_method
@pytest.mark.parametrize(("processes", "call"), [("auto", 1), ("auto", 30), ("per-node", 30)])
def test_an_exception_comes_out_as_itself_with_the_point_and_the_node(method, processes, call):
    points = []

    def cost(x):
        points.append(x.tolist())
        if len(points) >= call:
            raise TwoPartError("pump", "dry")
        return bowl(x)

    with pytest.raises(TwoPartError, match="pump: dry") as caught:
        run_small(method, cost=cost, engine={"processes": processes}, stop={"rounds": 50})
    point, node = caught.value.__notes__
    assert len(points) == call
    assert point == f"cost() raised this at x = {points[-1]}"
    assert node.startswith("on node 0, in step 0" if call == 1 else "on node ")
