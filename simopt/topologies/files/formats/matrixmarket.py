"""Matrix Market: a square matrix whose entries are links, with nodes numbered from 1."""

import re

from simopt.errors import InputError
from simopt.inputs.notation import to_float
from simopt.topologies.files.formats.records import Record, are_counts, check_count, records
from simopt.topologies.files.listing import Listing


def read_matrix_market(text: str, name: str) -> Listing:
    """A `general` matrix is directed, a `symmetric` one is not. Values are plain weights."""
    listing = Listing(name)
    banner = text.lstrip()[:200].partition("\n")[0].lower()
    if "matrixmarket" not in banner:
        raise listing.error(1, "a Matrix Market file begins with %%MatrixMarket")
    rows = list(records(text))
    dense, one_way = "array" in banner, not re.search("symmetric|hermitian", banner)
    line, sizes = rows[0] if rows else (1, [])
    if len(sizes) != (2 if dense else 3) or not are_counts(sizes):
        wanted = "rows and columns" if dense else "rows, columns and entries"
        raise listing.error(line, f"expected the numbers of {wanted}")
    size, entries = int(sizes[0]), rows[1:]
    if int(sizes[1]) != size:
        raise listing.error(line, f"a network's matrix is square, not {size} × {sizes[1]}")
    listing.declare_numbered(size, 1, line)
    skew = "skew" in banner
    triangle = size * (size - 1 if skew else size + 1) // 2
    promised = (size * size if one_way else triangle) if dense else int(sizes[2])
    check_count(promised, len(entries), "entries", listing, line)
    if dense:
        entries = _nonzero_entries(entries, one_way, skew, listing)
    for line, words in entries:
        weight = [("weight", word) for word in words[2:3]]
        listing.link(words[0], words[1] if len(words) > 1 else None, one_way, weight, line)
    return listing


def _nonzero_entries(
    values: list[Record], one_way: bool, skew: bool, listing: Listing
) -> list[Record]:
    """An array is stored column by column; a symmetric one from the diagonal down."""
    end = len(listing.nodes) + 1
    places = ((r, c) for c in range(1, end) for r in range(1 if one_way else c + skew, end))
    entries = []
    for (row, column), (line, words) in zip(places, values, strict=True):
        try:
            if to_float(words[0]):
                entries.append((line, [str(row), str(column), words[0]]))
        except InputError as cause:
            raise listing.error(line, cause) from None
    return entries
