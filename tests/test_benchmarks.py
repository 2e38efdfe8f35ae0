"""The benchmarks that reach inside simopt. Nothing is timed."""

from benchmarks import design, swarms


def test_the_bare_kernel_does_the_work_that_it_is_raced_on():
    assert swarms.bare_kernel() == swarms.ours()


def test_the_design_benchmark_draws_its_own_networks_and_sees_the_runs_being_made(capsys):
    design.main(["--only", "world, admm", "--runs", "120", "--workers", "1"])
    _, _, row = capsys.readouterr().out.splitlines()
    assert row.startswith("| drawn world, admm | 1 |") and not row.endswith("| 100% |")
