"""The disk cache of compiled code."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import simopt.compiled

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
