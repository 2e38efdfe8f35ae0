import numpy as np
import pandas as pd
import pytest

import simopt
from tests.study.small import small

AXES = {
    "topology": [{"name": "ring"}, {"name": "star", "nodes": 2}],
    "network.latency": [0, "1 ms", "10 ms"],
}


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return simopt.sweep(small(), AXES, repeats=2, workers=1, out=tmp_path_factory.mktemp("s"))


def test_a_selection_is_the_study_that_sweeping_only_its_values_gives(whole):
    some = whole.select({"network.latency": ["1 ms", "10 ms"]})
    axes = AXES | {"network.latency": ["1 ms", "10 ms"]}
    alone = simopt.sweep(small(), axes, repeats=2, workers=1)
    assert list(some.runs["fingerprint"]) == list(alone.runs["fingerprint"])
    pd.testing.assert_frame_equal(some.summary(), alone.summary())
    pd.testing.assert_frame_equal(some.trace(7), alone.trace(7))
    np.testing.assert_array_equal(some.x(7), alone.x(7))
    last = some.select({"topology": {"name": "star", "nodes": 2}, "latency": "10 ms"})
    assert list(last.runs["fingerprint"]) == list(alone.runs["fingerprint"][-2:])


@pytest.mark.parametrize(
    ("given", "found"),
    [("1ms", ["1 ms"]), ("0.01 s", ["10 ms"]), ("0 ms", [0]), (np.array(["1000 us"]), ["1 ms"])],
)
def test_a_value_is_found_however_it_is_spelt(whole, given, found):
    assert list(whole.select({"Network.Latency": given}).runs["network.latency"].unique()) == found


def test_a_selection_exports_beside_the_whole_study_and_not_over_it(whole):
    paths = [whole.select({"topology": name}).export("csv")[0] for name in ("ring", "star nodes=2")]
    paths.append(whole.export("csv")[0])
    assert [len(pd.read_csv(path)) for path in paths] == [6, 6, 12]


@pytest.mark.parametrize(
    ("where", "cause"),
    [
        ({"network.latncy": 0}, 'did you mean "network.latency"'),
        ({"network.latency": ["1 ms", "2 ms"]}, 'no cell has "2 ms"; choose from 0, 1 ms, 10 ms'),
        ({"network.latency": 1}, 'no cell has "1"'),
        ({"topology": []}, "has no values"),
        ("ring", "must be keys and values"),
    ],
)
def test_a_selection_of_what_is_not_there_is_refused(whole, where, cause):
    with pytest.raises(simopt.InputError, match=f"^select.*{cause}"):
        whole.select(where)
