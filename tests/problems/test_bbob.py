import pickle
import sys

import numpy as np
import pytest

import simopt
from tests.problems.helpers import Probe

ioh = pytest.importorskip("ioh")


@pytest.mark.parametrize("number", range(1, 25))
def test_values_and_optimum_are_those_of_ioh(number):
    probe, reference = Probe(name=f"bbob-{number}", dim=3, repeat=4), ioh.get_problem(number, 5, 3)
    points = probe.random_points(5)
    assert probe.values(points).tolist() == [reference(point) for point in points]
    assert probe.errors(reference.optimum.x)[0] == pytest.approx(0, abs=1e-9)


def test_a_given_instance_serves_every_repeat():
    values = {Probe(name="bbob-8", instance=2, repeat=r).values(np.zeros(10))[0] for r in (0, 3)}
    assert values == {ioh.get_problem(8, 2, 10)(np.zeros(10))}


def test_a_pickled_scenario_finds_the_optimum():
    scenario = simopt.Scenario(
        problem={"name": "bbob-1", "dim": 2}, algorithm={"particles": 16}, stop={"error": 1e-6}
    )
    result = simopt.run(pickle.loads(pickle.dumps(scenario)))
    np.testing.assert_allclose(result.x, ioh.get_problem(1, 1, 2).optimum.x, atol=1e-3)


def test_without_ioh_the_refusal_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "ioh", None)
    with pytest.raises(simopt.InputError, match=r"bbob-3 needs the ioh package.*\[bbob\]"):
        Probe(name="bbob-3")


@pytest.mark.parametrize("table", [{"dim": 1}, {"dim": 5000}, {"instance": 0}, {"instance": 2**31}])
def test_what_ioh_cannot_build_is_refused(table):
    with pytest.raises(simopt.InputError, match=f"problem.{next(iter(table))}: "):
        Probe(name="bbob-1", **table)
