"""Where nodes are on the globe, and how long links are."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from simopt.errors import InputError, unknown
from simopt.inputs.notation import quoted, to_float
from simopt.topologies.files.attributes import read_column
from simopt.topologies.files.listing import Listing, counted
from simopt.topologies.names import words_of

EARTH_RADIUS_KM = 6371.0

_LENGTH = {"length", "dist", "distance", "km"}
_KM = {"km": 1.0, "m": 1e-3, "meters": 1e-3, "metres": 1e-3, "mi": 1.609344, "miles": 1.609344}
_AXES = (("longitude", "lon", "lng", "long"), ("latitude", "lat"))


def great_circle_km(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The haversine distance between rows of (longitude, latitude) in degrees."""
    (lon1, lat1), (lon2, lat2) = np.radians(first).T, np.radians(second).T
    chord = np.sin((lat2 - lat1) / 2) ** 2
    chord += np.cos(lat1) * np.cos(lat2) * np.sin((lon2 - lon1) / 2) ** 2
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(chord, 1)))


def link_lengths(listing: Listing) -> tuple[np.ndarray, list[str]]:
    """Kilometres of each listed link, NaN where unknown, and what was assumed."""
    for title in listing.columns:
        words = set(words_of(title))
        if words & _LENGTH and words <= _LENGTH | set(_KM) | {"link", "in", "fiber", "fibre"}:
            values, bare = read_column(listing, title, _kilometres)
            unit = next((unit for unit in _KM if unit in words), None)
            values[bare] *= _KM[unit or "km"]
            return values, [f"took {quoted(title)} as km"] if unit is None and bare.any() else []
    return np.full(len(listing.sources), np.nan), []


def node_positions(listing: Listing, lengths: np.ndarray) -> tuple[np.ndarray | None, list[str]]:
    """Each node's longitude and latitude, NaN where unknown; None if no node has them."""
    named, paired = (np.full((len(listing.nodes), 2), np.nan) for _ in range(2))
    for node, values in listing.node_values.items():
        lowered = {str(key).lower(): value for key, value in values.items()}
        named[node] = [_degrees(_first(lowered, names)) for names in _AXES]
        pair = lowered.get("pos")
        if listing.from_file and isinstance(pair, list) and len(pair) == 2:
            paired[node] = [_degrees(value) for value in pair]
    notes = []
    if np.isnan(named).any(axis=1).all():
        if np.isnan(paired).all():
            return None, []
        if not _is_on_the_globe(paired, listing, lengths):
            advice = "" if np.isnan(lengths).all() else ", so check that its lengths are real"
            return None, [f'"pos" is not longitude and latitude{advice}']
        named = paired
        if np.isnan(lengths).all():
            notes.append('took "pos" as longitude and latitude')
    named[~(np.abs(named) <= (360, 90)).all(axis=1)] = np.nan
    if unplaced := int(np.isnan(named[:, 0]).sum()):
        notes.append(f"{counted(unplaced, 'node')} without valid coordinates")
    return (None if unplaced == len(named) else named), notes


def _is_on_the_globe(pairs: np.ndarray, listing: Listing, lengths: np.ndarray) -> bool:
    """Whether `pos` holds coordinates, as in topohub, and not a drawing's x and y."""
    known = pairs[~np.isnan(pairs).any(axis=1)]
    if not (np.abs(known) <= (180, 90)).all():
        return False
    distances = great_circle_km(pairs[listing.sources], pairs[listing.targets])
    comparable = (distances > 0) & (lengths > 0)
    if comparable.any():
        return bool(0.9 < np.median(lengths[comparable] / distances[comparable]) < 3)
    return bool((np.abs(known) > 1.5).any() and (known % 1 != 0).any())


def _first(values: Mapping[str, Any], names: tuple[str, ...]) -> Any:
    return next((values[name] for name in names if name in values), None)


def _degrees(value: Any) -> float:
    try:
        return np.nan if value is None else to_float(str(value).replace(",", "."))
    except InputError:
        return np.nan


def _kilometres(unit: str) -> float:
    if unit.lower() not in _KM:
        raise InputError(f"unit {unknown(unit, _KM)}")
    return _KM[unit.lower()]
