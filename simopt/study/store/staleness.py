"""Whether the runs stored in a folder belong with a grid, and if not, what has changed."""

import json
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from simopt.errors import InputError
from simopt.inputs import units
from simopt.inputs.opened import REWRITTEN, digest_of
from simopt.study.plan.grid import KEYWORDS, Grid, Job
from simopt.study.store.reader import reading
from simopt.study.store.schema import FILE_NAME, has_table

_WITH_RESULTS = "id IN (SELECT scenario FROM runs WHERE failure IS NULL)"
_MOST_CHANGES = 3


class Stale(InputError):
    """The runs in a folder were made before `change`."""

    def __init__(self, folder: Path | None, change: str) -> None:
        super().__init__(folder, change)
        self.folder, self.change = folder, change

    def __str__(self) -> str:
        return (
            f"{self.folder}: its runs are stale, as the scenario has changed ({self.change}). They "
            "are kept as they are: choose another output folder, or delete this one to start again"
        ).replace("\n", "\\n")


def refuse_if_stale(
    database: sqlite3.Connection, grid: Grid, folder: Path | None, say: Callable[[str], None]
) -> None:
    if changed := _what_changed(database, grid):
        raise Stale(folder, changed)
    # As when the runs were made on a cluster.
    if gone := sorted({path for path, _ in _files_read(database, grid) if not digest_of(path)}):
        more = f" and {len(gone) - 1:,} more" if gone[1:] else ""
        say(f"Not here, so not checked for changes: {gone[0]}{more}.")


def _what_changed(database: sqlite3.Connection, grid: Grid) -> str | None:
    """How a cell of `grid` differs from the finished runs stored under the same swept values."""
    stored = database.execute(
        f"SELECT digest, swept, code FROM scenarios WHERE {_WITH_RESULTS}"
    ).fetchall()
    digests = {digest: json.loads(code).get(KEYWORDS) for digest, _, code in stored}
    by_values = {_place(json.loads(swept)): digest for digest, swept, _ in stored}
    for job in grid.jobs:
        if digests.get(job.digest) not in (None, job.code.get(KEYWORDS)):
            return f"a change in {KEYWORDS}"
        if job.digest not in digests and (earlier := by_values.get(_place(job.cell.values))):
            query = "SELECT resolved, code FROM scenarios WHERE digest = ?"
            resolved, code = map(json.loads, database.execute(query, [earlier]).fetchone())
            return _describe(resolved, code, job)
    for path, digest in _files_read(database, grid):
        if digest_of(path) not in (digest, None):
            return f"a change in the file {path}"
    return None


def objection_to(folder: Path, grid: Grid) -> str | None:
    """Why `folder` is some other study's, as far as can be told without calling the user's code."""
    # What is absent or cannot be read is for the writer to deal with.
    with suppress(InputError), reading(folder / FILE_NAME) as database:
        query = f"SELECT digest FROM scenarios WHERE {_WITH_RESULTS}"
        stored = {digest for (digest,) in database.execute(query)}
        apart = stored and stored.isdisjoint(job.digest for job in grid.jobs)
        return _what_changed(database, grid) or ("no cell in common" if apart else None)
    return None


def _files_read(database: sqlite3.Connection, grid: Grid) -> list[tuple[str, str]]:
    """By code rather than by cell: a function that keeps what it read opens it in one run only."""
    if not has_table(database, "files"):
        return []
    codes = {_key(job.code) for job in grid.jobs}
    files = {
        (path, digest)
        for scenario, code in database.execute("SELECT id, code FROM scenarios").fetchall()
        if _key(json.loads(code)) in codes
        for path, digest in database.execute(
            "SELECT path, digest FROM files WHERE scenario = ?", [scenario]
        )
    }
    outputs = {path for path, digest in files if digest == REWRITTEN}
    return sorted(file for file in files if file[0] not in outputs)


def _key(values: dict[str, Any]) -> str:
    return json.dumps(values, sort_keys=True)


def _place(swept: dict[str, Any]) -> str:
    """The same for "1ms" as for "1000 us"."""
    return _key({key: _amount(v) if isinstance(v, str) else v for key, v in swept.items()})


@lru_cache(maxsize=1024)
def _amount(text: str) -> object:
    for read in (units.parse_duration, units.parse_rate, units.parse_size):
        with suppress(InputError):
            return read.__name__, read(text)
    return text


def _describe(resolved: dict[str, Any], code: dict[str, str], job: Job) -> str:
    changes = list(_differences(resolved, json.loads(json.dumps(job.cell.scenario)), ""))
    # Parts are listed from the inside out, so the first that differs is the cause of the rest.
    parts = [name for name, digest in job.code.items() if code.get(name, digest) != digest]
    if parts:
        changes.insert(0, f"a change in {parts[0]}")
    elif code != job.code and not changes:
        changes.append("a change in your functions")
    more = f"; and {len(changes) - _MOST_CHANGES} more" if len(changes) > _MOST_CHANGES else ""
    return "; ".join(changes[:_MOST_CHANGES]) + more


def _differences(old: Any, new: Any, key: str) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        # Under a new name the other keys differ as a matter of course.
        renamed = old.get("name") != new.get("name")
        for name in ["name"] if renamed else old | new:
            yield from _differences(old.get(name), new.get(name), f"{key}.{name}".lstrip("."))
    elif json.dumps(old) != json.dumps(new):
        before, after = ("unset" if value is None else json.dumps(value) for value in (old, new))
        if max(len(before), len(after)) > 30 or "hash" in key or "sha" in key.rpartition(".")[2]:
            yield f"a change in {key}"
        else:
            yield f"{key} was {before}, now {after}"
