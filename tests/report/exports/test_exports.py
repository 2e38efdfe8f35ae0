import csv
import sys

import numpy as np
import pandas as pd
import pytest

from simopt.errors import InputError
from simopt.report import FORMATS, export
from simopt.report.exports import writing as exports
from simopt.report.exports.csvfile import write_csv
from simopt.report.exports.latex import escape
from simopt.result import TRACE_COLUMNS
from tests.study.handmade import awkward, grid, hits, run, study, wordy


def test_formulas_become_text_and_negative_numbers_stay_numbers(tmp_path):
    words = ["=1+1", " @SUM(A1)", "-2+3", "+x", "-1.5e-3", "a\rb,c"]
    frame = pd.DataFrame({"=name": words, "value": -0.1, "mixed": [-3, None, "-x", 1, 2, 3]})
    with write_csv(frame, tmp_path / "a.csv").open(newline="") as file:
        names, values, mixed = zip(*csv.reader(file), strict=True)
    assert names == ("'=name", "'=1+1", "' @SUM(A1)", "'-2+3", "'+x", "-1.5e-3", "a\rb,c")
    assert set(values[1:]) == {"-0.1"}
    assert mixed[1:4] == ("-3", "", "'-x")
    assert list(frame["=name"]) == words


def test_only_text_beyond_ascii_brings_a_byte_order_mark(tmp_path):
    plain, micro = (
        write_csv(pd.DataFrame({"a": [text]}), tmp_path / "a.csv").read_bytes()
        for text in ("1 us", "1 µs")
    )
    assert (plain, micro) == (b"a\r\n1 us\r\n", "a\r\n1 µs\r\n".encode("utf-8-sig"))


def test_a_path_that_cannot_be_written_is_refused_and_leaves_no_draft(tmp_path):
    (tmp_path / "a.csv").mkdir()
    with pytest.raises(InputError, match=r"a\.csv: cannot be written"):
        write_csv(pd.DataFrame({"a": [1]}), tmp_path / "a.csv")
    assert [path.name for path in tmp_path.iterdir()] == ["a.csv"]


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_runs_and_traces_read_back_exactly(tmp_path, monkeypatch, format):
    pytest.importorskip("pyarrow")
    monkeypatch.setattr(exports, "_ROWS_AT_ONCE", 100)
    data = grid(("ring", "isolated"), repeats=3)
    runs, summary, traces = (
        pd.read_csv(path, engine="pyarrow") if format == "csv" else pd.read_parquet(path)
        for path in export(data, format.upper(), tmp_path)
    )
    assert list(runs["error"]) == list(data.runs["error"])
    assert len(summary) == 6
    expected = [data.samples(cell, repeat) for cell in data.cells for repeat in range(3)]
    np.testing.assert_array_equal(traces[list(TRACE_COLUMNS)], np.concatenate(expected))
    last = traces.groupby([*data.keys, "repeat"], sort=False).last()
    assert list(last["messages"]) == list(runs["messages"])


def test_parquet_takes_an_axis_of_mixed_types(tmp_path):
    pytest.importorskip("pyarrow")
    data = study({0: hits([1]), "20 ms": hits([2])}, ["network.latency"])
    for path in export(data, "parquet", tmp_path):
        assert set(pd.read_parquet(path)["network.latency"]) == {"0", "20 ms"}


def test_parquet_without_its_extra_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match="pip install pyarrow"):
        export(wordy(), "parquet", tmp_path)


def test_a_study_of_failures_still_exports_its_reasons(tmp_path):
    pytest.importorskip("pyarrow")
    for format in FORMATS:
        export(study({"ring": ["Boom"]}), format, tmp_path)
    assert list(pd.read_parquet(tmp_path / "runs.parquet")["failure"]) == ["Boom"]
    assert list(pd.read_csv(tmp_path / "traces.csv")) == ["topology.name", "repeat", *TRACE_COLUMNS]


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        (r"\input{a_b} & 5% #$", r"\textbackslash{}input\{a\_b\} \& 5\% \#\$"),
        ("[a]\n\n--b", "{[}a] -{}-b"),
        ("−1.2×10⁻⁷ µs", r"$-$1.2$\times$10$^{-7}$ $\mu$s"),
        ("ω=1, λ Δ c₁", r"$\omega$=1, $\lambda$ $\Delta$ c$_1$"),
    ],
)
def test_latex_prints_text_as_written(text, latex):
    assert escape(text) == latex


def test_the_latex_summary_has_a_row_a_cell_and_says_never(tmp_path):
    data = study({"a_b": hits([2, 2]), "c": hits([None] * 2)}, target=1e-3)
    text = export(data, "latex", tmp_path)[0].read_text(encoding="utf-8")
    assert r"a\_b & 2/2 & 2 [2, 2] & 100 [100, 100] &" in text
    assert "c & 0/2 & never & never &" in text


def latex_rows(data, folder, **options):
    """The cells of the first table, which is the verdict's."""
    text = export(data, "latex", folder, **options)[0].read_text(encoding="utf-8")
    body = text.partition("\\midrule\n")[2].partition("\\bottomrule")[0]
    return [line.removesuffix(r" \\").split(" & ") for line in body.splitlines()]


def test_latex_bolds_the_winner_and_marks_each_cell_against_the_baseline(tmp_path):
    base = np.arange(10.0, 22)
    times = {"a_b": base / 2, "base": base, "twin": base + (-1) ** base, "slow": 2 * base}
    data = study({name: hits(list(values)) for name, values in times.items()}, target=1e-3)
    rows = latex_rows(data, tmp_path, baseline="Base")
    assert [(row[0], row[2], row[-1]) for row in rows] == [
        (r"\textbf{a\_b}", r"\textbf{7.75}", r"\textbf{better}"),
        ("base", "15.5", "baseline"),
        ("twin", "15.5", "level"),
        ("slow", "31", "worse"),
    ]


def test_latex_bolds_no_leader_whose_lead_is_not_significant(tmp_path):
    data = study({"a": hits([1, 2]), "b": hits([3, 4])}, target=1e-3)
    assert [row[0] for row in latex_rows(data, tmp_path)] == ["a", "b"]


def test_the_baseline_is_the_one_under_the_same_condition(tmp_path):
    rows = latex_rows(grid(("complete", "ring")), tmp_path, baseline="complete")
    assert [row[-1] for row in rows if row[0] == "ring"] == ["worse"] * 3


@pytest.mark.parametrize(
    ("format", "baseline", "cause"),
    [("latex", "rnig", 'did you mean "ring"'), ("csv", "ring", 'is for the format "latex"')],
)
def test_a_baseline_that_cannot_apply_is_refused(tmp_path, format, baseline, cause):
    with pytest.raises(InputError, match=f"^baseline: .*{cause}"):
        export(grid(repeats=1), format, tmp_path, baseline)
    assert not list(tmp_path.iterdir())


def load_ioh(folder):
    manager = pytest.importorskip("iohinspector").DataManager()
    manager.add_folder(str(folder / "iohprofiler"))
    return manager


def test_iohinspector_loads_every_run_with_its_improvements(tmp_path):
    export(grid(repeats=1), "iohprofiler", tmp_path)  # an earlier export, which must not linger
    cells = {"ring": [run([8, 8, 2e-7, 2e-7]), "Boom", run([5, 0.25])], "a/b": [run([3.5])]}
    export(study(cells), "iohprofiler", tmp_path)
    rows = load_ioh(tmp_path).load(monotonic=False, include_meta_data=True)
    runs = rows.group_by("algorithm_name", "run_id", maintain_order=True)
    found = {key: part.select("evaluations", "raw_y").rows() for key, part in runs}
    assert found == {
        ("ring", 1): [(1, np.inf), (20, 8), (60, 2e-7), (80, 2e-7)],
        ("ring", 2): [(1, np.inf), (20, 5), (40, 0.25)],
        ("a/b", 1): [(1, np.inf), (20, 3.5)],
    }


def test_iohinspector_sees_a_maximized_problem_as_one(tmp_path):
    export(awkward()["maximized"], "iohprofiler", tmp_path)
    manager = load_ioh(tmp_path)
    assert all(function.maximization for function in manager.functions)
    assert manager.load()["raw_y"].max() == manager.overview["best_y"].max() == 7


def test_the_table_of_runs_keeps_counts_whole_and_names_as_text_beside_a_failure(tmp_path):
    path = export(study({"=µ": [*hits([2]), "-Boom"]}), "csv", tmp_path)[0]
    with path.open(encoding="utf-8-sig", newline="") as file:
        done, failed = csv.DictReader(file)
    assert (done["topology.name"], done["messages"], done["failure"]) == ("'=µ", "100", "")
    assert (failed["messages"], failed["error"], failed["failure"]) == ("", "", "'-Boom")
    assert path.read_bytes().startswith(b"\xef\xbb\xbf")


def test_a_latex_caption_names_the_target_and_only_a_name_that_was_given(tmp_path):
    cells = {"a": [one | {"useful": None} for one in hits([2, 2])]}
    named, unnamed = (
        export(study(cells, target=1e-3, name=name), "latex", tmp_path)[0].read_text("utf-8")
        for name in ("Mine", "scenario")
    )
    assert r"\caption{Mine. Expected cost" in named
    assert r"\caption{Expected cost to reach error $\le$ 0.001," in unnamed
    assert "useful" not in named
