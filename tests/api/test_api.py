import json
import subprocess
import sys

import pytest
from matplotlib.figure import Figure

import simopt
from tests.study.small import TOML, small


@pytest.fixture(scope="module")
def study():
    return simopt.sweep(small(name="<b>x</b>"), {"topology.name": ["ring", "star"]}, repeats=3)


def test_every_public_name_exists_and_no_other_is_offered():
    assert all(getattr(simopt, name) for name in simopt.__all__)
    assert dir(simopt) == sorted(simopt.__all__)
    with pytest.raises(AttributeError):
        simopt.Senario  # noqa: B018


def test_the_package_and_its_help_import_no_heavy_library():
    script = (
        "import sys, simopt.cli.app\n"
        "print({'numpy', 'numba', 'pandas', 'matplotlib', 'scipy', 'rich'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


def test_run_takes_a_path_and_runs_the_base_of_a_sweep(tmp_path):
    path = tmp_path / "s.toml"
    path.write_text(TOML + '[sweep]\n"topology.name" = ["star"]')
    assert simopt.run(str(path), 1).fingerprint == simopt.run(small(), 1).fingerprint
    assert simopt.run(path).fingerprint != simopt.run(path, 1).fingerprint


def test_run_writes_a_timeline(tmp_path):
    simopt.run(small(), timeline=tmp_path / "t.json")
    assert json.loads((tmp_path / "t.json").read_text())


def test_repeats_are_paired_across_cells(study):
    starts = [study.trace(run)["best"][0] for run in study.runs.index]
    assert starts[:3] == starts[3:]
    assert len(set(starts)) == 3


def test_without_out_nothing_is_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study = simopt.sweep(small())
    with pytest.raises(simopt.InputError, match="without `out` has no folder"):
        study.report()
    assert not list(tmp_path.iterdir())


def test_a_study_answers_from_its_runs(study, tmp_path):
    assert len(study.summary()) == 2
    assert "ring" in str(study.compare())
    ax = Figure().subplots()
    assert study.plot(x="time", ax=ax) is ax
    assert "star" in study.report(tmp_path / "r.html").read_text(encoding="utf-8")
    assert all(path.exists() for path in study.export("csv", tmp_path))


def test_editing_the_table_of_runs_does_not_change_the_study():
    study = simopt.sweep(small(), repeats=2)
    before = study.summary()
    study.runs["error"] = -1.0
    assert study.summary().equals(before)


def test_a_notebook_shows_names_as_text(study):
    assert "&lt;b&gt;x&lt;/b&gt;" in study._repr_html_()
    assert "<td>star</td>" in study._repr_html_()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: simopt.run({"problem": {}}), "must be a simopt.Scenario"),
        (lambda: simopt.run(small(), -1), "repeat: must be 0 or more"),
        (lambda: simopt.sweep(small(), repeats=0), "repeats: must be 1 or more"),
        (lambda: simopt.sweep(small(), workers=0), "workers: must be 1 or more"),
        (lambda: simopt.sweep(small(), workers=2, scheduler="x"), "leave it out"),
        (lambda: simopt.sweep(small(), ["seed"]), "must be a table"),
        (lambda: simopt.sweep(small(), {"repeats": [1]}), "cannot be swept"),
        (lambda: simopt.sweep(small()).trace(1), "0 to 0, not 1"),
        (lambda: simopt.open_study("nowhere"), "no such folder"),
    ],
)
def test_a_bad_argument_is_refused(call, cause):
    with pytest.raises(simopt.InputError, match=cause):
        call()
