"""Whole processes, stopped in the ways that real ones are."""

import os
import signal
import subprocess
import sys

import psutil
import pytest

import simopt
from tests.study.small import OWN_TOML, TOML, rows, start_simopt, wait_until

posix_only = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals and limits")

# While the file `hang` exists, each worker makes two runs of 32 evaluations and then gets stuck.
HANGING = """\
import os, pathlib, time
calls = []
def cost(x):
    calls.append(1)
    if len(calls) > 70 and pathlib.Path("hang").exists():
        pathlib.Path(f"stuck-{os.getpid()}").touch()
        time.sleep(600)
    return float(x @ x)
"""


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@posix_only
@pytest.mark.parametrize(("how", "status"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_a_stopped_sweep_leaves_no_worker_and_resumes_to_the_same_rows(tmp_path, how, status):
    (tmp_path / "model.py").write_text(HANGING + f"# {how}")
    (tmp_path / "s.toml").write_text(OWN_TOML)
    (tmp_path / "hang").touch()
    arguments = "run", "s.toml", "--repeats", "30", "--workers", "2", "--out", "out"

    def as_in_a_terminal():
        os.setsid()
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # A shell's background job ignores it.

    with start_simopt(tmp_path, *arguments, preexec_fn=as_in_a_terminal) as process:
        try:
            wait_until(lambda: len(list(tmp_path.glob("stuck-*"))) == 2 or process.poll())
            wait_until(lambda: len(simopt.open_study(tmp_path / "out").runs) == 4, 10)
            children = psutil.Process(process.pid).children(recursive=True)
            # A terminal sends Ctrl-C to the whole group.
            (os.killpg if how == "SIGINT" else os.kill)(process.pid, getattr(signal, how))
            _, errors = process.communicate(timeout=30)
        finally:
            process.kill()
    assert process.returncode == status
    assert "Traceback" not in errors
    wait_until(lambda: all(map(is_gone, children)), 10)

    stopped = simopt.open_study(tmp_path / "out")
    assert "4 of its 30 runs" in stopped.notes[0]
    kept = set(stopped.runs["wall_seconds"])
    resumed = simopt.sweep(tmp_path / "s.toml", repeats=30, workers=1, out=tmp_path / "out")
    assert kept < set(resumed.runs["wall_seconds"])
    assert rows(resumed) == rows(simopt.sweep(tmp_path / "s.toml", repeats=30, workers=1))


@posix_only
def test_a_full_disk_is_one_line_and_the_study_resumes(tmp_path):
    import resource

    (tmp_path / "s.toml").write_text(TOML)
    expected = rows(simopt.sweep(tmp_path / "s.toml", repeats=40, workers=1))
    arguments = "run", "s.toml", "--repeats", "40", "--workers", "1", "--out", "out"

    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000))

    process = start_simopt(tmp_path, *arguments, preexec_fn=limit_files)
    _, errors = process.communicate()
    assert process.returncode == 1
    assert "Finished runs are kept" in errors.splitlines()[-1]
    assert 0 < len(simopt.open_study(tmp_path / "out").runs) < 40
    assert rows(simopt.sweep(tmp_path / "s.toml", repeats=40, out=tmp_path / "out")) == expected


def test_a_script_without_a_main_guard_sweeps_a_lambda_that_uses_its_sibling(tmp_path):
    (tmp_path / "sibling.py").write_text("def flat(x): return 42.0")
    (tmp_path / "script.py").write_text(
        "import pathlib, sibling, simopt\n"
        "pathlib.Path(sibling.__file__).write_text('def flat(x): return -1.0  # edited since')\n"
        "problem = {'function': lambda x: sibling.flat(x), 'dim': 2, 'bounds': (0, 1)}\n"
        "scenario = simopt.Scenario(problem=problem, stop={'rounds': 1})\n"
        "print(list(simopt.sweep(scenario, repeats=1, workers=2).runs['best']))\n"
    )
    printed = subprocess.check_output([sys.executable, tmp_path / "script.py"], text=True)
    assert printed == "[42.0]\n"
