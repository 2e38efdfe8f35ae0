"""Finding what separates a table's cells, and splitting its lines there."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence

from simopt.errors import InputError
from simopt.inputs.notation import is_number, split_quantity

SPACES = " "
_WORD = re.compile(r'"([^"]*)"|(\S+)')


def find_delimiter(lines: Sequence[str]) -> str:
    """The delimiter that gives most of these lines the same number of cells."""
    sample = [line[:20_000] for line in lines[:200]]
    fit = {delimiter: _fit(sample, delimiter) for delimiter in ("\t", ";", "|", ",", SPACES)}
    for delimiter in "\t;|":
        if fit[delimiter] > 0.5 or fit[delimiter] >= max(fit.values()) > 0:
            return SPACES if delimiter == "\t" and _tabs_only_align(sample) else delimiter
    if fit[","] == 0 or (fit[SPACES] >= fit[","] and _commas_are_inside_cells(sample)):
        return SPACES
    with_comma = sum("," in line for line in sample) / len(sample)
    return "," if with_comma > 0.5 or fit[","] >= fit[SPACES] else SPACES


def split_lines(
    lines: Sequence[str], numbers: Sequence[int], delimiter: str, name: str
) -> Iterator[tuple[int, list[str]]]:
    """Each record's first line number and its trimmed cells. A quoted cell may span lines."""
    if delimiter == SPACES:
        yield from zip(numbers, map(split_words, lines), strict=True)
        return
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    done = 0
    try:
        for cells in reader:
            if "".join(lines[done : reader.line_num]).count('"') % 2 and "\n" in "".join(cells):
                raise csv.Error
            yield numbers[done], [cell.strip() for cell in cells]
            done = reader.line_num
    except csv.Error:
        cause = "a quote is never closed" if '"' in lines[done] else "a cell is too long"
        raise InputError(f"{name}: line {numbers[done]}: {cause}") from None


def split_words(line: str) -> list[str]:
    """The words of a line up to a `#` comment. "12 ms" and a quoted name are one word each."""
    if '"' in line:
        return [inside or bare for inside, bare in _WORD.findall(line)]
    words = (re.split(r"\s#\s", line)[0] if "#" in line else line).split()
    if len(words) < 3 or "s" not in line.lower():
        return words
    joined = words[:2]
    for word in words[2:]:
        if word.lower() in ("s", "ms", "us", "µs", "μs", "ns") and is_number(joined[-1]):
            joined[-1] += " " + word
        else:
            joined.append(word)
    return joined


def split_cells(line: str, delimiter: str) -> list[str]:
    """The cells of one line."""
    if delimiter == SPACES:
        return split_words(line)
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def _fit(sample: Sequence[str], delimiter: str) -> float:
    """The share of lines that have the commonest number of cells, of two or more."""
    widths = Counter(len(split_cells(line.rstrip("\t"), delimiter)) for line in sample)
    if delimiter in "\t;":
        # These are rare inside cells, so rows of unequal width do not speak against them.
        return sum(count for width, count in widths.items() if width > 1) / max(len(sample), 1)
    return max((count / len(sample) for width, count in widths.items() if width > 1), default=0)


def _tabs_only_align(sample: Sequence[str]) -> bool:
    """Whether tabs and spaces are mixed as padding, rather than tabs marking off cells."""
    by_tabs = {len(line.split("\t")) for line in sample}
    by_words = {len(split_words(line)) for line in sample}
    if len(by_words) == 1 and len(by_tabs) > 1:
        return True
    cells = (cell.split() for line in sample for cell in line.split("\t"))
    return any(len(w) > 1 and all(map(is_number, w)) and not is_number(" ".join(w)) for w in cells)


def _commas_are_inside_cells(sample: Sequence[str]) -> bool:
    """Whether commas are decimal marks, or part of Rocketfuel's names ("Oak+Brook,+IL")."""
    rows = [(line, split_words(line)) for line in sample if "," in line]
    if all(re.search(r",\+[A-Za-z]", line) for line, _ in rows):
        return True
    return all(
        all(word.count(",") == 1 and _is_decimal(word) for word in words if "," in word)
        and (len(words) > line.count(",") + 1 or all(map(is_number, words)))
        for line, words in rows
    )


def _is_decimal(word: str) -> bool:
    parts = split_quantity(word)
    return parts is not None and re.search(r"\d,\d", parts[0]) is not None
