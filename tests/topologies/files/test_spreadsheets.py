"""Latency tables as people keep them."""

import pytest

from simopt.errors import InputError
from tests.topologies.helpers import built, by_name, plan, plan_file

CLEAN = "site,Zürich,Malmö,Genève,Bogotá\nZürich,,16.5,5,138\nMalmö,17,,,140\n"
CLEAN += "Genève,5.5,19,,136\nBogotá,139,141,137,\n"
SHEET = """Round trips, März;;;;
;;;;
von / nach;Zürich;Malmö;Genève;Bogotá
Zürich;;16,5;5;138
Malmö;17 ms;;;140
Genève;5,5;19;;136
Bogotá;139;141 ms;137;
"""


def with_spacer_column(text):
    rows = [line.split(";") for line in text.splitlines()]
    return "\n".join(";".join([*row[:2], "", *row[2:]]) for row in rows)


SHEETS = {
    "plain": SHEET,
    "footnote": SHEET + ";;;;\nQuelle: NOC;;;;\n",
    "subheading": SHEET.replace("Bogotá;139", ";;;;\nAmerika;;;;\nBogotá;139"),
    "spacers": with_spacer_column(SHEET.replace("Bogotá;139", ";;;;\nBogotá;139")),
    "comments": SHEET.replace(";Bogotá", ";Bogotá;Notiz").replace(";140", ";140;neu"),
    "stray comment": SHEET.replace(";140", ";140;neu"),
    "no accent": SHEET.replace(";Genève", ";Geneve"),
    "not available": SHEET.replace("ms;;;", "ms;;#NV;"),
}


@pytest.mark.parametrize("kind", SHEETS)
def test_a_sheet_from_a_european_excel_reads_like_a_clean_table(tmp_path, kind):
    (tmp_path / "sheet.csv").write_bytes(SHEETS[kind].replace("\n", "\r\n").encode("cp1252"))
    sheet = plan({"file": "sheet.csv"}, folder=tmp_path)
    clean = plan_file(tmp_path, CLEAN, unit="ms")
    assert sheet.labels == clean.labels
    assert by_name(built(sheet)) == by_name(built(clean))


def test_what_was_skipped_or_assumed_is_noted(tmp_path):
    notes = "\n".join(plan_file(tmp_path, SHEETS["footnote"]).notes)
    assert 'skipped 1 row of no numbers: "Quelle: NOC"' in notes
    assert "in ms as some of them say" in notes and "network.round_trip = true" in notes


@pytest.mark.parametrize("cells", [("17 s", "141 s"), ("17 us", "141 ms"), ("900 ms", "950 ms")])
def test_a_unit_that_may_mark_an_exception_is_not_lent_to_other_cells(tmp_path, cells):
    with pytest.raises(InputError, match=r"set network\.unit"):
        plan_file(tmp_path, SHEET.replace("17 ms", cells[0]).replace("141 ms", cells[1]))


@pytest.mark.parametrize(
    ("cell", "advice"),
    [("12. Mai", "date"), ("12.05.2026", "date"), ("Mai 12", "date"), ("timeout", "empty")],
)
def test_a_cell_that_is_no_latency_is_refused_with_advice(tmp_path, cell, advice):
    with pytest.raises(InputError, match=f'line 6: "{cell}" under "Malmö" .*{advice}'):
        plan_file(tmp_path, SHEET.replace(";19;", f";{cell};"))


def test_sites_that_differ_only_in_an_accent_stay_apart(tmp_path):
    assert plan_file(tmp_path, "ms,Mora,Móra\nMora,,1\nMóra,2,\n").labels == ("Mora", "Móra")


def test_directed_false_fills_a_gap_and_gives_each_pair_its_faster_value(tmp_path):
    (tmp_path / "sheet.csv").write_text(SHEET, encoding="utf-8")
    found = by_name(built(plan({"file": "sheet.csv", "directed": False}, folder=tmp_path)))
    assert (found["Malmö", "Genève"], found["Malmö", "Zürich"]) == (19, 16.5)
