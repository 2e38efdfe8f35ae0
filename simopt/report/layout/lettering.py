"""Text in figures: users' words kept as words, numbers, and how wide either is."""

import math
from collections.abc import Iterable
from functools import lru_cache

INK = "#222222"
MUTED = "#595959"
LABEL_SIZE = 9.0
TICK_SIZE = 8.0
NOTE_SIZE = 7.5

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
    """Inches that the longest line of `text` takes at `size` points."""
    from matplotlib.font_manager import FontProperties, findfont

    font = str(findfont(FontProperties()))
    ems = max(sum(_advance(font, c) for c in line) for line in text.split("\n"))
    return ems * size / 72


def wrap(text: str, size: float, inches: float) -> str:
    """`text` broken between words into lines of at most `inches`."""
    lines = [""]
    for word in text.split():
        longer = f"{lines[-1]} {word}".strip()
        if lines[-1] and width(longer, size) > inches:
            lines.append(word)
        else:
            lines[-1] = longer
    return "\n".join(lines)


def wrap_sentences(sentences: Iterable[str], size: float, inches: float) -> str:
    """Sentences in lines of at most `inches`, broken between sentences where that is enough."""
    lines: list[str] = []
    for sentence in sentences:
        if lines and width(f"{lines[-1]} {sentence}", size) <= inches:
            lines[-1] += f" {sentence}"
        else:
            lines += wrap(sentence, size, inches).split("\n")
    return "\n".join(lines)


@lru_cache(maxsize=4096)
def _advance(font_file: str, character: str) -> float:
    from matplotlib.font_manager import get_font

    font = get_font(font_file)
    if not font.get_char_index(ord(character)):
        return 1.0
    font.set_size(100, 72)
    return font.load_char(ord(character)).linearHoriAdvance / 65536 / 100
