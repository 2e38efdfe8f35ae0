"""Tables in text: CSV in its many dialects, and columns set off by spaces."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain

from simopt.errors import InputError
from simopt.inputs.decoding import tidy
from simopt.inputs.delimiters import SPACES, find_delimiter, split_cells, split_lines, split_words
from simopt.inputs.notation import (
    MISSING,
    decimal_mark,
    is_number,
    quoted,
    split_quantity,
    to_float,
)

_COMMENT = re.compile(r'\s*(?:#(?![,;\t]|N/A|NAME\?|[A-Z/0]{3,5}!)|"#\s|%|//)|\s*#\t')
_BLANK = re.compile(r'[\s,;|"]*')
_RULE = re.compile(r"[\s|:+]*(?:---|===)[-=\s|:+]*")
_MOST_TITLE_LINES = 10
IF_HEADER = "if it is pandas' header, save it with header=False"
IF_INDEX = "if it is pandas' index, save it with index=False"

_HeaderTest = Callable[[list[str], list[list[str]]], object]


@dataclass(frozen=True)
class TextTable:
    """Trimmed cells, with the line of the file on which each row begins.

    `notes` say which lines were left out, although they might be data.
    """

    name: str
    header: list[str] | None
    rows: list[list[str]]
    lines: list[int]
    delimiter: str = ","
    comments: list[str] = field(default_factory=list)
    titles: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def number(self, row: int, column: int) -> float:
        """The finite number in a cell, or a refusal that names the file, line and column."""
        try:
            return to_float(self.rows[row][column], self.decimal_mark)
        except InputError as cause:
            title = f'"{self.header[column]}"' if self.header else column + 1
            where = f"{self.name}: line {self.lines[row]}, column {title}"
            raise InputError(f"{where}: {cause}") from None

    @cached_property
    def decimal_mark(self) -> str | None:
        """The decimal mark that the cells prove, or else that the delimiter implies."""
        if not any("," in "".join(row) for row in self.rows):
            return "."
        proven = decimal_mark(chain.from_iterable(self.rows))
        return proven or ("," if self.delimiter == ";" else None)

    def commented_header(self) -> list[str] | None:
        """The last comment above the rows, if it has one word for each column."""
        if not self.comments or not self.rows:
            return None
        comment = self.comments[-1]
        cells = split_words(comment) if self.delimiter == SPACES else comment.split(self.delimiter)
        return [cell.strip() for cell in cells] if len(cells) == len(self.rows[0]) else None


def parse_table(text: str, name: str) -> TextTable:
    """A rectangular table, with its header if it has one. Short rows end in empty cells."""
    table = split_table(text, name)
    if not table.rows:
        raise InputError(f"{name}: has no rows")
    if _has_column_numbers(table):
        # They are no titles, since a column's number counts from 1 everywhere else.
        header = None if table.rows[0][0] else [""] * len(table.rows[0])
        table = replace(table, header=header, rows=table.rows[1:], lines=table.lines[1:])
    elif _has_header(table.rows):
        table = replace(table, header=table.rows[0], rows=table.rows[1:], lines=table.lines[1:])
    else:
        table = replace(table, header=table.commented_header())
    if table.header and table.rows and _counts_rows_without_a_title(table.header, table.rows):
        table = replace(table, header=["", *table.header])
    width = len(table.header) if table.header else usual_width(table.rows)
    for row, line in zip(table.rows, table.lines, strict=True):
        if any(row[width:]):
            raise InputError(f"{name}: line {line}: has {len(row)} cells, where {width} belong")
        row[:] = row[:width] + [""] * (width - len(row))
    return table


def split_table(
    text: str, name: str, delimiter: str | None = None, are_titles: _HeaderTest | None = None
) -> TextTable:
    """The rows of `text`, header included, without comments, titles, blank rows or margins.

    `are_titles` knows a header by its words, so that one in a comment is not noted as a row.
    """
    lines: list[str] = []
    numbers: list[int] = []
    comments: list[str] = []
    unspaced: list[tuple[int, str]] = []
    for number, line in enumerate(tidy(text).split("\n"), 1):
        if line[:1].isalnum():
            if number == 1 and (declared := re.fullmatch(r"(?i)sep=([^\w\"])[,;\s]*", line)):
                delimiter = declared[1]
                continue
        elif is_comment(line):
            if not lines:
                comments.append(line.strip('#%/",; \t'))
            if re.match(r"\s*(?:#|%|//)[^\s#%/]", line):
                unspaced.append((number, line[:20_000]))
            continue
        elif _BLANK.fullmatch(line) or _RULE.fullmatch(line):
            continue
        lines.append(line)
        numbers.append(number)
    delimiter = delimiter or find_delimiter(lines)
    records = list(split_lines(lines, numbers, delimiter, name))
    rows, numbers = [r for _, r in records if any(r)], [n for n, r in records if any(r)]
    if delimiter == SPACES and _begins_with_a_corner(lines, rows):
        rows[0].insert(0, "")
    _trim_margins(rows)
    top = _count_titles(rows, numbers, delimiter)
    titles = [" ".join(filter(None, row)) for row in rows[:top]]
    rows, numbers = rows[top:], numbers[top:]
    _trim_margins(rows)
    table = TextTable(name, None, rows, numbers, delimiter, comments, titles)
    table.notes.extend(f"skipped {quoted(title)} as a title" for title in titles)
    if unspaced and rows:
        table.notes.extend(note_comments_like_rows(_like_rows(unspaced, table, are_titles)))
    return table


def is_comment(line: str) -> bool:
    """Whether a line begins with #, % or //, other than as a spreadsheet's cell does."""
    return not line[:1].isalnum() and _COMMENT.match(line) is not None


def note_comments_like_rows(comments: list[tuple[int, str]]) -> list[str]:
    """A note on these numbered lines, of which each may be a row such as `#general,dev`."""
    if not comments:
        return []
    (line, text), others = comments[0], len(comments) - 1
    more = f", and {others:,} more like it" if others else ""
    advice = "if it is a row, quote its first cell"
    return [f"skipped line {line}, {quoted(text)}, as a comment{more}; {advice}"]


def counts_from(first: int, cells: list[str]) -> bool:
    """Whether these count up from `first`, as the numbers of rows and columns do."""
    return all(cell == str(number) for number, cell in enumerate(cells, first))


def is_index_title(title: str) -> bool:
    """Whether pandas writes this above its index, or gives it to one that it has read back."""
    return re.fullmatch(r"(?:Unnamed: 0(?:\.\d+)*)?", title) is not None


def usual_width(rows: list[list[str]]) -> int:
    """The commonest number of cells in a row; of two as common, the greater."""
    widths = Counter(map(len, rows[:1000]))
    return max(widths, key=lambda width: (widths[width], width), default=0)


def _like_rows(
    comments: list[tuple[int, str]], table: TextTable, are_titles: _HeaderTest | None
) -> list[tuple[int, str]]:
    """The comments that have a row's cells, and are neither a header nor a few words of prose."""
    width, known, found = usual_width(table.rows), set(chain.from_iterable(table.rows)), []
    for line, text in comments:
        cells = [cell.strip() for cell in split_cells(text, table.delimiter)]
        if len(cells) == width and not cells[0].endswith(":"):
            titles, below = [cells[0].lstrip("#%/"), *cells[1:]], table.rows[:20]
            heads = line < table.lines[0] and (
                ", " in text
                or is_header(titles, below)
                or (are_titles and are_titles(titles, below))
            )
            set_off = table.delimiter != SPACES and not heads
            if set_off or any(cell and (cell in known or is_number(cell)) for cell in cells):
                found.append((line, text))
    return found


def _begins_with_a_corner(lines: list[str], rows: list[list[str]]) -> bool:
    """Whether the space before the titles is the empty cell that pandas writes above its index."""
    if len(rows) < 2 or not re.match(r" \S", lines[0]) or not lines[1][0].isdigit():
        return False
    are_titles = counts_from(0, rows[0]) or not any(map(is_number, rows[0]))
    return are_titles and all(len(r) == len(rows[0]) + 1 and r[0].isdigit() for r in rows[1:])


def _trim_margins(rows: list[list[str]]) -> None:
    """Drop the columns at either side that are empty in every row."""
    if any(row[0] and row[-1] and len(row) == max(map(len, rows)) for row in rows[:2]):
        return
    left = min((next(i for i, cell in enumerate(row) if cell) for row in rows), default=0)
    right = max((max(i for i, cell in enumerate(row) if cell) for row in rows), default=0)
    for row in rows:
        row[:] = row[left : right + 1]


def _count_titles(rows: list[list[str]], lines: list[int], delimiter: str) -> int:
    """How many rows at the top are prose above the table."""
    width, count = usual_width(rows[1:]), 0
    in_use = len({column for row in rows[:1000] for column, cell in enumerate(row) if cell})
    for index, row in enumerate(rows[: min(_MOST_TITLE_LINES, len(rows) - 1)]):
        filled, below = [cell for cell in row if cell], rows[index + 1]
        if len(filled) in (width, min(width, in_use)) or is_number(filled[0]) or not row[0]:
            break
        if delimiter != SPACES and sum(bool(split_quantity(cell)) for cell in filled) > 2:
            break  # a row of data with gaps, whatever blank row may follow it
        set_apart = lines[index + 1] > lines[index] + 1
        above_header = len(below) == width and is_header(below, rows[index + 2 : index + 22])
        sentence = delimiter == SPACES and is_number(below[0]) and len(filled) != width - 1
        if (len(filled) == 1 and width > 1) or set_apart or above_header or sentence:
            count = index + 1
        elif len(filled) > width and delimiter != SPACES:
            break  # the header of a triangular table, whose first row is as short as a title
    return count


def is_header(row: list[str], below: list[list[str]]) -> bool:
    """Whether `row` has a word at the top of some column of numbers."""
    for column, title in enumerate(row):
        cells = [r[column] for r in below if column < len(r) and r[column].lower() not in MISSING]
        numbers = sum(split_quantity(cell) is not None for cell in cells)
        if title.lower() not in MISSING and not split_quantity(title) and numbers > len(cells) / 2:
            return True
    return False


def _has_column_numbers(table: TextTable) -> bool:
    """Whether the first row is pandas' header 0, 1, 2. Either answer goes into the notes."""
    top, body = table.rows[0], table.rows[1:]
    numbers = top if top[0] else top[1:]
    if len(numbers) < 2 or not body or not counts_from(0, numbers) or table.lines[0] > 1:
        return False
    stands_out = len(top) > 2 and not any(cell.isdigit() for row in body for cell in row[:2])
    if not top[0] or len(top) > 4 or stands_out:
        table.notes.append("skipped line 1, which numbers the columns")
        return True
    table.notes.append(f"took line 1 for data; {IF_HEADER}")
    return False


def _has_header(rows: list[list[str]]) -> bool:
    *numbers, last = rows[0]
    if not any(map(is_number, rows[0])) or is_header(rows[0], rows[1:21]):
        return True
    # pandas numbers the columns of an array, and one of classes is then added by name.
    classes = {row[-1] for row in rows[1:]}
    is_title = not is_number(last) and last not in classes and 1 < len(classes) < len(rows) - 1
    return is_title and len(numbers) > 1 and counts_from(0, numbers) and last.lower() not in MISSING


def _counts_rows_without_a_title(header: list[str], rows: list[list[str]]) -> bool:
    """Whether the first column is R's row numbers, for which R writes no title."""
    return all(len(r) == len(header) + 1 and r[0] == str(i) for i, r in enumerate(rows, 1))
