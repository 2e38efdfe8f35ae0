"""The user's optimizer and constraints in a study: on workers, in the store, and in verdicts."""

import os

import numpy as np
import pytest

import simopt

MODEL = """
import os
import numpy as np

def cost(x):
    assert x[0] % 1 == 0 and limit(x) <= 0
    return float(x @ x)

def limit(x):
    return float(os.environ.get("LEAST", 1)) - x[1]

def wall(x):
    return 1 - x[1] + float(os.environ.get("SHIFT", 0))

class Search:
    def __init__(self, node, count=1, width=1):
        self.x, self.value, self.shape = node.random_point(), np.inf, (count, node.dim)
        self.node, self.width = node, width

    def ask(self):
        return np.clip(self.x + self.width * np.random.randn(*self.shape), *self.node.bounds)

    def tell(self, points, values):
        if values.min() < self.value:
            self.x, self.value = points[values.argmin()], values.min()

def make(node):
    return Search(node, count=3)
"""
SCENARIO = """
repeats = 2
[problem]
function = "model.py:cost"
constraints = "model.py:wall"
integers = [0]
bounds = [[-3, 3], [-3, 3]]
[algorithm]
optimizer = "model.py:make"
[topology]
nodes = 3
[stop]
evaluations = 60
[sweep]
"algorithm.name" = ["islands", "master-worker"]
"""


@pytest.fixture
def sweep(tmp_path):
    def sweep(model=MODEL, out="study", workers=1):
        (tmp_path / "model.py").write_text(model)
        (tmp_path / "s.toml").write_text(SCENARIO)
        scenario = simopt.load(tmp_path / "s.toml")
        return simopt.sweep(scenario, out=tmp_path / out, workers=workers).runs

    return sweep


def test_runs_repeat_bit_for_bit_on_any_number_of_workers_and_are_reused(sweep):
    here, there = sweep(), sweep(out="other", workers=2)
    assert here["failure"].isna().all() and here["fingerprint"].nunique() == 4
    assert here["fingerprint"].tolist() == there["fingerprint"].tolist()
    assert sweep()["wall_seconds"].tolist() == here["wall_seconds"].tolist()


@pytest.mark.parametrize(
    ("old", "new", "change"),
    [
        ("values.min() <", "values.max() <", r"tell\(\)"),
        ("count=3", "width=3", "make|keywords"),
        ("1 - x[1]", "2 - x[1]", r"wall\(\)"),
    ],
)
def test_a_change_to_the_optimizer_or_a_constraint_makes_a_study_stale(sweep, old, new, change):
    sweep()
    with pytest.raises(simopt.InputError, match=f"stale.*({change})"):
        sweep(MODEL.replace(old, new))


def test_a_constraint_whose_values_change_without_its_code_makes_a_study_stale(sweep, monkeypatch):
    sweep()
    monkeypatch.setitem(os.environ, "SHIFT", "0.5")
    with pytest.raises(simopt.InputError, match=r"stale.*wall\(\) gave"):
        sweep()


def test_runs_without_a_feasible_point_miss_and_lose(tmp_path):
    def needle(x):
        return x @ x - 1e-4

    problem = {"function": lambda x: -x @ x, "constraints": needle, "bounds": [(-9, 9)] * 2}
    scenario = simopt.Scenario(problem=problem, topology={"nodes": 2}, stop={"value": 0})
    cases = [
        {"label": "blind", "algorithm": {"name": "de", "population": 4, "f": 0, "cr": 0}},
        {"label": "able", "algorithm": {"name": "de", "population": 12}},
    ]
    axes = {"case": cases, "stop.rounds": [80]}
    simopt.sweep(scenario, axes, repeats=7, workers=1, out=tmp_path)
    study = simopt.open_study(tmp_path)
    blind = study.runs[study.runs["case"] == "blind"]
    assert blind["violation"].tolist() == [needle(study.x(run)) for run in blind.index]
    assert study.summary()["success_rate"].tolist() == [0, 1]
    assert study.summary()["median"][0] == np.inf
    verdict = study.verdict().iloc[0]
    assert verdict["winner"] == "able"
    assert "no feasible point count as worst: blind" in verdict["caveats"]
    axis = study.plot()
    heights = np.concatenate([line.get_ydata() for line in axis.lines])
    assert np.abs(heights[np.isfinite(heights)]).max() <= 1e-4
