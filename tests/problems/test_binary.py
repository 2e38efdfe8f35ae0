from itertools import product
from pathlib import Path

import numpy as np
import pytest

from simopt.compiled.streams import Streams
from simopt.errors import InputError
from simopt.problems import prepare_problem
from simopt.problems.binary import sum_blocks

DECEPTIVE, TRAP, BIPOLAR = [0.9, 0.8, 0, 1], [4, 3, 2, 1, 0, 5], [1, 0, 0.8, 0.9, 0.8, 0, 1]
DEFINITIONS = {
    "deceptive3": (DECEPTIVE, lambda x: x.reshape(-1, 3)),
    "trap5": (TRAP, lambda x: x.reshape(-1, 5)),
    "deceptive3-spread": (DECEPTIVE, lambda x: x.reshape(3, -1).T),
    "bipolar6-spread": (BIPOLAR, lambda x: x.reshape(6, -1).T),
    "deceptive3-overlap": (DECEPTIVE, lambda x: [x[i : i + 3] for i in range(len(x) - 2)]),
    "trap5-overlap": (TRAP, lambda x: [x[i : i + 5] for i in range(0, len(x) - 4, 4)]),
}


def instance_of(name, dim):
    return prepare_problem({"name": name, "dim": dim}, Path()).instantiate(Streams(0, 0), 1)


def scores(instance, strings):
    objective = instance.objective
    objective.points, objective.values = np.array(strings, float).T.copy(), np.zeros(len(strings))
    sum_blocks.call(objective.address, objective.parameters)
    return objective.values


@pytest.mark.parametrize("dim", [30, 990])
@pytest.mark.parametrize("name", DEFINITIONS)
def test_a_string_scores_the_sum_of_its_blocks_alone_or_in_a_batch(name, dim):
    table, blocks = DEFINITIONS[name]
    instance, strings = instance_of(name, dim), np.random.default_rng(1).integers(2, size=(9, dim))
    together = scores(instance, strings)
    assert together == pytest.approx([sum(table[b.sum()] for b in blocks(x)) for x in strings])
    assert [scores(instance, [x])[0] for x in strings] == list(together)


@pytest.mark.parametrize("name", DEFINITIONS)
def test_the_stated_optimum_is_exactly_the_best_of_all_strings(name):
    dim = 10 if name == "trap5" else 12
    instance = instance_of(name, dim)
    values = scores(instance, list(product((0, 1), repeat=dim)))
    assert values.max() == values[-1] == instance.true_value(instance.floor)


def test_the_same_blocks_in_another_order_tie_exactly():
    rng = np.random.default_rng(2)
    blocks = rng.integers(2, size=(330, 3))
    strings = [rng.permutation(blocks).ravel() for _ in range(20)]
    assert len(set(scores(instance_of("deceptive3", 990), strings))) == 1


@pytest.mark.parametrize(
    ("table", "reason"),
    [
        ({"name": "deceptive3", "dim": 31}, "multiple of 3, such as 30 or 33, not 31"),
        ({"name": "bipolar6-spread", "dim": 9}, "multiple of 6, such as 6 or 12"),
        ({"name": "trap5-overlap", "dim": 4}, "at least 5, not 4"),
        ({"name": "trap5", "dim": 10**9}, "past the limit"),
        ({"name": "trap5", "dim": 5, "start": [0, 1, 0.5, 0, 1]}, "is not 0 or 1"),
        ({"name": "trap5", "shift": True}, "problem.shift"),
    ],
)
def test_a_table_that_does_not_fit_is_refused_with_the_reason(table, reason):
    with pytest.raises(InputError, match=reason):
        prepare_problem(table, Path())
