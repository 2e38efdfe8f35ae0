import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import simopt
from benchmarks import sweeps
from simopt.scenario import resolved
from simopt.study.plan import grid
from simopt.study.plan.shelf import Shelf
from tests.study.small import rows, small


def shelve_all(monkeypatch):
    monkeypatch.setattr(grid, "_MOST_CELLS_UNSHELVED", 0)


def weighted(node, weights):
    yield node.evaluate(weights[:2] * node.random_point())


def peaks_of_a_cell():
    axes = {"seed": range(20), "network.latency": [f"{k} us" for k in range(15)]}
    for algorithm in ({}, {"function": weighted, "weights": np.arange(500.0)}):
        grid.plan_grid(scenario := small(algorithm=algorithm))
        yield sweeps.memory_of_plan(scenario, axes)[1] // 300


def test_a_planned_cell_takes_under_two_kib():
    # In a process of its own, as the peak also counts what other tests' threads and tables take.
    code = f"from {__name__} import peaks_of_a_cell; print(*peaks_of_a_cell())"
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=Path(__file__).parents[3])
    built_in, own = map(int, printed.split())
    assert built_in < 2048
    assert own < 2048


def test_each_cell_is_known_by_the_parameters_of_its_own_method():
    scenario = small(algorithm={"function": weighted, "weights": np.ones(2)})
    axes = {"algorithm.weights": [[Fraction(k, 3)] for k in range(20)]}
    codes = [job.code for job in grid.plan_grid(scenario, axes).jobs]
    alone = [scenario.replace({"algorithm.weights": w}) for w in axes["algorithm.weights"]]
    assert codes == [grid.plan_grid(one).jobs[0].code for one in alone]
    assert len(set(map(str, codes))) == 20


@pytest.mark.parametrize(
    "array",
    [
        np.array(1.5),
        np.zeros((0, 3)),
        np.full((20, 3), -5.12),
        np.array([0.0, -0.0] * 50),
        np.arange(200, dtype=">i2").reshape(2, 100),
        np.arange(100.0).reshape(10, 10).T,
        np.arange(300) % 3 == 0,
        np.array(["a", "bc"]),
    ],
)
def test_an_array_comes_back_bit_for_bit(array):
    shelf = Shelf()
    shelf.put(np.frombuffer(array.tobytes(), np.uint8))
    back = shelf.get(shelf.put(array))
    assert (back.dtype, back.shape, back.tobytes()) == (array.dtype, array.shape, array.tobytes())


def test_equal_arrays_of_two_cells_stay_apart():
    shelf = Shelf()
    first, second = (shelf.put([cell, np.arange(100.0)]) for cell in range(2))
    shelf.get(first)[1][:] = 0
    assert shelf.get(second)[1].tolist() == list(range(100))


def test_the_users_objects_stay_themselves():
    class Model:
        pass

    shelf, theirs = Shelf(), [Model(), Model, lambda x: x, {1, 2}]
    assert list(map(id, shelf.get(shelf.put(theirs)))) == list(map(id, theirs))


@pytest.mark.parametrize(
    "tables",
    [
        {"problem": {"name": "rastrigin", "dim": 40, "start": [list(np.linspace(-1, 1, 40))]}},
        {"topology": {"graph": nx.relabel_nodes(nx.wheel_graph(8), "n{}".format)}},
        {"network": {"latency": {"distribution": "exponential", "mean": "1 ms"}, "loss": 0.2}},
        {"faults": [{"kind": "crash", "nodes": [1], "at": "0.02 ms"}]},
    ],
    ids=lambda tables: next(iter(tables)),
)
def test_a_scenario_runs_the_same_from_a_shelf(tables):
    shelf, scenario = Shelf(), small(**tables)
    shelf.put(small())
    back = shelf.get(shelf.put(scenario))
    assert resolved(back) == resolved(scenario)
    assert simopt.run(back).fingerprint == simopt.run(scenario).fingerprint


@pytest.mark.parametrize("function", [None, lambda x: x @ x], ids=["built in", "own"])
def test_shelved_cells_make_the_same_study_and_reuse_its_runs(function, tmp_path, monkeypatch):
    axes = {"topology.name": ["ring", "star"], "problem.dim": [2, 30]}
    plain = simopt.sweep(small(function), axes, repeats=2, workers=1, out=tmp_path)
    shelve_all(monkeypatch)
    assert rows(simopt.sweep(small(function), axes, repeats=2, workers=1)) == rows(plain)
    again = simopt.sweep(small(function), axes, repeats=2, workers=1, out=tmp_path)
    assert again.runs.equals(plain.runs)


def test_a_shelved_cell_keeps_the_file_that_it_was_checked_with(tmp_path, monkeypatch):
    shelve_all(monkeypatch)
    (file := tmp_path / "path.edges").write_text("a b\nb c\nc d\n")
    scenario = small(topology={"file": file})
    expected = simopt.run(scenario).fingerprint
    last = grid.plan_grid(scenario, {"seed": [3, 2, 1]}).jobs[-1]
    file.unlink()
    assert simopt.run(last.scenario).fingerprint == expected
