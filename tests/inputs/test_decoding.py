import gzip

import pytest

from simopt.errors import InputError
from simopt.inputs import read_text

TEXT = "Zürich,São Paulo\n1,2\n"


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_encoding_and_line_end_gives_the_same_text(tmp_path, encoding, ending):
    (tmp_path / "a").write_bytes(TEXT.replace("\n", ending).encode(encoding))
    assert read_text(tmp_path / "a") == TEXT


def test_one_legacy_byte_does_not_garble_the_utf8_around_it(tmp_path):
    (tmp_path / "a").write_bytes(TEXT.encode() + "Malmö".encode("cp1252"))
    assert read_text(tmp_path / "a") == TEXT + "Malmö"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"x" * 101, "101 bytes is past the limit of 100"),
        (gzip.compress(b"x" * 101, mtime=0), "unpacks to more than the limit"),
        (gzip.compress(b"x" * 50, mtime=0)[:-9], "damaged gzip"),
        (b"PK\x03\x04rest", "save the sheet as CSV"),
        (b"\x01\x00\x00\x02\xff\x03", "not a text file"),
    ],
    ids=["large", "gzip-bomb", "cut-gzip", "workbook", "binary"],
)
def test_what_is_too_large_or_not_text_is_refused_by_name(tmp_path, content, cause):
    (tmp_path / "input").write_bytes(content)
    with pytest.raises(InputError, match=f"input: .*{cause}"):
        read_text(tmp_path / "input", limit=100)


def test_a_missing_file_suggests_its_neighbour_and_a_folder_is_refused(tmp_path):
    (tmp_path / "sites.csv").write_text("")
    with pytest.raises(InputError, match=r'no such file; did you mean "sites\.csv"'):
        read_text(tmp_path / "site.csv")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [("Łódź;Wrocław;Gdańsk", "cp1250"), ("Málaga;m³/h;£5;¿qué?", "cp1252")],
)
def test_polish_is_told_from_western_text(tmp_path, text, encoding):
    (tmp_path / "a").write_bytes(text.encode(encoding))
    assert read_text(tmp_path / "a") == text


def test_a_backslash_that_became_an_escape_is_pointed_out(tmp_path):
    with pytest.raises(InputError, match="write the path with /"):
        read_text(tmp_path / "data\new.csv")
