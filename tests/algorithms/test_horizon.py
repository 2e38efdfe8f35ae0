"""Parameters that move toward a horizon, and runs that end long before it."""

import pytest

from tests.algorithms.matrix import points_evaluated, run_small

MOVING = {"multiswarm": {}, "clpso": {}, "masta": {"communication": "linear", "rate": [0.9, 0.1]}}
every_moving_method = pytest.mark.parametrize("method", MOVING)


@every_moving_method
def test_under_a_budget_of_rounds_the_budget_is_the_default_horizon(method):
    default, budget, other = (
        run_small(method, algorithm=MOVING[method] | {"horizon": horizon}, stop={"rounds": 20})
        for horizon in (None, "budget", 1000)
    )
    assert budget.fingerprint == default.fingerprint != other.fingerprint


@pytest.mark.parametrize("stop", [{"evaluations": 16 * 20}, {"time": "800 us"}])
def test_a_budget_of_evaluations_or_time_moves_inertia_as_that_many_steps_would(stop):
    """A step is 4 evaluations on each of 4 nodes. Step r begins with r of the 20 spent."""
    budget = points_evaluated("multiswarm", algorithm={"horizon": "budget"}, stop=stop)
    steps = {"horizon": 19, "w_start": 0.9 - 0.5 / 20}
    expected = points_evaluated("multiswarm", algorithm=steps, stop=stop)
    assert [x for point in budget for x in point] == pytest.approx(sum(expected, ()))


@every_moving_method
def test_a_run_that_ends_long_before_its_default_horizon_says_so(method):
    def notes(stop, **keys):
        return run_small(method, algorithm=MOVING[method] | keys, stop=stop).notes

    short = {"time": "2 ms"}
    assert ['horizon to "budget"' in note for note in notes(short)] == [True]
    assert notes(short, horizon="budget") == notes(short, horizon=1000) == ()
    assert notes({"rounds": 10}) == notes(short | {"error": 1e9}) == ()


@pytest.mark.parametrize("horizon", [None, "budget"])
def test_a_budget_that_the_horizon_cannot_follow_is_noted_with_a_remedy_that_works(horizon):
    keys = {"send": 1, "horizon": horizon}
    (note,) = run_small("multiswarm", algorithm=keys, stop={"messages": 80}).notes
    assert "settle over 1,000" in note
    assert note.endswith("to the rounds that a run takes.")
