import pytest

import simopt
from simopt.study.plan.grid import plan_grid
from tests.study.small import small


def test_cells_are_the_product_of_the_axes_with_the_last_varying_fastest():
    tables = [{"name": "star"}, {"name": "erdos-renyi", "p": 0.5}]
    grid = plan_grid(small(), {"topology": tables, "network.latency": ["0 ms", "20 ms"]})
    assert [job.cell.label for job in grid.jobs] == [
        "star, latency=0 ms",
        "star, latency=20 ms",
        "erdos-renyi p=0.5, latency=0 ms",
        "erdos-renyi p=0.5, latency=20 ms",
    ]
    assert {job.cell.scenario["topology"]["nodes"] for job in grid.jobs} == {4}
    assert len({job.digest for job in grid.jobs}) == 4


def test_a_swept_key_wins_over_the_swept_table_that_holds_it():
    grid = plan_grid(small(), {"topology.nodes": [2], "topology": [{"name": "star", "nodes": 8}]})
    assert grid.jobs[0].cell.scenario["topology"]["nodes"] == 2


def test_given_axes_join_the_scenarios_own_and_replace_those_of_the_same_key():
    scenario = small(sweep={"seed": [1, 2], "network.loss": [0, 0.1]})
    grid = plan_grid(scenario, {"seed": [5]})
    assert [job.cell.values for job in grid.jobs] == [
        {"network.loss": 0, "seed": 5},
        {"network.loss": 0.1, "seed": 5},
    ]


@pytest.mark.parametrize("key", ["algorithm.particles", "Algorithm.Particles"])
def test_a_range_over_a_count_is_rounded_and_no_other(key):
    axis = {"from": 10, "to": 100, "count": 3, "scale": "log"}
    grid = plan_grid(small(), {key: axis, "algorithm.c1": {"from": 1, "to": 2, "count": 3}})
    assert [job.cell.values[key] for job in grid.jobs[::3]] == [10, 32, 100]
    assert [job.cell.values["algorithm.c1"] for job in grid.jobs[:3]] == [1, 1.5, 2]


def test_a_listed_fraction_for_a_count_is_refused():
    with pytest.raises(simopt.InputError, match=r"^algorithm\.particles: must be a whole number"):
        plan_grid(small(), {"algorithm.particles": [8, 8.5]})


def test_functions_that_read_alike_stay_apart():
    grid = plan_grid(small(sum), {"problem.function": [lambda x: x[0], lambda x: x[1]]})
    assert [job.cell.label for job in grid.jobs] == ["<lambda> #1", "<lambda> #2"]
    assert grid.jobs[0].digest != grid.jobs[1].digest


def test_a_bad_last_cell_is_refused_before_anything_is_run_or_written(tmp_path):
    calls = []
    scenario = small(lambda x: calls.append(x) or 0.0, topology={"name": "hypercube"})
    with pytest.raises(simopt.InputError, match=r"at topology\.nodes = 6"):
        simopt.sweep(scenario, {"topology.nodes": [4, 6]}, workers=1, out=tmp_path / "out")
    assert not calls
    assert not (tmp_path / "out").exists()


def test_a_value_listed_twice_is_refused():
    with pytest.raises(simopt.InputError, match=r"sweep\.seed: 1 is listed twice"):
        plan_grid(small(), {"seed": [1, 2, 1]})
