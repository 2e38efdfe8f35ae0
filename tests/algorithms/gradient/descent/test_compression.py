import numpy as np
import pytest

from simopt.algorithms.gradient.descent.compression import Compress, Compressor, compress
from simopt.compiled import Floats, Floats2, Struct, Words, entry


class Draws(Struct):
    compressor: Compressor
    rng: Words
    v: Floats
    h: Floats
    messages: Floats2


@entry
def fill(draws: Draws) -> None:
    for message in draws.messages:
        compress(draws.compressor, draws.rng, draws.v, draws.h, message)


def messages(v, h, count, **keys):
    draws = Draws(
        compressor=Compress(**keys).build(len(v)),
        rng=np.random.SFC64(1).random_raw(4),
        v=v,
        h=h,
        messages=np.zeros((count, len(v))),
    )
    fill.call(draws.address)
    return draws.messages


@pytest.mark.parametrize("share", [0.01, 0.1, 0.5, 1])
def test_top_k_sends_the_values_at_the_largest_gaps_even_among_ties(share):
    for seed in range(30):
        v, h = np.random.default_rng(seed).integers(-6, 6, (2, 40)).astype(float)
        expected = np.full(40, np.nan)
        places = np.argsort(-abs(v - h), kind="stable")[: max(1, round(40 * share))]
        expected[places] = v[places]
        np.testing.assert_array_equal(messages(v, h, 1, share=share)[0], expected)


def test_random_k_sends_k_places_each_as_often():
    is_sent = ~np.isnan(messages(np.arange(10.0), np.zeros(10), 20_000, kind="random-k", share=0.3))
    assert (is_sent.sum(axis=1) == 3).all()
    np.testing.assert_allclose(is_sent.mean(axis=0), 0.3, atol=0.015)


def test_qsgd_is_on_its_levels_and_unbiased_but_for_its_scale():
    v, h = np.random.default_rng(0).normal(size=(2, 9))
    tau, level = 1 + min(9 / 4**2, 3 / 4), np.linalg.norm(v - h) / 4
    sent = messages(v, h, 20_000, kind="qsgd", levels=4) * tau
    np.testing.assert_allclose(sent / level, np.rint(sent / level), atol=1e-12)
    np.testing.assert_allclose(sent.mean(axis=0), v - h, atol=0.02)
    assert not messages(v, v, 1, kind="qsgd").any()
