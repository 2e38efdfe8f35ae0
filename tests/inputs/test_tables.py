import pytest

from simopt.errors import InputError
from simopt.inputs import parse_table, read_numbers, read_text


def read_table(path):
    return parse_table(read_text(path), str(path))


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "data.csv").write_text(text, encoding="utf-8")
        return tmp_path / "data.csv"

    return save


def numbers_of(table):
    return [[table.number(r, c) for c in range(len(row))] for r, row in enumerate(table.rows)]


@pytest.mark.parametrize(
    "text",
    [
        "x,y\n1.5,-2\n1250.25,4\n",
        "x;y\n1,5;-2\n1.250,25;4\n",
        "x\ty\n1,5\t−2\n1\xa0250,25\t4",
        "x   y\n 1.5  -2\n1250.25 4\n",
        "x y\n1,5 -2\n1250,25 4\n",
        '"x","y"\n"1,5","-2"\n"1250,25","4"\n',
        'x, y\n1.5, -2\n"1,250.25", 4\n',
        "sep=;\nx;y\n1.5;-2\n1250.25;4\n",
        "Measurements,\n,\nx,y\n1.5,-2\n\n1250.25,4\n,\n",
        "Measured in May, by us, twice\nx,y\n1.5,-2\n1250.25,4\n",
        ",x,y,\n,1.5,-2,\n,1250.25,4,\n",
        "# made by savetxt\n# x y\n1.5e0 -2\n1.25025e+03 4\n",
        "```\n| x | y |\n|---|---|\n| 1.5 | -2 |\n| 1250.25 | 4 |\n```\n",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(saved, text):
    table = read_table(saved(text))
    assert table.header == ["x", "y"]
    assert numbers_of(table) == [[1.5, -2], [1250.25, 4]]


def test_a_first_row_of_data_is_not_a_header(saved):
    table = read_table(saved("5.1,3.5,setosa\n4.9,3,setosa\n"))
    assert (table.header, len(table.rows)) == (None, 2)


def test_line_numbers_count_comments_blanks_and_breaks_inside_cells(saved):
    table = read_table(saved('# note\nname,y\n\n"two\nlines",1\nlast,2\n'))
    assert (table.rows, table.lines) == ([["two\nlines", "1"], ["last", "2"]], [4, 6])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,y\n1,2\n3,oops\n", 'line 3, column "y": "oops" is not a number'),
        ("x,y\n1,2\n3,4\n5\n", 'line 4, column "y": a number is missing'),
        ("x,y\n1,2\n#DIV/0!,4\n", 'line 3, column "x"'),
        ("x,y\n1,nan\n", 'line 2, column "y"'),
        ("x,y\n1,1e999\n", "too large"),
        ("x\ty\n1,250\t2\n", "could be 1.250 or 1250"),
        ("x,y\n1,2\n3,4\n5,6,7\n", "line 4: has 3 cells"),
        ('x,y\n1,2\n"3,4\n5,6\n', "line 3: a quote is never closed"),
        ("\n\n", "has no rows"),
    ],
)
def test_a_bad_table_is_refused_with_its_place(saved, text, cause):
    with pytest.raises(InputError, match=rf"data\.csv: .*{cause}"):
        numbers_of(read_table(saved(text)))


@pytest.mark.parametrize(
    "text",
    [
        "1.5\n-2\n30\n",
        "1,5\n-2\n30\n",
        "1.5,-2,30",
        "1,5;-2;30\n",
        "  1.5e+00 -2.0e+00\n 3.0D+01\n",
        "[1.5, -2, 30]",
        "shift\n1.5\n-2\n30\n",
        "# my shift\n1.5\n\n-2\n30\n",
        ",0\n0,1.5\n1,-2\n2,30\n",
        ",0,1,2\n0,1.5,-2,30\n",
        "i,shift\n1,1.5\n2,-2\n3,30\n",
    ],
)
def test_a_list_of_numbers_reads_the_same_however_it_was_saved(saved, text):
    assert read_numbers(saved(text)) == [1.5, -2, 30]


@pytest.mark.parametrize(("text", "line"), [("1\nx\n3", 2), ("1.5x\n2\n3", 1), ("nan\n2\n3", 1)])
def test_a_mistyped_number_is_never_skipped(saved, text, line):
    with pytest.raises(InputError, match=f"line {line}: "):
        read_numbers(saved(text))


def test_a_first_line_that_may_be_pandas_header_is_read_and_noted(saved):
    notes = []
    assert read_numbers(saved("0\n1.5\n-2.0\n"), notes) == [0, 1.5, -2]
    assert "header=False" in notes.pop()
    assert read_numbers(saved("0,1,2\n1.5,-2.0,30.0\n"), notes) == [1.5, -2, 30]
    assert read_numbers(saved("0.0\n1.5\n"), notes) == [0, 1.5] and not notes
