"""How swept values and cells are shown."""

from collections import Counter
from collections.abc import Mapping
from os import PathLike, fspath
from typing import Any

from simopt.errors import InputError
from simopt.study.data import Shown
from simopt.study.plan.axes import Axis, Case

_LONGEST_LABEL = 60


def shown_values(axis: Axis) -> list[Shown]:
    """One distinct entry a value; different values that read alike are numbered."""
    shown = [shown_value(value) for value in axis.values]
    totals, seen = Counter(shown), Counter[Shown]()
    for position, text in enumerate(shown):
        if totals[text] > 1:
            value = axis.values[position]
            if isinstance(value, str | int | float) or (isinstance(value, Case) and value.label):
                raise InputError(f"sweep.{axis.key}: {text} is listed twice")
            seen[text] += 1
            shown[position] = f"{text} #{seen[text]}"
    return shown


def shown_value(value: Any) -> Shown:
    if isinstance(value, Case):
        return value.label or _short(_case_text(value))
    return value if isinstance(value, str | int | float) else _short(_text(value))


def _case_text(case: Case) -> str:
    texts: dict[str, Shown] = {key: _text(value) for key, value in case.changes.items()}
    return cell_label(case.changes, texts) or "base"


def _text(value: Any) -> str:
    if isinstance(value, Mapping):
        heads = ("name", "function", "file", "graph", "distribution", "kind")
        words = [_text(value[key]) for key in heads if key in value]
        words += [f"{key}={_text(item)}" for key, item in value.items() if key not in heads]
        return " ".join(words) or "base"
    if isinstance(value, list | tuple):
        inner = ", ".join(_text(item) for item in value[:_LONGEST_LABEL])
        return (inner if isinstance(value[0], Mapping) else f"[{inner}]") if value else "none"
    if isinstance(value, bool) or value is None:
        return str(value).lower()
    if isinstance(value, PathLike):
        return fspath(value)
    if callable(value):
        function = getattr(value, "func", value)
        return getattr(function, "__name__", type(function).__name__)
    text = " ".join(str(value).split())
    return type(value).__name__ if " at 0x" in text else text


def _short(text: str) -> str:
    return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 3] + "..."


def cell_label(given: dict[str, Any], shown: dict[str, Shown]) -> str:
    """Such as "ring, latency=20 ms": a name speaks for itself, other values get their key."""
    leaves = Counter(key.rpartition(".")[2] for key in shown)
    words = []
    for key, value in shown.items():
        leaf = key.rpartition(".")[2]
        is_table = isinstance(given[key], Mapping | Case) and "." not in key
        if is_table or leaf in ("name", "function", "file"):
            words.append(str(value))
        else:
            words.append(f"{leaf if leaves[leaf] == 1 else key}={_text(value)}")
    return ", ".join(words)
