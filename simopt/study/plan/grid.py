"""The cells of a sweep: each one checked, named and given the digest that identifies its runs."""

import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

from simopt.errors import InputError
from simopt.scenario import Scenario, axes_of, cell_of, functions_of, resolved, source_of
from simopt.settings import NotWhole
from simopt.study.data import Cell
from simopt.study.plan.axes import CASE, Axis, at_least, flatten, read_axes, without
from simopt.study.plan.labels import cell_label, shown_values
from simopt.study.plan.shelf import Shelf
from simopt.study.user_code.behaviour import Behaviours
from simopt.study.user_code.shipping import Cargo

KEYWORDS = "the keywords of a call"
"""A part of an own method's `code`. It stays out of the digest, which stored studies fix."""
# A cell takes 13 KiB as it is, and on a shelf a little time whenever it is used.
_MOST_CELLS_UNSHELVED = 100
_Shelves = tuple[Shelf, Shelf] | None


class Job:
    """A cell with the scenario that runs it, and digests of the user's code in that scenario.

    Its `digest` is equal for two cells only when the runs of one can stand for those of the other.
    Given `shelves`, it keeps its cell on the first and its scenario on the second.
    """

    __slots__ = ("_cell", "_scenario", "_shelves", "code", "digest")

    def __init__(
        self, cell: Cell, scenario: Scenario, code: dict[str, str], shelves: _Shelves = None
    ) -> None:
        self.code, self._shelves = code, shelves
        fixed = {part: digest for part, digest in code.items() if part != KEYWORDS}
        text = json.dumps([cell.scenario, fixed], sort_keys=True)
        self.digest = hashlib.sha256(text.encode()).hexdigest()
        self._cell: Any = shelves[0].put(cell) if shelves else cell
        self._scenario: Any = shelves[1].put(scenario) if shelves else scenario

    @property
    def cell(self) -> Cell:
        return self._shelves[0].get(self._cell) if self._shelves else self._cell

    @property
    def scenario(self) -> Scenario:
        return self._shelves[1].get(self._scenario) if self._shelves else self._scenario


@dataclass(frozen=True)
class Grid:
    name: str
    keys: tuple[str, ...]
    repeats: int
    jobs: list[Job]
    cargo: Cargo


def plan_grid(
    scenario: Scenario,
    axes: Mapping[str, Any] | None = None,
    repeats: int | None = None,
    fixed: Mapping[str, Any] | None = None,
) -> Grid:
    """Check every cell. The last axis varies fastest.

    `axes` are added to the scenario's own, less those that would undo a `fixed` setting.
    """
    count = scenario.repeats if repeats is None else at_least(1, repeats, "repeats")
    added = flatten({} if axes is None else axes)
    try:
        newer = {key: [value] for key, value in (fixed or {}).items()} | added
        own = without(flatten(axes_of(scenario)), newer)
        checked = read_axes(own | added, count)
    except InputError as refusal:
        source = source_of(scenario)
        raise InputError(f"{source.name}: {refusal}" if source else str(refusal)) from None
    keys = tuple(axis.key for axis in checked)
    behaviours = Behaviours()
    return Grid(scenario.name, keys, count, _jobs(scenario, checked, behaviours), behaviours.cargo)


def _jobs(base: Scenario, axes: list[Axis], behaviours: Behaviours) -> list[Job]:
    choices = [list(zip(axis.values, shown_values(axis), strict=True)) for axis in axes]
    is_large = math.prod(map(len, choices)) > _MOST_CELLS_UNSHELVED
    jobs, shelves = [], (Shelf(), Shelf()) if is_large else None
    for index, choice in enumerate(product(*choices)):
        given = {axis.key: value for axis, (value, _) in zip(axes, choice, strict=True)}
        shown = {axis.key: text for axis, (_, text) in zip(axes, choice, strict=True)}
        changes = dict(given)
        if CASE in changes:
            changes |= changes.pop(CASE).changes
        # Whole tables go first, so that a swept key inside one has the last word.
        changes = dict(sorted(changes.items(), key=lambda item: item[0].count(".")))
        try:
            scenario = cell_of(base, changes) if axes or axes_of(base) else base
        except InputError as refusal:
            if isinstance(refusal, NotWhole):
                whole = [axis.rounded(refusal.key) for axis in axes]
                if any(new is not old for new, old in zip(whole, axes, strict=True)):
                    return _jobs(base, whole, behaviours)
            where = ", ".join(f"{key} = {value}" for key, value in shown.items())
            raise InputError(f"{refusal} (in the sweep, at {where})") from None
        cell = Cell(index, shown, cell_label(given, shown) or base.name, resolved(scenario))
        code = behaviours.of(functions := functions_of(scenario))
        algorithm = cell.scenario["algorithm"]
        # The user's method or optimizer has no values to be checked by.
        if "function" in algorithm or (code and "optimizer" in algorithm):
            code[KEYWORDS] = behaviours.keywords(functions)
        jobs.append(Job(cell, scenario, code, shelves))
    return jobs
