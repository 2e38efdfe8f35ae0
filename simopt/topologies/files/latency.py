"""Where each link's latency comes from: an attribute, else its length, else its ends' places."""

import re
from dataclasses import dataclass, field
from pathlib import PurePath

import numpy as np

from simopt import limits
from simopt.errors import InputError, unknown
from simopt.inputs.notation import is_number, quoted, split_quantity, to_float
from simopt.inputs.units import time_unit
from simopt.topologies.files.attributes import read_column
from simopt.topologies.files.listing import Listing, counted
from simopt.topologies.keys import FileKeys
from simopt.topologies.names import words_of

NS_PER_KM = 5000  # light in fibre: 200,000 km/s

_LATENCY = {"latency", "latencies", "delay", "delays", "rtt", "rtts", "ping", "pings", "owd"}
_TYPICAL = {"mean", "avg", "average", "median", "50"}
_SPREAD = {"std", "stddev", "stdev", "sd", "dev", "jitter", "var", "variance", "unit", "units"}
_UNITS = {"ns", "us", "µs", "μs", "ms", "msec", "s", "sec", "seconds"}
_UNITS |= {"milliseconds", "microseconds", "nanoseconds"}
_UNIT_IN_PROSE = re.compile(
    r"[(\[](s|us|ns)[)\]]|(?<![\d\w])(?<!\d )(ms|[µμ]s|(?:milli|micro|nano)seconds)\b"
    r"|\bin (seconds)"
)


@dataclass
class Latencies:
    """Nanoseconds on each listed link, NaN where unknown.

    If the file's values lack a unit, `refusal` says so, and they are NaN here.
    """

    values: np.ndarray
    notes: list[str] = field(default_factory=list)
    refusal: str | None = None


def link_latencies(
    listing: Listing, keys: FileKeys, lengths: np.ndarray, distances: np.ndarray
) -> Latencies:
    """Apply the rules in turn. `lengths` and `distances` are km on each link, NaN if unknown."""
    found = Latencies(np.full(len(listing.sources), np.nan))
    title = _latency_title(listing, keys)
    if title is not None:
        _read_latencies(listing, title, keys, found)
    else:
        _explain_unused(listing, keys, found)
    if found.refusal:
        return found
    real = np.not_equal(listing.sources, listing.targets)
    for km, origin in ((lengths, "length"), (distances, "great-circle distance")):
        filled = np.isnan(found.values) & ~np.isnan(km) & real
        if filled.any():
            found.values[filled] = km[filled] * NS_PER_KM
            links = counted(int(filled.sum()), "listed link")
            found.notes.append(f"took the latency of {links} from {origin}, at 200,000 km/s")
    if (too_long := found.values >= limits.CLOCK_NS).any():
        cause = "its latency is past the clock's limit of 73 years"
        raise listing.link_error(int(too_long.argmax()), cause)
    return found


def _latency_title(listing: Listing, keys: FileKeys) -> str | None:
    if keys.latency_from is not None:
        wanted = keys.latency_from.strip().lower()
        for title in listing.columns:
            if title.lower() in (wanted, f"column {wanted}"):
                return title
        cause = unknown(keys.latency_from, listing.columns)
        cause = cause if listing.columns else "its links have no attributes"
        raise InputError(f"network.latency_from: {listing.name}: {cause}")
    if listing.presumed:
        return listing.presumed
    words = {title: set(words_of(title)) for title in listing.columns}
    words = {title: own for title, own in words.items() if not own & _SPREAD}
    named = [title for title, own in words.items() if own & _LATENCY]
    # A long table of measurements often has only "mean", or "time (ms)".
    named = named or [title for title, own in words.items() if own & (_UNITS - {"s", "us"})]
    if not named and listing.direction_assumed:
        named = [title for title, own in words.items() if own & _TYPICAL and len(own - {"p"}) == 1]
    plain = [title for title in named if words[title] <= _LATENCY | _UNITS]
    best = plain or [title for title in named if words[title] & _TYPICAL] or named
    if len({title.lower() for title in best}) > 1:
        raise listing.error(
            0, f"{' and '.join(map(quoted, best[:4]))} could each be the latency; "
            "name one with network.latency_from",
        )  # fmt: skip
    if best:
        return best[0]
    # A bare "time" may be a moment as well as a duration, so only its values' units can tell.
    unsure = _plain_numbers(listing) + _plain_numbers(listing, ("time",))
    return next((title for title in unsure if _asked(listing, title, keys)), None)


def _plain_numbers(listing: Listing, titles: tuple[str, ...] = ("weight", "value")) -> list[str]:
    """The columns of numbers that might be latencies, although nothing says so."""
    return [
        title
        for title, column in listing.columns.items()
        if (title == listing.unnamed or title.lower() in titles)
        and any(split_quantity(str(value)) for value in column.values())
    ]


def _asked(listing: Listing, title: str, keys: FileKeys) -> bool:
    """Whether the values' own units, network.unit or the file's name make a column a latency."""
    first = next(filter(None, map(split_quantity, map(str, listing.columns[title].values()))))
    if first[1]:
        return first[1].lower() in _UNITS
    said = set(words_of(PurePath(listing.name).name)) | set(
        re.findall(r"\w+", listing.remarks.lower())
    )
    untitled = title == "column 3" or title == "table"
    return (
        title == listing.unnamed and untitled and (keys.unit is not None or bool(said & _LATENCY))
    )


def _explain_unused(listing: Listing, keys: FileKeys, found: Latencies) -> None:
    for title in _plain_numbers(listing)[:1]:
        ask = f"set network.latency_from = {quoted(title)} if it is the latency"
        if keys.unit is not None:
            raise listing.error(0, f"has no latencies for network.unit to apply to; {ask}")
        listing.accounted.add(title)
        values = set(map(str, listing.columns[title].values()))
        has_gaps = listing.tabular and len(listing.columns[title]) < len(listing.sources)
        if len(values) > 1 or not is_number(values.pop()) or has_gaps:
            found.notes.append(f"ignored {quoted(title)}; {ask}")
    idle = [key for key in ("unit", "round_trip") if getattr(keys, key)]
    found.notes += [f"states no latencies, so network.{key} has no effect" for key in idle]


def _read_latencies(listing: Listing, title: str, keys: FileKeys, found: Latencies) -> None:
    values, bare = read_column(listing, title, time_unit)
    what = "its cells" if title == listing.presumed else quoted(title)
    stated = next((word for word in reversed(words_of(title)) if word in _UNITS), None)
    unit = stated or keys.unit or _unit_in_prose(listing.remarks)
    needs_unit = bare & (values != 0)
    borrowed = unit is None and _others_say_ms(listing, title, values[needs_unit])
    unit = "ms" if borrowed else unit
    if needs_unit.any() and unit is None:
        line = listing.lines[int(needs_unit.argmax())]
        span = f"{values[needs_unit].min():g} to {values[needs_unit].max():g}"
        cause = f'the latencies in {what} ({span}) have no unit; set network.unit, such as "ms"'
        found.refusal = str(listing.error(line, cause))
        found.notes.append(cause)
        return
    values[bare] *= time_unit(unit or "s")
    found.values = values / 2 if keys.round_trip else values
    note = f"took latencies from {what}" + (f", in {unit}" if unit and bare.any() else "")
    note += " as some of them say" if borrowed else ""
    if keys.unit and (not bare.any() or time_unit(keys.unit) != time_unit(unit or "s")):
        note += "; the file states the unit, so network.unit has no effect"
    if keys.round_trip:
        note += ", halved as round trips"
    elif re.search(r"\b(?:rtt|ping|round trip)", " ".join(words_of(f"{title} {listing.remarks}"))):
        note += ", as one-way times; set network.round_trip = true if they are round trips"
    found.notes.append(note)


def _others_say_ms(listing: Listing, title: str, bare: np.ndarray) -> bool:
    """Whether the values that have a unit are all in ms, and lie among the `bare` ones.

    Any other unit on a few values, as in "1.2 s", more likely marks them as exceptions.
    """
    if not bare.size:
        return False
    parts = map(split_quantity, map(str, listing.columns[title].values()))
    stated = [part for part in parts if part and part[1]]
    if {unit.lower() for _, unit in stated} != {"ms"}:
        return False
    numbers = [to_float(number, listing.decimal_mark) for number, _ in stated]
    return bool(min(numbers) <= bare.max() and bare.min() <= max(numbers))


def _unit_in_prose(remarks: str) -> str | None:
    units = {"".join(groups) for groups in _UNIT_IN_PROSE.findall(remarks.lower())}
    return min(units) if len(set(map(time_unit, units))) == 1 else None
