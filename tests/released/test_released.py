"""What commit ce55372 gave and stored, which every later release must keep."""

import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

import simopt
from simopt.scenario.revisions import REVISION
from simopt.study.execution import local
from simopt.study.store.reader import LATEST_REVISION
from simopt.study.store.record import failure
from tests.released.cases import NAMES, case, stored_sweep

REALS = ("best", "error", "time", "rounds", "wall_seconds")
RELEASE = Path(__file__).parent / "ce55372"
OWN = RELEASE.with_name("ce55372-own")
FINGERPRINTS = json.loads((RELEASE / "fingerprints.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", NAMES)
def test_a_released_scenario_keeps_its_bits(name):
    assert simopt.run(case(name)).fingerprint == FINGERPRINTS[name]


def test_a_released_study_opens_whole():
    study = simopt.open_study(RELEASE)
    written = pd.read_csv(RELEASE / "runs.csv", converters=dict.fromkeys(REALS, float))
    for name in written.columns.drop("failure"):
        assert study.runs[name].tolist() == written[name].tolist(), name
    for run, row in written.iterrows():
        assert study.trace(run).iloc[-1][["time", "best"]].tolist() == [row["time"], row["best"]]
        assert study.x(run).shape == (3,)
    assert len(study.summary()) == 4


def test_a_released_study_says_why_it_has_no_tables_of_usage_and_reports_without(tmp_path):
    study = simopt.open_study(RELEASE)
    for ask in (lambda: study.nodes(0), lambda: study.links(0), lambda: study.plot("utilization")):
        with pytest.raises(simopt.InputError, match=r"earlier simopt.*in a new folder"):
            ask()
    page = study.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Load on the links" in page
    assert "busiest links" not in page


def test_runs_added_to_a_released_study_have_tables_of_usage(tmp_path):
    shutil.copy(RELEASE / "study.sqlite", tmp_path)
    assert stored_sweep(tmp_path).nodes(7).equals(stored_sweep(None).nodes(7))


def test_a_sweep_reuses_the_released_runs_that_no_correction_touches(tmp_path):
    shutil.copy(RELEASE / "study.sqlite", tmp_path)
    before, after = simopt.open_study(RELEASE).runs, stored_sweep(tmp_path).runs
    assert after["wall_seconds"][:6].tolist() == before["wall_seconds"][:6].tolist()


def query(folder, statement):
    with closing(sqlite3.connect(folder / "study.sqlite")) as database:
        return database.execute(statement).fetchall()


def runs_with_arrays(folder, table):
    columns = "scenario, repeat, fingerprint, wall_seconds, name, data"
    return set(query(folder, f"SELECT {columns} FROM {table} JOIN arrays ON run = id"))


def test_opening_a_released_study_notes_the_corrected_runs_and_writes_nothing(tmp_path):
    shutil.copy(RELEASE / "study.sqlite", tmp_path)
    study = simopt.open_study(tmp_path)
    (note,) = study.notes
    assert 'can change 2 of the stored runs (the default timeout under "sync")' in note
    assert study.runs["timeouts"].isna().all()
    assert [path.name for path in tmp_path.iterdir()] == ["study.sqlite"]
    assert (tmp_path / "study.sqlite").read_bytes() == (RELEASE / "study.sqlite").read_bytes()


def test_a_sweep_remakes_the_corrected_runs_once_and_keeps_the_old_ones(tmp_path, capsys):
    shutil.copy(RELEASE / "study.sqlite", tmp_path)
    released = runs_with_arrays(tmp_path, "runs")
    study = stored_sweep(tmp_path)
    assert "2 of the stored runs (the default timeout" in capsys.readouterr().err
    assert not any("correction" in note for note in study.notes)
    assert (
        query(tmp_path, "SELECT revision FROM runs ORDER BY id") == [(1,)] * 6 + [(REVISION,)] * 2
    )
    assert study.runs["timeouts"].isna().tolist() == [True] * 6 + [False] * 2
    assert study.runs["fingerprint"][6:].equals(stored_sweep(None).runs["fingerprint"][6:])
    replaced = runs_with_arrays(tmp_path, "replaced_runs")
    assert replaced == released - runs_with_arrays(tmp_path, "runs") != set()

    assert stored_sweep(tmp_path).runs.equals(study.runs)
    assert "correction" not in capsys.readouterr().err


def test_an_old_run_shows_until_its_replacement_is_committed(tmp_path, monkeypatch):
    shutil.copy(RELEASE / "study.sqlite", tmp_path)
    before, attempt = simopt.open_study(RELEASE), local.attempt

    def interrupted(scenario, repeat, timeline):
        if repeat:
            raise KeyboardInterrupt
        return attempt(scenario, repeat, timeline)

    monkeypatch.setattr(local, "attempt", interrupted)
    with pytest.raises(KeyboardInterrupt):
        stored_sweep(tmp_path)
    after = simopt.open_study(tmp_path)
    assert list(after.runs.index[after.runs["wall_seconds"] != before.runs["wall_seconds"]]) == [6]
    assert after.trace(7).equals(before.trace(7))
    assert any("can change 1 of the stored runs" in note for note in after.notes)


def test_a_replacement_that_fails_is_tried_again_and_loses_no_old_run(tmp_path, monkeypatch):
    shutil.copy(RELEASE / "study.sqlite", tmp_path)
    released = runs_with_arrays(tmp_path, "runs")
    with monkeypatch.context() as patch, pytest.warns(RuntimeWarning, match="2 of 8 runs failed"):
        patch.setattr(local, "attempt", lambda _, repeat, timeline: failure(repeat, "no memory"))
        stored_sweep(tmp_path)
    assert stored_sweep(tmp_path).runs["failure"].isna().all()
    kept = runs_with_arrays(tmp_path, "runs") | runs_with_arrays(tmp_path, "replaced_runs")
    assert released < kept


def test_timeouts_follow_the_released_columns(tmp_path):
    columns = [*pd.read_csv(RELEASE / "runs.csv").columns, "timeouts", "violation"]
    runs = stored_sweep(tmp_path).runs
    assert list(runs.columns) == list(pd.read_csv(tmp_path / "runs.csv").columns) == columns
    assert runs["timeouts"].dtype == "int64"


def test_the_reader_knows_the_latest_revision_without_loading_numba(tmp_path):
    assert LATEST_REVISION == REVISION
    stored_sweep(tmp_path)
    script = "import sys, simopt; simopt.open_study('.'); print('numba' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path).strip() == b"False"


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="a function is known by its bytecode")
def test_released_runs_of_a_users_function_are_reused_while_their_bests_hold(tmp_path, monkeypatch):
    def sweep(repeats):
        return simopt.sweep(tmp_path / "scenario.toml", repeats=repeats, workers=1, out=tmp_path)

    shutil.copytree(OWN, tmp_path, dirs_exist_ok=True)
    before = simopt.open_study(OWN).runs
    with (
        monkeypatch.context() as patch,
        pytest.raises(simopt.InputError, match=r"stale.*now gives"),
    ):
        patch.setenv("BOWL_FLOOR", "0.5")
        sweep(2)
    assert simopt.open_study(tmp_path).runs.equals(before)
    assert sweep(3).runs["wall_seconds"][:2].equals(before["wall_seconds"])
    assert query(tmp_path, "SELECT count(value) FROM probes") == [(5,)]
