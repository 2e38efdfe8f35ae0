from typing import Annotated

import numpy as np
import pytest

from simopt import InputError
from simopt.settings import (
    Count,
    Duration,
    Probability,
    Table,
    canonical_name,
    one_of,
    validate,
)


class Inner(Table):
    delay: Duration


class Outer(Table):
    hop_count: Count = 1
    share: Probability = 0.5
    mode: Annotated[str, one_of("per-node", "auto")] = "auto"
    inner: list[Inner] | None = None


@pytest.mark.parametrize("key", ["hop_count", "Hop-Count", " HOP COUNT "])
@pytest.mark.parametrize("count", [10_000, 1e4, "1e4", "10000", np.int32(10_000)])
def test_keys_and_counts_read_alike_however_they_are_spelt(key, count):
    value = validate(Outer, {key: count}, "outer").hop_count
    assert (value, type(value)) == (10_000, int)


@pytest.mark.parametrize("name", ["Erdos_Renyi", "Erdős–Rényi", " ERDOS RENYI"])
def test_names_read_alike_however_they_are_spelt(name):
    assert canonical_name(name) == "erdos-renyi"


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"shar": 1}, 'outer.shar: unknown "shar"; did you mean "share"?'),
        ({"mode": "pernode"}, 'outer.mode: unknown "pernode"; did you mean "per-node"?'),
        ({"mode": "x"}, 'outer.mode: unknown "x"; choose from auto, per-node'),
        ({"share": 1, "Share": 1}, "outer.share: given twice"),
        ({"share": 1.5}, "outer.share: must be less than or equal to 1, not 1.5"),
        ({"share": float("nan")}, "outer.share: must be a finite number, not nan"),
        ({"hop_count": 2.5}, "outer.hop_count: must be a whole number, not 2.5"),
        ({"hop_count": True}, "outer.hop_count: must be a number, not True"),
        ({"hop_count": 1e19}, f"outer.hop_count: 1e+19 is past the limit of {2**63 - 1:,}"),
        ({"inner": [{}]}, "outer.inner[0].delay: missing; it has no default"),
        ({"inner": [{"delay": 3}]}, 'outer.inner[0].delay: 3 needs a unit, such as "20 ms"'),
        (7, "outer: must be a table of keys and values, not 7"),
    ],
)
def test_a_refusal_names_the_key_and_the_cause(table, message):
    with pytest.raises(InputError) as caught:
        validate(Outer, table, "outer")
    assert str(caught.value) == message
