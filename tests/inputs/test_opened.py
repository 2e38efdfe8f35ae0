"""Files that an objective opens while it runs."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import simopt
from simopt.inputs.opened import files_read
from tests.study.small import small


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("data.txt").write_text("1")


def sweep(function, repeats=1):
    return simopt.sweep(small(function), repeats=repeats, workers=1, out="out")


def reads(x):
    return float(np.loadtxt("data.txt"))


def test_a_changed_file_is_stale_until_it_is_changed_back():
    before = sweep(reads).runs
    Path("data.txt").write_text("22")
    with pytest.raises(simopt.InputError, match=r"stale.*a change in the file data\.txt"):
        sweep(reads)
    Path("data.txt").write_text("1")
    assert sweep(reads).runs.equals(before)


def test_a_file_that_is_gone_is_said_to_be_unchecked(capsys):
    sweep(reads)
    Path("data.txt").unlink()
    sweep(reads)
    assert "not checked for changes: data.txt" in capsys.readouterr().err


def test_a_file_that_the_objective_also_writes_is_no_input():
    def counts(x):
        Path("data.txt").write_text(str(int(Path("data.txt").read_text()) + 1))
        return 0.0

    first = sweep(counts).runs
    assert sweep(counts, repeats=2).runs["wall_seconds"][0] == first["wall_seconds"][0]


def test_a_programs_output_and_a_librarys_files_are_no_input():
    program = "import time; time.sleep(0.05); open('answer.txt', 'w').write('1')"
    with files_read() as files:
        subprocess.run([sys.executable, "-S", "-c", program], check=True)
        for path in ("answer.txt", "data.txt", Path(np.__file__).with_name("py.typed")):
            Path(path).read_text()
    assert list(files) == ["data.txt"]
