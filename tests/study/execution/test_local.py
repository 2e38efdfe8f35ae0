import os
import threading

import pytest

import simopt
from simopt.study.execution import local
from simopt.study.execution.runner import Watcher, open_bench
from simopt.study.plan.grid import plan_grid
from tests.study.small import rows, small


def first_point(repeat):
    points = []
    simopt.run(small(lambda x: points.append(x[0]) or 0.0), repeat)
    return points[0]


def test_a_run_that_raises_or_kills_its_worker_fails_alone_and_is_retried(tmp_path):
    raises, kills, mended = first_point(5), first_point(11), tmp_path / "mended"

    def cost(x):
        if x[0] == raises and not mended.exists():
            raise ValueError("no good")
        if x[0] == kills and not mended.exists():
            os._exit(7)
        return float(x @ x)

    with pytest.warns(
        RuntimeWarning, match="2 of 30 runs failed:\n.*repeat 5: ValueError: no good"
    ):
        runs = simopt.sweep(small(cost), repeats=30, workers=2, out=tmp_path).runs
    assert list(runs["repeat"][runs["stopped_by"] == "failed"]) == [5, 11]
    assert "test_local.py, line" in runs["failure"][5]
    assert runs["failure"][11] == "the run's worker exited with status 7"

    mended.touch()
    again = simopt.sweep(small(cost), repeats=30, workers=1, out=tmp_path)
    assert rows(again) == rows(simopt.sweep(small(cost), repeats=30, workers=1))
    assert (again.runs["wall_seconds"] == runs["wall_seconds"]).sum() == 28


def test_a_small_study_starts_no_worker(monkeypatch):
    monkeypatch.setattr(local, "_PATIENCE_SECONDS", 600)
    monkeypatch.setattr(local, "_Worker", None)
    assert len(simopt.sweep(small(), repeats=3).runs) == 3


def test_a_long_study_is_handed_over_to_workers_with_the_same_rows(monkeypatch):
    expected = rows(simopt.sweep(small(), repeats=4, workers=1))
    real, made_here = local.run_here, []

    def slow_to_start(backlog, until):
        made_here.append(task := backlog.take())
        assert until.wait(120)
        backlog.save(task, local.attempt(task.job.scenario, task.repeat))
        real(backlog, until)

    monkeypatch.setattr(local, "_PATIENCE_SECONDS", 0)
    monkeypatch.setattr(local, "cpus", lambda: 2)
    monkeypatch.setattr(local, "run_here", slow_to_start)
    assert rows(simopt.sweep(small(), repeats=4)) == expected
    assert len(made_here) == 1


def test_a_function_that_cannot_travel_runs_here_unless_workers_are_asked_for():
    lock = threading.Lock()

    def cost(x):
        with lock:
            return float(x @ x)

    assert simopt.sweep(small(cost), repeats=2).runs["failure"].isna().all()
    with pytest.raises(simopt.InputError, match=r"cannot be sent to workers.*workers=1"):
        simopt.sweep(small(cost), repeats=2, workers=2)


def test_many_short_backlogs_earn_one_set_of_workers(monkeypatch):
    started, real = [], local._Worker
    monkeypatch.setattr(local, "_Worker", lambda *given: started.append(1) or real(*given))
    monkeypatch.setattr(local, "_PATIENCE_SECONDS", 0)
    monkeypatch.setattr(local, "cpus", lambda: 2)
    monkeypatch.setattr(local, "_run_here_then_on_workers", lambda todo, _: local.run_here(todo))
    with open_bench(plan_grid(small()), None, None, None, Watcher()) as bench:
        for first in (0, 2, 4):
            bench.make(plan_grid(small(), repeats=first + 2), first)
            assert len(started) == (2 if first else 0)
    assert bench.study().runs["repeat"].tolist() == [*range(6)]
