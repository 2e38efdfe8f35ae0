"""The one benchmark that reaches inside the engine. Nothing is timed."""

from benchmarks import swarms


def test_the_bare_kernel_does_the_work_that_it_is_raced_on():
    assert swarms.bare_kernel() == swarms.ours()
