"""DIMACS: `p KIND nodes links`, then `e u v` for each edge or `a u v` for each arc."""

from simopt.inputs.notation import quoted
from simopt.topologies.files.formats.records import are_counts, check_count, records
from simopt.topologies.files.listing import Listing, counted

_VALUES = {"max": ("capacity",), "min": ("low", "capacity", "weight")}


def read_dimacs(text: str, name: str) -> Listing:
    """Nodes count from 1. An edge may go without its `e`, as in the PACE challenges."""
    listing = Listing(name, direction_assumed=True)
    rows = (row for row in records(text) if row[1][0].lower() != "c")
    top, problem = next(rows, (1, []))
    if len(problem) != 4 or problem[0].lower() != "p" or not are_counts(problem[2:]):
        raise listing.error(top, 'a DIMACS graph begins with a line such as "p edge 34 78"')
    listing.declare_numbered(int(problem[2]), 1, top)
    titles, node_lines = _VALUES.get(problem[1].lower(), ("weight",)), 0
    for line, words in rows:
        kind, *cells = ["e", *words] if words[0].isdigit() else words
        if kind.lower() in ("n", "v"):
            node_lines += 1
        elif kind.lower() in ("e", "a") and 2 <= len(cells) <= 2 + len(titles):
            values = zip(titles, cells[2:], strict=False)
            listing.link(cells[0], cells[1], kind.lower() == "a", values, line)
        else:
            raise listing.error(line, f"{quoted(' '.join(words))} is no DIMACS edge or arc")
    promised, found = int(problem[3]), len(listing.sources)
    ends = zip(listing.sources, listing.targets, strict=True)
    # Published files list an edge once or at both ends, and count it once or twice.
    if any(listing.one_way) or (found != 2 * promised and promised != 2 * found):
        check_count(promised, found, "links", listing, top)
    elif promised not in (found, len(set(map(frozenset, ends)))):
        listing.notes.append(
            f"promises {counted(promised, 'link')}, but {found:,} follow; unless it counts each "
            "at both ends, the file is not whole"
        )
    if node_lines:
        listing.notes.append(f"ignored {counted(node_lines, 'line')} of values at nodes")
    return listing
