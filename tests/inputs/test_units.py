from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simopt import InputError
from simopt.inputs.units import format_duration, parse_duration, parse_rate, parse_size

seeded = settings(max_examples=150, derandomize=True, deadline=None, database=None)


@pytest.mark.parametrize(
    ("nanoseconds", "spellings"),
    [
        (20_000_000, ["20 ms", "20ms", "20 MS", " 20\u00a0ms ", "0.02 s", "0,02 s", "2e1 ms"]),
        (1500, ["1.5 us", "1.5 µs", "1.5 μs", "1,5 µs", "1.5 µs".upper(), "1.5 microseconds"]),
        (90 * 10**9, ["1.5 min", "90 Seconds", "+90 s", timedelta(seconds=90)]),
        (1000, [timedelta(microseconds=1), ".001 ms"]),
        (2**60 + 1, [f"{2**60 + 1} ns"]),
        (0, [0, 0.0, "0", "0 ms", np.int64(0)]),
    ],
)
def test_a_duration_reads_alike_however_it_is_spelt(nanoseconds, spellings):
    assert [parse_duration(text) for text in spellings] == [nanoseconds] * len(spellings)


@pytest.mark.parametrize(
    ("bits", "spellings"),
    [
        (1e9, ["1 Gbps", "1Gbit/s", "1 GBPS", "1 GBit/s", "1 Gb/s", "1000 mbps", "1e9 bit/s"]),
        (4e7, ["5 MB/s", "5 MBps", "5 MB/S", "5 Mbyte/s", "5 MBytes/s", "40 Mbit / s"]),
        (4e7, ["5 MB / s"]),
        (8 * 2**20, ["1 MiB/s"]),
    ],
)
def test_a_rate_reads_alike_however_it_is_spelt(bits, spellings):
    assert [parse_rate(text) for text in spellings] == [bits] * len(spellings)


def test_a_size_is_in_bytes():
    sizes = [parse_size(size) for size in (1500, "1500", 1.5e3, "1.5 kB", "1500 bytes", "1 KiB")]
    assert sizes == [1500] * 5 + [1024]


@pytest.mark.parametrize(
    ("parse", "value", "cause"),
    [
        (parse_duration, 20, 'needs a unit, such as "20 ms"'),
        (parse_duration, "-1 ms", "negative"),
        (parse_duration, "−1 ms", "negative"),
        (parse_duration, "nan ms", "not a finite number"),
        (parse_duration, float("inf"), "not a finite number"),
        (parse_duration, False, "not a finite number"),
        (parse_duration, "1,500 ms", "could be 1.500 or 1500"),
        (parse_duration, "20 mss", 'did you mean "ms"'),
        (parse_duration, "30000 days", "73 years"),
        (parse_duration, "1e999 s", "too large"),
        (parse_rate, 100, "needs a unit"),
        (parse_rate, 0, "leave it out"),
        (parse_rate, "1e-999 bit/s", "above 0"),
        (parse_rate, "100 MB", "unknown"),
        (parse_size, "2 TB", "past the limit"),
    ],
)
def test_a_bad_quantity_is_refused_with_its_cause(parse, value, cause):
    with pytest.raises(InputError, match=cause):
        parse(value)


@seeded
@given(st.integers(0, 10**17))
def test_a_formatted_duration_reads_back_to_four_digits(nanoseconds):
    assert parse_duration(format_duration(nanoseconds)) == pytest.approx(nanoseconds, rel=5.1e-4)


@seeded
@given(st.lists(st.sampled_from([*"0123456789.,-+e \nµ٣²", "ms", "bps", "kB"]), max_size=8))
def test_any_text_is_read_or_refused_in_one_line(pieces):
    for parse in (parse_duration, parse_rate, parse_size):
        try:
            assert parse("".join(pieces)) >= 0
        except InputError as refusal:
            assert "\n" not in str(refusal)
