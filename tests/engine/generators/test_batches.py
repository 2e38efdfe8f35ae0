"""`node.evaluate` with a row a point."""

import math

import numpy as np
import pytest

from simopt import InputError
from tests.engine.scripts import run_script


def evaluated(*batches, **tables):
    """One node evaluates each in turn. Returns the result, and what it was given."""
    given = []

    def method(node):
        for batch in batches:
            given.append((yield node.evaluate(batch)))

    return run_script(method, 1, **tables), [np.asarray(values).tolist() for values in given]


def test_a_batch_is_one_step_with_one_overhead():
    result, given = evaluated([[3], [-1], [2]], [[4]], [5], compute={"overhead": "10 ms"})
    assert given == [[9, 1, 4], [16], 25]
    assert (result.time, result.rounds, result.evaluations) == (0.035, 3, 5)
    assert (result.best, result.x.tolist()) == (1, [-1])


def test_a_batch_shares_the_cores():
    assert evaluated(np.ones((9, 1)), compute={"cores": 4})[0].time == 0.003
    by_point = {"cores": 2, "evaluation": lambda x: x[0]}
    assert evaluated([[5], [1], [2], [3]], compute=by_point)[0].time == 6


def test_each_row_draws_its_own_time():
    drawn = {"evaluation": {"distribution": "exponential", "mean": "1 s"}}
    together, apart = (
        evaluated(np.ones((6, 1)), compute=drawn),
        evaluated(*[[1]] * 6, compute=drawn),
    )
    assert together[0].time == pytest.approx(apart[0].time, abs=1e-8)


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("sign", [1, -1])
def test_rows_outside_the_box_are_worst_and_never_evaluated(vectorized, sign):
    def cost(x):
        assert (abs(x) <= 5).all()
        return sign * (x[..., 0] + 10 * x[..., 1])

    problem = {"function": cost, "bounds": (-5, 5), "dim": 2, "vectorized": vectorized}
    rows = [[9, 0], [1, 2], [math.nan, 0], [2, 1], [3, 3], [0, -6]]
    result, given = evaluated(rows, [[7, 7]], problem=problem | {"maximize": sign < 0})
    worst = sign * math.inf
    assert given == [[worst, sign * 21, worst, sign * 12, sign * 33, worst], [worst]]
    assert (result.x.tolist(), result.evaluations, result.invalid) == ([2, 1], 7, 0)
    assert "outside the bounds" in result.notes[0]


def test_with_local_losses_the_answer_is_the_best_row_of_the_last_batch():
    def method(node):
        yield node.evaluate([[0.5]])
        assert (yield node.evaluate([[4], [2], [3]])).tolist() == [
            (x - node.id) ** 2 for x in (4, 2, 3)
        ]

    problem = {"function": lambda x, node: (x[0] - node) ** 2, "bounds": [(-5, 5)], "local": True}
    assert run_script(method, problem=problem).nodes["value"].tolist() == [2.5, 2.5]


@pytest.mark.parametrize("shape", [(0, 1), (2, 2), (2, 1, 1)])
def test_a_batch_of_no_points_or_of_the_wrong_shape_is_refused(shape):
    with pytest.raises(InputError, match="a row for each"):
        evaluated(np.zeros(shape))
