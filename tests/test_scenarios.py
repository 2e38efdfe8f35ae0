"""Every scenario and script that the project ships runs to its figures."""

import runpy
import sys
from pathlib import Path

import pytest

import simopt

SCENARIOS = Path(__file__).parents[1] / "scenarios"
PAPERS = [
    path for path in sorted(SCENARIOS.glob("papers/*.py")) if "__main__" in path.read_text("utf-8")
]


def run_script(path, monkeypatch, folder, *arguments):
    monkeypatch.chdir(folder)
    monkeypatch.syspath_prepend(path.parent)
    monkeypatch.setattr(sys, "argv", [str(path), *arguments])
    runpy.run_path(str(path), run_name="__main__")


@pytest.mark.parametrize("path", sorted(SCENARIOS.glob("*.toml")), ids=lambda path: path.stem)
def test_every_cell_of_a_scenario_runs(path):
    study = simopt.sweep(simopt.load(path, {"stop.rounds": 60}), repeats=1, workers=1)
    assert study.runs["failure"].isna().all()
    assert (study.runs["evaluations"] > 0).all()
    assert study.runs["messages"].max() > 0


def test_the_script_with_its_own_objective_recovers_the_signal(monkeypatch, tmp_path):
    run_script(SCENARIOS / "own_objective.py", monkeypatch, tmp_path)
    study = simopt.open_study("results/own_objective")
    assert study.x(study.runs["best"].idxmin()) == pytest.approx([2, 0.5, 7, 1], abs=1e-2)
    assert Path("results/own_objective/convergence-vs-messages.png").stat().st_size > 10_000


@pytest.mark.parametrize("path", PAPERS, ids=lambda path: path.stem)
def test_a_paper_script_gives_tables_and_figures_at_its_tiny_scale(path, monkeypatch, tmp_path):
    run_script(path, monkeypatch, tmp_path, "--tiny", "--out", "out")
    assert "|" in Path("out/findings.md").read_text("utf-8")
    assert list(Path("out").glob("*.png"))


@pytest.mark.parametrize("path", sorted(SCENARIOS.rglob("*.py")), ids=lambda path: path.stem)
def test_a_script_uses_only_the_public_interface(path):
    source = path.read_text("utf-8")
    assert "from simopt." not in source
    assert "import simopt." not in source
