"""The axes of a sweep: lists and ranges, as the values they stand for."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Set
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import Any

from simopt import limits
from simopt.errors import InputError, unknown
from simopt.inputs import units
from simopt.settings import canonical_key, parse_integer, parse_number, pick

CASE = "case"

_RANGE_KEYS = ("from", "to", "count", "scale")
_NOT_SWEPT = ("name", "repeats", "sweep")
# A table has one of these, so setting any of them undoes the others.
_SELECTORS = ("name", "file", "function", "graph")
_CASES_WANTED = 'must be a list of tables, such as [{ label = "A", topology = { name = "ring" } }]'
_DURATIONS = {"s": 1e9, "ms": 1e6, "us": 1e3, "ns": 1.0}
_RATES = {"Gbit/s": 1e9, "Mbit/s": 1e6, "kbit/s": 1e3, "bit/s": 1.0}
_QUANTITIES: tuple[tuple[Callable[[object], float], dict[str, float]], ...] = (
    (parse_number, {}),
    (units.parse_duration, _DURATIONS),
    (units.parse_rate, _RATES),
    (units.parse_size, {"MB": 1e6, "kB": 1e3, "B": 1.0}),
)


@dataclass(frozen=True)
class Case:
    """A value of the `case` axis: changes by dotted key, and a label unless it is empty."""

    label: str
    changes: dict[str, Any]


@dataclass(frozen=True)
class Axis:
    """A swept key. `spaced` is true when its values were worked out from a range."""

    key: str
    values: list[Any]
    spaced: bool = False

    def rounded(self, key: str) -> "Axis":
        """At the nearest whole numbers, if this is a range over `key`, which takes no others."""
        if not self.spaced or _path(self.key) != _path(key):
            return self
        return Axis(self.key, list(dict.fromkeys(round(value) for value in self.values)))


def flatten(table: object) -> dict[str, Any]:
    """The table by dotted key, since TOML reads an unquoted `a.b = [...]` as nested tables."""
    if not isinstance(table, Mapping):
        raise InputError('sweep: must be a table of keys and lists, such as {"seed": [1, 2]}')
    flat: dict[str, Any] = {}
    for key, values in _leaves(table, ""):
        if any(_path(key) == _path(other) for other in flat):
            raise InputError(f"sweep.{key}: given twice")
        if _path(key)[0] == CASE and len(_path(key)) > 1:
            raise InputError(f"sweep.{CASE}: {_CASES_WANTED}")
        flat[CASE if _path(key) == [CASE] else key] = values
    return flat


def without(axes: Mapping[str, Any], newer: Mapping[str, Any]) -> dict[str, Any]:
    """`axes` less those that would undo one of the `newer` axes."""
    kept = dict(axes)
    for key, values in newer.items():
        targets = _targets(key, values)
        for axis in list(kept):
            swept, path = _target(axis), _target(key)
            if axis == CASE != key:
                _refuse_clash(_cases(kept[axis]), key, values)
            elif swept == path or any(swept[: len(target)] == target for target in targets):
                del kept[axis]
            elif path in _targets(axis, kept[axis]):
                if path[-1] != "name":
                    raise InputError(f"{key}: the tables of sweep.{axis} set it; change it there")
                del kept[axis]
    return kept


def read_axes(table: Mapping[str, Any], repeats: int) -> list[Axis]:
    """Check a flat [sweep] table. Too many runs are refused before any range is spelled out."""
    given: dict[str, Any] = {key: _checked(key, values) for key, values in table.items()}
    for key in given:
        if key != CASE:
            _refuse_clash(given.get(CASE, []), key, table[key])
    sizes = [spec.count if isinstance(spec, _Range) else len(spec) for spec in given.values()]
    for key, size in zip(given, sizes, strict=True):
        if size > 1 and _path(key) == ["engine", "threads"]:
            raise InputError(
                f"sweep.{key}: every count gives the same run, which a study makes once; "
                "to time them, use simopt.run"
            )
    runs = min(repeats * math.prod(sizes), 10**30)
    limits.refuse_past(limits.RUNS, runs, "sweep" if given else "repeats", "runs")
    return [
        Axis(key, spec.values(), spaced=not spec.units)
        if isinstance(spec, _Range)
        else Axis(key, spec)
        for key, spec in given.items()
    ]


def at_least(least: int, value: object, where: str) -> int:
    """`value` as a whole number, `least` or more."""
    try:
        number = parse_integer(value)
    except InputError as refusal:
        raise InputError(f"{where}: {refusal}") from None
    if number < least:
        raise InputError(f"{where}: must be {least} or more, not {number}")
    return number


def _path(key: str) -> list[str]:
    return [canonical_key(part) for part in key.split(".")]


def _target(key: str) -> list[str]:
    path = _path(key)
    return [path[0], "name"] if len(path) == 2 and path[1] in _SELECTORS else path


def _targets(key: str, values: object) -> list[list[str]]:
    """What an axis sets. Tables are merged, so they set only the keys that they hold."""
    if key == CASE:
        return [_target(name) for case in _cases(values) for name in case.changes]
    listed = values if isinstance(values, list | tuple) else ()
    inner = {f"{key}.{name}" for table in listed if isinstance(table, Mapping) for name in table}
    return [_target(name) for name in inner or [key]]


def _refuse_clash(cases: list[Case], key: str, values: object) -> None:
    """Undoing a key of a case would make its label untrue."""
    targets = _targets(key, values)
    for name in (name for case in cases for name in case.changes):
        if any(_target(name)[: len(target)] == target for target in targets):
            raise InputError(f"{key}: sweep.{CASE} sets {name} too; set it in one place")


def _cases(values: object) -> list[Case]:
    if not (isinstance(values, list | tuple) and values):
        raise InputError(f"sweep.{CASE}: {_CASES_WANTED}")
    return [_case(table, f"sweep.{CASE}[{place}]") for place, table in enumerate(values)]


def _case(table: object, where: str) -> Case:
    if not isinstance(table, Mapping):
        raise InputError(f"sweep.{CASE}: {_CASES_WANTED}, not of {table!r:.40}")
    label, changes = "", dict[str, Any]()
    for key, value in table.items():
        if _path(key := str(key)) == ["label"]:
            if not isinstance(value, str | int | float) or not (label := str(value).strip()):
                raise InputError(f"{where}.label: must be some text, not {value!r:.40}")
        elif _path(key)[0] in _NOT_SWEPT:
            hint = "; a case is named by its label" * (_path(key) == ["name"])
            raise InputError(f"{where}.{key}: belongs to the whole study{hint}")
        elif isinstance(value, Mapping) and "." not in key:
            changes |= {f"{key}.{inner}": item for inner, item in value.items()}
        else:
            changes[key] = value
    return Case(label, changes)


def _leaves(table: Mapping[Any, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    limits.refuse_past(limits.NESTING, prefix.count("."), "sweep", "levels of nesting")
    for key, values in table.items():
        if isinstance(values, Mapping) and values and not _is_range(values):
            yield from _leaves(values, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}".strip(), values


def _is_range(table: Mapping[Any, Any]) -> bool:
    return any(
        canonical_key(key) in ("from", "to") and not isinstance(value, list | tuple | Mapping)
        for key, value in table.items()
    )


def _checked(key: str, values: Any) -> "list[Any] | _Range":
    if key == CASE:
        return _cases(values)
    try:
        if _path(key)[0] in _NOT_SWEPT:
            raise InputError("cannot be swept; it belongs to the whole study")
        if isinstance(values, Mapping) and values:
            return _read_range({canonical_key(name): value for name, value in values.items()})
        if isinstance(values, Set):
            raise InputError("a set has no order; give a list")
        if isinstance(values, str | bytes) or not isinstance(values, Iterable):
            raise InputError(f"must be a list, such as [{values!r}], or {{ from, to, count }}")
        if not (listed := [_plain(value) for value in islice(values, limits.RUNS + 1)]):
            raise InputError("has no values")
        return listed
    except InputError as refusal:
        raise InputError(f"sweep.{key}: {refusal}") from None


def _plain(value: Any) -> Any:
    return value.tolist() if type(value).__module__ == "numpy" and not callable(value) else value


@dataclass(frozen=True)
class _Range:
    low: float
    high: float
    count: int
    log: bool
    units: dict[str, float]

    def values(self) -> list[Any]:
        """Inner values keep four digits, or as many as hold each within 1% of a step."""
        low, high, last = self.low, self.high, self.count - 1
        exact = [
            math.exp(math.log(low) + (math.log(high) - math.log(low)) * i / last)
            if self.log
            else (low * (last - i) + high * i) / last
            for i in range(self.count)
        ]
        finest = min((abs(b - a) / max(abs(a), abs(b)) for a, b in pairwise(exact) if a != b))
        digits = max(4, math.ceil(math.log10(500 / finest)))
        inner = [self._written(value, digits) for value in exact[1:-1]]
        return list(dict.fromkeys([self._written(low, 15), *inner, self._written(high, 15)]))

    def _written(self, value: float, digits: int) -> str | int | float:
        is_whole = abs(value) < 2**53 and math.isclose(value, round(value), rel_tol=1e-13)
        if not self.units:
            return round(value) if is_whole else float(f"{value:.{digits}g}")
        if value == 0:
            return f"0 {list(self.units)[1]}"
        fitting = [unit for unit, scale in self.units.items() if value >= scale * (1 - 1e-12)]
        unit = fitting[0] if fitting else list(self.units)[-1]
        return f"{float(f'{value / self.units[unit]:.{digits}g}'):.15g} {unit}"


def _read_range(table: dict[str, Any]) -> _Range:
    for key in table:
        if key not in _RANGE_KEYS:
            raise InputError(f"range key {unknown(key, _RANGE_KEYS)}")
    if missing := [key for key in _RANGE_KEYS[:3] if key not in table]:
        raise InputError(f"a range needs from, to and count; {missing[0]} is missing")
    count = at_least(2, table["count"], "count")
    log = pick(table.get("scale", "linear"), ("linear", "log"), "scale") == "log"
    low, high, scales = _read_ends(table["from"], table["to"])
    if low == high:
        raise InputError("from and to are equal; give a list of one value")
    if log and min(low, high) <= 0:
        raise InputError("a log range must stay above 0; to include 0, give a list")
    return _Range(low, high, count, log, scales)


def _read_ends(low: object, high: object) -> tuple[float, float, dict[str, float]]:
    for parse, scales in _QUANTITIES:
        try:
            return parse(low), parse(high), scales
        except InputError:
            continue
    raise InputError(
        f"from = {low!r} and to = {high!r} must both be finite numbers, or both be durations, "
        'rates or sizes with a unit, such as "20 ms"'
    )
