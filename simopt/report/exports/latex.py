"""Tables as LaTeX, for the booktabs and graphicx packages."""

import re
import unicodedata

from simopt.display import UNNAMED
from simopt.report.text.summaries import Printed

_GREEK = {
    letter: unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
    for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
}
_ESCAPES = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {c: f"$\\{name if c.islower() else name.title()}$" for c, name in _GREEK.items()}
    | {lowered: f"$_{digit}$" for digit, lowered in enumerate("₀₁₂₃₄₅₆₇₈₉")}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        "µ": r"$\mu$",
        "≈": r"$\approx$",
        "≤": r"$\le$",
        "≥": r"$\ge$",
        "−": "$-$",
        "∞": r"$\infty$",
        "×": r"$\times$",
    }
)
_POWER = re.compile("[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_PLAIN_DIGITS = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")


def latex_table(table: Printed, study_name: str) -> str:
    """One `table` float, shrunk if it is wider than the text."""
    columns = "l" * table.named + "r" * (len(table.header) - table.named)
    header = _row(table.header, is_bold=False)
    rows = [_row(row, place in table.bold) for place, row in enumerate(table.rows)]
    caption = " ".join([f"{table.title}.", *table.notes])
    lead = "" if study_name == UNNAMED else f"{escape(study_name)}. "
    lines = [
        r"\begin{table}",
        r"\centering\small",
        rf"\caption{{{lead}{escape(caption)}}}",
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        rf"\begin{{tabular}}{{{columns}}}",
        *(r"\toprule", header, r"\midrule", *rows, r"\bottomrule"),
        r"\end{tabular}}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _row(texts: list[str], is_bold: bool) -> str:
    cells = [escape(text) for text in texts]
    if is_bold:
        cells = [r"\textbf{" + r"\boldmath " * ("$" in cell) + cell + "}" for cell in cells]
    return " & ".join(cells) + r" \\"


def escape(text: str) -> str:
    """`text` as LaTeX that prints it."""
    line = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    line = re.sub("-(?=-)", "-{}", line.translate(_ESCAPES)).replace("–", "--")
    # At the start of a row, [ and * would be read as arguments of the line break before it.
    line = re.sub(r"^[\[*]", r"{\g<0>}", line)
    return _POWER.sub(lambda power: f"$^{{{power[0].translate(_PLAIN_DIGITS)}}}$", line)
