import pytest

import simopt
from simopt.scenario import resolved


@pytest.mark.parametrize(
    ("method", "key", "default", "other"),
    [
        ("multiswarm", "draws", "coordinate", "particle"),
        ("multiswarm", "v_start", "rest", "random"),
        ("de", "select", "best", "random"),
        ("de", "replace", "worst", "random"),
        ("masta", "alpha_stall", None, 0),
        ("masta", "hold_best", False, True),
    ],
)
def test_a_later_key_is_in_the_resolved_scenario_only_off_its_default(method, key, default, other):
    def algorithm(value):
        table = {"name": method, key: value}
        return resolved(simopt.Scenario(problem={"name": "sphere"}, algorithm=table))["algorithm"]

    assert key not in algorithm(default)
    assert algorithm(other) == algorithm(default) | {key: other}
