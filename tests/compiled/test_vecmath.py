import math

import numba
import numpy as np
import pytest
from scipy import special

from simopt.compiled import vecmath

RNG = np.random.default_rng(0)
TINY = np.logspace(-150, -1, 500)


def apply(function, arguments):
    compiled = numba.njit(lambda x: function(x))
    return np.array([compiled(x) for x in np.asarray(arguments, float)])


def test_exp_is_within_two_ulps_of_numpys():
    x = np.concatenate([RNG.uniform(-708, 709, 5000), RNG.uniform(-1, 1, 5000), [-708, 0, 709]])
    np.testing.assert_array_max_ulp(apply(vecmath.exp, x), np.exp(x), 2)


def test_exp_saturates_and_passes_nan_on():
    values = apply(vecmath.exp, [-math.inf, -800, 800, math.inf, math.nan])
    np.testing.assert_array_equal(values, [0, 0, math.inf, math.inf, math.nan])


def test_expm1_keeps_its_digits_near_zero():
    x = np.concatenate([TINY, -TINY, RNG.uniform(-3, 3, 5000)])
    np.testing.assert_allclose(apply(vecmath.expm1, x), np.expm1(x), rtol=2e-15)


def test_log_keeps_its_digits_over_all_sizes_and_near_one():
    x = np.concatenate([10 ** RNG.uniform(-307, 308, 5000), RNG.uniform(0.5, 2, 5000), 1 - TINY])
    np.testing.assert_allclose(apply(vecmath.log, x), np.log(x), rtol=1e-15)


@pytest.mark.parametrize(
    ("function", "reference"),
    [
        (vecmath.sinpi, special.sindg),
        (vecmath.cospi, special.cosdg),
        (vecmath.sinpi_squared, lambda degrees: special.sindg(degrees) ** 2),
    ],
)
def test_sine_and_cosine_match_scipys_far_from_zero(function, reference):
    # Few enough bits that the product with 180 is exact.
    x = np.concatenate([RNG.integers(-(2**40), 2**40, 5000) / 2**20, np.arange(-8, 9) / 2])
    np.testing.assert_allclose(apply(function, x), reference(180 * x), rtol=0, atol=2e-15)


def test_sinpi_keeps_its_digits_near_zero():
    np.testing.assert_allclose(apply(vecmath.sinpi, TINY), np.sin(np.pi * TINY), rtol=1e-15)


def test_clip_holds_everything_to_the_range():
    clipped = numba.njit(lambda x: vecmath.clip(x, -1.0, 2.0))
    assert [clipped(x) for x in (-math.inf, 0.5, 3.0, math.nan)] == [-1, 0.5, 2, -1]


def test_fma_rounds_once():
    fused = numba.njit(lambda a, b, c: vecmath.fma(a, b, c))
    assert fused(1 + 2.0**-30, 1 - 2.0**-30, -1.0) == -(2.0**-60)
