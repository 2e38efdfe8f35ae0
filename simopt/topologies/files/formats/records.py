"""What the formats of one record a line share."""

from collections.abc import Iterator, Sequence

from simopt.topologies.files.listing import Listing

Record = tuple[int, list[str]]


def records(text: str, blanks: bool = False) -> Iterator[Record]:
    """Each line's number and words, without comment lines and, unless asked for, blank ones."""
    for line, content in enumerate(text.split("\n"), 1):
        words = content.split()
        if words[0][0] not in "%#" if words else blanks:
            yield line, words


def are_counts(words: Sequence[str]) -> bool:
    """Whether all of these are whole numbers in plain digits."""
    return all(word.isascii() and word.isdigit() and len(word) < 19 for word in words)


def check_count(promised: int, found: int, what: str, listing: Listing, line: int) -> None:
    """Refuse a file that holds another number of `what` than it promises on `line`."""
    if found != promised:
        raise listing.error(line, f"promises {promised:,} {what}, but {found:,} follow")
