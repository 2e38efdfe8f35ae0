"""`problem.integers` and `problem.constraints`."""

import math
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import simopt
from simopt.algorithms import METHODS, method_class
from simopt.scenario import resolved
from tests.algorithms.matrix import bowl, small_algorithm, takes_reals
from tests.algorithms.oracles import recording
from tests.engine.scripts import run_script
from tests.invariants import assert_invariants

FOLLOWERS = [name for name in METHODS if method_class(name).uses_local_losses]
COMPARERS = [name for name in METHODS if name not in FOLLOWERS]
PLANE = {"function": bowl, "bounds": (-9, 9), "dim": 2}


def run(method, problem, **tables):
    tables = {"topology": {"nodes": 6}, "stop": {"rounds": 25}} | tables
    if method in ("pso", "dppso", "cbo"):
        tables["topology"] = {"name": "complete", "nodes": 30}
    algorithm = small_algorithm(method) | tables.pop("algorithm", {})
    result = simopt.run(simopt.Scenario(problem=problem, algorithm=algorithm, **tables))
    assert_invariants(result, problem.get("maximize", False))
    return result


def evaluated(points, **problem):
    """The result of a method that evaluates these points in one batch, and their values."""
    given = []

    def method(node):
        given.extend((yield node.evaluate(points)))

    return run_script(method, 1, problem=PLANE | problem), given


@pytest.mark.parametrize("method", list(filter(takes_reals, COMPARERS)))
def test_functions_see_only_whole_numbers_and_the_objective_only_feasible_ones(method):
    (cost, seen), (limit, checked) = recording(bowl), recording(lambda x: 1.2 - x[1])
    seconds, timed = recording(lambda x: 1)
    problem = {"function": cost, "constraints": limit, "integers": [0, 2], "dim": 3}
    tables = {"compute": {"evaluation": seconds}, "record": {"nodes": True}}
    result = run(method, problem | {"bounds": (-1.6, 2.6)}, **tables)
    answers = result.node_trace[["x0", "x1", "x2"]].dropna()
    for points in (seen, checked, timed, answers, [result.x]):
        assert set(np.array(points)[:, [0, 2]].flat) <= {-1, 0, 1, 2}
    assert np.array(seen)[:, 1].min() >= 1.2 > np.array(checked)[:, 1].min()
    assert (result.best, result.violation, result.invalid) == (bowl(result.x), 0, 0)
    assert result.best < bowl(np.array([1, 1.5, 0])) or method == "cbo"  # It only ever averages.
    values = result.trace.drop(columns="bytes").to_numpy()
    assert np.abs(values[np.isfinite(values)]).max() < 1e6


@pytest.mark.parametrize("method", COMPARERS)
@pytest.mark.parametrize("maximize", [False, True])
def test_with_no_feasible_point_a_run_misses_its_target_and_says_so(method, maximize):
    limit, checked = recording(lambda x: [3 + x[0], -1, 4 + x[1]])
    shape = {"bounds": (0, 1)} if takes_reals(method) else {"binary": True}
    problem = {"function": bowl, "constraints": limit, "dim": 2, "maximize": maximize, "optimum": 0}
    stop = {
        "rounds": 3,
        "error": 1e300,
        "mean_error": 1e300,
        "value": -1e300 if maximize else 1e300,
    }
    result = run(method, problem | shape, stop=stop)
    assert (result.reached, result.error) == (False, math.inf)
    assert result.best == (-math.inf if maximize else math.inf)
    assert result.violation == (3 + result.x[0]) + (4 + result.x[1])
    assert result.violation <= np.median([7 + x.sum() for x in checked])
    assert result.notes[0].startswith("No feasible point")


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("vectorized", [False, True])
def test_feasible_beats_infeasible_and_then_less_violation_wins(sign, vectorized):
    def cost(x):
        return sign * 1e100 * x[..., 0]

    in_order = [[-9, -1], [9, 0], [0, 1e-50], [-9, 1e-9], [-9, 1], [-9, 1 + 2e-16], [-9, 9]]
    problem = {"function": cost, "maximize": sign < 0, "vectorized": vectorized}
    shuffled = [4, 0, 6, 2, 1, 5, 3]
    _, values = evaluated([in_order[k] for k in shuffled], constraints=lambda x: x[1], **problem)
    assert np.array(shuffled)[np.argsort(sign * np.array(values))].tolist() == list(range(7))
    assert len(set(values)) == 7


@pytest.mark.parametrize(
    ("constraints", "violation"),
    [
        (lambda x: x - 1, 3),
        (lambda x: (x[0], x - 2, -np.inf), 3),
        ([lambda x: x[0], lambda x: [x[1]]], 5),
        (NonlinearConstraint(lambda x: x, [3, -np.inf], [np.inf, 1]), 3),
        (NonlinearConstraint(lambda x: x.sum(), 1, 1), 4 - 1e-4),
        (NonlinearConstraint(lambda x: x.sum(), 5.00009, 5.00009), 0),
        (LinearConstraint([[1, 1], [1, -1]], 0, 4), 2),
        (LinearConstraint(sparse.csr_array([[1.0, 2.0]]), ub=6), 2),
        (Bounds(0, 2.5), 0.5),
        ({"type": "ineq", "fun": lambda x, least: x - least, "args": (2.5,)}, 0.5),
        ({"type": "eq", "fun": lambda x: -x[0]}, 2 - 1e-4),
        (lambda x: [], 0),
    ],
)
def test_the_violation_is_the_sum_of_what_exceeds_the_limits(constraints, violation):
    result, _ = evaluated([[2, 3]], constraints=constraints)
    assert result.violation == pytest.approx(violation, abs=1e-12)


def test_an_equality_is_met_within_a_stated_tolerance():
    line = LinearConstraint([[1, 1]], 3, 3)
    tables = {"algorithm": {"population": 20}, "stop": {"rounds": 400}, "topology": {"nodes": 1}}
    result = run("de", PLANE | {"constraints": line}, **tables)
    assert result.x == pytest.approx([1.9, 1.1], abs=1e-3)
    assert "counts as met within 0.0001" in result.notes[0]


@pytest.mark.parametrize("bad", [math.nan, math.inf, np.ma.masked])
def test_a_constraint_that_is_not_finite_is_worst_and_counted(bad):
    result, values = evaluated([[0, 0], [1, 0]], constraints=lambda x: 5 if x[0] else bad)
    assert (values[0], result.invalid, result.violation) == (math.inf, 1, 5)
    assert "or a constraint gave NaN" in result.notes[1]
    result, _ = evaluated([[0, 0]], constraints=lambda x: [-1, math.nan])
    assert math.isnan(result.violation) and "No feasible point" in result.notes[0]


def test_a_falling_violation_is_no_stall():
    problem = PLANE | {"constraints": lambda x: x @ x - 1e-12}
    tables = {"algorithm": {"population": 20}, "topology": {"nodes": 1}}
    assert run("de", problem, stop={"stall": 20}, **tables).violation == 0


def test_each_whole_number_is_as_likely_a_start():
    points = []

    def method(node):
        points.extend(node.random_point() for _ in range(3000))
        yield node.sleep(0)

    run_script(method, 1, problem=PLANE | {"bounds": (-1.5, 1.2), "integers": [True, False]})
    values, counts = np.unique(np.array(points)[:, 0], return_counts=True)
    assert values.tolist() == [-1, 0, 1] and counts.min() > 900


def test_a_built_in_problem_takes_both_keys_and_then_has_no_known_optimum():
    problem = {"name": "sphere", "dim": 2, "shift": [0.3, 0.3], "integers": True}
    result = run("de", problem | {"constraints": lambda x: 1.5 - x[0]}, stop={"rounds": 100})
    assert result.x.tolist() == [2, 0] and math.isnan(result.error)
    with pytest.raises(simopt.InputError, match="the optimum is unknown"):
        simopt.Scenario(problem=problem, stop={"error": 1})


def test_keys_that_restrict_nothing_stay_out_of_the_resolved_scenario():
    plain = resolved(simopt.Scenario(problem=PLANE))
    assert resolved(simopt.Scenario(problem=PLANE | {"integers": [], "constraints": []})) == plain
    limits = (
        PLANE | {"constraints": LinearConstraint([[1, a]], ub=b)} for a, b in np.ndindex(2, 2)
    )
    assert len({str(resolved(simopt.Scenario(problem=one))) for one in limits}) == 4


@pytest.mark.parametrize("method", FOLLOWERS)
@pytest.mark.parametrize("keys", [{"integers": [0]}, {"constraints": bowl}], ids=lambda k: min(k))
def test_a_method_that_follows_gradients_refuses_both_keys(method, keys):
    with pytest.raises(simopt.InputError, match=f"problem.{min(keys)}: {method} follows gradients"):
        simopt.Scenario(problem=PLANE | keys, algorithm={"name": method})


def test_so_do_a_users_gradient_and_a_roulette():
    with pytest.raises(simopt.InputError, match=r"gradient\(\): it knows nothing"):
        run_script(lambda node: (yield node.gradient([0, 0])), problem=PLANE | {"integers": True})
    with pytest.raises(simopt.InputError, match='use "tournament"'):
        run("ga", PLANE | {"constraints": bowl}, algorithm={"selection": "roulette"})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"integers": [2]}, "no coordinate 2; they count from 0 to 1"),
        ({"integers": [-1]}, "no coordinate -1"),
        ({"integers": [1, 1]}, "lists a coordinate twice"),
        ({"integers": [0.5]}, "a coordinate must be a whole number"),
        ({"integers": 1}, "must be true, or a list"),
        ({"integers": [True]}, "1 flags do not match dim = 2"),
        ({"integers": True, "bounds": (0.2, 0.8)}, r"x\[0\] has no whole number between"),
        ({"integers": [1], "start": [0.5, 0.5]}, r"coordinate 1\) is not a whole number"),
        ({"constraints": 3}, "problem.constraints: must be a function"),
        ({"constraints": lambda: 0}, "cannot call"),
        ({"constraints": {"fun": bowl}}, "SciPy's keys"),
        ({"constraints": LinearConstraint([[1, 1, 1]], 0, 1)}, "does not match dim = 2"),
        ({"constraints": NonlinearConstraint(bowl, 1, 0)}, "no value lies between"),
        ({"constraints": NonlinearConstraint(bowl, [0, 0], 1)}, "1 values for 2 limits"),
        ({"constraints": lambda x: x[0] < 1}, "it must return numbers"),
        ({"constraints": lambda x: [x[1], x[0] < 1]}, "it must return numbers"),
        ({"constraints": lambda x: None}, "returned None"),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(simopt.InputError, match=message):
        evaluated([[0, 0]], **keys)


def test_an_exception_in_a_constraint_names_it_and_the_point():
    def stress(x):
        raise ArithmeticError

    with pytest.raises(ArithmeticError, match=r"stress\(\) raised this at x = \[1.0, 2.5\]"):
        evaluated([[1.2, 2.5]], constraints=stress, integers=[0])


def beam_limits(x):
    weld, length, height, width = x.tolist()
    load, span, young, shear = 6000, 14, 30e6, 12e6
    radius = math.hypot(length, weld + height) / 2
    polar = 2 * math.sqrt(2) * weld * length * (length**2 / 12 + (weld + height) ** 2 / 4)
    direct = load / (math.sqrt(2) * weld * length)
    twist = load * (span + length / 2) * radius / polar
    stress = math.sqrt(direct**2 + direct * twist * length / radius + twist**2)
    buckling = 4.013 * young * height * width**3 / 6 / span**2
    buckling *= 1 - height / (2 * span) * math.sqrt(young / (4 * shear))
    return [
        stress - 13_600,
        6 * load * span / (width * height**2) - 30_000,
        weld - width,
        0.10471 * weld**2 + 0.04811 * height * width * (span + length) - 5,
        0.125 - weld,
        4 * load * span**3 / (young * height**3 * width) - 0.25,
        load - buckling,
    ]


def spring_limits(x):
    wire, coil, turns = x.tolist()
    stress = (4 * coil**2 - wire * coil) / (12_566 * (coil * wire**3 - wire**4) or math.nan)
    return [
        1 - coil**3 * turns / (71_785 * wire**4),
        stress + 1 / (5108 * wire**2) - 1,
        1 - 140.45 * wire / (coil**2 * turns),
        (wire + coil) / 1.5 - 1,
    ]


VESSEL = Path(__file__).parents[2] / "scenarios" / "pressure_vessel.py"
PUBLISHED = {
    6059.714335: {
        "function": f"{VESSEL}:cost",
        "constraints": f"{VESSEL}:limits",
        "bounds": [(1, 99), (1, 99), (10, 200), (10, 200)],
        "integers": [0, 1],
    },
    1.724852: {
        "function": lambda x: 1.10471 * x[0] ** 2 * x[1] + 0.04811 * x[2] * x[3] * (14 + x[1]),
        "constraints": beam_limits,
        "bounds": [(0.1, 2), (0.1, 10), (0.1, 10), (0.1, 2)],
    },
    0.012665233: {
        "function": lambda x: (x[2] + 2) * x[1] * x[0] ** 2,
        "constraints": spring_limits,
        "bounds": [(0.05, 2), (0.25, 1.3), (2, 15)],
    },
}


@pytest.mark.parametrize("optimum", PUBLISHED, ids=["vessel", "beam", "spring"])
def test_the_published_optima_of_three_designs_are_found_and_not_beaten(optimum):
    tables = {"algorithm": {"population": 30, "send": 200}, "stop": {"rounds": 500}}
    result = run("de", PUBLISHED[optimum], topology={"nodes": 3}, **tables)
    assert result.best == pytest.approx(optimum, rel=5e-7)
