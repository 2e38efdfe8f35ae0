import tomllib

import numpy as np
import pytest

from simopt import InputError
from simopt.inputs.units import parse_duration
from simopt.study.plan.axes import flatten, read_axes, without


def values(spec):
    return read_axes({"key": spec}, 1)[0].values


def span(low, high, count, **more):
    return {"from": low, "to": high, "count": count, **more}


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        (span(0, 1, 5), [0, 0.25, 0.5, 0.75, 1]),
        (span(0.1, 0.3, 3), [0.1, 0.2, 0.3]),
        (span(-1, 1, 3), [-1, 0, 1]),
        (span(2, 2**15, 3, scale="log"), [2, 256, 32768]),
        (span(0, "1 s", 3), ["0 ms", "500 ms", "1 s"]),
        (span("1ms", "10 MS", 3, scale="LOG"), ["1 ms", "3.162 ms", "10 ms"]),
        (span("1 s", "1 ms", 4, scale="log"), ["1 s", "100 ms", "10 ms", "1 ms"]),
        (span("10 Mbps", "1 Gbit/s", 3, scale="log"), ["10 Mbit/s", "100 Mbit/s", "1 Gbit/s"]),
        (span("1 kB", "3 kB", 3), ["1 kB", "2 kB", "3 kB"]),
        (range(3), [0, 1, 2]),
        (np.array([0.5, 1.5]), [0.5, 1.5]),
    ],
)
def test_an_axis_is_spelled_out_as_people_would_write_it(spec, expected):
    assert values(spec) == expected


def test_a_narrow_range_keeps_enough_digits_to_stay_even():
    found = [parse_duration(value) for value in values(span("1 s", "1.001 s", 31))]
    np.testing.assert_allclose(found, np.linspace(1e9, 1.001e9, 31), atol=0.01 * 1e6 / 30, rtol=0)


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ([], "has no values"),
        ("ring", "must be a list"),
        ({1, 2}, "no order"),
        ({"from": 1, "to": 2}, "count is missing"),
        (span(1, 2, 3, scael="log"), 'did you mean "scale"'),
        (span(1, 2, 1), "2 or more"),
        (span(0, 2, 3, scale="log"), "above 0"),
        (span(1, "2 ms", 3), "with a unit"),
        (span(1, float("nan"), 3), "finite"),
    ],
)
def test_a_bad_axis_is_refused_with_its_key_and_cause(spec, cause):
    with pytest.raises(InputError, match=f"^sweep.key: .*{cause}"):
        values(spec)


def test_too_many_runs_are_refused_before_any_range_is_spelled_out():
    with pytest.raises(InputError, match="6,000,000,000,000 runs is past the limit"):
        read_axes({"a": span(0, 1, 10**12), "b": [1, 2]}, 3)


def test_unquoted_dotted_keys_read_like_quoted_ones():
    text = "network.loss = [0, 0.1]\nnetwork.latency = {from = 0, to = '1 s', count = 2}"
    assert flatten(tomllib.loads(text)) == {
        "network.loss": [0, 0.1],
        "network.latency": span(0, "1 s", 2),
    }


def test_a_setting_removes_the_axes_that_would_undo_it():
    axes = {"topology": [{"name": "ring", "nodes": 4}], "network.latency.sigma": [1], "seed": [1]}
    assert list(without(axes, {"topology.file": ["a"], "Network.Latency": [0]})) == ["seed"]
    assert without(axes, {"topology.fanout": [1], "network": [{"loss": 0}]}) == axes
    assert without({"topology.name": ["ring"]}, {"topology": [{"name": "star"}]}) == {}
    with pytest.raises(InputError, match=r"tables of sweep\.topology set it"):
        without(axes, {"topology.nodes": [2]})
