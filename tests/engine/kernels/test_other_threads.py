"""The step loop holds the GIL, so it must come back to Python as slow steps go by."""

from itertools import count
from types import SimpleNamespace

import pytest

import simopt
from simopt.engine.kernels import driver
from tests.study.small import small


@pytest.mark.parametrize(("seconds", "least", "most"), [(0.5, 4000, 8008), (1e-6, 30, 60)])
def test_the_loop_pauses_after_every_slow_step_and_seldom_among_quick_ones(
    monkeypatch, seconds, least, most
):
    ticks = count(1)
    clock = SimpleNamespace(perf_counter=lambda: next(ticks) * seconds)
    monkeypatch.setattr(driver, "time", clock)
    simopt.run(small(stop={"rounds": 1000}))
    assert least <= next(ticks) - 1 <= most
