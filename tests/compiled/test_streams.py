import numba
import numpy as np
import pytest
from scipy import stats

from simopt.compiled import streams
from simopt.compiled.streams import Streams
from tests.algorithms.oracles import generator_from


def state():
    return Streams(1, 0).states("test", 1)[0]


def draws(function, count, *arguments):
    compiled, rng = numba.njit(lambda rng: function(rng, *arguments)), state()
    return [compiled(rng) for _ in range(count)]


def test_the_bits_are_those_of_numpys_sfc64():
    expected = generator_from(state()).bit_generator.random_raw(1000)
    assert draws(streams.random_bits, 1000) == expected.tolist()


def test_uniform_is_numpys_random():
    assert draws(streams.uniform, 1000) == generator_from(state()).random(1000).tolist()


def test_two_uniforms_are_the_halves_of_a_word():
    halves = numba.njit(lambda bits: streams.two_uniforms(bits))
    for high, low in [(0, 0), (1, 2**31), (2**32 - 1, 2**32 - 1), (123456789, 987654321)]:
        assert halves(np.uint64(high << 32 | low)) == (high / 2**32, low / 2**32)


@pytest.mark.parametrize(
    ("function", "law"),
    [
        (streams.normal, stats.norm),
        (streams.exponential, stats.expon),
        (streams.cauchy, stats.cauchy),
    ],
)
def test_draws_follow_scipys_distribution(function, law):
    assert stats.kstest(draws(function, 50_000), law.cdf).pvalue > 1e-3


def test_integers_are_even_over_their_range():
    counts = np.bincount(draws(streams.integer_below, 50_000, 7))
    assert len(counts) == 7
    assert stats.chisquare(counts).pvalue > 1e-3


def test_scramble_gives_splitmix64s_first_output_from_zero():
    assert numba.njit(lambda word: streams.scramble(word))(np.uint64(0)) == 0xE220A8397B1DCDAF


def test_each_part_of_the_key_gives_an_unrelated_stream():
    keys = [(1, 0, "a", 0), (2, 0, "a", 0), (1, 1, "a", 0), (1, 0, "b", 0), (1, 0, "a", 1)]
    samples = [Streams(s, r).generator(p, n).random(10_000) for s, r, p, n in [*keys, keys[0]]]
    assert np.array_equal(samples[0], samples[-1])
    assert np.abs(np.corrcoef(samples[:-1]) - np.eye(5)).max() < 0.04


def test_a_nodes_state_does_not_depend_on_the_number_of_nodes():
    assert np.array_equal(Streams(3, 2).states("method", 9)[:4], Streams(3, 2).states("method", 4))
