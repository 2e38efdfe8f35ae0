import numba
import numpy as np
import pytest

from simopt.compiled import lanes, vecmath
from simopt.compiled.lanes import LANES, aligned_zeros, load_some, store_some, whole

RNG = np.random.default_rng(0)


@numba.njit
def by_lanes(x, out, count):
    for k in range(0, count, LANES):
        squares = vecmath.sinpi_squared(load_some(x, k, count - k))
        store_some(out, k, count - k, vecmath.clip(squares, 0.1, 0.9))


@numba.njit
def by_number(x):
    return vecmath.clip(vecmath.sinpi_squared(x), 0.1, 0.9)


@numba.njit
def transpose(target, source):
    lanes.transpose(target, source)


@pytest.mark.parametrize("count", [0, 1, 7, 8, 9, 23])
def test_lanes_have_the_bits_of_lone_numbers_and_leave_the_rest_alone(count):
    x, out = RNG.uniform(-9, 9, 32), np.full(32, -1.0)
    by_lanes(x, out, count)
    assert out.tolist() == [*map(by_number, x[:count]), *[-1] * (32 - count)]


@pytest.mark.parametrize("shape", [(1, 1), (8, 8), (7, 9), (17, 30)])
def test_a_transpose_is_numpys_padded_with_zeros(shape):
    source, target = RNG.random(shape), np.full((whole(shape[1]), whole(shape[0])), np.nan)
    transpose(target, source)
    padding = [(0, -size % LANES) for size in source.T.shape]
    np.testing.assert_array_equal(target, np.pad(source.T, padding))


def test_aligned_zeros_begin_on_a_cache_line():
    assert {aligned_zeros(3, size).ctypes.data % 64 for size in range(1, 20)} == {0}
