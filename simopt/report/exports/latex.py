"""Tables as LaTeX, for the booktabs and graphicx packages."""

import re

from simopt.display import UNNAMED
from simopt.report.text.summaries import Printed

_ESCAPES = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        "µ": r"$\mu$",
        "μ": r"$\mu$",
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
    header, *rows = (" & ".join(map(escape, row)) + r" \\" for row in [table.header, *table.rows])
    lead = "" if study_name == UNNAMED else f"{escape(study_name)}. "
    lines = [
        r"\begin{table}",
        r"\centering\small",
        rf"\caption{{{lead}{escape(table.title)}.}}",
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        rf"\begin{{tabular}}{{{columns}}}",
        *(r"\toprule", header, r"\midrule", *rows, r"\bottomrule"),
        r"\end{tabular}}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def escape(text: str) -> str:
    """`text` as LaTeX that prints it."""
    line = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    line = re.sub("-(?=-)", "-{}", line.translate(_ESCAPES)).replace("–", "--")
    # At the start of a row, [ and * would be read as arguments of the line break before it.
    line = re.sub(r"^[\[*]", r"{\g<0>}", line)
    return _POWER.sub(lambda power: f"$^{{{power[0].translate(_PLAIN_DIGITS)}}}$", line)
