"""Every scenario and script that the project ships runs to its figures."""

import re
import runpy
import sys
from pathlib import Path

import pytest

import simopt

SCENARIOS = Path(__file__).parents[1] / "scenarios"
PAPERS = [
    ".".join(path.relative_to(SCENARIOS.parent).with_suffix("").parts).removesuffix(".__main__")
    for path in sorted(SCENARIOS.glob("papers/*/*.py"))
    if '__name__ == "__main__"' in path.read_text("utf-8")
]


@pytest.mark.parametrize("path", sorted(SCENARIOS.glob("*.toml")), ids=lambda path: path.stem)
def test_every_cell_of_a_scenario_runs(path):
    study = simopt.sweep(simopt.load(path, {"stop.rounds": 60}), repeats=1, workers=1)
    assert study.runs["failure"].isna().all()
    assert (study.runs["evaluations"] > 0).all()
    assert study.runs["messages"].max() > 0


def test_the_script_with_its_own_objective_recovers_the_signal(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(SCENARIOS / "own_objective.py"), run_name="__main__")
    study = simopt.open_study("results/own_objective")
    assert study.x(study.runs["best"].idxmin()) == pytest.approx([2, 0.5, 7, 1], abs=1e-2)
    assert Path("results/own_objective/convergence-vs-messages.png").stat().st_size > 10_000


def test_the_script_with_four_gradient_methods_draws_its_figure(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(SCENARIOS / "federated.py"))["main"]({"repeats": 1, "problem.dim": 10})
    runs = simopt.open_study("results/federated-1e-06").runs.set_index("case")
    assert runs["reached"]["asy-sonata"] and not runs["reached"]["fedavg"]
    assert Path("results/federated.png").stat().st_size > 10_000


@pytest.mark.parametrize("module", PAPERS)
def test_a_paper_script_gives_tables_and_figures_at_its_tiny_scale(module, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [module, "--tiny", "--out", "out"])
    runpy.run_module(module, run_name="__main__", alter_sys=True)
    assert "|" in Path("out/findings.md").read_text("utf-8")
    assert list(Path("out").glob("*.png"))


def test_the_scripts_use_only_the_public_interface():
    sources = {path: path.read_text("utf-8") for path in SCENARIOS.rglob("*.py")}
    assert len(sources) > len(PAPERS) > 0
    assert not [
        path for path, text in sources.items() if re.search(r"(from|import) simopt\.", text)
    ]
