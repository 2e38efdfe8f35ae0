import gc
import sqlite3
import threading
import tracemalloc
from contextlib import closing

import pytest

import simopt
from simopt.study.execution import runner
from simopt.study.execution.runner import Watcher, run_grid
from simopt.study.plan.grid import plan_grid
from tests.study.small import small


def test_a_sweep_of_ones_own_function_cut_short_has_runs_of_every_cell(tmp_path):
    class Interrupter(Watcher):
        made = 0

        def advance(self, failed):
            self.made += 1
            if self.made == 6:
                raise KeyboardInterrupt

    grid = plan_grid(small(lambda x: x @ x), {"seed": [1, 2, 3]}, 10)
    with pytest.raises(KeyboardInterrupt):
        run_grid(grid, tmp_path, workers=1, watcher=Interrupter())
    assert list(simopt.open_study(tmp_path).runs["seed"]) == [1, 1, 2, 2, 3, 3]


def test_a_first_run_that_goes_on_and_on_brings_advice(monkeypatch):
    monkeypatch.setattr(runner, "_SLOW_SECONDS", 0)
    advised = threading.Event()

    class Listener(Watcher):
        def say(self, message):
            if "set stop.evaluations" in message:
                advised.set()

    grid = plan_grid(small(lambda x: float(advised.wait(2))))
    assert run_grid(grid, workers=1, watcher=Listener()).runs["best"][0] == 1


@pytest.mark.parametrize(("evaluation", "noted"), [("10 us", True), ("1 s", False)])
def test_a_slow_objective_that_is_simulated_as_quick_is_noted(tmp_path, evaluation, noted):
    scenario = small(lambda x: x @ x, compute={"evaluation": evaluation})
    assert not simopt.sweep(scenario, out=tmp_path).notes
    with closing(sqlite3.connect(tmp_path / "study.sqlite")) as database, database:
        database.execute("UPDATE runs SET wall_seconds = 2 * evaluations")
    notes = simopt.open_study(tmp_path).notes
    assert any("2 s or more an evaluation" in note for note in notes) == noted


def test_memory_does_not_grow_with_the_runs_of_a_stored_sweep(tmp_path):
    held = []

    class Meter(Watcher):
        made = 0

        def advance(self, failed):
            self.made += 1
            if self.made in (50, 250):
                gc.collect()
                held.append(tracemalloc.get_traced_memory()[0])

    simopt.run(small())
    tracemalloc.start()
    try:
        run_grid(plan_grid(small(), repeats=250), tmp_path, workers=1, watcher=Meter())
    finally:
        tracemalloc.stop()
    assert (held[1] - held[0]) / 200 < 500  # A kept record would be several times this.
