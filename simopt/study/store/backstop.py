"""Stored values of the user's functions, which show a change that their code does not."""

import hashlib
import json
import sqlite3
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from simopt.study.plan.grid import Grid, Job
from simopt.study.store.record import decode, encode
from simopt.study.store.schema import has_table
from simopt.study.store.staleness import Stale
from simopt.study.user_code.probe import OBJECTIVE, TIMES, VIOLATIONS, Probe

Caller = Callable[[list[tuple[Job, Probe]]], list[np.ndarray]]
"""Calls each probe where runs are made, and gives its rows of values."""

_NOISY = "does not repeat its values"
_FAILS = "failed where it once gave a value"


class _Probed(NamedTuple):
    name: str
    of: str


class Backstop:
    """Probes each distinct problem once: before its runs are reused, or after its first runs.

    A problem's rows in `probes` are points with their values. One row of NULLs says it is noisy.
    A time function counts as a problem of its own, and so do constraints.
    """

    def __init__(self, database: sqlite3.Connection, grid: Grid, call: Caller) -> None:
        self._database, self._call = database, call
        self._jobs = {p: job for job in grid.jobs for p in _problems(job.cell.scenario, job.code)}
        self._called: dict[str, tuple[Probe, np.ndarray]] = {}

    def check(self, folder: Path) -> tuple[str, ...]:
        """Refuse runs whose objective has changed. Gives notes on those it cannot vouch for."""
        probes, doubts, with_runs = {}, {}, self._first_and_last_runs()
        for problem in self._jobs.keys() - with_runs.keys():
            if self._stored(problem):  # Its runs were lost to damage, and new ones may differ.
                with self._database as database:
                    database.execute("DELETE FROM probes WHERE problem = ?", [problem])
        for problem, runs in with_runs.items():
            if not (stored := self._stored(problem)):
                probes[problem] = self._at_bests(problem, runs)
            elif stored == [(None, None)]:
                doubts[problem] = _NOISY
            else:
                points, values = np.array([decode(x) for x, _ in stored]), [v for _, v in stored]
                scenario, of = self._jobs[problem].scenario, self._of(problem).of
                probes[problem] = Probe(scenario, points, np.array(values), of=of)
        self._call_all(probes)
        for problem, (probe, (values, *again)) in self._called.items():
            if any(probe.differ(values, row).any() for row in again):
                doubts[problem] = _NOISY
            elif again:
                raise Stale(folder, _describe(self._of(problem).name, probe, values))
            elif _failed(probe, values):
                doubts[problem] = _FAILS
        notes = (
            f"{self._of(problem).name}() {doubt}, so stored runs were reused on its code alone; "
            "if what it computes has changed, use a new folder"
            for problem, doubt in doubts.items()
        )
        return tuple(dict.fromkeys(notes))

    def record(self) -> None:
        """Store the values of each problem that has runs and no values yet."""
        new = {p: runs for p, runs in self._first_and_last_runs().items() if not self._stored(p)}
        self._call_all({p: self._at_bests(p, new[p]) for p in new if p not in self._called})
        with self._database as database:
            for problem in new:
                probe, (values, *again) = self._called[problem]
                if again:
                    database.execute("INSERT INTO probes VALUES (?, NULL, NULL)", [problem])
                elif not _failed(probe, values):
                    pairs = zip(probe.points, values, strict=True)
                    rows = [(problem, encode(x), v) for x, v in pairs if not np.isnan(v)]
                    database.executemany("INSERT INTO probes VALUES (?, ?, ?)", rows)

    def _call_all(self, probes: dict[str, Probe]) -> None:
        if probes:
            answers = self._call([(self._jobs[p], probe) for p, probe in probes.items()])
            for problem, rows in zip(probes, answers, strict=True):
                self._called[problem] = probes[problem], rows

    def _first_and_last_runs(self) -> dict[str, tuple[int, int]]:
        """Their ids, for each problem of the grid with a finished run anywhere in the file."""
        found: dict[str, tuple[int, int]] = {}
        query = (
            "SELECT resolved, code, min(runs.id), max(runs.id) FROM runs JOIN scenarios "
            "ON scenarios.id = scenario WHERE failure IS NULL AND code != '{}' GROUP BY scenario"
        )
        for resolved, code, *ids in self._database.execute(query) if self._jobs else ():
            for problem in _problems(json.loads(resolved), json.loads(code)):
                if problem in self._jobs:
                    both = *ids, *found.get(problem, ())
                    found[problem] = min(both), max(both)
        return found

    def _stored(self, problem: str) -> list[tuple[Any, Any]]:
        if not has_table(self._database, "probes"):
            return []
        query = "SELECT x, value FROM probes WHERE problem = ?"
        return self._database.execute(query, [problem]).fetchall()

    def _at_bests(self, problem: str, runs: tuple[int, int]) -> Probe:
        found = self._database.execute(
            "SELECT data, best FROM runs JOIN arrays ON run = id "
            "WHERE id IN (?, ?) AND name = 'x' AND abs(best) < 9e999",
            runs,
        ).fetchall()
        points, bests = [decode(x) for x, _ in found], [best for _, best in found]
        probe = Probe.of_runs(self._jobs[problem].scenario, points, bests)
        return probe if (of := self._of(problem).of) == OBJECTIVE else probe.turned_to(of)

    def _of(self, problem: str) -> _Probed:
        job = self._jobs[problem]
        return _problems(job.cell.scenario, job.code)[problem]


def _problems(scenario: dict[str, Any], code: dict[str, str]) -> dict[str, _Probed]:
    """By a digest of what their values depend on. A mean of local losses depends on the nodes."""
    problem, evaluation, found = scenario["problem"], scenario["compute"]["evaluation"], {}
    if "function" in problem:
        nodes = scenario["topology"] if problem.get("local") else {}
        digest = _digest(problem, nodes.get("nodes", nodes), code)
        found[digest] = _Probed(problem["function"], OBJECTIVE)
    if isinstance(evaluation, dict) and "function" in evaluation:
        digest = _digest(problem, evaluation, code)
        found[digest] = _Probed(evaluation["function"], TIMES)
    if names := [part["function"] for part in problem.get("constraints", ()) if "function" in part]:
        found[_digest(problem, VIOLATIONS, code)] = _Probed("() or ".join(names), VIOLATIONS)
    return found


def _digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def _failed(probe: Probe, values: np.ndarray) -> bool:
    return bool((np.isnan(values) & ~np.isnan(probe.expected)).any())


def _describe(name: str, probe: Probe, values: np.ndarray) -> str:
    k = probe.differ(values, probe.expected).argmax()
    before, now = (
        f"{value:.10g}" if np.isfinite(value) else "no finite value"
        for value in (probe.expected[k], values[k])
    )
    x = ", ".join([f"{c:.4g}" for c in probe.points[k, :3]] + ["..."] * (probe.points.shape[1] > 3))
    return f"{name}() gave {before} at x = [{x}], and now gives {now}"
