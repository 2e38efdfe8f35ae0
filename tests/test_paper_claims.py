"""How the papers' scripts judge a claim, on a study whose order is known by construction."""

import sys
from functools import cache
from importlib import import_module
from types import SimpleNamespace

import pandas as pd
import pytest

import simopt
from scenarios.papers.harness import agreement, best_of, ordering
from scenarios.papers.multiswarm.claims import same_ends
from scenarios.papers.multiswarm.table import judge_cell


@cache
def study():
    """Every node sends in every step, so messages follow the number of links."""
    scenario = simopt.Scenario(
        problem={"name": "sphere", "dim": 2},
        algorithm={"particles": 5, "send": 1},
        topology={"nodes": 5},
        stop={"rounds": 3},
    )
    names = ["directed-ring", "star", "tree", "complete"]  # This tree is the star.
    cases = [{"label": name, "topology": {"name": name}} for name in names]
    return simopt.sweep(scenario, {"case": cases}, repeats=8, workers=1)


@pytest.mark.parametrize(
    ("worse", "expected"),
    [
        (["complete"], ("every pair won", "reproduced")),
        (["complete", "tree"], ("star level with tree", "same trend")),
        (["tree"], ("star level with tree", "undecided")),
        (["complete", "directed-ring"], ("star behind directed-ring", "not reproduced")),
    ],
)
def test_an_ordering_holds_only_if_every_pair_is_won(worse, expected):
    assert ordering(study(), ["star"], worse, "messages") == expected


def test_a_contender_is_not_called_the_best():
    assert best_of(study(), "directed-ring", "messages")[1] == "reproduced"
    assert best_of(study(), "star", "messages")[1] == "not reproduced"
    level = study().select({"case": ["star", "tree", "complete"]})
    assert best_of(level, "star", "messages")[1] == "undecided"


@pytest.mark.parametrize(
    ("published", "verdict"),
    [(95, "reproduced"), (85, "same trend"), (190, "same trend"), (45, "not reproduced")],
)
def test_a_published_mean_is_judged_by_its_ratio_to_ours(published, verdict):
    assert agreement([99, 100, 101], published) == verdict


def test_runs_end_alike_only_at_latencies_that_make_every_message_useless():
    scenario = simopt.Scenario(
        problem={"name": "sphere", "dim": 2},
        algorithm={"particles": 20},
        topology={"name": "complete", "nodes": 4},
        stop={"rounds": 20},
    )
    latencies = ["0 s", "100 s", "200 s"]
    swept = simopt.sweep(scenario, {"network.latency": latencies}, repeats=3, workers=1)
    instant, slow, slower = (swept.select({"network.latency": one}).runs for one in latencies)
    assert same_ends(slow, slower) == "3 of 3"
    assert same_ends(instant, slower) == "0 of 3"


@pytest.mark.parametrize(("hits", "verdict"), [(6, "reproduced"), (5, "not reproduced")])
def test_a_mean_of_the_successes_counts_only_if_most_runs_succeed(hits, verdict):
    reached = [k < hits for k in range(10)]
    runs = pd.DataFrame({"reached": reached, "rounds": 41_369, "messages": 39_647})  # As published.
    assert [row[-1] for row in judge_cell("F5", "complete", runs)][1:] == [verdict] * 2


@pytest.fixture
def script(monkeypatch, tmp_path):
    module = import_module("scenarios.papers.multiswarm.__main__")
    del sys.modules[module.__name__]  # runpy warns of a script that is already imported.

    def run(*options):
        monkeypatch.setattr(sys, "argv", ["multiswarm", "--out", str(tmp_path), *options])
        module.main()

    return SimpleNamespace(module=module, run=run, findings=tmp_path / "findings-sending.md")


def test_the_tiny_scale_claims_neither_the_setting_nor_a_verdict(script):
    script.run("--tiny", "--only", "sending")
    text = script.findings.read_text("utf-8")
    assert "| every 100" in text
    assert "reproduced" not in text
    assert "paper.toml" not in text


@pytest.mark.parametrize(
    ("shift", "cause"), [(None, "must hold one file"), ("1 2 3", "stale"), ("1 x", "f1.txt")]
)
def test_refused_shifts_leave_the_findings_as_they_were(script, tmp_path, shift, cause):
    script.run("--tiny", "--only", "sending")
    before = script.findings.read_text("utf-8")
    if shift:
        (tmp_path / "f1.txt").write_text(shift)
    with pytest.raises(SystemExit, match=cause):
        script.run("--tiny", "--only", "sending", "--shifts", str(tmp_path))
    assert script.findings.read_text("utf-8") == before


def test_the_swarm_counts_run_at_the_default_scale_when_asked_for(script, monkeypatch):
    runs = []
    monkeypatch.setattr(
        script.module, "compare_swarm_counts", lambda _, scale: runs.append(scale.swarm_runs)
    )
    script.run("--only", "swarms")
    assert runs == [3]
