"""What a study's file needs of its disk: locks, a safe journal, and being whole at the end."""

import errno
import shutil
import sqlite3
import sys
import tempfile
from contextlib import closing, suppress
from functools import lru_cache
from pathlib import Path

_WAIT_SECONDS = 30
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
# The beginnings of the names of file systems that several machines may share.
_SHARED = (
    *("nfs", "cifs", "smb", "afp", "afs", "webdav", "lustre", "gpfs", "beegfs", "ceph", "gluster"),
    *("panfs", "weka", "gfs", "ocfs", "9p", "drvfs", "vboxsf", "virtiofs", "fuse."),
)


def connect(path: Path, mode: str) -> sqlite3.Connection:
    """`mode` is SQLite's: "ro", or "rwc" to write."""
    locks = can_lock(path.parent)
    if mode == "ro" and locks and Path(f"{path}-journal").exists():
        mode = "rw"  # The commit that a killed writer left half done must be undone first.
    # as_uri() would name a host for a Windows share, which SQLite refuses.
    address = "file://" + path.absolute().as_uri().removeprefix("file:").replace("///", "/", 1)
    address += f"?mode={mode}&nolock={int(not locks)}"
    database = sqlite3.connect(address, timeout=_WAIT_SECONDS, uri=True, check_same_thread=False)
    database.execute("PRAGMA trusted_schema = OFF")
    return database


def choose_journal(database: sqlite3.Connection, folder: Path) -> None:
    """With a write-ahead log a commit waits for no disk and no reader, but all share memory."""
    logged = can_lock(folder) and not _is_shared(folder)
    database.execute(f"PRAGMA journal_mode = {'WAL' if logged else 'DELETE'}")
    database.execute("PRAGMA synchronous = NORMAL")


def leave_whole(database: sqlite3.Connection, path: Path) -> None:
    """Leave one plain file, which can be copied alone and read in a read-only folder."""
    with suppress(sqlite3.Error, OSError):  # A full disk keeps the log; nothing is lost.
        database.rollback()
        database.execute("PRAGMA busy_timeout = 200")
        try:
            database.execute("PRAGMA journal_mode = DELETE")
        except sqlite3.OperationalError as error:
            if is_busy(error):
                _swap_for_copy(database, path.resolve())


def can_lock(folder: Path) -> bool:
    try:
        return _try_locks(folder.absolute())
    except OSError:  # Nothing can be written there, so nothing can be tried.
        return True


def is_busy(error: sqlite3.Error) -> bool:
    return getattr(error, "sqlite_errorname", "").startswith("SQLITE_BUSY")


def is_out_of_room(error: BaseException | None) -> bool:
    """Whether a full disk or quota lies behind `error`."""
    while error is not None and getattr(error, "errno", None) not in _NO_ROOM:
        error = error.__context__
    return error is not None


def _swap_for_copy(database: sqlite3.Connection, path: Path) -> None:
    """A viewer holds the log in place. It keeps the file that it has; the name gets a whole one."""
    database.execute("PRAGMA wal_checkpoint")  # All that Windows allows, which refuses the swap.
    draft = path.with_name(f".{path.name}.part")
    try:
        draft.unlink(missing_ok=True)
        with closing(sqlite3.connect(draft)) as copy:
            database.backup(copy)
            copy.execute("PRAGMA journal_mode = DELETE")
        database.close()
        shutil.copymode(path, draft)
        draft.replace(path)
        for suffix in ("-wal", "-shm"):
            Path(f"{path}{suffix}").unlink(missing_ok=True)
    finally:
        draft.unlink(missing_ok=True)


@lru_cache(maxsize=64)
def _try_locks(folder: Path) -> bool:
    """Both kinds: SQLite takes one, and the lock on the folder is the other."""
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as file:
        try:
            for lock in (fcntl.flock, fcntl.lockf):
                lock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                lock(file, fcntl.LOCK_UN)
        except OSError:
            return False
    return True


def _is_shared(folder: Path) -> bool:
    import psutil

    folder = folder.resolve()
    mounts = [m for m in psutil.disk_partitions(all=True) if folder.is_relative_to(m.mountpoint)]
    if not mounts:
        return folder.drive.startswith("\\\\")
    # Of two on one place, such as an automounter and what it mounted, the later counts.
    mount = max(reversed(mounts), key=lambda mount: len(mount.mountpoint))
    return mount.fstype.lower().startswith(_SHARED) or "remote" in mount.opts.split(",")
