"""What the user asks of one figure."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from simopt.errors import InputError
from simopt.settings import canonical_key, canonical_name, parse_number, pick
from simopt.study.analysis.outcomes import swept_key
from simopt.study.data import StudyData

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# One swept key or several, as a list or with commas between them; or "none".
Keys = str | Sequence[str]

_WIDTHS = {"column": 3.4, "page": 7.0}
_NARROWEST, _WIDEST = 2.5, 40


@dataclass(frozen=True)
class Request:
    """None leaves a choice to the kind of figure. Without `axes`, a new figure is made."""

    x: str | None = None
    y: str | None = None
    series: tuple[str, ...] | None = None
    panels: tuple[str, ...] | None = None
    xscale: str | None = None
    yscale: str | None = None
    width: float | None = None  # inches
    caption: bool = True
    axes: Sequence[Axes] = ()
    in_pyplot: bool = False


def read_request(data: StudyData, options: dict[str, Any]) -> Request:
    """Check the options that the user gave, any of which may be text from the command line."""
    read = dict(options)
    for name, value in options.items():
        if name in ("series", "panels"):
            read[name] = _keys(data, value, name)
        elif name in ("xscale", "yscale"):
            read[name] = pick(value, ("linear", "log"), name)
        elif name == "width":
            read[name] = _inches(value)
    if both := [key for key in read.get("series", ()) if key in read.get("panels", ())]:
        raise InputError(f"panels: {both[0]} already makes the series")
    return Request(**read)


def _keys(data: StudyData, value: object, where: str) -> tuple[str, ...]:
    names = value if isinstance(value, list | tuple) else str(value).split(",")
    if [canonical_key(name) for name in names] == ["none"]:
        return ()
    return tuple(dict.fromkeys(swept_key(data.keys, name, where) for name in names))


def _inches(value: object) -> float:
    if named := _WIDTHS.get(canonical_name(value)):
        return named
    try:
        inches = parse_number(str(value).strip().removesuffix("in"))
    except InputError:
        raise InputError(f'width: must be "column", "page" or inches, not "{value}"') from None
    if not _NARROWEST <= inches <= _WIDEST:
        raise InputError(f"width: must be from {_NARROWEST} to {_WIDEST} inches, not {value}")
    return inches
