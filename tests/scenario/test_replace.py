"""Changing a scenario by dotted keys."""

import pytest

import simopt
from simopt.scenario import resolved

TABLES = {
    "problem": {"name": "sphere", "dim": 2},
    "algorithm": {"name": "multiswarm", "particles": 40, "schedule": "sync"},
    "topology": {"name": "erdos-renyi", "nodes": 4, "p": 0.9},
    "network": {"latency": {"distribution": "lognormal", "median": "1 ms", "sigma": 1}},
    "faults": [{"kind": "crash", "nodes": [1], "at": "1 s"}],
    "stop": {"rounds": 5, "error": 1},
}
LOGNORMAL = TABLES["network"]["latency"]


def own(node, width=1):
    yield node.sleep(0)


@pytest.mark.parametrize(
    ("changes", "tables"),
    [
        ({"seed": 9}, {"seed": 9}),
        ({"Problem.Dim": 3}, {"problem": {"name": "sphere", "dim": 3}}),
        ({"stop": {"rounds": 6}}, {"stop": {"rounds": 6, "error": 1}}),
        ({"stop.error": None}, {"stop": {"rounds": 5}}),
        ({"compute.jitter": 0.1}, {"compute": {"jitter": 0.1}}),
        ({"compute.slowness.2": 5}, {"compute": {"slowness": {2: 5}}}),
        ({"faults": []}, {"faults": []}),
        ({"faults[0].at": "2 s"}, {"faults": [{"kind": "crash", "nodes": [1], "at": "2 s"}]}),
        ({"network.latency": "5 ms"}, {"network": {"latency": "5 ms"}}),
        ({"network.latency.sigma": 2}, {"network": {"latency": LOGNORMAL | {"sigma": 2}}}),
        (
            {"network.latency": {"distribution": "exponential", "mean": "1 s"}},
            {"network": {"latency": {"distribution": "exponential", "mean": "1 s"}}},
        ),
        ({"topology.name": "ring"}, {"topology": {"name": "ring", "nodes": 4}}),
        (
            {"topology": {"k": 2, "name": "tree"}},
            {"topology": {"name": "tree", "nodes": 4, "k": 2}},
        ),
        ({"algorithm.name": "pso"}, {"algorithm": {"name": "pso", "schedule": "sync"}}),
        (
            {"algorithm": {"function": own, "width": 2}},
            {"algorithm": {"function": own, "width": 2}},
        ),
        (
            {"problem": {"function": sum, "bounds": (0, 1), "optimum": 0}},
            {"problem": {"function": sum, "dim": 2, "bounds": (0, 1), "optimum": 0}},
        ),
    ],
    ids=lambda tables: " ".join(tables),
)
def test_a_change_gives_the_scenario_that_one_would_write(changes, tables):
    base = simopt.Scenario(**TABLES)
    before, changed, written = repr(base), base.replace(changes), simopt.Scenario(**TABLES | tables)
    assert resolved(changed) == resolved(written) != resolved(base)
    assert repr(base) == before


def test_a_burst_length_joins_a_loss_given_as_a_number():
    scenario = simopt.Scenario(**TABLES | {"network": {"loss": 0.2}})
    changed = scenario.replace({"network.loss.burst": 3})
    assert resolved(changed)["network"]["loss"] == {"rate": 0.2, "burst": 3}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"netwrok.latency": 0}, 'did you mean "network"'),
        ({"topology": {"name": "ring", "p": 0.5}}, r"topology\.p: unknown"),
        ({"topology.nodes": 64}, "fewer than the 64 swarms"),
        ({"faults.1.at": 0}, "faults has no item 1"),
        ({"problem.dim.x": 0}, r"problem\.dim"),
    ],
)
def test_a_changed_scenario_is_checked_again(changes, message):
    with pytest.raises(simopt.InputError, match=message):
        simopt.Scenario(**TABLES).replace(changes)


def test_a_scenario_keeps_no_hold_on_the_tables_it_was_given():
    problem = {"name": "sphere", "bounds": [[0, 1]]}
    scenario = simopt.Scenario(problem=problem)
    problem["bounds"].append([0, 1])
    assert resolved(scenario.replace({"seed": 2}))["problem"]["dim"] == 1


def test_a_scenario_with_a_sweep_is_checked_cell_by_cell():
    scenario = simopt.Scenario(
        problem={"dim": 2}, sweep={"problem.name": ["sphere", "spere"]}, stop={"rounds": 0}
    )
    assert simopt.run(scenario.replace({"problem.name": "sphere"})).evaluations == 1000
    with pytest.raises(simopt.InputError, match='did you mean "sphere"'):
        simopt.sweep(scenario)
