"""What all edge lists share: nodes known only as the ends of links, and an unstated direction."""

import re
from collections.abc import Iterable
from itertools import chain

from simopt.inputs.notation import quoted
from simopt.topologies.files.listing import Listing


def list_pairs(
    sources: list[str],
    targets: list[str],
    lines: list[int],
    listing: Listing,
    nodes: Iterable[str] = (),
) -> None:
    """Nodes that are all numbers go in their order; others as they first appear, `nodes` first."""
    names = dict.fromkeys(chain(nodes, chain.from_iterable(zip(sources, targets, strict=True))))
    numbers = _whole_numbers(names)
    if numbers is None:
        index = {name: listing.node(name) for name in names}
        first: dict[str, str] = {}
        for name in names:
            if (other := first.setdefault(name.casefold().rstrip("."), name)) != name:
                listing.notes.append(
                    "names that differ only in letter case or a full stop were kept as separate "
                    f"nodes, such as {quoted(other)} and {quoted(name)}"
                )
                break
    else:
        index = {n: listing.node(str(numbers[n])) for n in sorted(names, key=numbers.__getitem__)}
    listing.sources = [index[name] for name in sources]
    listing.targets = [index[name] for name in targets]
    listing.lines = lines


def _whole_numbers(names: Iterable[str]) -> dict[str, int] | None:
    """Each name's value, if all are whole numbers, also as `numpy.savetxt` writes them."""
    numbers = {}
    for name in names:
        if name.isascii() and name.isdigit() and len(name) < 30:
            numbers[name] = int(name)
        elif re.fullmatch(r"\d{1,15}\.0+|\d\.\d+[eE]\+0\d", name) and float(name).is_integer():
            numbers[name] = int(float(name))
        else:
            return None
    return numbers


def set_direction(listing: Listing, comments: list[str]) -> None:
    """From Gephi's Type column, else from a comment, else from whether links come in pairs."""
    count = len(listing.sources)
    for title, column in listing.columns.items():
        kinds = (str(column.get(link)).lower() for link in range(count))
        if all(kind in ("directed", "undirected", "mutual") for kind in kinds):
            listing.one_way = [column[link].lower() == "directed" for link in range(count)]
            listing.accounted.add(title)
            return
    prose = " ".join(comments).lower()
    if re.search(r"\b(?:un|non-?|not |bi)directed\b|\bdirected\W+(?:false|no|0)\b|^sym\b", prose):
        one_way = False
    elif re.search(r"\bdirected\b|^asym\b", prose):
        one_way = True
    else:
        pairs = set(zip(listing.sources, listing.targets, strict=True))
        returned = [(b, a) in pairs for a, b in pairs if a != b]
        one_way = sum(returned) > len(returned) * 2 / 3
        listing.direction_assumed = True
        if not one_way:
            listing.direction_note = "states no direction, so links were taken to work both ways"
        elif not all(returned):
            listing.direction_note = (
                "lists most links both ways, so the others were taken as one-way"
            )
    listing.one_way = [one_way] * count
