"""Reading one attribute of every link as a quantity with a unit."""

import math
from collections.abc import Callable
from datetime import timedelta
from decimal import Decimal
from numbers import Real
from typing import Any, cast

import numpy as np

from simopt.errors import InputError
from simopt.inputs.notation import MISSING, quoted, split_quantity, to_float
from simopt.topologies.files.listing import Listing
from simopt.topologies.names import some_names, words_of

_IDS = {"id", "key", "from", "to"}


def read_column(
    listing: Listing, title: str, scale_of: Callable[[str], float]
) -> tuple[np.ndarray, np.ndarray]:
    """Each link's value (NaN if it has none), and whether that value lacks a unit.

    A value with a unit, its own or from a companion such as `delay_unit`, is scaled by `scale_of`.
    """
    values = np.full(len(listing.sources), np.nan)
    bare = np.zeros(values.size, dtype=bool)
    words = words_of(title)
    companions = ([*words, "unit"], [*words, "units"], ["unit"], ["units"])
    units = next((c for t, c in listing.columns.items() if words_of(t) in companions), {})
    common = next((u for t, u in listing.about.items() if words_of(t) in companions[:2]), "")
    spellings = [column for t, column in listing.columns.items() if t.lower() == title.lower()]
    listing.accounted.update(
        t for t in listing.columns if t.lower() == title.lower() or words_of(t) in companions
    )
    for link, value in (entry for column in spellings for entry in column.items()):
        if listing.sources[link] == listing.targets[link]:
            continue
        try:
            number, unit = _number_and_unit(value, listing.decimal_mark)
            if math.isnan(number):
                continue
            unit = unit or str(units.get(link) or common)
            values[link], bare[link] = number * scale_of(unit) if unit else number, not unit
        except InputError as cause:
            where = "" if title == listing.presumed else f"{quoted(title)}: "
            raise listing.link_error(link, f"{where}{cause}") from None
    return values, bare


def note_unused_columns(listing: Listing, has_latencies: bool) -> list[str]:
    """Name a table's unused columns, and any attribute of numbers if latencies are lacking."""
    unused, could_be_latency = [], False
    for title, column in listing.columns.items():
        filled = (text for text in map(str, column.values()) if text.lower() not in MISSING)
        if title not in listing.accounted and (first := next(filled, None)):
            numeric = not has_latencies and split_quantity(first) and title.lower() not in _IDS
            could_be_latency = could_be_latency or bool(numeric)
            if numeric or listing.tabular:
                unused.append(title)
    advice = "; set network.latency_from if one is the latency" if could_be_latency else ""
    return [f"ignored {some_names(unused, 12)}{advice}"] if unused else []


def _number_and_unit(value: Any, mark: str | None) -> tuple[float, str]:
    if value is None or (isinstance(value, str) and value.strip().lower() in MISSING):
        return math.nan, ""
    if isinstance(value, timedelta):
        number, unit = value.total_seconds(), "s"
    elif isinstance(value, Real | Decimal) and not isinstance(value, bool):
        if value == value and not -1e30 < cast(float, value) < 1e30:
            raise InputError("must be a finite number below 1e30")
        number, unit = float(value), ""
    elif isinstance(value, str) and (parts := split_quantity(value)):
        number, unit = to_float(parts[0], mark), parts[1]
    else:
        raise InputError(f"{quoted(value)} is not a number")
    if number < 0 or number >= 1e30:
        raise InputError(f"{quoted(value)} is {'negative' if number < 0 else 'too large'}")
    return number, unit
