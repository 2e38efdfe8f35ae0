"""What the title of an attribute or column says, however it is spelt."""

import re

_WORD = re.compile(r"[A-Z]?[a-zµμ]+|[A-Z]+(?![a-z])|\d+|[^\W\d_]+")


def words_of(title: object) -> list[str]:
    """The words of `LinkDelay_ms` or `link delay (ms)`: link, delay and ms."""
    return [word.lower() for word in _WORD.findall(str(title)[:200])]
