"""Every name that a scenario can use, with its parameters and their defaults."""

import inspect
from collections.abc import Mapping
from typing import Any

from simopt.algorithms import METHODS, method_class
from simopt.problems import PROBLEMS
from simopt.settings import Table
from simopt.topologies import GENERATORS


def catalogue() -> dict[str, dict[str, dict[str, Any]]]:
    return {
        "algorithms": {name: _entry(method_class(name)) for name in METHODS},
        "topologies": {name: _entry(generator) for name, generator in GENERATORS.items()},
        "problems": {
            name: _entry(family.keys, family.defaults()) | {"summary": family.summary}
            for name, family in PROBLEMS.items()
        },
    }


def _entry(table: type[Table], defaults: Mapping[str, Any] | None = None) -> dict[str, Any]:
    parameters = {
        key: {
            "default": (defaults or {}).get(
                key, None if field.is_required() else _plain(field.default)
            ),
            "description": field.description,
        }
        for key, field in table.model_fields.items()
    }
    return {"summary": (inspect.getdoc(table) or "").partition("\n")[0], "parameters": parameters}


def _plain(default: Any) -> Any:
    return default.model_dump() if isinstance(default, Table) else default
