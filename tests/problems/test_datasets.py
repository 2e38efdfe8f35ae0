"""Data tables as people have them."""

import bz2

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import dump_svmlight_file
from sklearn.preprocessing import scale

from simopt.errors import InputError
from simopt.problems import prepare_problem

FLATS = "flat,area,rent\nA,30,510\nB,45,720\nC,60,880\nD,85,1150\n"
FEATURES = np.array([[0.5, 0, 2], [0, 1.5, 0], [0, 0, 0], [3, -1, 4.5], [1, 0, 1]])
LABELS = np.array([1, -1, -1, 1, -1])


def read(folder, text, name="least-squares", **keys):
    (folder / "d").write_bytes(text if isinstance(text, bytes) else text.encode())
    return prepare_problem({"name": name, "data": "d"} | keys, folder)


@pytest.mark.parametrize(
    "rows", ["Total,220,3260", "Grand total:,,3260", "SUM,220,3260\nAverage,55,815", "Total,9,9999"]
)
def test_summary_rows_are_left_out_with_a_note(tmp_path, rows):
    problem = read(tmp_path, FLATS + rows, features=["area"])
    assert problem.describe() == read(tmp_path, FLATS, features=["area"]).describe()
    assert "line 6" in problem.notes[0] and "left out as a summary" in problem.notes[0]


@pytest.mark.parametrize(
    ("row", "note"), [("Total,40,600", "sums up no column"), ("E,220,3260", "sum of the others")]
)
def test_a_row_that_is_a_summary_by_label_or_numbers_alone_stays_with_a_note(tmp_path, row, note):
    problem = read(tmp_path, FLATS + row, features=["area"])
    assert len(problem.data.targets) == 5 and note in problem.notes[0]


@pytest.mark.parametrize(
    ("above", "between", "below"),
    [
        ("", "", "Total,220,3260\nSource: our survey"),
        ("", "", "Total,220,3260\nCount,4,4"),
        ("", "", "mean,55,815\nstd,23.45,269.9\nmin,30,510"),
        ("", "", "Total (4 flats),220,3300"),
        ("Total,220,3260\n", "", ""),
        ("", "Subtotal,75,1230\n", "Subtotal,145,2030\nTotal,220,3260"),
        ("", "flat Total,75,1230\n", "loft Total,145,2030"),
    ],
)
def test_a_summary_is_left_out_wherever_it_stands(tmp_path, above, between, below):
    flats, lofts = "flat,30,510\nflat,45,720\n", "loft,60,880\nloft,85,1150\n"
    problem = read(tmp_path, f"kind,area,rent\n{above}{flats}{between}{lofts}{below}")
    assert problem.data.targets.tolist() == [510, 720, 880, 1150]
    assert problem.dim == 3 and "left out as a summary" in problem.notes[0]


@pytest.mark.parametrize("name", ["Max", "Total Recall", "Mean Streets"])
def test_a_name_like_a_summary_is_data_without_a_note(tmp_path, name):
    problem = read(tmp_path, FLATS.replace("B", name), features=["area"], target="rent")
    assert len(problem.data.targets) == 4 and not problem.notes


@pytest.mark.parametrize(
    ("header", "row", "dim", "note"),
    [
        ("", "{0},{1},{2}", 3, "index=False"),
        ("index,a,y\n", "{0},{1},{2}", 3, "index=False"),
        (",Unnamed: 0,a,y\n", "{0},{0},{1},{2}", 2, "left out as row names"),
        ("Unnamed: 0.1,Unnamed: 0,a,y\n", "{0},{0},{1},{2}", 2, "left out as row names"),
        (" a y\n", "{0} {1} {2}", 2, "left out as row names"),
    ],
)
def test_pandas_index_is_left_out_or_noted(tmp_path, header, row, dim, note):
    rows = [row.format(index, *pair) for index, pair in enumerate(FEATURES[:, :2])]
    problem = read(tmp_path, header + "\n".join(rows))
    assert problem.dim == dim and note in problem.notes[-1]


def test_column_numbers_and_a_title_over_words_are_a_header(tmp_path):
    text = "0,1,target\n0.1,0.2,yes\n0.3,0.5,no\n0.4,0.1,yes\n"
    assert read(tmp_path, text, "logistic", target="target").data.targets.tolist() == [1, 0, 1]


def test_libsvm_data_may_follow_a_long_comment(tmp_path):
    assert read(tmp_path, "# remark\n" * 25 + "3 1:0.5\n4 2:1\n").data.targets.tolist() == [3, 4]


@pytest.mark.parametrize("kinds", ["Ann Max Eve Bob", "low average high average"])
def test_a_name_or_category_is_data_although_its_numbers_hardly_vary(tmp_path, kinds):
    rows = [f"{kind},{2020 + k},{1010 + k}" for k, kind in enumerate(kinds.split())]
    problem = read(tmp_path, "\n".join(["kind,year,hPa", *rows]), features=["year"])
    assert len(problem.data.targets) == 4


def test_total_as_a_category_is_data(tmp_path):
    problem = read(tmp_path, "knee,days\ntotal,5\npartial,2\npartial,3\ntotal,10\n")
    assert problem.data.targets.tolist() == [5, 2, 3, 10]


@pytest.mark.parametrize("ridge", [0, 0.1])
def test_a_feature_of_three_words_is_one_column_a_word(tmp_path, ridge):
    frame = pd.DataFrame({"city": list("RORLOLR"), "area": [3, 1, 4, 1, 5, 9, 2], "y": range(7)})
    problem = read(tmp_path, frame.to_csv(index=False), ridge=ridge)
    columns = scale(pd.get_dummies(frame.city, dtype=float).assign(area=frame.area))
    np.testing.assert_allclose(problem.data.features[:, :-1], columns)
    solution = np.linalg.pinv(columns.T @ columns / 7 + ridge * np.eye(4)) @ columns.T @ frame.y / 7
    np.testing.assert_allclose(problem.fit.scores, columns @ solution + 3)
    assert '"city" was read as 3 features' in problem.notes[1]


@pytest.mark.parametrize("words", ["$5 $7 $9", "5kg 7kg 9kg", "2024-01-05 2024-01-06 2024-01-07"])
def test_amounts_and_dates_are_no_categories(tmp_path, words):
    with pytest.raises(InputError, match='"a" holds text that is no category'):
        read(tmp_path, "a,y\n" + "".join(f"{word},1\n" for word in words.split() * 2))


@pytest.mark.parametrize("zero_based", [True, False])
def test_what_scikit_learn_writes_as_libsvm_is_read_back(tmp_path, zero_based):
    dump_svmlight_file(FEATURES, LABELS, str(tmp_path / "s"), zero_based=zero_based, comment="c")
    text = bz2.compress((tmp_path / "s").read_bytes())
    data = read(tmp_path, text, "logistic").data
    np.testing.assert_allclose(data.features[:, :-1], scale(FEATURES), atol=1e-15)
    np.testing.assert_array_equal(data.targets, LABELS > 0)
    last = read(tmp_path, text, features=[2 if zero_based else 3]).data
    np.testing.assert_allclose(last.features[:, 0], scale(FEATURES[:, 2]))


@pytest.mark.parametrize(
    ("row", "keys", "cause"),
    [
        ("1 2:x", {}, 'line 3: "x" is not a number'),
        ("1 2:1 2:3", {}, "line 3: feature 2 is given twice"),
        ("1 2", {}, 'line 3: "2" is not index:value'),
        ("1,2 1:1", {}, "line 3: .* more than one label"),
        ("1 999999999999:1", {}, "coefficients is past the limit"),
        ("", {"target": 2}, "problem.target: .* LIBSVM"),
        ("", {"features": [3]}, "problem.features: .* from 1 to 2"),
    ],
)
def test_bad_libsvm_data_is_refused_with_its_place(tmp_path, row, keys, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, f"+1 1:0.5\n-1 2:1\n{row}", **keys)


@pytest.mark.parametrize("index", [True, False])
def test_pandas_column_numbers_are_no_row_and_columns_count_from_one(tmp_path, index):
    data = read(tmp_path, pd.DataFrame(FEATURES).to_csv(index=index), target=1 + index).data
    np.testing.assert_array_equal(data.targets, FEATURES[:, 0])
    np.testing.assert_allclose(data.features[:, :-1], scale(FEATURES[:, 1:]), atol=1e-15)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("0,1\n1,3\n2,4\n", "header=False"),
        ("Rents\n\na,y\n1,3\n2,4\n", 'skipped "Rents" as a title'),
        ("a,y\n1,3\n#5,6\n2,4\n", 'skipped line 3, "#5,6", as a comment'),
    ],
)
def test_a_line_that_may_or_may_not_be_data_is_noted(tmp_path, text, note):
    assert note in read(tmp_path, text).notes[0]
