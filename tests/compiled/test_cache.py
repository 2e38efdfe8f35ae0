"""The disk cache of compiled code."""

import errno
import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from filelock import FileLock

import simopt.compiled
from simopt import cpus
from simopt.compiled import Entry, announcing_compiles
from simopt.compiled.pipeline import cache
from tests.study.small import wait_until

CALLEE = """
from simopt.compiled import jitted

@jitted
def constant():
    return {}
"""
CALLER = """
from simopt.compiled import entry
from simopt.middle import constant

@entry
def answer() -> int:
    return constant()
"""
MAIN = """
from simopt.caller import answer
from simopt.compiled import announcing_compiles

with announcing_compiles(lambda: print("compiling", end=" ")):
    print(answer.call())
"""


def test_the_cache_is_used_until_a_callee_in_another_file_changes(tmp_path):
    package = tmp_path / "simopt"
    shutil.copytree(Path(simopt.compiled.__file__).parent, package / "compiled")
    shutil.copy(cpus.__file__, package)
    (package / "__init__.py").touch()
    (package / "caller.py").write_text(CALLER)
    (package / "middle.py").write_text("from simopt.callee import constant\n")

    def run(constant):
        (package / "callee.py").write_text(CALLEE.format(constant))
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", "-c", MAIN]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).strip()

    assert [run(1), run(1), run(2)] == ["compiling 1", "1", "compiling 2"]


def seven() -> int:
    return 7


@pytest.fixture
def file(tmp_path, monkeypatch):
    """The cache's file for `seven`, which has been compiled into it."""
    monkeypatch.setattr(cache, "root", lambda: tmp_path)
    assert call_anew() == (7, "compiled")
    return next(path for path in tmp_path.iterdir() if not path.suffix)


def call_anew():
    ways = ["loaded"]
    with announcing_compiles(lambda: ways.append("compiled")):
        return Entry(seven).call(), ways[-1]


DAMAGE = {
    "emptied": lambda data: b"",
    "cut": lambda data: data[: len(data) // 2],
    "garbled": lambda data: data[:40] + bytes(byte ^ 1 for byte in data[40:50]) + data[50:],
}


@pytest.mark.parametrize("damage", DAMAGE.values(), ids=DAMAGE)
def test_a_damaged_file_is_compiled_again_once(file, damage):
    file.write_bytes(damage(file.read_bytes()))
    assert [call_anew(), call_anew()] == [(7, "compiled"), (7, "loaded")]


def test_waiting_for_another_compile_is_said(file, monkeypatch, caplog):
    monkeypatch.setattr(cache, "SILENT_SECONDS", 0)
    answers, aside = [], file.rename(file.with_name("aside"))
    waiter = threading.Thread(target=lambda: answers.append(call_anew()), daemon=True)
    with FileLock(f"{file}.lock"):
        waiter.start()
        wait_until(lambda: "Waiting for another process to compile" in caplog.text, 30)
        assert not answers
        aside.rename(file)
    waiter.join()
    assert answers == [(7, "loaded")]


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_a_folder_without_locks_still_caches(file, monkeypatch, code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    file.unlink()
    assert [call_anew(), call_anew()] == [(7, "compiled"), (7, "loaded")]
