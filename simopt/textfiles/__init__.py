"""Text files as people, Windows and spreadsheets save them: the one place that reads input."""

from simopt.textfiles.decoding import read_bytes, read_text
from simopt.textfiles.numbers import read_numbers
from simopt.textfiles.tables import TextTable, read_table, split_table

__all__ = [
    "TextTable",
    "read_bytes",
    "read_numbers",
    "read_table",
    "read_text",
    "split_table",
]
