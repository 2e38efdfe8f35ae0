"""Networks in tables: telling a square table from a list of links."""

from simopt.inputs import split_table
from simopt.inputs.notation import quoted
from simopt.topologies.files.formats.dictlist import has_attribute_dicts, list_links_with_dicts
from simopt.topologies.files.formats.edgelist import list_links, named_ends
from simopt.topologies.files.formats.square import find_square, list_square
from simopt.topologies.files.listing import Listing


def read_tabular(text: str, name: str) -> Listing:
    """An edge list, or a table of latencies that is square or long."""
    listing = Listing(name)
    if has_attribute_dicts(text):
        list_links_with_dicts(text, listing)
        return listing
    table = split_table(text, name)
    if not table.rows:
        raise listing.error(0, "has no links")
    listing.remarks = "\n".join(table.comments + table.titles)
    listing.decimal_mark = table.decimal_mark
    listing.notes += [f"skipped {quoted(title)} as a title" for title in table.titles]
    square = None if named_ends(table.rows[0], table.rows[1:]) else find_square(table)
    if square:
        list_square(square, listing)
    else:
        list_links(table, listing)
    return listing
