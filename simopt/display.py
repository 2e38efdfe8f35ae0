"""How results and scenarios show in a notebook."""

from collections.abc import Iterable
from html import escape

UNNAMED = "scenario"
"""The name of a scenario that has neither a name nor a file."""

_LEFT = "style='text-align: left'"


def html_card(title: str, rows: Iterable[tuple[str, str]], notes: Iterable[str] = ()) -> str:
    """A titled table of names and values. Its classes keep MathJax from reading a $ as math."""
    lines = "".join(
        f"<tr><th {_LEFT}>{escape(name)}</th><td {_LEFT}>{escape(value)}</td></tr>"
        for name, value in rows
    )
    remarks = "".join(f"<p>Note: {escape(note)}</p>" for note in notes)
    return (
        f"<div class='tex2jax_ignore mathjax_ignore'><b>{escape(title)}</b>"
        f"<table>{lines}</table>{remarks}</div>"
    )
