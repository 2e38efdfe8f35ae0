"""Names of nodes, sites and columns, which people type in more than one way."""

import difflib
import re
import unicodedata
from collections.abc import Mapping

from simopt.inputs.notation import quoted

_WORD = re.compile(r"[A-Z]?[a-zµμ]+|[A-Z]+(?![a-z])|\d+|[^\W\d_]+")


def words_of(title: object) -> list[str]:
    """The words of `LinkDelay_ms` or `link delay (ms)`: link, delay and ms."""
    return [word.lower() for word in _WORD.findall(str(title)[:200])]


def bare_name(name: str) -> str:
    """A name without its case, accents and spacing: "São Paulo" is "saopaulo"."""
    return re.sub(r"[\s_\u0300-\u036f-]+", "", unicodedata.normalize("NFKD", name).casefold())


def find_name(name: str, index: Mapping[str, int]) -> int | None:
    """The entry of this name, or else of the only one that is spelt like it."""
    if name in index:
        return index[name]
    wanted = bare_name(name)
    alike = [label for label in index if bare_name(label) == wanted]
    return index[alike[0]] if len(alike) == 1 else None


def suggest_name(name: str, index: Mapping[str, int]) -> str | None:
    """A question that offers the nearest name, if one is near."""
    labels = {bare_name(label): label for label in index}
    nearest = difflib.get_close_matches(bare_name(name), labels, n=1)
    return f"did you mean {quoted(labels[nearest[0]])}?" if nearest else None


def some_names(names: list[str], most: int = 3) -> str:
    """The first few names, in quotes."""
    return ", ".join(map(quoted, names[:most])) + (", ..." if len(names) > most else "")
