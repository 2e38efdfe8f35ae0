"""Our short IR means what Python means."""

from itertools import product

import numba
import numpy as np
import pytest

import simopt
from simopt.compiled import jitted


def counting(start, stop, step):
    total = 0
    for k in range(start, stop):
        total = 3 * total + k
    for k in range(start, stop, step):
        total = 3 * total + k
    return total


def choosing(a, b, c):
    return min(a, b), max(a, b, c), min(a, 0.5), int(-1.5 * c), a // c, a % c


def indexing(cube, i, j):
    cube[i, j, -1] = cube[-1, j][i] + cube[i][j, 0]
    return cube[i, :, -2].sum() + cube[j, -1, 1]


def compiled(function):
    subroutine = jitted(function)
    return numba.njit(lambda a, b, c: subroutine(a, b, c))


@pytest.mark.parametrize("function", [counting, choosing])
def test_loops_and_choices_give_what_python_gives(function):
    ours = compiled(function)
    for numbers in product((-3, 0, 4), (-3, 1, 5), (-2, 1, 3)):
        assert ours(*numbers) == function(*numbers)


def test_indices_and_constants_from_the_end_pick_what_numpy_picks():
    ours, cube = compiled(indexing), np.arange(60.0).reshape(3, 4, 5)
    twin = cube.copy()
    for i, j in product(range(3), repeat=2):
        assert ours(cube, i, j) == indexing(twin, i, j)
    np.testing.assert_array_equal(cube, twin)


def test_a_users_numba_objective_still_counts_from_the_end():
    def around(x):
        total = 0.0
        for d in range(len(x)):
            total += (x[d] - 2 * x[d - 1]) ** 2
        return total

    def fingerprint(function):
        problem = {"function": function, "dim": 4, "bounds": (-1, 1)}
        scenario = simopt.Scenario(problem=problem, algorithm={"particles": 16}, stop={"rounds": 5})
        return simopt.run(scenario).fingerprint

    assert fingerprint(numba.njit(around)) == fingerprint(around)
