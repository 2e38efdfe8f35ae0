"""Small runs of any built-in method, for the tests that every method must pass."""

import pytest

import simopt
from simopt.algorithms import METHODS, method_class
from simopt.scenario import resolved
from tests.algorithms.oracles import without_the_last_check
from tests.invariants import assert_invariants

SCHEDULES = ("async", "sync", "turns")
_SMALL = {"particles": 16, "population": 6, "se": 3, "search_steps": 1, "cf": 1}

every_method = pytest.mark.parametrize("method", METHODS)
every_schedule = pytest.mark.parametrize("schedule", SCHEDULES)


def takes_reals(method):
    return "real-valued" in method_class(method).solves


def small_algorithm(method):
    fields = method_class(method).model_fields
    return {"name": method} | {key: value for key, value in _SMALL.items() if key in fields}


def small_problem(method, cost=None):
    """A built-in problem, or `cost` on (-1, 2) in 3 dimensions, or on 12 bits."""
    if cost is None:
        return {"name": "sphere", "dim": 3} if takes_reals(method) else {"name": "trap5", "dim": 20}
    if takes_reals(method):
        return {"function": cost, "dim": 3, "bounds": (-1, 2)}
    return {"function": cost, "dim": 12, "binary": True}


def small_scenario(method, schedule=None, *, cost=None, **tables):
    tables["problem"] = small_problem(method, cost) | tables.get("problem", {})
    tables["algorithm"] = small_algorithm(method) | tables.get("algorithm", {})
    tables["algorithm"]["schedule"] = schedule
    tables.setdefault("topology", {"name": "ring", "nodes": 4})
    if method == "fedavg" and tables["topology"].get("name"):
        tables["topology"] = {"name": "star", "nodes": tables["topology"]["nodes"]}
    tables.setdefault("stop", {"rounds": 8})
    return simopt.Scenario(**tables)


def run_small(method, schedule=None, *, repeat=0, **tables):
    scenario = small_scenario(method, schedule, **tables)
    result = simopt.run(scenario, repeat)
    assert_invariants(result, resolved(scenario)["problem"]["maximize"])
    return result


def run_both_ways(method, schedule=None, **tables):
    """One process for all nodes and one a node must give the same bits."""
    per_node = small_scenario(method, schedule, engine={"processes": "per-node"}, **tables)
    result = run_small(method, schedule, **tables)
    assert simopt.run(per_node).fingerprint == result.fingerprint
    return result


def bowl(x):
    return sum((k + 1) * (value - 0.3) ** 2 for k, value in enumerate(x.tolist()))


def points_evaluated(method, schedule=None, **tables):
    """Every point that a run evaluates, sorted, so that their timing does not show.

    Gradient methods get unequal losses: with equal ones they have nothing to tell each other.
    """
    points = []

    def cost(x, node=0):
        points.append(tuple(x.tolist()))
        return bowl(x) + node * x[0]

    tables["problem"] = {"local": method_class(method).uses_local_losses} | tables.get(
        "problem", {}
    )
    with without_the_last_check():
        run_small(method, schedule, cost=cost, record={"watch": "every-step"}, **tables)
    return sorted(points)
