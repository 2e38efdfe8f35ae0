"""Text in figures: users' words kept as words, numbers, and how wide either is."""

import math
import re
from typing import Any

INK = "#222222"
MUTED = "#595959"
LABEL_SIZE = 9.0
TICK_SIZE = 8.0
NOTE_SIZE = 7.5

# A number stays with its unit. A word too long for a line breaks at punctuation, or anywhere.
_WORD = re.compile(r"\S*\d [a-zµ]{1,2}\b\S*|\S+")
_PIECE = re.compile(r"(?:\\\$|[^/:_=-]){1,10}[/:_=-]?|.")
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def literal(text: object, limit: int = 80) -> str:
    """`text` on one line and at most `limit` long, with nothing that Matplotlib would interpret."""
    line = " ".join("".join(c if c.isprintable() else " " for c in str(text)).split())
    if len(line) > limit:
        # The end is kept, because labels in a sweep tend to differ there.
        line = f"{line[: limit // 2]}…{line[-(limit // 2 - 1) :]}"
    return line.replace("$", r"\$")


def number(value: float, digits: int = 3) -> str:
    """A value to `digits` digits, or to the unit: 0.0123, 45.6, 7,890, 1.2×10⁷."""
    if not math.isfinite(value):
        return "–" if math.isnan(value) else "∞" if value > 0 else "−∞"
    if value and not 1e-3 <= abs(value) < 1e6:
        return scientific(value, digits)
    is_long = abs(value) >= 10**digits - 0.5
    return format(value, ",.0f" if is_long else f",.{digits}g").replace("-", "−")


def scientific(value: float, digits: int = 2) -> str:
    """10⁻³ or 2×10⁵. Plain characters, because starting Matplotlib's math parser is slow."""
    if value == 0:
        return "0"
    mantissa, exponent = f"{abs(value):.{digits - 1}e}".split("e")
    factor = "" if float(mantissa) == 1 else f"{float(mantissa):g}×"
    return f"{'−' * int(value < 0)}{factor}10{str(int(exponent)).translate(_SUPERSCRIPTS)}"


def width(text: str, size: float) -> float:
    """Inches that a line of `text` takes at `size` points."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    font = FontProperties(size=size)
    return text_to_path.get_text_width_height_descent(text, font, ismath=False)[0] / 72


def wrap(text: str, size: float, inches: float) -> str:
    """`text` broken into lines of at most `inches`, between words where that is enough."""
    lines = [""]
    for word in _WORD.findall(text):
        parts = [word] if width(word, size) <= inches else _PIECE.findall(word)
        for part in (f" {parts[0]}", *parts[1:]):
            if lines[-1] and width(lines[-1] + part, size) > inches:
                lines.append("")
            lines[-1] = (lines[-1] + part).lstrip()
    return "\n".join(lines)


def row_names(names: list[str], page: float | None) -> tuple[list[str], float]:
    """Names for a y axis, within a third of a `page` so wide, and the inches that they take."""
    room = page / 3 if page else 3
    rows = [wrap(literal(name, 50), TICK_SIZE, room) for name in names]
    return rows, 0.15 + max(width(line, TICK_SIZE) for row in rows for line in row.split("\n"))


def without_tex(artist: Any) -> Any:
    """Keep our words from LaTeX, if the user has turned it on: it refuses 10⁻³, and ends at %."""
    from matplotlib import rcParams
    from matplotlib.text import Text

    for text in artist.findobj(Text) if rcParams["text.usetex"] else ():
        text.set_usetex(False)
    return artist
