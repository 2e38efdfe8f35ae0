import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der

from simopt.problems import PROBLEMS
from simopt.problems.derivatives import GRADIENTS
from tests.algorithms.oracles import recording
from tests.problems.helpers import Probe

SMOOTH = [name for name, f in PROBLEMS.items() if getattr(f, "function", None) in GRADIENTS]


@pytest.mark.parametrize("name", [*SMOOTH, "least-squares", "logistic"])
def test_a_formula_matches_differences_and_counts_once(name):
    probe = Probe(name=name, dim=5, nodes=3, bounds=(-2, 2))
    for x in probe.random_points(3):
        steps = 1e-5 * np.eye(5)
        expected = (probe.minimised(x + steps, 1) - probe.minimised(x - steps, 1)) / 2e-5
        before = probe.objective.evaluations
        assert np.abs(probe.gradient(x, 1) - expected).max() < 1e-7 * np.abs(expected).max()
        assert probe.objective.evaluations == before + 1


@pytest.mark.parametrize("table", [{"name": "rosenbrock", "shift": False}, {"function": rosen}])
def test_maximize_turns_the_gradient(table):
    x = np.array([0.5, -1.0, 2.0])
    gradient = Probe(dim=3, bounds=(-5, 5), maximize=True, **table).gradient(x)
    np.testing.assert_allclose(gradient, -rosen_der(x), rtol=1e-8)


def test_differences_count_two_evaluations_for_each_free_coordinate():
    probe = Probe(function=rosen, bounds=[(-2, 2)] * 69 + [(1, 1)])
    (x,) = probe.random_points(1)
    np.testing.assert_allclose(probe.gradient(x), [*rosen_der(x)[:-1], 0], atol=1e-4)
    assert probe.objective.evaluations == 2 * 69


@pytest.mark.parametrize("bounds", [(0, 1), (0, 1e-9), (1e9, 1e9 + 1), (-1e12, 1e12)])
def test_differences_stay_inside_the_box(bounds):
    function, points = recording(lambda x: 3 * (x[0] - bounds[0]) - 2 * (x[1] - bounds[1]))
    gradient = Probe(function=function, dim=2, bounds=bounds).gradient(bounds)
    np.testing.assert_allclose(gradient, [3, -2], rtol=1e-9)
    assert (np.min(points), np.max(points)) == bounds


def test_a_gradient_that_meets_nan_is_not_finite():
    probe = Probe(function=lambda x: x[0] if x[0] <= 0 else np.nan, dim=1, bounds=(-1, 1))
    assert probe.gradient([0.0]) is None
    assert probe.objective.invalid == 1
