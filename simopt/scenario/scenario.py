"""The scenario that users hold."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

from simopt.compiled import Entry
from simopt.display import UNNAMED, html_card
from simopt.errors import InputError
from simopt.inputs.modules import function_name
from simopt.result import Result
from simopt.scenario.blueprint import Blueprint, draw_up
from simopt.scenario.changes import Header, changed, tidied
from simopt.settings import validate

_Table = Mapping[str, Any] | None
_MOST_ITEMS_SHOWN = 20
_LONGEST_VALUE_SHOWN = 200


class Scenario:
    """A problem, a method, a network and a stop rule, with the keys of a scenario file.

    It is checked here, and `InputError` says what is wrong. One that has a `sweep` need not be
    complete by itself, so it is checked cell by cell before the sweep's first run.
    """

    def __init__(
        self,
        *,
        name: str | None = None,
        seed: int | None = None,
        repeats: int | None = None,
        problem: _Table = None,
        algorithm: _Table = None,
        topology: _Table = None,
        network: _Table = None,
        compute: _Table = None,
        faults: Sequence[Mapping[str, Any]] | None = None,
        stop: _Table = None,
        record: _Table = None,
        engine: _Table = None,
        sweep: _Table = None,
        **misspelt: Any,
    ) -> None:
        tables = {
            "name": name,
            "seed": seed,
            "repeats": repeats,
            "problem": problem,
            "algorithm": algorithm,
            "topology": topology,
            "network": network,
            "compute": compute,
            "faults": faults,
            "stop": stop,
            "record": record,
            "engine": engine,
            "sweep": sweep,
        }
        self._fill(
            {k: v for k, v in tables.items() if v is not None} | misspelt, {}, None, Path.cwd()
        )

    @property
    def name(self) -> str:
        return self._header.name or (self._source.stem if self._source else UNNAMED)

    @property
    def seed(self) -> int:
        return self._header.seed

    @property
    def repeats(self) -> int:
        return self._header.repeats

    def replace(self, changes: Mapping[str, Any]) -> Scenario:
        """A copy with keys such as "network.latency" changed. None removes a key.

        A table is merged over the one that is there. Parameters that a new name does not take are
        dropped.
        """
        return assemble(self._tables, changes, self._source, self._folder)

    def __repr__(self) -> str:
        return f"Scenario({', '.join(_pairs(self._tables, '='))})"

    def _repr_html_(self) -> str:
        rows = [
            (key, ", ".join(_pairs(value, " = ")) if isinstance(value, Mapping) else _shown(value))
            for key, value in self._tables.items()
            if key != "name"
        ]
        return html_card(self.name, rows)

    def _fill(
        self,
        tables: Mapping[str, Any],
        changes: Mapping[str, Any],
        source: Path | None,
        folder: Path,
    ) -> None:
        self._source, self._folder = source, folder
        with self._naming_the_file():
            self._tables = changed(tidied(tables), changes)
            header = {
                key: value for key, value in self._tables.items() if key in Header.model_fields
            }
            self._header = validate(Header, header, "")
        if not self._tables.get("sweep"):
            self._blueprint  # noqa: B018

    @cached_property
    def _blueprint(self) -> Blueprint:
        with self._naming_the_file():
            return draw_up(self._tables, self.seed, self._folder)

    @contextmanager
    def _naming_the_file(self) -> Iterator[None]:
        try:
            yield
        except InputError as refusal:
            if self._source:
                refusal.args = (f"{self._source.name}: {refusal}",)
            raise refusal from None


def _pairs(table: Mapping[str, Any], between: str) -> list[str]:
    return [f"{key}{between}{_shown(value)}" for key, value in table.items()]


def _shown(value: object) -> str:
    """A value much as it was typed: a function by its name, and a long list cut short."""
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{key!r}: {_shown(one)}' for key, one in value.items())}}}"
    if isinstance(value, list | tuple):
        items = [_shown(one) for one in value[:_MOST_ITEMS_SHOWN]]
        return f"[{', '.join(items + ['...'] * (len(value) > len(items)))}]"
    if callable(value):
        return function_name(value)
    text = repr(value)
    return text if len(text) <= _LONGEST_VALUE_SHOWN else f"{text[:_LONGEST_VALUE_SHOWN]}..."


def assemble(
    tables: Mapping[str, Any], changes: Mapping[str, Any], source: Path | None, folder: Path
) -> Scenario:
    """A scenario whose paths are relative to `folder`, and whose refusals name `source`."""
    scenario = Scenario.__new__(Scenario)
    scenario._fill(tables, changes, source, folder)
    return scenario


# What the other layers need of a scenario stays out of the class, which is public.


def axes_of(scenario: Scenario) -> dict[str, Any]:
    return scenario._tables.get("sweep", {})


def cell_of(scenario: Scenario, changes: Mapping[str, Any]) -> Scenario:
    """As `replace`, but without the sweep, whose axes may be long."""
    tables = {key: table for key, table in scenario._tables.items() if key != "sweep"}
    return assemble(tables, changes, scenario._source, scenario._folder)


def source_of(scenario: Scenario) -> Path | None:
    return scenario._source


def notes_of(scenario: Scenario) -> tuple[str, ...]:
    return scenario._blueprint.notes


def functions_of(scenario: Scenario) -> list[Callable[..., Any]]:
    return scenario._blueprint.functions()


def resolved(scenario: Scenario) -> dict[str, Any]:
    return scenario._blueprint.describe()


def entries_of(scenario: Scenario) -> tuple[Entry, ...]:
    return scenario._blueprint.entries


def simulate(scenario: Scenario, repeat: int = 0, timeline: Path | None = None) -> Result:
    return scenario._blueprint.simulate(repeat, timeline)
