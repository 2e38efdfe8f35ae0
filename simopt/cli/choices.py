"""`simopt list`."""

import json
from typing import Any

from simopt.cli.terminal import table
from simopt.scenario import catalogue
from simopt.settings import pick


def listing(only: str | None) -> str:
    """Every kind with its names, or just the kind or name `only`."""
    kinds = catalogue()
    if only is not None:
        only = pick(only, [*kinds, *(name for names in kinds.values() for name in names)], "list")
    sections = []
    for kind, names in kinds.items():
        if chosen := {name: entry for name, entry in names.items() if only in (None, kind, name)}:
            sections.append(f"{kind.upper()}\n\n{_describe(chosen)}")
    return "\n\n".join(sections)


def _describe(entries: dict[str, Any]) -> str:
    """Names in a row that take the same parameters share one list of them."""
    blocks, heads = [], []
    following = [*(entry["parameters"] for entry in entries.values()), None][1:]
    for (name, entry), after in zip(entries.items(), following, strict=True):
        heads.append([f"  {name}", entry["summary"]])
        if entry["parameters"] != after:
            rows = [
                [f"      {key}{_default(about['default'])}", about["description"] or ""]
                for key, about in entry["parameters"].items()
            ]
            blocks.append(f"{table(heads)}\n{table(rows)}".rstrip())
            heads = []
    return "\n\n".join(blocks)


def _default(value: object) -> str:
    return "" if value is None else f" = {json.dumps(value, default=str)}"
