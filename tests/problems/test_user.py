import random

import cloudpickle
import numba
import numpy as np
import pytest
from scipy.optimize import Bounds, rosen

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
        ({"function": lambda x: x[:, [0, 0]], "vectorized": True}, r"must return shape \(2,\)"),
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


def test_a_column_of_values_is_taken():
    column = run(function=lambda x: cost(x.T)[:, None], vectorized=True)
    assert (column.fingerprint, column.notes) == (run(function=cost).fingerprint, ())


@pytest.mark.filterwarnings("ignore:.*converting a masked element")
@pytest.mark.parametrize(
    "problem",
    [
        {"function": lambda x: np.ma.masked if x[0] > 0 else 7},
        {"function": lambda x: np.ma.array([7], mask=x[0] > 0)},
        {"function": lambda x: np.ma.array([7] * len(x), mask=x[:, 0] > 0), "vectorized": True},
        {"function": lambda x: [np.ma.array([7], mask=a > 0) for a, _ in x], "vectorized": True},
        {"function": lambda x: [np.ma.masked if a > 0 else 7 for a, _ in x], "vectorized": True},
    ],
)
def test_a_masked_value_is_invalid(problem):
    probe = Probe(**BOX, **problem)
    assert probe.values([[1, 0], [-1, 0]]).tolist() == [np.inf, 7]
    assert probe.objective.invalid == 1


@pytest.mark.parametrize(
    ("bounds", "low", "high", "noted"),
    [
        (([0, 10], [1, 20]), [0, 1], [10, 20], True),
        (([0, -1], [2, 1]), [0, -1], [2, 1], True),
        (([-5, 5], [-5, 5]), [-5, -5], [5, 5], False),
        (([0, 1], [1, 2]), [0, 1], [1, 2], False),
        (([0, 10, 5], [1, 20, 6]), [0, 10, 5], [1, 20, 6], False),
        (([0], [1]), [0], [1], False),
        ({"low": [0, 10], "high": [1, 20]}, [0, 10], [1, 20], False),
        ({"low": 0, "high": [1, 20]}, [0, 0], [1, 20], False),
        (Bounds([0, 10], [1, 20]), [0, 10], [1, 20], False),
    ],
)
def test_bounds_are_pairs_or_corners_and_a_doubt_is_noted(bounds, low, high, noted):
    result = run(function=lambda x: 0.0, bounds=bounds, dim=None)
    problem = Probe(function=cost, bounds=bounds).problem
    assert (problem.low.tolist(), problem.high.tolist()) == (low, high)
    assert [f"x[0] from {low[0]} to {high[0]}" in note for note in result.notes] == [True] * noted


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        ({"low": 0, "hi": 1}, "keys low and high, not low, hi"),
        ({"low": [0, 0], "high": [1, 1, 1]}, "2 lows do not match 3 highs"),
        ({"low": 0, "high": "far"}, "problem.bounds.high: must be numbers"),
    ],
)
def test_a_wrong_table_of_bounds_is_refused(bounds, message):
    with pytest.raises(simopt.InputError, match=message):
        run(function=cost, bounds=bounds)


@pytest.mark.parametrize("function", [rosen, lambda x: x[0] ** 2 + x[1] ** 2])
def test_a_function_that_reads_columns_is_told_the_layout(function):
    def per_node(particles, function):
        problem = BOX | {"function": function, "vectorized": True}
        tables = {"algorithm": {"particles": 4 * particles}, "topology": {"nodes": 4}}
        return simopt.run(simopt.Scenario(problem=problem, stop={"rounds": 1}, **tables))

    (note,) = per_node(2, function).notes
    assert "one row a point" in note
    with pytest.raises(simopt.InputError, match="one row a point"):
        per_node(3, function)
    mended = per_node(2, lambda x: function(x.T))
    assert (mended.best, mended.notes) == (function(mended.x), ())


@pytest.mark.parametrize(("maximize", "word"), [(False, "below"), (True, "above")])
def test_passing_the_stated_optimum_is_noted(maximize, word):
    sign = -1 if maximize else 1
    problem = {"function": lambda x: sign * (x @ x - 3), "maximize": maximize}
    (note,) = run(**problem, optimum=0).notes
    assert f"{word} problem.optimum = 0" in note
    assert run(**problem, optimum=-3 * sign).notes == ()


class Simulator:
    def __init__(self):
        self.streams = {"noise": np.random.default_rng(1)}


GENERATOR, SIMULATOR = np.random.default_rng(), Simulator()
DRAWS = {
    "inside an object": (lambda: SIMULATOR.streams["noise"].random(), SIMULATOR.__init__),
    "generator": (
        lambda: sum(GENERATOR.random() for _ in "x"),
        lambda: globals().update(GENERATOR=seeded()),
    ),
    "numpy": (np.random.random, lambda: np.random.seed(1)),
    "random": (random.random, lambda: random.seed(1)),
}


def seeded():
    return np.random.default_rng(1)


@pytest.mark.parametrize(("draw", "seed"), DRAWS.values(), ids=DRAWS)
def test_noise_is_noted_and_the_check_uses_up_no_draws(draw, seed):
    seed()
    result = run(function=lambda x: cost(x) + 1e-3 * draw())
    (note,) = result.notes
    assert "different values at the same point" in note
    following = draw()
    seed()
    assert following == [draw() for _ in range(result.evaluations + 1)][-1]


def test_noise_that_is_seeded_by_the_point_repeats():
    def noisy(x):
        return cost(x) + np.random.default_rng(x.view(np.uint64)).normal()

    first, second = run(function=noisy), run(function=noisy)
    assert (first.fingerprint, first.notes) == (second.fingerprint, ())


def test_a_value_that_depends_on_the_rest_of_the_batch_is_noted():
    (note,) = run(function=lambda x: cost(x.T) / cost(x.T).max(), vectorized=True).notes
    assert "other rows of a batch" in note


def test_a_large_penalty_does_not_hide_such_a_value():
    def relative(x):
        return np.where(x[:, 0] > 0, cost(x.T) - cost(x.T).mean(), 1e10)

    for start in ([[-1, 0]] * 3, [[-1, 0], [1, 1], [-1, 1]]):
        (note,) = run(function=relative, vectorized=True, start=start, dim=2).notes
        assert "other rows of a batch" in note


def test_rounding_that_depends_on_the_batch_is_not_noted():
    def rounded(x):
        return cost(x.T) + (1e-7 if len(x) == 1 else 0)

    assert run(function=rounded, vectorized=True, start=[1, 0], dim=2).notes == ()


@pytest.mark.parametrize(("rounds", "extra"), [(0, 0), (20, 1)])
def test_the_check_is_one_uncounted_call_which_a_short_run_is_spared(rounds, extra):
    calls = []
    problem = BOX | {"function": lambda x: calls.append(x) or cost(x)}
    result = simopt.run(simopt.Scenario(problem=problem, **SMALL | {"stop": {"rounds": rounds}}))
    assert len(calls) == result.evaluations + extra == 16 * (rounds + 1) + extra
