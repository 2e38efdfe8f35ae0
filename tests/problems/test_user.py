import cloudpickle
import numba
import numpy as np
import pytest

import simopt
from tests.problems.helpers import Probe

BOX = {"dim": 2, "bounds": (-5, 5)}
SMALL = {"algorithm": {"particles": 16}, "stop": {"rounds": 20}}


def cost(x):
    return (x[0] - 1) * (x[0] - 1) + 3 * abs(x[1])


def own_cost(x, node):
    return (x[0] - node) * (x[0] - node) + x[1]


def forms(function):
    return {
        "plain": {"function": function},
        "vectorized": {"function": lambda x, *node: function(x.T, *node), "vectorized": True},
        "numba": {"function": numba.njit(function)},
    }


def run(**problem):
    return simopt.run(simopt.Scenario(problem=BOX | problem, **SMALL))


def test_the_three_forms_give_one_run():
    results = [run(**form) for form in forms(cost).values()]
    assert len({result.fingerprint for result in results}) == 1
    assert results[0].best == cost(results[0].x) < 0.5


@pytest.mark.parametrize("form", forms(own_cost))
def test_local_losses_have_their_mean_as_the_objective(form):
    probe = Probe(nodes=3, local=True, **BOX, **forms(own_cost)[form])
    points = probe.random_points(300)
    own = [own_cost(points.T, node) for node in range(3)]
    assert np.array_equal(probe.values(points, 2), own[2])
    np.testing.assert_allclose(probe.values(points), np.mean(own, axis=0))


def test_a_function_in_a_file_is_found_beside_the_scenario_and_outlives_the_file(tmp_path):
    source = tmp_path / "model.py"
    source.write_text("A = 1\ndef cost(x):\n    return (x[0] - A) * (x[0] - A) + 3 * abs(x[1])\n")
    (tmp_path / "s.toml").write_text(
        '[problem]\nfunction = "model.py:cost"\ndim = 2\nbounds = [-5, 5]\n'
    )
    pickled = cloudpickle.dumps(simopt.load(tmp_path / "s.toml").replace(SMALL))
    source.unlink()
    assert simopt.run(cloudpickle.loads(pickled)).fingerprint == run(function=cost).fingerprint


def scribbler(x):
    value = (x[0] - 1) * (x[0] - 1) + 3 * abs(x[1])
    x[:] = 99.0
    return value


@pytest.mark.parametrize("form", forms(scribbler))
def test_a_function_that_changes_its_argument_does_no_harm(form):
    assert run(**forms(scribbler)[form]).fingerprint == run(function=cost).fingerprint


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_a_value_that_is_not_finite_is_worst_and_counted(bad, maximize):
    seen = []

    def partly(x):
        seen.append(x[0] > 0)
        return bad if x[0] > 0 else x[1]

    result = run(function=partly, maximize=maximize)
    assert result.x[0] <= 0
    assert result.best == result.x[1]
    assert result.invalid == sum(seen) > 0


def raiser(x):
    if np.any(np.asarray(x[0] > 0)):
        raise ZeroDivisionError("mine")
    return x[1]


@pytest.mark.parametrize("form", forms(raiser))
def test_an_exception_comes_out_as_itself_with_point_and_node(form):
    with pytest.raises(ZeroDivisionError, match="mine") as caught:
        run(**forms(raiser)[form])
    notes = " ".join(caught.value.__notes__)
    assert "x = [" in notes
    assert "node" in notes


@pytest.mark.parametrize("wrap", [int, np.float32, np.array, lambda value: [value]])
def test_any_one_real_number_is_taken(wrap):
    assert Probe(function=lambda x: wrap(7), **BOX).values([0, 0]) == [7]


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        ({"function": lambda x: None}, "returned None, not a real number"),
        ({"function": lambda x: "3"}, "not a real number"),
        ({"function": lambda x: 1j}, "not a real number"),
        ({"function": lambda x: x}, r"returned shape \(2,\) for one point"),
        ({"function": lambda x: x[:, :1], "vectorized": True}, r"must return shape \(2,\)"),
        ({"function": np.sum, "vectorized": True}, r"returned shape \(\) for 2 points"),
        ({"function": cost, "local": True}, r"cannot call cost\(x, node\)"),
        ({"function": own_cost}, r"cannot call own_cost\(x\)"),
        ({"function": cost, "bounds": None}, "problem.bounds: missing"),
        ({"function": cost, "dim": None}, "problem.dim: missing"),
        ({"function": cost, "shift": True}, "never shifted"),
        ({"function": cost, "name": "sphere"}, "name or function, not both"),
        ({"function": "cost"}, 'must be a function or "file.py:name"'),
    ],
)
def test_a_wrong_function_is_refused_with_the_cause(problem, message):
    with pytest.raises(simopt.InputError, match=message):
        run(**problem)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def cots(x): return 0", 'unknown "cost"; did you mean "cots"'),
        ("\ndef cost(x) return 0", "model.py, line 2"),
        ("\n\n1 / 0", "model.py, line 3: ZeroDivisionError"),
    ],
)
def test_a_broken_file_is_refused_with_its_line(tmp_path, source, message):
    (tmp_path / "model.py").write_text(source)
    with pytest.raises(simopt.InputError, match=message):
        Probe(function="model.py:cost", folder=tmp_path, **BOX)
