import os
import subprocess
import sys
from decimal import Decimal, localcontext
from pathlib import Path

import numpy as np
import pytest
from sklearn.preprocessing import scale

import simopt
from simopt.compiled.streams import Streams
from simopt.problems import prepare_problem
from tests.problems.helpers import Probe, scikit_case, write_table

NAMES = ["least-squares", "logistic"]
CLEAN = "age,dose,y\n34,1.25,1\n51,0.5,0\n29,2.75,0\n62,-0.25,0\n45,1.5,1\n"


def textbook(name, features, targets, x, ridge=1e-3):
    scores = features @ x[:-1] + x[-1]
    logistic = np.logaddexp(0, scores) - targets * scores
    losses = logistic if name == "logistic" else (scores - targets) ** 2 / 2
    return losses.mean() + ridge / 2 * x[:-1] @ x[:-1]


def read(folder, text, name="logistic", encoding="utf-8", **keys):
    (folder / "d.csv").write_bytes(text.encode(encoding))
    return prepare_problem({"name": name, "data": "d.csv", "target": "y"} | keys, folder)


@pytest.mark.parametrize("name", NAMES)
def test_the_central_optimum_is_scikit_learns(name, tmp_path):
    table, expected = scikit_case(name, tmp_path)
    np.testing.assert_allclose(Probe(**table).problem.fit.x, expected, rtol=1e-7)


@pytest.mark.parametrize("nodes", [1, 5, 40])
@pytest.mark.parametrize("name", NAMES)
def test_the_whole_and_the_mean_of_unequal_shares_are_the_textbook_loss(name, nodes, tmp_path):
    rng = np.random.default_rng(0)
    features, targets = rng.normal(5, 3, (23, 3)), rng.integers(0, 2, 23)
    probe = Probe(nodes, name=name, **write_table(tmp_path / "d.csv", features, targets))
    moves = probe.random_points(4) * [[10], [1], [1e-2], [1e-5]]
    points = probe.problem.fit.x + moves
    expected = [textbook(name, scale(features), targets, x) for x in points]
    np.testing.assert_allclose(probe.values(points), expected, rtol=1e-12)
    own = [probe.values(points, node) for node in range(nodes)]
    np.testing.assert_allclose(np.mean(own, axis=0), expected, rtol=1e-12)


@pytest.mark.parametrize("size", [1e-2, 1e-4, 1e-9])
@pytest.mark.parametrize("name", NAMES)
def test_error_keeps_its_digits_far_below_the_rounding_of_the_loss(name, size):
    probe = Probe(name=name, dim=3, rows=30)
    data, optimum = probe.problem.data, probe.problem.fit.x
    exact = np.vectorize(Decimal, otypes=[object])

    def loss(x):
        pairs = zip(exact(data.features) @ exact(x), exact(data.targets), strict=True)
        terms = [
            (1 + s.exp()).ln() - y * s if name == "logistic" else (s - y) ** 2 / 2 for s, y in pairs
        ]
        return sum(terms) / 30 + Decimal("0.0005") * sum(exact(x[:-1]) ** 2)

    x = optimum + size * np.array([1, -2, 3])
    with localcontext(prec=60):
        expected = float(loss(x) - loss(optimum))
    assert probe.errors(x)[0] == pytest.approx(expected, rel=1e-14 / size + 1e-10, abs=0)
    assert probe.errors(optimum) == [0]


def test_the_optimum_has_the_same_bits_without_vector_instructions():
    code = (
        "from simopt.problems import prepare_problem\n"
        "for name in 'least-squares', 'logistic':\n"
        "    fit = prepare_problem({'name': name, 'dim': 20}, None).fit\n"
        "    print(fit.x.tolist(), fit.least, fit.factor.tolist())"
    )
    found = np.show_config("dicts")["SIMD Extensions"].get("found", [])
    plain = {"NUMBA_CPU_NAME": "generic", "NPY_DISABLE_CPU_FEATURES": " ".join(found)}
    output = subprocess.check_output(
        [sys.executable, "-c", code], env=os.environ | plain, text=True
    )
    fits = [Probe(name=name, dim=20).problem.fit for name in NAMES]
    assert output.splitlines() == [f"{f.x.tolist()} {f.least} {f.factor.tolist()}" for f in fits]


def test_sorted_gives_each_node_one_class_and_random_deals_anew_each_repeat():
    def slopes(**keys):
        probe = Probe(2, name="logistic", dim=2, rows=100, **keys)
        return [probe.gradient([0, 0], node)[-1] for node in range(2)]

    assert slopes(split="sorted") == pytest.approx([0.5, -0.5])
    assert len({tuple(slopes(repeat=repeat)) for repeat in range(4)}) > 1


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN.replace("\n", "\r\n").upper(), "utf-8-sig"),
        (CLEAN.replace(",", "\t"), "utf-16"),
        ("Données\n\n" + CLEAN.replace(",", ";").replace(".", ","), "cp1252"),
        (
            CLEAN.replace(",1\n", ",Yes\n").replace(",0\n", ",no\n", 1).replace(",0\n", ",NO\n"),
            "ascii",
        ),
        (CLEAN.replace(",0\n", ",-1\n"), "ascii"),
        ("".join(f"{k or ''},{line}\n" for k, line in enumerate(CLEAN.split())), "ascii"),
        (CLEAN + "40,,1\n41,NA,0\n42,1,\n", "ascii"),
        (
            CLEAN.replace("age,", "age,empty,").replace(",", ",,").replace(",,empty,,", ",,"),
            "ascii",
        ),
    ],
)
def test_a_file_as_people_save_it_is_the_same_problem(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding=encoding).describe() == read(tmp_path, CLEAN).describe()


def test_rows_left_out_and_labels_are_noted(tmp_path):
    notes = read(tmp_path, "a,y\n1,sick\n,well\n3,well\n4,sick\n").notes
    assert notes == (
        'd.csv: 1 of 4 rows were left out for a missing cell; the first is line 3, in "a".',
        'd.csv: in "y", "sick" was read as 0 and "well" as 1.',
    )


def test_features_and_target_are_chosen_by_title_or_number(tmp_path):
    age, dose, intercept = read(tmp_path, CLEAN).fit.x
    chosen = read(tmp_path, CLEAN, features=["Dose", 1], target=3).fit.x
    np.testing.assert_allclose(chosen, [dose, age, intercept])


def test_constant_and_repeated_columns_get_no_weight_even_without_a_ridge(tmp_path):
    text = "a,flat,again,y\n" + "".join(f"{a},0.1,{2 * a},{5 + 3 * a}\n" for a in (-1, 1) * 3)
    problem = read(tmp_path, text, "least-squares", ridge=0)
    np.testing.assert_allclose(problem.fit.x, [3, 0, 0, 5], atol=1e-12)
    assert '"flat"' in problem.notes[0]


def test_the_default_bounds_hold_a_distant_optimum(tmp_path):
    problem = read(tmp_path, "a,y\n1,600001\n2,600003\n", "least-squares")
    assert (problem.high[-1], problem.notes) == (1e7, ())


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (CLEAN, {"target": "doze"}, 'problem.target: in .*d.csv, unknown "doze"; .* "dose"'),
        (CLEAN, {"target": 4}, "problem.target: .* from 1 to 3"),
        (CLEAN, {"features": ["y"]}, 'problem.features: "y" is the target'),
        (CLEAN, {"dim": 9}, "problem.dim: d.csv gives 3"),
        (CLEAN, {"rows": 2}, "problem.rows: is for synthetic data"),
        (CLEAN, {"data": "absent.csv"}, "problem.data: .*absent.csv"),
        (CLEAN, {"data": None}, "problem.data: missing"),
        (CLEAN, {"ridge": -1}, "problem.ridge"),
        (CLEAN + "3,1,2\n", {}, 'd.csv: line 7: logistic needs two classes, and "y" has 3'),
        (CLEAN + "3,1.5x,1\n", {}, 'd.csv: line 7, column "dose": "1.5x" is not a number'),
        (CLEAN + "3,1e200,1\n", {}, 'd.csv: line 7: "dose" must lie within'),
        ("a,y\n1,1\n2,1\n", {}, 'two classes, and "y" has 1'),
        ("a,y\n1,0\n2,1\n", {"ridge": 0}, "problem.ridge: .* separates the classes"),
        ("a,b,y\n1,,0\n,2,1\n", {}, "every row has a missing cell; the first is line 2"),
        ("who,y\nx,0\nv,1\nw,1\n", {}, '"who" holds text.*problem.features'),
        ("y,y\n1,0\n2,1\n", {}, "2 columns titled"),
        ("a,y\n", {}, "a header and no rows"),
        ("", {"data": None, "target": None, "rows": 1e9}, "problem.rows: .* past the limit"),
    ],
)
def test_bad_data_is_refused_with_its_place(tmp_path, text, keys, message):
    with pytest.raises(simopt.InputError, match=message):
        read(tmp_path, text, **keys)


def dealt(name, split, nodes=8, repeat=0):
    problem = prepare_problem({"name": name, "split": split, "rows": 4000}, Path())
    rows = problem.instantiate(Streams(1, repeat), nodes).keep
    assert sorted(rows.targets) == sorted(problem.data.targets)
    return np.split(rows.targets, rows.first[1:-1])


@pytest.mark.parametrize("alpha", [0.3, 5])
@pytest.mark.parametrize("name", ["logistic", "least-squares"])
def test_a_dirichlet_split_deals_each_class_with_that_distributions_spread(name, alpha):
    shares = []
    for repeat in range(60):
        parts = dealt(name, {"dirichlet": alpha}, repeat=repeat)
        top = np.quantile(np.concatenate(parts), 0.9)
        counts = np.array([(part >= top).sum() for part in parts])
        shares += [*counts / counts.sum()]
    assert np.var(shares) == pytest.approx((1 / 8) * (7 / 8) / (8 * alpha + 1), rel=0.25)


def test_a_tiny_concentration_gives_each_class_to_one_node():
    assert sum(len(set(part)) for part in dealt("logistic", {"dirichlet": 1e-6})) == 2


@pytest.mark.parametrize(
    ("split", "complaint"),
    [
        ("dirichlet", "problem.split: give it with its concentration"),
        ({"dirichlet": 0}, "problem.split: dirichlet: must be greater"),
        ({"alpha": 1}, "problem.split: alpha: unknown"),
    ],
)
def test_a_wrong_split_is_refused(split, complaint):
    with pytest.raises(simopt.InputError, match=complaint):
        dealt("logistic", split)
