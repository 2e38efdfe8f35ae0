"""Networks in rows of text, which only their shape tells apart."""

import re

from simopt.errors import InputError
from simopt.inputs import split_table
from simopt.topologies.files.formats.tabular.adjacency import list_adjacency
from simopt.topologies.files.formats.tabular.counts import apply_counts, stated_counts
from simopt.topologies.files.formats.tabular.dictlist import list_links_with_dicts
from simopt.topologies.files.formats.tabular.edgelist import list_links, named_ends
from simopt.topologies.files.formats.tabular.frames import without_pandas_labels
from simopt.topologies.files.formats.tabular.square import find_square, list_square
from simopt.topologies.files.listing import Listing

_ITEM = r"-?[\d.]{1,20}|'[^'\n]{0,80}'|np\.\w{1,9}\([-\d.]{1,20}\)"
_TUPLE_OF = r"\((?:(?:{})(?:, ?|(?=\)))){{1,30}}\)".format
_DICT_OR_TUPLE = re.compile(r"\{.*|" + _TUPLE_OF(f"{_ITEM}|{_TUPLE_OF(_ITEM)}"))
# These stand in for the commas and spaces of a name such as "(0, 1)" while lines are split.
_MASKS, _MASKED = "，␣", ", "


def read_tabular(text: str, name: str) -> Listing:
    """An edge list, an adjacency list, or a table of latencies that is square or long."""
    if "(" not in text or any(mask in text for mask in _MASKS):
        return _read_rows(text, name)
    hide, show = str.maketrans(_MASKED, _MASKS), str.maketrans(_MASKS, _MASKED)
    masked = _DICT_OR_TUPLE.sub(lambda m: m[0] if m[0][0] == "{" else m[0].translate(hide), text)
    try:
        listing = _read_rows(masked, name)
    except InputError as refusal:
        raise InputError(str(refusal).translate(show)) from None
    listing.notes = [note.translate(show) for note in listing.notes]
    listing.nodes = {str(node).translate(show): index for node, index in listing.nodes.items()}
    return listing


def _read_rows(text: str, name: str, may_count: bool = True) -> Listing:
    listing = Listing(name, tabular=True)
    if list_links_with_dicts(text, listing) or list_adjacency(text, listing):
        return listing
    table = split_table(text, name, are_titles=named_ends)
    if not table.rows:
        raise listing.error(0, "has no links")
    listing.remarks = "\n".join(table.comments + table.titles)
    listing.decimal_mark = table.decimal_mark
    listing.notes += table.notes
    if not named_ends(table.rows[0], table.rows[1:]):
        table = without_pandas_labels(table, listing)
        if not table.header and (square := find_square(table)):
            list_square(square, listing)
            return listing
    if may_count and (counts := stated_counts(table, listing)):
        lines = text.split("\n")
        lines[table.lines[0] - 1] = ""
        listing = _read_rows("\n".join(lines), name, may_count=False)
        apply_counts(counts, table.lines[0], listing)
    else:
        list_links(table, listing)
    return listing
