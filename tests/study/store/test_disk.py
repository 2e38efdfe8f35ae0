"""Viewers, full disks and shared disks."""

import errno
import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

import simopt
from simopt.cli import main
from simopt.study.execution.runner import Watcher, run_grid
from simopt.study.plan.grid import plan_grid
from simopt.study.store import disk
from simopt.study.store.writer import open_store
from tests.study.small import TOML, rows, small

posix_only = pytest.mark.skipif(os.name != "posix", reason="uses POSIX locks and renaming")
VIEWER = """
import sqlite3, sys
database = sqlite3.connect(sys.argv[1])
database.execute(sys.argv[2])
print(database.execute("SELECT count(*) FROM runs").fetchone(), flush=True)
sys.stdin.read()
database.close()
"""


def sweep_watched(folder, repeats, after_each_run):
    watcher = Watcher()
    watcher.advance = lambda failed: after_each_run()
    return run_grid(plan_grid(small(), repeats=repeats), folder, workers=1, watcher=watcher)


def journal(folder):
    with open_store(folder, print) as store:
        return store.database.execute("PRAGMA journal_mode").fetchone()[0]


@posix_only
@pytest.mark.parametrize("statement", ["SELECT 1", "BEGIN"], ids=["idle", "reading"])
def test_the_one_file_is_whole_although_a_viewer_holds_it_open(tmp_path, statement):
    out, viewers = tmp_path / "out", []

    def view():
        if not viewers:
            command = [sys.executable, "-S", "-c", VIEWER, out / "study.sqlite", statement]
            viewers.append(subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE))
            assert viewers[0].stdout.readline().strip() == b"(1,)"

    def leave():
        if viewers[0].returncode is None:
            viewers[0].communicate(timeout=30)
        assert (out / "study.sqlite-wal").exists()  # The viewer has not taken the new log along.

    try:
        sweep_watched(out, 4, view)
        shutil.copy(out / "study.sqlite", tmp_path)
        # Bytes 18 and 19 are 1 in a file that needs no log beside it, and so no writable folder.
        assert (tmp_path / "study.sqlite").read_bytes()[18:20] == b"\1\1"
        assert len(simopt.open_study(tmp_path).runs) == 4
        assert rows(sweep_watched(out, 6, leave)) == rows(simopt.sweep(small(), repeats=6))
    finally:
        viewers[0].kill()


def test_a_viewer_that_locks_the_file_is_named_as_the_cause(tmp_path, monkeypatch):
    simopt.sweep(small(), out=tmp_path)
    monkeypatch.setattr(disk, "_WAIT_SECONDS", 0)
    with closing(sqlite3.connect(tmp_path / "study.sqlite")) as viewer:
        viewer.execute("BEGIN IMMEDIATE")
        with pytest.raises(RuntimeError, match="close the program that has the file open"):
            simopt.sweep(small(), repeats=2, out=tmp_path)


@pytest.mark.parametrize(
    ("name", "number", "status"),
    [
        ("out", errno.ENOSPC, 1),
        ("runs.csv", errno.ENOSPC, 1),
        ("runs.csv", errno.EDQUOT, 1),
        (".png", errno.ENOSPC, 1),
        ("runs.csv", errno.EACCES, 2),
    ],
)
def test_a_full_disk_gives_status_1_whichever_file_meets_it(
    tmp_path, monkeypatch, capsys, name, number, status
):
    def failing(real):
        def call(path, *arguments, **options):
            if name in path.name:
                raise OSError(number, os.strerror(number))
            return real(path, *arguments, **options)

        return call

    monkeypatch.chdir(tmp_path)
    Path("s.toml").write_text(TOML)
    for method in ("mkdir", "replace"):
        monkeypatch.setattr(Path, method, failing(getattr(Path, method)))
    with pytest.raises(SystemExit) as ending:
        main(["run", "s.toml", "--workers", "1", "--out", "out"])
    assert ending.value.code == status
    assert os.strerror(number) in capsys.readouterr().err.splitlines()[-1]


def test_no_write_ahead_log_is_kept_on_a_disk_that_machines_share(tmp_path, monkeypatch):
    kinds = [(tmp_path, "ext4"), (tmp_path / "home", "autofs"), (tmp_path / "home", "nfs4")]
    mounts = [SimpleNamespace(mountpoint=str(p), fstype=kind, opts="rw") for p, kind in kinds]
    monkeypatch.setattr(psutil, "disk_partitions", lambda all: mounts)
    assert journal(tmp_path / "home" / "out") == "delete"
    assert journal(tmp_path / "homework") == "wal"


def test_a_study_can_be_read_after_a_kill_in_the_middle_of_a_commit_without_a_log(tmp_path):
    before = simopt.sweep(small(), repeats=20, workers=1, out=tmp_path).runs
    script = (
        "import os, sqlite3; database = sqlite3.connect('study.sqlite'); "
        "database.execute('PRAGMA cache_size = 1'); "
        "database.execute('UPDATE runs SET best = 0, failure = hex(zeroblob(9000))'); os._exit(0)"
    )
    subprocess.run([sys.executable, "-S", "-c", script], cwd=tmp_path, check=True)
    assert (tmp_path / "study.sqlite-journal").exists()
    assert simopt.open_study(tmp_path).runs.equals(before)


@posix_only
@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_disk_without_locks_is_used_and_said_to_be_unguarded(
    tmp_path, monkeypatch, capsys, number
):
    def refuse(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr("fcntl.flock", refuse)
    study = simopt.sweep(small(), repeats=2, workers=1, out=tmp_path)
    assert "without file locks" in capsys.readouterr().err
    assert rows(study) == rows(simopt.sweep(small(), repeats=2, workers=1))
    assert journal(tmp_path) == "delete"
