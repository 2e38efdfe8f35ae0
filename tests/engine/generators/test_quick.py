import pytest

from simopt.compiled import entry
from simopt.engine.generators.quick import quick


@entry
def digits(a: int, b: int, c: int, d: int, e: int) -> int:
    return a + 10 * b + 100 * c + 1000 * d + 10_000 * e


@entry
def halved(x: float) -> int:
    return int(x / 2)


def test_a_quick_call_passes_five_signed_words_in_order():
    assert quick(digits)(-(2**62), 2, True, 4, -5) == -(2**62) + 4120 - 50_000


def test_a_quick_call_takes_no_fractions():
    with pytest.raises(TypeError, match="integer"):
        quick(digits)(1, 2.5, 3, 4, 5)
    with pytest.raises(TypeError, match="integers"):
        quick(halved)
