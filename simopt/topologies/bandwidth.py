"""Each link's bandwidth, where an attribute states one."""

import re
from functools import lru_cache

import numpy as np

from simopt.errors import InputError
from simopt.textfiles.notation import quoted
from simopt.topologies.listing import Listing
from simopt.topologies.quantities import read_column
from simopt.topologies.titles import words_of
from simopt.units import parse_rate

_BANDWIDTH = {"bandwidth", "bw", "capacity", "bitrate", "datarate"}
_UNIT_IN_TITLE = re.compile(r"(?ai)(?<![a-z])(?:[kmgt]?(?:bps|bits?/s|b/s)|[kmgt]bit)(?![a-z])")
_TOPOLOGY_ZOO = "linkspeedraw"  # always in bit/s
# A bare "bandwidth" below this is far more likely in Mbit/s than in bit/s.
_LEAST_PLAUSIBLE_RATE = 1e6


def link_bandwidths(listing: Listing) -> tuple[np.ndarray, list[str]]:
    """Bits a second on each listed link, NaN where unknown, and what was assumed."""
    nothing = np.full(len(listing.sources), np.nan)
    titles = [title for title in listing.columns if _is_bandwidth(title)]
    if not titles:
        return nothing, []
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


def _is_bandwidth(title: str) -> bool:
    words = set(words_of(title))
    named = words & _BANDWIDTH or title.lower() == _TOPOLOGY_ZOO or _UNIT_IN_TITLE.search(title)
    return bool(named) and not words & {"unit", "units"}


@lru_cache(maxsize=64)
def _bits_per_second(unit: str) -> float:
    return parse_rate(f"1 {unit}")
