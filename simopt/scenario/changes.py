"""A scenario's tables as the user wrote them, and changes to them by dotted key."""

import re
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from simopt import limits
from simopt.algorithms import METHODS, method_class
from simopt.errors import InputError, unknown
from simopt.problems import PROBLEMS
from simopt.problems.user import UserKeys
from simopt.settings import Count, Table, Whole, canonical_key, canonical_name
from simopt.topologies import RACK_KEYS, topology_keys

TABLES = (
    "problem",
    "algorithm",
    "topology",
    "network",
    "compute",
    "stop",
    "record",
    "engine",
    "sweep",
)
# Of these keys a table has one: it says what the other keys are parameters of.
_CHOICES = {
    "problem": ("name", "function"),
    "algorithm": ("name", "function"),
    "topology": ("name", "file", "graph"),
    "network": ("name", "file", "graph"),
}


class Header(Table):
    name: Annotated[str, BeforeValidator(str)] = ""
    seed: Whole = 1
    repeats: Count = 1


def tidied(tables: Mapping[str, Any]) -> dict[str, Any]:
    """A copy with simopt's own keys in their usual spelling. None stands for a key left out."""
    result = _with_canonical_keys(_copied(tables, 0), "")
    for key, table in result.items():
        _require_known(key)
        if key in TABLES and not isinstance(table, Mapping):
            raise InputError(f'{key}: must be a table of keys, such as [{key}] name = "..."')
        if key in TABLES and key != "sweep":
            result[key] = _with_canonical_keys(table, key)
    return result


def changed(tables: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`tables`, which it may alter, with `changes` applied."""
    if not isinstance(changes, Mapping):
        raise InputError('changes: must be a mapping, such as {"network.latency": "5 ms"}')
    assignments: list[tuple[list[str], Any]] = []
    for key, value in _copied(changes, 0).items():
        first, *rest = re.sub(r"\[(\d+)\]", r".\1", str(key)).split(".")
        _require_known(first := canonical_key(first))
        limits.refuse_past(limits.NESTING, len(rest), first, "levels of nesting")
        if not rest and first in TABLES and first != "sweep" and isinstance(value, Mapping):
            assignments += [([first, str(inner)], item) for inner, item in value.items()]
        else:
            assignments.append(([first, *rest], value))
    for (first, *rest), value in assignments:
        if (
            len(rest) == 1
            and value is not None
            and canonical_key(rest[0]) in _CHOICES.get(first, ())
        ):
            tables[first] = _carried_over(
                first, tables.get(first, {}), canonical_key(rest[0]), value
            )
    for path, value in assignments:
        _assign(tables, path, value)
    return tidied(tables) if assignments else tables


def _require_known(key: str) -> None:
    if key not in (known := (*Header.model_fields, *TABLES, "faults")):
        raise InputError(f"{key}: {unknown(key, known)}")


def _copied(value: Any, depth: int) -> Any:
    if isinstance(value, dict | list | tuple | Mapping):
        limits.refuse_past(limits.NESTING, depth, "scenario", "levels of nesting")
    if type(value) in (list, tuple):
        return type(value)(_copied(item, depth + 1) for item in value)
    if type(value) is dict or (depth < 2 and isinstance(value, Mapping)):
        return {key: _copied(item, depth + 1) for key, item in value.items()}
    if isinstance(value, np.ndarray):
        return value.copy() if value.ndim else value.item()
    return value


def _with_canonical_keys(table: Mapping[str, Any], where: str) -> dict[str, Any]:
    """The parameters of a user's method are theirs to spell."""
    theirs = where == "algorithm" and any(canonical_key(key) == "function" for key in table)
    result = {}
    for key, value in table.items():
        spelt = canonical_key(key)
        if theirs and spelt not in _CHOICES[where]:
            result[str(key)] = value
        elif spelt in result:
            raise InputError(f"{where}.{spelt}: given twice".removeprefix("."))
        elif value is not None:
            result[spelt] = value
    return result


def _assign(tables: dict[str, Any], path: list[str], value: Any) -> None:
    holder: Any = tables
    for depth, part in enumerate(path):
        key: Any = part
        if isinstance(holder, list):
            if not part.isdecimal() or int(part) >= len(holder):
                raise InputError(
                    f"{'.'.join(path)}: {path[depth - 1]} has no item {part}; they count from 0"
                )
            key = int(part)
        elif part not in holder:
            key = next((k for k in holder if canonical_key(k) == canonical_key(part)), part)
        old = holder[key] if isinstance(holder, list) else holder.get(key)
        merges = key in ("latency", "loss") or (path[0], key) == ("compute", "evaluation")
        if depth < len(path) - 1:
            if path[:2] == ["network", "loss"] and isinstance(old, int | float | str):
                holder[key] = {"rate": old}
            elif (path[0], key) == ("algorithm", "compress") and isinstance(old, str):
                holder[key] = {"kind": old}
            elif not isinstance(old, dict | list):
                holder[key] = list(old) if isinstance(old, tuple) else {}
            holder = holder[key]
        elif value is None and isinstance(holder, dict):
            holder.pop(key, None)
        elif merges and isinstance(old, dict) and isinstance(value, Mapping):
            is_whole = "distribution" in value or "function" in value
            holder[key] = dict(value) if is_whole else old | dict(value)
        elif (path[0], key, depth) == ("compute", "function", 2):
            holder.clear()
            holder[key] = value
        else:
            holder[key] = value


def _carried_over(where: str, table: dict[str, Any], choice: str, value: Any) -> dict[str, Any]:
    """What stays of a table that is given a new name, function, file or graph.

    A key that nothing takes stays too, to be refused: it is a typing error.
    """
    if where == "topology":
        taken, known = topology_keys({choice: value}), topology_keys({}) | {"directed"}
        if choice != "name" and choice not in table:
            taken -= {"nodes"}
    elif where == "network":
        taken, known = set(), {"latency_from"} if choice == "name" else set(RACK_KEYS)
    elif choice == "function" and where == "algorithm":
        return table if "function" in table else {}
    elif where == "algorithm":
        name = canonical_name(value)
        taken = set(method_class(name).model_fields if name in METHODS else ())
        strays = set(table) - taken - {"name"}
        known = set(table) if "function" in table or not strays else _method_keys()
    else:
        family = PROBLEMS.get(canonical_name(value)) if choice == "name" else None
        taken = set(family.keys.model_fields) if family else set(UserKeys.model_fields) - {"shift"}
        known = set(UserKeys.model_fields).union(*(f.keys.model_fields for f in PROBLEMS.values()))
    return {
        key: item
        for key, item in table.items()
        if key not in _CHOICES[where] and (key in taken or key not in known)
    }


def _method_keys() -> set[str]:
    return {key for name in METHODS for key in method_class(name).model_fields}
