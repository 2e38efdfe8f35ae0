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
from simopt.compiled import Entry, cache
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
def folder(tmp_path, monkeypatch):
    """The cache's folder for `seven`, which has been compiled into it."""
    monkeypatch.setattr(cache, "_cache_root", lambda: tmp_path)
    assert call_anew() == (7, "compiled")
    return next(tmp_path.iterdir())


def call_anew():
    kernel = Entry(seven)
    return kernel.call(), "loaded" if kernel._code.cache_hits else "compiled"


DAMAGE = {
    "emptied": lambda data: b"",
    "cut": lambda data: data[: len(data) // 2],
    "garbled": lambda data: data[:40] + bytes(byte ^ 1 for byte in data[40:50]) + data[50:],
}


@pytest.mark.parametrize("damage", DAMAGE.values(), ids=DAMAGE)
@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc", "checksums"])
def test_a_damaged_file_is_compiled_again_once(folder, pattern, damage):
    (file,) = folder.rglob(pattern)
    file.write_bytes(damage(file.read_bytes()))
    assert [call_anew(), call_anew()] == [(7, "compiled"), (7, "loaded")]


def test_waiting_for_another_compile_is_said(folder, monkeypatch, caplog):
    monkeypatch.setattr(cache, "_SILENT_SECONDS", 0)
    answers = []
    waiter = threading.Thread(target=lambda: answers.append(call_anew()), daemon=True)
    with FileLock(folder / "lock"):
        waiter.start()
        wait_until(lambda: "Waiting for another process to compile" in caplog.text, 30)
        assert not answers
    waiter.join()
    assert answers == [(7, "loaded")]


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_a_folder_without_locks_still_caches(folder, monkeypatch, code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    shutil.rmtree(folder)
    assert [call_anew(), call_anew()] == [(7, "compiled"), (7, "loaded")]
