"""With no step given, against scikit-learn."""

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_breast_cancer, load_diabetes
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.preprocessing import scale

import simopt

exact = pytest.mark.parametrize("method", ["gradient-tracking", "extra", "nids", "asy-sonata"])


@exact
@pytest.mark.parametrize("name", ["least-squares", "logistic"])
@pytest.mark.parametrize("split", ["random", "sorted", {"dirichlet": 0.3}], ids=str)
def test_the_defaults_solve_both_fits(method, name, split):
    scenario = simopt.Scenario(
        problem={"name": name, "split": split},
        algorithm={"name": method},
        stop={"mean_error": 1e-8, "rounds": 20_000},
    )
    result = simopt.run(scenario)
    assert result.reached and result.trace["mean_error"].iloc[-1] <= 1e-8
    assert result.notes == ()


@exact
@pytest.mark.parametrize("name", ["least-squares", "logistic"])
def test_the_solution_is_scikit_learns(method, name, tmp_path):
    load = load_diabetes if name == "least-squares" else load_breast_cancer
    features, target = load(return_X_y=True)
    features, ridge, rows = features[:, :6], 0.05, len(target)
    table = pd.DataFrame(features).add_prefix("a").assign(y=target)
    table.to_csv(tmp_path / "rows.csv", index=False)
    model = Ridge(alpha=ridge * rows)
    if name == "logistic":
        model = LogisticRegression(C=1 / (ridge * rows), tol=1e-12, solver="newton-cholesky")
    model.fit(scale(features), target)
    scenario = simopt.Scenario(
        problem={"name": name, "data": tmp_path / "rows.csv", "ridge": ridge},
        algorithm={"name": method},
        stop={"worst_error": 1e-14, "rounds": 20_000},
    )
    expected = np.append(model.coef_, model.intercept_)
    np.testing.assert_allclose(simopt.run(scenario).x, expected, atol=1e-5)


def test_batches_hover_and_a_decay_brings_them_nearer():
    scenario = simopt.Scenario(
        problem={"name": "least-squares"},
        algorithm={"name": "dgd", "batch": 4},
        stop={"rounds": 3000, "mean_error": 1e-9},
    )
    constant, decaying = (simopt.run(scenario.replace({"algorithm.decay": p})) for p in (0, 0.5))
    last = [result.trace["mean_error"].tail(20).mean() for result in (constant, decaying)]
    assert last[1] < last[0] / 5
    assert ["on batches" in note for note in constant.notes] == [True]
    assert decaying.notes == ()


def test_a_batch_of_all_rows_is_the_whole_gradient():
    scenario = simopt.Scenario(
        problem={"name": "least-squares"}, algorithm={"name": "nids", "step": 0.1}
    )
    whole = simopt.run(scenario.replace({"algorithm.batch": 1000}))
    assert whole.fingerprint == simopt.run(scenario).fingerprint
