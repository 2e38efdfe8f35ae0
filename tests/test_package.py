"""simopt as an installed package: what importing it does, and life without its extras."""

import os
import re
import signal
import subprocess
import sys
import time
import tomllib
from importlib.resources import files
from pathlib import Path

import pytest

import simopt
from simopt.compiled.pipeline import cache

ROOT = Path(__file__).parents[1]
TINY = {"problem": {"name": "sphere", "dim": 2}, "stop": {"rounds": 1}}
IMPORT_EVERYTHING = """
import importlib, logging, pkgutil, warnings
import matplotlib, numpy as np

def state():
    root = logging.getLogger()
    settings = dict.copy(matplotlib.rcParams)
    numpy = np.geterr(), np.get_printoptions(), np.random.get_state()[1].tolist()
    return root.level, list(root.handlers), settings, numpy

before = state()
import simopt
for module in pkgutil.walk_packages(simopt.__path__, "simopt."):
    if module.name != "simopt.__main__":
        importlib.import_module(module.name)
assert state() == before
"""
ENDLESS = """
import simopt
scenario = simopt.Scenario(problem={"name": "sphere", "dim": 100}, stop={"rounds": 1})
simopt.run(scenario)
endless = scenario.replace({"stop.rounds": 1e9})
print(flush=True)
try:
    simopt.run(endless)
except KeyboardInterrupt:
    print("interrupted")
"""


def test_importing_every_module_writes_no_file_and_changes_no_global_state(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    command = [sys.executable, "-c", IMPORT_EVERYTHING]
    subprocess.run(command, cwd=tmp_path, env=environment, check=True)
    assert list(tmp_path.iterdir()) == []


def test_the_package_says_that_it_is_typed():
    assert files("simopt").joinpath("py.typed").is_file()


def test_the_citation_has_the_projects_version():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    assert f"version: {project['version']}" in (ROOT / "CITATION.cff").read_text().splitlines()


def test_ci_runs_the_readmes_test_command():
    readme = (ROOT / "README.md").read_text("utf-8")
    (command,) = re.findall(r"^uv run .*pytest", readme, re.MULTILINE)
    assert command in (ROOT / ".ci" / "run").read_text().splitlines()


def test_without_ioh_a_bbob_problem_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "ioh", None)
    with pytest.raises(simopt.InputError, match=r"pip install ioh.*\[bbob\]"):
        simopt.Scenario(problem={"name": "bbob-1"})


def test_without_dask_a_scheduler_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(simopt.InputError, match=r"pip install distributed.*\[cluster\]"):
        simopt.sweep(simopt.Scenario(**TINY), scheduler=object())


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot send Ctrl-C to one process")
def test_ctrl_c_reaches_python_from_inside_a_compiled_run():
    with subprocess.Popen(
        [sys.executable, "-c", ENDLESS], stdout=subprocess.PIPE, text=True
    ) as child:
        try:
            child.stdout.readline()
            time.sleep(0.2)
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=60)[0] == "interrupted\n"
        finally:
            child.kill()


def test_kernels_are_cached_outside_the_package_so_that_it_may_be_read_only():
    simopt.run(simopt.Scenario(**TINY))
    assert list(cache.root().glob("step-*"))
    assert not cache.root().is_relative_to(Path(simopt.__file__).parent)
