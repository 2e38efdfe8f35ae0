"""What commit ce55372 gave and stored, which every later release must keep."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import simopt
from tests.released.cases import NAMES, case, stored_sweep

REALS = ("best", "error", "time", "rounds", "wall_seconds")
RELEASE = Path(__file__).parent / "ce55372"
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


def test_a_sweep_reuses_the_released_runs_that_no_correction_touches(tmp_path):
    shutil.copy(RELEASE / "study.sqlite", tmp_path)
    before, after = simopt.open_study(RELEASE).runs, stored_sweep(tmp_path).runs
    assert after["wall_seconds"][:6].tolist() == before["wall_seconds"][:6].tolist()
