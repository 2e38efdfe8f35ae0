"""Reading a stored study. It holds only numbers and text: nothing in it is unpickled or run."""

import json
import math
import re
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from simopt import limits
from simopt.errors import InputError
from simopt.inputs.units import SECOND, format_duration
from simopt.result import TRACE_COLUMNS, LinkLoad, NodeStates, Usage
from simopt.study.data import REALS, RUN_FIELDS, Cell, StudyData
from simopt.study.plan.notes import cell_notes, sharing_kind
from simopt.study.store.disk import connect
from simopt.study.store.record import RECORDED, decode, inflate
from simopt.study.store.schema import FILE_NAME, IN_GRID, all_runs, has_table, holds_study

_SHOWN = "cells JOIN runs USING (scenario) WHERE repeat < (SELECT repeats FROM study)"
# As in `scenario.revisions`, whose import would make every reader load Numba.
LATEST_REVISION = 2
_MOST_NOTES = 20
_AND_OTHERS = " Other runs say the same with other figures."
_FIGURE = re.compile(r"(?<!\w)-?\d[\d,.]*(e[-+]?\d+)?( [nuµm]?s\b)?")
# In a shorter run, starting up may be what took the time.
_LONG_RUN_SECONDS = 5
_DAMAGE = (sqlite3.DatabaseError, zlib.error, ValueError, TypeError, EOFError, RecursionError)

Place = Path | sqlite3.Connection


def read_folder(folder: Path) -> StudyData:
    """The study in `folder`, which may also be the path of its database."""
    path = _file_in(folder)
    if not path.is_file():
        cause = f"holds no {FILE_NAME}" if folder.is_dir() else "no such folder"
        raise InputError(f"{folder}: {cause}; give the folder that `simopt run` wrote")
    data = read_study(path)
    if minimized_in(path) and _is_unfinished(path):
        command = f"repeat the command: {data.command}" if data.command else "repeat the call"
        raise InputError(
            f"{folder}: holds an unfinished design, which has no results yet. "
            f"Its runs are kept; if it has stopped, {command}"
        )
    return data


def minimized_in(folder: Path) -> str | None:
    """The cost that was minimised, if the study in `folder` is a design's."""
    with reading(_file_in(folder)) as database:
        query = "SELECT max(minimize) FROM design"
        return database.execute(query).fetchone()[0] if has_table(database, "design") else None


def _file_in(folder: Path) -> Path:
    return folder if folder.is_file() else folder / FILE_NAME


def _is_unfinished(path: Path) -> bool:
    with reading(path) as database:
        planned = "SELECT repeats * (SELECT count(*) FROM cells) FROM study"
        return bool(database.execute(f"SELECT count(*) < ({planned}) FROM {_SHOWN}").fetchone()[0])


def read_study(place: Place) -> StudyData:
    """The grid and notes are read now, and runs when they are asked for."""
    with reading(place) as database:
        if isinstance(place, Path):
            database.execute("BEGIN")  # One snapshot, even while a sweep is writing.
        query = "SELECT name, keys, repeats, command FROM study"
        if not (holds_study(database, place) and (study := database.execute(query).fetchone())):
            raise InputError(f"{place}: holds no study yet")
        name, keys, repeats, command = study
        cells: list[Cell] = []
        ids, notes = [], list[str]()
        for scenario, swept, label, resolved, noted in database.execute(
            "SELECT scenario, cells.swept, label, resolved, notes FROM cells "
            "JOIN scenarios ON scenarios.id = scenario ORDER BY position"
        ):
            cells.append(Cell(len(cells), json.loads(swept), label, json.loads(resolved)))
            ids.append(scenario)
            notes += json.loads(noted)
        versions = _versions(database)
        notes, by_cell = _notes(database, notes)
        cells = [replace(cell, notes=by_cell.get(cell.index, ())) for cell in cells]
        notes[:0] = _caveats(database, len(cells) * repeats, versions)
        notes += [*_too_quick(database, cells), *cell_notes(cells)]
        keys = tuple(json.loads(keys))
    folder = place.absolute().parent if isinstance(place, Path) else None
    source = _StoredRuns(place, ids, repeats)
    return StudyData(name, keys, cells, source, tuple(notes), versions, command, folder)


@contextmanager
def reading(place: Place) -> Iterator[sqlite3.Connection]:
    """A file is open only while it is read, so that a `Study` never holds up a writer."""
    if not isinstance(place, Path):
        yield place
        return
    try:
        with closing(connect(place, "ro")) as database:
            yield database
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"{place}: cannot be read as a simopt study ({error}); "
            "if it is damaged, repeat the sweep to make the lost runs again"
        ) from None


def outdated(database: sqlite3.Connection) -> tuple[list[tuple[int, int]], str]:
    """The scenario and repeat of each run in the grid that a correction can touch, and why."""
    runs, reasons = [], set()
    rows = database.cursor()
    rows.row_factory = sqlite3.Row
    for run in rows.execute(
        f"SELECT * FROM {all_runs(database)} JOIN scenarios ON scenarios.id = scenario "
        f"WHERE revision < {LATEST_REVISION} AND failure IS NULL AND {IN_GRID}"
    ):
        from simopt.scenario.revisions import corrections_since

        if found := corrections_since(run["revision"], json.loads(run["resolved"]), run):
            runs.append((run["scenario"], run["repeat"]))
            reasons.update(found)
    why = "; ".join(sorted(reasons))
    return runs, f"a later correction to simopt can change {len(runs):,} of the stored runs ({why})"


def _versions(database: sqlite3.Connection) -> dict[str, str]:
    found: dict[str, dict[str, None]] = {}
    for (text,) in database.execute(
        "SELECT versions FROM environments WHERE id IN "
        f"(SELECT environment FROM runs WHERE {IN_GRID}) ORDER BY id"
    ):
        for library, version in json.loads(text).items():
            found.setdefault(library, {})[version] = None
    return {library: " and ".join(versions) for library, versions in found.items()}


def _caveats(database: sqlite3.Connection, planned: int, versions: dict[str, str]) -> Iterator[str]:
    (made,) = database.execute(f"SELECT count(*) FROM {_SHOWN}").fetchone()
    if made < planned:
        yield f"the study is unfinished: {made:,} of its {planned:,} runs have been made"
    old, why = outdated(database)
    if old:
        yield f"{why}; repeat the sweep to make them again"
    if mixed := [f"{name} {version}" for name, version in versions.items() if " and " in version]:
        yield f"the runs were made with different versions: {', '.join(mixed)}"


def _too_quick(database: sqlite3.Connection, cells: list[Cell]) -> list[str]:
    """A slow objective simulated as a quick one makes the network seem to matter far more."""
    if not all(cell.scenario["problem"].get("function") for cell in cells):
        return []
    times = [cell.scenario["compute"]["evaluation"] for cell in cells]
    if any(isinstance(time, dict) for time in times):  # The user has modelled them.
        return []
    shortest, pace = database.execute(
        f"SELECT min(wall_seconds), min(wall_seconds / evaluations) FROM runs WHERE {IN_GRID}"
    ).fetchone()
    if pace is None or shortest < _LONG_RUN_SECONDS:
        return []
    real, simulated = SECOND * pace, max(times)
    if real < max(1000 * simulated, SECOND / 100):
        return []
    return [
        f"the runs took {format_duration(float(f'{real:.2g}'))} or more an evaluation, but "
        f"simulate one as {format_duration(simulated)}; for realistic times, set compute.evaluation"
    ]


def _notes(
    database: sqlite3.Connection, of_scenarios: list[str]
) -> tuple[list[str], dict[int, tuple[str, ...]]]:
    """Each note once, in the order of the grid whatever order the runs finished in.

    Of runs' notes that differ only in their figures, the first stands for all. Those on shared
    links come second, by cell.
    """
    notes, wordings = dict.fromkeys(of_scenarios, ""), dict[object, str]()
    by_cell: dict[int, dict[str, str]] = {}
    query = f"SELECT position, notes FROM {_SHOWN} AND notes != '[]' ORDER BY position, repeat"
    for cell, text in database.execute(query):
        for note in json.loads(text):
            if kind := sharing_kind(note):
                kept, first = by_cell.setdefault(cell, {}), wordings.setdefault((cell, kind), note)
            elif len(notes) <= _MOST_NOTES:
                kept = notes
                first = note if note in notes else wordings.setdefault(_FIGURE.sub("", note), note)
            else:
                continue
            kept[first] = kept.get(first, "") if first == note else _AND_OTHERS
    more = [f"further notes are in {FILE_NAME}"] if len(notes) > _MOST_NOTES else []
    general = [*map("".join, notes.items())][:_MOST_NOTES]
    return general + more, {cell: (*map("".join, own.items()),) for cell, own in by_cell.items()}


class _StoredRuns:
    def __init__(self, place: Place, scenarios: list[int], repeats: int) -> None:
        self._place = place.absolute() if isinstance(place, Path) else place
        self._scenarios, self._repeats = scenarios, repeats

    def rows(self, cell: int) -> Iterator[dict[str, Any]]:
        with reading(self._place) as database:
            for values in database.execute(
                f"SELECT {', '.join(RUN_FIELDS)} FROM {all_runs(database)} "
                "WHERE scenario = ? AND repeat < ? ORDER BY repeat",
                (self._scenarios[cell], self._repeats),
            ):
                row = dict(zip(RUN_FIELDS, values, strict=True))
                missing = {name: math.nan for name in REALS if row[name] is None}
                yield row | missing | {"reached": bool(row["reached"])}

    def notes(self, cell: int) -> list[str]:
        with reading(self._place) as database:
            query = "SELECT DISTINCT notes FROM runs WHERE scenario = ? AND repeat < ?"
            found = database.execute(query, (self._scenarios[cell], self._repeats))
            return [note for (text,) in found for note in json.loads(text)]

    def recorded(self, cell: int) -> list[str]:
        with reading(self._place) as database:
            query = (
                "SELECT trace_columns FROM environments WHERE id IN "
                "(SELECT environment FROM runs WHERE scenario = ? AND repeat < ?) ORDER BY id"
            )
            found = database.execute(query, (self._scenarios[cell], self._repeats))
            names = [name for (text,) in found for name in json.loads(text)]
        return [name.removeprefix(RECORDED) for name in names if name.startswith(RECORDED)]

    def samples(self, cell: int, repeat: int, *recorded: str) -> np.ndarray | None:
        arrays, columns = self._arrays(cell, repeat, "trace")
        if (stored := arrays.get("trace")) is None:
            return None
        wanted = (*TRACE_COLUMNS, *(RECORDED + name for name in recorded))
        samples = np.full((len(stored), len(wanted)), np.nan)
        for position, name in enumerate(wanted):
            if name in columns:
                samples[:, position] = stored[:, columns.index(name)]
        return samples

    def point(self, cell: int, repeat: int) -> np.ndarray | None:
        return self._arrays(cell, repeat, "x")[0].get("x")

    def link_load(self, cell: int) -> LinkLoad | None:
        arrays, _ = self._arrays(cell, 0, "nodes", "links", "labels", "positions")
        if "links" not in arrays:
            return None
        senders, receivers, messages = arrays["links"].T
        labels = tuple(arrays["labels"].tolist()) if "labels" in arrays else None
        nodes = int(arrays["nodes"])
        return LinkLoad(nodes, senders, receivers, messages, labels, arrays.get("positions"))

    def node_states(self, cell: int, repeat: int) -> NodeStates | None:
        names = "node_rows", "node_ids", "node_states"
        arrays, _ = self._arrays(cell, repeat, *names)
        return NodeStates(*(arrays[name] for name in names)) if arrays else None

    def usage(self, cell: int, repeat: int) -> Usage | str:
        arrays, _ = self._arrays(cell, repeat, "usage_nodes", "usage_links", "usage_names")
        if not arrays:
            return (
                "stored by an earlier simopt, which kept no tables of nodes and links; "
                "for those, repeat the sweep in a new folder"
            )
        if not len(arrays["usage_nodes"]):
            return (
                f"a study keeps no tables of nodes and links past {limits.FILE_BYTES >> 20} MiB, "
                "which is about 4 million nodes; simopt.run gives them for a run of any size"
            )
        labels, places = None, ()
        if "usage_names" in arrays:
            with reading(self._place) as database:
                query = "SELECT data FROM names WHERE digest = ?"
                (text,) = database.execute(query, [arrays["usage_names"].item()]).fetchone()
                names = json.loads(inflate(text))
            labels, places = names["nodes"] and tuple(names["nodes"]), tuple(names["places"])
        links = arrays.get("usage_links", np.empty((0, 4)))
        return Usage(arrays["usage_nodes"], links, places, labels)

    def _arrays(self, cell: int, repeat: int, *names: str) -> tuple[dict[str, Any], list[str]]:
        """Those of a run's arrays that are in `names`, and the columns of its trace."""
        with reading(self._place) as database:
            found = database.execute(
                "SELECT name, data, trace_columns FROM runs JOIN arrays ON run = runs.id "
                "JOIN environments ON environments.id = environment WHERE scenario = ? "
                f"AND repeat = ? AND repeat < ? AND name IN (?{', ?' * (len(names) - 1)})",
                (self._scenarios[cell], repeat, self._repeats, *names),
            ).fetchall()
            columns = json.loads(found[0][2]) if found else []
            return {name: decode(data) for name, data, _ in found}, columns
