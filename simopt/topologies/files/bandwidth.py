"""Each link's bandwidth, where an attribute states one."""

import re
from functools import lru_cache

import numpy as np

from simopt.errors import InputError
from simopt.inputs.notation import quoted
from simopt.inputs.units import parse_rate
from simopt.topologies.files.attributes import read_column
from simopt.topologies.files.listing import Listing
from simopt.topologies.names import words_of

_BANDWIDTH = {"bandwidth", "bw", "capacity", "bitrate", "datarate"}
_UNIT_IN_TITLE = re.compile(r"(?ai)(?<![a-z])(?:[kmgt]?(?:bps|bits?/s|b/s)|[kmgt]bit)(?![a-z])")
_TOPOLOGY_ZOO = "linkspeedraw"  # always in bit/s
_ZOO_SPEED = "LinkSpeed"
# A bare "bandwidth" below this is far more likely in Mbit/s than in bit/s.
_LEAST_PLAUSIBLE_RATE = 1e6


def link_bandwidths(listing: Listing) -> tuple[np.ndarray, list[str]]:
    """Bits a second on each listed link, NaN where unknown, and what was assumed."""
    nothing = np.full(len(listing.sources), np.nan)
    titles = [title for title in listing.columns if _is_bandwidth(title)]
    if not titles:
        return _zoo_speeds(listing) if _ZOO_SPEED in listing.columns else (nothing, [])
    title = min(titles, key=lambda t: ("bandwidth" not in t.lower(), len(words_of(t))))
    in_title = _UNIT_IN_TITLE.search(title)
    try:
        values, bare = read_column(listing, title, _bits_per_second)
    except InputError:
        if in_title or "bandwidth" in title.lower():
            raise
        return nothing, [f"ignored {quoted(title)}, whose values are not rates"]
    values[values == 0] = np.nan
    bare &= ~np.isnan(values)
    note = f"took bandwidths from {quoted(title)}"
    if in_title:
        values[bare] *= _bits_per_second(in_title[0])
    elif bare.any() and title.lower() != _TOPOLOGY_ZOO:
        plausible = not listing.from_file or values[bare].max() >= _LEAST_PLAUSIBLE_RATE
        if "bandwidth" not in title.lower() or not plausible:
            advice = 'write values such as "100 Mbit/s", or title it "bandwidth_mbps"'
            return nothing, [f"ignored {quoted(title)}, which has no unit; {advice}"]
        note += ", in bit/s"
    return values, [note] if not np.isnan(values).all() else []


def _zoo_speeds(listing: Listing) -> tuple[np.ndarray, list[str]]:
    """Older Topology Zoo files have only `LinkSpeed "155"` and `LinkSpeedUnits "M"`."""

    def scale_of(unit: str) -> float:
        return _bits_per_second(f"{unit}bps" if len(unit) == 1 else unit)

    try:
        values, bare = read_column(listing, _ZOO_SPEED, scale_of)
        values[bare | (values == 0)] = np.nan
    except InputError:
        values = np.full(len(listing.sources), np.nan)
    if np.isnan(values).all():
        return values, [f"ignored {quoted(_ZOO_SPEED)}, whose values are not rates"]
    return values, [f"took bandwidths from {quoted(_ZOO_SPEED)}"]


def _is_bandwidth(title: str) -> bool:
    words = set(words_of(title))
    named = words & _BANDWIDTH or title.lower() == _TOPOLOGY_ZOO or _UNIT_IN_TITLE.search(title)
    return bool(named) and not words & {"unit", "units"}


@lru_cache(maxsize=64)
def _bits_per_second(unit: str) -> float:
    return parse_rate(f"1 {unit}")
