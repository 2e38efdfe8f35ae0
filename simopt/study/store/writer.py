"""Writing a study. Each run is a transaction of its own, and no finished run is lost."""

import json
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

from simopt.errors import InputError, RunError
from simopt.scenario import notes_of
from simopt.study.plan.grid import Grid
from simopt.study.store import damage, disk
from simopt.study.store.reader import outdated
from simopt.study.store.record import Record
from simopt.study.store.schema import FILE_NAME, IN_GRID, SCHEMA, add_what_is_missing, holds_study

_NEXT_ID = "SELECT 1 + max(ifnull((SELECT max(run) FROM arrays), 0), ifnull(max(id), 0)) FROM runs"


class Origin(NamedTuple):
    """The command behind a grid, if any, and the cost to `minimize` if it is part of a design."""

    command: str | None
    minimize: str | None


class Store:
    """The one writer of a study's database."""

    def __init__(self, database: sqlite3.Connection, path: Path | None = None) -> None:
        self.database, self.place = database, path or database
        self._ids: dict[str, int] = {}

    def set_grid(
        self, grid: Grid, origin: Origin, say: Callable[[str], None]
    ) -> dict[str, set[int]]:
        """Make `grid` the study that readers see. Gives, by digest, the repeats that stand."""
        self._ids = {}
        with self.database as database:
            database.execute("DELETE FROM study")
            database.execute("DELETE FROM cells")
            add_what_is_missing(database)
            database.execute("DELETE FROM design")
            if origin.minimize:
                database.execute("INSERT INTO design VALUES (?)", [origin.minimize])
            study = grid.name, json.dumps(grid.keys), grid.repeats, origin.command
            database.execute("INSERT INTO study VALUES (?, ?, ?, ?)", study)
            for job in grid.jobs:
                swept = json.dumps(job.cell.values)
                texts = map(json.dumps, (job.cell.scenario, job.code, notes_of(job.scenario)))
                database.execute(
                    "INSERT INTO scenarios (digest, swept, resolved, code, notes) VALUES "
                    "(?, ?, ?, ?, ?) ON CONFLICT (digest) DO UPDATE "
                    "SET swept = excluded.swept, code = excluded.code",
                    (job.digest, swept, *texts),
                )
                found = database.execute("SELECT id FROM scenarios WHERE digest = ?", [job.digest])
                self._ids[job.digest] = found.fetchone()[0]
                cell = job.cell.index, self._ids[job.digest], swept, job.cell.label
                database.execute("INSERT INTO cells VALUES (?, ?, ?, ?)", cell)
        finished = "FROM runs WHERE failure IS NULL AND"
        if kept := database.execute(f"SELECT count(*) {finished} NOT ({IN_GRID})").fetchone()[0]:
            say(f"Stored runs that are not part of this sweep are kept: {kept:,}.")
        done: dict[int, set[int]] = {scenario: set() for scenario in self._ids.values()}
        for scenario, repeat in database.execute(f"SELECT scenario, repeat {finished} {IN_GRID}"):
            done[scenario].add(repeat)
        old, why = outdated(database)
        for scenario, repeat in old:
            done[scenario].remove(repeat)
        if old:
            say(f"Making runs again: {why}. The old ones are kept in {FILE_NAME}.")
        return {digest: done[scenario] for digest, scenario in self._ids.items()}

    def add(self, digest: str, record: Record) -> None:
        """Commit a run. A finished one whose place it takes moves to `replaced_runs`."""
        scenario = self._ids[digest]
        # sqlite3 would store a NumPy integer as a blob.
        row = {name: getattr(v, "item", lambda v=v: v)() for name, v in record.row.items()}
        row |= {"scenario": scenario, "notes": json.dumps(record.notes)}
        made_by = json.dumps(record.versions), json.dumps(record.trace_columns)
        with self.database as database:
            database.execute("INSERT OR IGNORE INTO environments VALUES (NULL, ?, ?)", made_by)
            (row["environment"],) = database.execute(
                "SELECT id FROM environments WHERE versions = ? AND trace_columns = ?", made_by
            ).fetchone()
            # Chosen before deleting, as a replaced run's arrays stay under its id.
            run = row["id"] = database.execute(_NEXT_ID).fetchone()[0]
            old = "FROM runs WHERE scenario = :scenario AND repeat = :repeat"
            database.execute(f"INSERT INTO replaced_runs SELECT * {old} AND failure IS NULL", row)
            database.execute(f"DELETE {old}", row)
            database.execute(
                f"INSERT INTO runs ({', '.join(row)}) VALUES (:{', :'.join(row)})", row
            )
            arrays = [(run, *array) for array in record.arrays.items()]
            database.executemany("INSERT INTO arrays VALUES (?, ?, ?)", arrays)
            database.executemany("INSERT OR IGNORE INTO names VALUES (?, ?)", record.names.items())
            files = [(scenario, *file) for file in record.files.items()]
            database.executemany("INSERT OR IGNORE INTO files VALUES (?, ?, ?)", files)


@contextmanager
def open_store(folder: Path | None, say: Callable[[str], None]) -> Iterator[Store]:
    """Lock `folder` and open its study for writing. Without a folder it is held in memory."""
    if folder is None:
        database = sqlite3.connect(":memory:", check_same_thread=False)
        database.executescript(SCHEMA)
        yield Store(database)
        return
    path = folder / FILE_NAME
    with ExitStack() as stack:
        _lock(folder, stack, say)
        try:
            damage.make_openable(path, say)
            database = disk.connect(path, "rwc")
            stack.callback(database.close)
            if not holds_study(database, path):
                database.executescript(SCHEMA)
            disk.choose_journal(database, folder)
            stack.callback(disk.leave_whole, database, path)
            damage.mend(database, path, say)
            yield Store(database, path)
        except sqlite3.OperationalError as error:
            cure = "make sure that the disk has room and is writable"
            if disk.is_busy(error):
                cure = "close the program that has the file open"
            raise RunError(
                f"{path}: cannot write ({error}). Finished runs are kept: {cure}, "
                "then repeat the command to resume"
            ) from None
        except sqlite3.DatabaseError as error:
            raise RunError(f"{path}: damaged ({error}); repeat the command to mend it") from None


def _lock(folder: Path, stack: ExitStack, say: Callable[[str], None]) -> None:
    from filelock import FileLock, Timeout

    try:
        folder.mkdir(parents=True, exist_ok=True)
        if disk.can_lock(folder):
            stack.enter_context(FileLock(folder / ".lock", timeout=0))
        else:
            say(
                f"{folder} is on a disk without file locks, so nothing keeps others out: "
                "let no other program write or read this study until the sweep ends."
            )
    except Timeout:
        raise InputError(
            f"{folder}: another simopt is writing this study; wait for it, or choose another folder"
        ) from None
    except FileExistsError:
        raise InputError(f"{folder}: is a file; a study needs a folder") from None
    except OSError as error:
        raise InputError(f"{folder}: cannot write there ({error.strerror})") from None
