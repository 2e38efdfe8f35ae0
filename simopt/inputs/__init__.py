"""The one place that reads input: text files as people save them, units, and users' modules."""

from simopt.inputs.decoding import read_bytes, read_text
from simopt.inputs.numbers import read_numbers
from simopt.inputs.tables import TextTable, parse_table, split_table

__all__ = ["TextTable", "parse_table", "read_bytes", "read_numbers", "read_text", "split_table"]
