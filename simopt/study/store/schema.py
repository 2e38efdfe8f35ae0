"""The format of study.sqlite, which docs/study-format.md promises to keep readable."""

import sqlite3

from simopt.errors import InputError

FILE_NAME = "study.sqlite"
FORMAT = 1
APPLICATION_ID = int.from_bytes(b"SOPT")
IN_GRID = "repeat < (SELECT repeats FROM study) AND scenario IN (SELECT scenario FROM cells)"

SCHEMA = f"""
BEGIN;
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT};
CREATE TABLE study (
    name TEXT NOT NULL,
    keys TEXT NOT NULL,
    repeats INTEGER NOT NULL,
    command TEXT
);
CREATE TABLE scenarios (
    id INTEGER PRIMARY KEY,
    digest TEXT NOT NULL UNIQUE,
    resolved TEXT NOT NULL,
    code TEXT NOT NULL,
    swept TEXT NOT NULL,
    notes TEXT NOT NULL
);
CREATE TABLE cells (
    position INTEGER PRIMARY KEY,
    scenario INTEGER NOT NULL REFERENCES scenarios,
    swept TEXT NOT NULL,
    label TEXT NOT NULL
);
CREATE TABLE environments (
    id INTEGER PRIMARY KEY,
    versions TEXT NOT NULL,
    trace_columns TEXT NOT NULL,
    UNIQUE (versions, trace_columns)
);
CREATE TABLE runs (
    id INTEGER PRIMARY KEY,
    scenario INTEGER NOT NULL REFERENCES scenarios,
    repeat INTEGER NOT NULL,
    best REAL,
    error REAL,
    reached INTEGER NOT NULL,
    stopped_by TEXT NOT NULL,
    time REAL,
    rounds REAL,
    evaluations INTEGER,
    messages INTEGER,
    delivered INTEGER,
    lost INTEGER,
    in_flight INTEGER,
    useful INTEGER,
    bytes INTEGER,
    dropped INTEGER,
    invalid INTEGER,
    fingerprint TEXT,
    wall_seconds REAL,
    failure TEXT,
    notes TEXT NOT NULL,
    environment INTEGER NOT NULL REFERENCES environments,
    UNIQUE (scenario, repeat)
);
CREATE TABLE arrays (
    run INTEGER NOT NULL REFERENCES runs,
    name TEXT NOT NULL,
    data BLOB NOT NULL,
    PRIMARY KEY (run, name)
);
COMMIT;
"""
# A study in this format may lack these tables, and these columns of `runs`.
_ADDED_TABLES = [
    "files (scenario INTEGER NOT NULL REFERENCES scenarios, path TEXT NOT NULL, "
    "digest TEXT NOT NULL, PRIMARY KEY (scenario, path, digest))",
    "probes (problem TEXT NOT NULL, x BLOB, value REAL)",
    "names (digest TEXT PRIMARY KEY, data BLOB NOT NULL)",
    "design (minimize TEXT NOT NULL)",
    "replaced_runs AS SELECT * FROM runs WHERE 0",
]
_ADDED_COLUMNS = {
    "timeouts": ("INTEGER", "NULL"),
    "revision": ("INTEGER", "1"),
    "violation": ("REAL", "0.0"),
}


def add_what_is_missing(database: sqlite3.Connection) -> None:
    tables = ["runs", *["replaced_runs"] * has_table(database, "replaced_runs")]
    for table in tables:
        for name, (kind, default) in _missing_columns(database, table).items():
            database.execute(f"ALTER TABLE {table} ADD COLUMN {name} {kind} DEFAULT {default}")
    for table in _ADDED_TABLES:
        database.execute(f"CREATE TABLE IF NOT EXISTS {table}")


def has_table(database: sqlite3.Connection, name: str) -> bool:
    return bool(database.execute("SELECT 1 FROM sqlite_master WHERE name = ?", [name]).fetchone())


def all_runs(database: sqlite3.Connection) -> str:
    """SQL for the table `runs` with every column, even in a file that lacks some."""
    missing = _missing_columns(database, "runs")
    added = "".join(f", {default} AS {name}" for name, (_, default) in missing.items())
    return f"(SELECT *{added} FROM runs)"


def _missing_columns(database: sqlite3.Connection, table: str) -> dict[str, tuple[str, str]]:
    present = {name for _, name, *_ in database.execute(f"PRAGMA table_info({table})")}
    return {name: value for name, value in _ADDED_COLUMNS.items() if name not in present}


def holds_study(database: sqlite3.Connection, path: object) -> bool:
    """False for an empty database. One that this simopt must not touch is refused."""
    try:
        (application,) = database.execute("PRAGMA application_id").fetchone()
        (version,) = database.execute("PRAGMA user_version").fetchone()
        if version > FORMAT and application == APPLICATION_ID:
            raise InputError(
                f"{path}: written in format {version} by a newer simopt; "
                f"this one reads format {FORMAT}, so upgrade simopt to open it"
            )
        (tables,) = database.execute("SELECT count(*) FROM sqlite_master").fetchone()
    except sqlite3.OperationalError:
        raise
    except sqlite3.DatabaseError as error:
        raise InputError(f"{path}: not a simopt study, or a damaged one ({error})") from None
    if tables and application != APPLICATION_ID:
        raise InputError(f"{path}: an SQLite database, but not a simopt study")
    return tables > 0
