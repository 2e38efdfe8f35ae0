"""Writing a study. Finished runs are only ever added, each in a transaction of its own."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from simopt.errors import InputError, RunError
from simopt.scenario import notes_of
from simopt.study.data import RUN_FIELDS
from simopt.study.plan.grid import Grid
from simopt.study.store.record import Record
from simopt.study.store.schema import FILE_NAME, FILES_TABLE, SCHEMA, holds_study

_RUN_COLUMNS = ("scenario", *RUN_FIELDS, "notes", "environment")
_INSERT_RUN = (
    f"INSERT INTO runs ({', '.join(_RUN_COLUMNS)}) VALUES (?{', ?' * len(RUN_FIELDS)}, ?, ?)"
)


class Store:
    """The one writer of a study's database."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self.database = database
        self._ids: dict[str, int] = {}

    def set_grid(self, grid: Grid, command: str | None) -> None:
        """Make `grid` the study that readers see. Runs outside it stay in the file."""
        with self.database as database:
            database.execute("DELETE FROM study")
            database.execute("DELETE FROM cells")
            database.execute(FILES_TABLE)
            study = grid.name, json.dumps(grid.keys), grid.repeats, command
            database.execute("INSERT INTO study VALUES (?, ?, ?, ?)", study)
            for job in grid.jobs:
                swept = json.dumps(job.cell.values)
                texts = map(json.dumps, (job.cell.scenario, job.code, notes_of(job.scenario)))
                database.execute(
                    "INSERT INTO scenarios (digest, swept, resolved, code, notes) "
                    "VALUES (?, ?, ?, ?, ?) ON CONFLICT (digest) DO UPDATE SET swept = ?",
                    (job.digest, swept, *texts, swept),
                )
                found = database.execute("SELECT id FROM scenarios WHERE digest = ?", [job.digest])
                self._ids[job.digest] = found.fetchone()[0]
                database.execute(
                    "INSERT INTO cells (position, scenario, swept, label) VALUES (?, ?, ?, ?)",
                    (job.cell.index, self._ids[job.digest], swept, job.cell.label),
                )

    def finished(self, digest: str) -> set[int]:
        """The repeats of a scenario in the grid that need not run again."""
        query = "SELECT repeat FROM runs WHERE scenario = ? AND failure IS NULL"
        return {repeat for (repeat,) in self.database.execute(query, [self._ids[digest]])}

    def outside_grid(self) -> int:
        """How many finished runs the file holds beyond those of the grid."""
        return self.database.execute(
            "SELECT count(*) FROM runs WHERE failure IS NULL AND (repeat >= "
            "(SELECT repeats FROM study) OR scenario NOT IN (SELECT scenario FROM cells))"
        ).fetchone()[0]

    def add(self, digest: str, record: Record) -> None:
        """Commit a run. It can take the place of a failed one, and of no other."""
        scenario = self._ids[digest]
        with self.database as database:
            made_by = json.dumps(record.versions), json.dumps(record.trace_columns)
            database.execute(
                "INSERT OR IGNORE INTO environments (versions, trace_columns) VALUES (?, ?)",
                made_by,
            )
            (environment,) = database.execute(
                "SELECT id FROM environments WHERE versions = ? AND trace_columns = ?", made_by
            ).fetchone()
            database.execute(
                "DELETE FROM runs WHERE scenario = ? AND repeat = ? AND failure IS NOT NULL",
                (scenario, record.row["repeat"]),
            )
            # sqlite3 would store a NumPy integer as a blob.
            row = [getattr(v, "item", lambda v=v: v)() for v in map(record.row.get, RUN_FIELDS)]
            values = scenario, *row, json.dumps(record.notes), environment
            run = database.execute(_INSERT_RUN, values).lastrowid
            database.executemany(
                "INSERT INTO arrays (run, name, data) VALUES (?, ?, ?)",
                [(run, name, data) for name, data in record.arrays.items()],
            )
            database.executemany(
                "INSERT OR IGNORE INTO files (scenario, path, digest) VALUES (?, ?, ?)",
                [(scenario, *file) for file in record.files.items()],
            )


@contextmanager
def open_store(folder: Path | None) -> Iterator[Store]:
    """Lock `folder` and open its study for writing. Without a folder it is held in memory."""
    if folder is None:
        database = sqlite3.connect(":memory:", check_same_thread=False)
        database.executescript(SCHEMA)
        yield Store(database)
        return
    path = folder / FILE_NAME
    with ExitStack() as stack:
        _lock(folder, stack)
        try:
            database = sqlite3.connect(path, timeout=30, check_same_thread=False)
            stack.callback(database.close)
            if not holds_study(database, path):
                database.executescript(SCHEMA)
            # With a write-ahead log a commit waits for no disk and for no reader.
            database.execute("PRAGMA journal_mode = WAL")
            database.execute("PRAGMA synchronous = NORMAL")
            stack.callback(_fold_log, database)
            yield Store(database)
        except sqlite3.OperationalError as error:
            raise RunError(
                f"{path}: cannot write ({error}). Finished runs are kept: make sure that the disk "
                "has room and is writable, then repeat the command to resume"
            ) from None
        except sqlite3.DatabaseError as error:
            raise InputError(f"{path}: damaged ({error}); choose another folder") from None


def _lock(folder: Path, stack: ExitStack) -> None:
    from filelock import FileLock, Timeout

    try:
        folder.mkdir(parents=True, exist_ok=True)
        stack.enter_context(FileLock(folder / ".lock", timeout=0))
    except Timeout:
        raise InputError(
            f"{folder}: another simopt is writing this study; wait for it, or choose another folder"
        ) from None
    except FileExistsError:
        raise InputError(f"{folder}: is a file; a study needs a folder") from None
    except OSError as error:
        raise InputError(f"{folder}: cannot write there ({error.strerror})") from None


def _fold_log(database: sqlite3.Connection) -> None:
    """Leave one plain file, which can be copied alone and read in a read-only folder."""
    with suppress(sqlite3.Error):  # A reader or a full disk keeps the log; nothing is lost.
        database.rollback()
        database.execute("PRAGMA busy_timeout = 200")
        database.execute("PRAGMA journal_mode = DELETE")
