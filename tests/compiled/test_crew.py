"""Compiling on several cores."""

import subprocess
import sys

import pytest

from simopt.compiled import Entry, compile_all, crew
from simopt.compiled.pipeline import cache
from simopt.problems import functions
from tests.study.small import wait_until


@pytest.fixture
def entries(tmp_path, monkeypatch):
    """Two that are in no cache, on a machine with a core to spare."""
    (folder := tmp_path / "simopt").mkdir()
    monkeypatch.setattr(cache, "root", lambda: folder)
    monkeypatch.setattr(crew, "_BYTES_A_HELPER", 1)
    monkeypatch.setattr(crew, "_spare_cores", lambda: 1)
    return [Entry(entry._function) for entry in (functions.sphere, functions.rosenbrock)]


def test_what_a_helper_compiles_is_not_compiled_here(entries, monkeypatch):
    hire, helpers = crew._hire, []

    def hire_early(names):
        helpers.append(hire(names))
        wait_until(lambda: helpers[0].poll() is not None, 120)
        return helpers[0]

    monkeypatch.setattr(crew, "_hire", hire_early)
    monkeypatch.delattr(Entry, "_compiled")
    compile_all(entries)
    assert len(helpers) == 1
    assert all(entry.address for entry in entries)


def test_the_work_of_a_helper_that_hangs_is_done_here_and_it_is_ended(entries, monkeypatch):
    helper = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(30)"])
    monkeypatch.setattr(crew, "_hire", lambda _: helper)
    compile_all(entries)
    assert all(entry.is_compiled() for entry in entries)
    assert helper.poll() not in (None, 0)
