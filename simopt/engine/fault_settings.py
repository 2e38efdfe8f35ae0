"""The [[faults]] tables."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from simopt.errors import InputError, unknown
from simopt.settings import (
    Duration,
    KeyedError,
    Table,
    canonical_key,
    one_of,
    parse_integer,
    pick,
    validate,
)

_Restart = Annotated[str, one_of("resume", "afresh")]


class Fault(Table):
    """Something that goes wrong from `at` up to, and not including, `until`."""

    kind: str
    at: Duration = 0
    until: Duration | None = None

    @model_validator(mode="after")
    def _ends_after_it_begins(self) -> Self:
        if self.until is not None and self.until <= self.at:
            raise KeyedError("until: must be later than at")
        return self


class Crash(Fault):
    nodes: Any
    restart: _Restart = "resume"


class Churn(Fault):
    up: Annotated[Duration, Field(gt=0)]
    down: Annotated[Duration, Field(gt=0)]
    nodes: Any = None
    restart: _Restart = "resume"


class LinkDown(Fault):
    links: Any


class Partition(Fault):
    groups: Any = None
    nodes: Any = None

    @model_validator(mode="after")
    def _has_sides(self) -> Self:
        if (self.groups is None) == (self.nodes is None):
            raise KeyedError("groups: give either groups, or the nodes that are cut off")
        return self


KINDS: dict[str, type[Fault]] = {
    "crash": Crash,
    "link-down": LinkDown,
    "partition": Partition,
    "churn": Churn,
}


def parse_faults(tables: object, nodes: int, labels: Sequence[str] | None) -> tuple[Fault, ...]:
    """Check the faults, and turn every node that they name into its id."""
    if not isinstance(tables, list | tuple):
        raise InputError("faults: must be a list of tables, written [[faults]]")
    ids = {label: node for node, label in enumerate(labels or ())} if tables else {}
    return tuple(_parse(table, f"faults[{k}]", nodes, ids) for k, table in enumerate(tables))


def _parse(table: object, where: str, nodes: int, ids: Mapping[str, int]) -> Fault:
    keys = {canonical_key(k): v for k, v in table.items()} if isinstance(table, Mapping) else {}
    if "kind" not in keys:
        raise InputError(f"{where}.kind: missing; choose from {', '.join(KINDS)}")
    kind = pick(keys["kind"], KINDS, f"{where}.kind")
    fault = validate(KINDS[kind], keys | {"kind": kind}, where)

    def node_id(node: object, key: str) -> int:
        if isinstance(node, str) and node in ids:
            return ids[node]
        if isinstance(node, str) and ids:
            raise InputError(f"{where}.{key}: {unknown(node, ids)}")
        try:
            number = parse_integer(node)
        except InputError as refusal:
            raise InputError(f"{where}.{key}: a node's id {refusal}") from None
        if not 0 <= number < nodes:
            raise InputError(f"{where}.{key}: no node {node}; ids run from 0 to {nodes - 1}")
        return number

    def listed(value: Any) -> list[Any]:
        return list(value) if hasattr(value, "__len__") and not isinstance(value, str) else [value]

    found: dict[str, Any] = {}
    if (named := getattr(fault, "nodes", None)) is not None or kind == "crash":
        found["nodes"] = sorted({node_id(node, "nodes") for node in listed(named)})
    for key in ("links", "groups"):
        if (lists := getattr(fault, key, None)) is not None or (
            key == "links" and kind == "link-down"
        ):
            found[key] = [[node_id(node, key) for node in listed(one)] for one in listed(lists)]
    if any(len(pair) != 2 for pair in found.get("links", ())):
        raise InputError(f"{where}.links: must be a list of pairs, such as [[0, 1]]")
    grouped = [node for group in found.get("groups", ()) for node in set(group)]
    if len(grouped) != len(set(grouped)):
        raise InputError(f"{where}.groups: a node is in two groups")
    return fault.model_copy(update=found)
