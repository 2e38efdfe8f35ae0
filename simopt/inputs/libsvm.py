"""LIBSVM's sparse rows: a label, then `index:value` for each feature that is not 0."""

import re
from dataclasses import dataclass
from itertools import islice

from simopt.errors import InputError
from simopt.inputs.decoding import tidy
from simopt.inputs.notation import quoted, to_float
from simopt.inputs.tables import TextTable

_ROW = re.compile(r"\s*[-+]?\d[\d.,eE+-]*(?:\s+(?:\d+|qid):[-+.\d][^\s:#]*)+\s*(?:#|$)")
_PAIR = re.compile(r"([0-9]{1,18}):(\S+)")


@dataclass(frozen=True)
class SparseRows:
    """The labels as a table of one column, and each row's values by index."""

    labels: TextTable
    values: list[dict[int, float]]


def is_libsvm(text: str) -> bool:
    """Whether most of the first lines with more than a label have this form."""
    lines = (line for line in text[:200_000].split("\n") if not line.startswith("#"))
    longer = [line for line in islice(lines, 20) if len(line.split(None, 1)) > 1]
    return sum(bool(_ROW.match(line)) for line in longer) > len(longer) / 2


def split_libsvm(text: str, name: str) -> SparseRows:
    """The rows of `text`. A query's id (`qid`) is no feature."""
    rows = SparseRows(TextTable(name, ["label"], [], []), [])
    queries = False
    for line, content in enumerate(tidy(text).split("\n"), 1):
        if not (words := content.partition("#")[0].split()):
            continue
        pairs = [word for word in words[1:] if not word.startswith("qid:")]
        queries = queries or len(pairs) < len(words) - 1
        try:
            if "," in words[0]:
                raise InputError(f"{quoted(words[0])} is more than one label")
            rows.values.append(_values(pairs))
        except InputError as cause:
            raise InputError(f"{name}: line {line}: {cause}") from None
        rows.labels.rows.append(words[:1])
        rows.labels.lines.append(line)
    if queries:
        rows.labels.notes.append('"qid" was left out')
    return rows


def _values(pairs: list[str]) -> dict[int, float]:
    values = {}
    for pair in pairs:
        if (match := _PAIR.fullmatch(pair)) is None:
            raise InputError(f"{quoted(pair)} is not index:value, as in LIBSVM data")
        if (index := int(match[1])) in values:
            raise InputError(f"feature {index} is given twice")
        values[index] = to_float(match[2])
    return values
