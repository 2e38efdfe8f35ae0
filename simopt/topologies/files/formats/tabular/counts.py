"""A first line that counts the nodes, or the nodes and links, of the list below it."""

from simopt.inputs import TextTable
from simopt.topologies.files.formats.records import are_counts, check_count
from simopt.topologies.files.listing import Listing, counted


def stated_counts(table: TextTable, listing: Listing) -> list[int]:
    """The numbers of the first row, if they are counts and no link."""
    top, body = [cell for cell in table.rows[0] if cell], table.rows[1:]
    if table.header or not body or not table.rows[0][0] or len(top) > 2 or not are_counts(top):
        return []
    counts = list(map(int, top))
    if len(counts) == 1:
        return counts
    if counts[1] != len(body):
        return []
    nodes, names = counts[0], {cell for row in body for cell in row[:2]}
    numbered = are_counts(list(names))
    if len(names) > nodes or (numbered and max(map(int, names)) > nodes):
        return []
    # As a link, the row would have to be like the others, and lead to their nodes or the next.
    fits_in = counts[1] < nodes or (counts[1] == nodes + 1 and str(nodes) in names)
    if not numbered or not fits_in or all(any(row[2:]) for row in body):
        return counts
    listing.notes.append(
        f"took line {table.lines[0]} for a link; if it counts the nodes and links, "
        f"leave only {nodes} on it"
    )
    return []


def apply_counts(counts: list[int], line: int, listing: Listing) -> None:
    """Check the listing against its counts, and add the numbered nodes that no link names."""
    nodes, names = counts[0], list(map(str, listing.nodes))
    what = "nodes" if len(counts) == 1 else "nodes and links"
    if nodes != len(names) and counts == [len(listing.sources)]:
        what = "links"
    elif nodes != len(names):
        first = 0 if "0" in names else 1
        if not are_counts(names) or max(map(int, names), default=0) >= first + nodes:
            check_count(nodes, len(names), "nodes", listing, line)
        listing.declare_numbered(nodes, first, line)
        listing.sources, listing.targets = (
            [int(names[end]) - first for end in ends] for ends in (listing.sources, listing.targets)
        )
        lone = counted(nodes - len(names), "node")
        what += f", which adds {lone} without links, counting from {first}"
    listing.notes.append(f"took line {line} for the number of {what}")
