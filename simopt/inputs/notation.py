"""Numbers as different countries and spreadsheets write them."""

import math
import re
from collections.abc import Iterable

from simopt.errors import InputError

MISSING = frozenset(
    {"", "-", "--", "–", "—", "?", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none"}
    # What Excel's #N/A and "n/a" become in other languages.
    | {"#nv", "#n/d", "#n/b", "n/d", "k.a."}
)

_DIGITS = r"(?:\d{1,3}(?:[ '’]\d{3})+(?!\d)|\d+)(?:[.,]\d*){0,8}|[.,]\d+"
_NUMBER = rf"[-+]?(?:{_DIGITS})(?:[eEdD][-+]?\d+)?"
_QUANTITY = re.compile(rf"({_NUMBER}) ?([A-Za-zµμ][A-Za-z/]{{0,11}})?", re.ASCII)
_PLAIN = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_GROUPED = {
    group: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:\{group}\d{{3}})+(?:\{mark}\d*)?")
    for group, mark in (",.", ".,")
}
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_TYPOGRAPHY = str.maketrans("−–\xa0\u202f\u2009", "--   ")


def split_quantity(text: str) -> tuple[str, str] | None:
    """ "12,5 ms" as ("12,5", "ms") and "3" as ("3", ""); None if it is no number."""
    if not text.isascii():
        text = text.translate(_TYPOGRAPHY)
    match = _QUANTITY.fullmatch(text.strip().removeprefix("'")) if len(text) < 400 else None
    return (match[1], match[2] or "") if match else None


def is_number(text: str) -> bool:
    """Whether `text` is a number with no unit, in any notation."""
    parts = split_quantity(text)
    return parts is not None and not parts[1]


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that these cells prove: ".", ",", ".," for both, or None."""
    marks = set()
    for cell in cells:
        if ("." in cell or "," in cell) and (parts := split_quantity(cell)):
            digits = parts[0]
            last = "." if digits.rfind(".") > digits.rfind(",") else ","
            if digits.count(last) == 1 and not _EITHER.fullmatch(digits):
                marks.add(last)
    return "".join(sorted(marks, reverse=True)) or None


def to_float(text: str, mark: str | None = ".") -> float:
    """The finite number in `text`, in a file whose decimal mark is `mark` (None if unknown)."""
    digits = text
    if mark == "," or len(text) >= 400 or not _PLAIN.fullmatch(text):
        parts = split_quantity(text)
        if parts is None or parts[1]:
            raise InputError(f"{quoted(text)} is not a number" if text else "a number is missing")
        digits = _with_point(re.sub("[ '’]", "", parts[0]), mark).lower().replace("d", "e")
    try:
        number = float(digits)
    except ValueError:
        raise InputError(f"{quoted(text)} is not a number") from None
    if not math.isfinite(number):
        raise InputError(f"{quoted(text)} is too large")
    return number


def quoted(value: object) -> str:
    """A piece of a user's file, short enough for a one-line message."""
    text = " ".join(str(value).split())
    return f'"{text}"' if len(text) <= 40 else f'"{text[:37]}..."'


def _with_point(digits: str, mark: str | None) -> str:
    if _EITHER.fullmatch(digits):
        own = "," if "," in digits else "."
        if own == mark or (own == "." and mark != ","):
            return digits.replace(",", ".")
        if mark not in (".", ","):
            point, whole = digits.replace(",", "."), digits.replace(",", "")
            raise InputError(f'"{digits}" could be {point} or {whole}; write one of those')
    for group, pattern in _GROUPED.items():
        if pattern.fullmatch(digits):
            return digits.replace(group, "").replace(",", ".")
    return digits.replace(",", ".")
