"""Calling a problem's compiled objective and gradient on points of a test's choosing."""

import ctypes
from functools import cache
from pathlib import Path

import numba
import numpy as np
from sklearn import datasets, linear_model, preprocessing

from simopt.compiled import Floats, Floats2, Struct
from simopt.compiled.streams import Streams
from simopt.problems import prepare_problem
from simopt.problems.gradients import Differentiator, gradient_for, new_differentiator
from simopt.problems.objective import WHOLE, Objective, evaluate_for


class Request(Struct):
    objective: Objective
    how: Differentiator
    owner: int
    points: Floats2
    x: Floats
    out: Floats


def _evaluate(request):
    evaluate_for(request.objective, request.owner, request.points, request.out)
    return True


def _differentiate(request):
    return gradient_for(request.objective, request.how, request.owner, request.x, request.out)


class Probe:
    """One repeat of a [problem] table."""

    def __init__(self, nodes=1, seed=1, repeat=0, folder=Path(), **table):
        self.problem = prepare_problem(table, folder)
        self.instance = self.problem.instantiate(Streams(seed, repeat), nodes)
        self.objective = self.instance.objective

    def minimised(self, points, owner=WHOLE):
        columns = np.array(np.atleast_2d(points).T, float, order="C")
        out = np.zeros(columns.shape[1])
        _call(_evaluate, Request(objective=self.objective, owner=owner, points=columns, out=out))
        return out

    def values(self, points, owner=WHOLE):
        return self.instance.true_value(self.minimised(points, owner))

    def errors(self, points):
        return self.minimised(points) - self.instance.floor

    def gradient(self, x, owner=0):
        """The gradient, or None if it is not finite."""
        how, x, out = new_differentiator(self.problem), np.array(x, float), np.zeros(len(x))
        request = Request(objective=self.objective, how=how, owner=owner, x=x, out=out)
        return out if _call(_differentiate, request) else None

    def random_points(self, count):
        return self.problem.points_at(
            np.random.default_rng(count).random((count, self.problem.dim))
        )


@cache
def _code(function):
    # Not an `entry`, whose disk cache would miss a change in simopt.
    signature = numba.boolean(Request.numba_type)
    return numba.cfunc(signature, error_model="numpy", _nrt=False)(function)


def _call(function, request):
    return ctypes.PYFUNCTYPE(ctypes.c_bool, ctypes.c_int64)(_code(function).address)(
        request.address
    )


def write_table(path, features, targets):
    titles = [f"f{d}" for d in range(features.shape[1])] + ["y"]
    rows = np.column_stack([features, targets])
    np.savetxt(path, rows, delimiter=",", header=",".join(titles), comments="")
    return {"data": str(path), "target": "y"}


def scikit_case(name, folder, ridge=1e-3):
    """A [problem] table for one of scikit-learn's data sets, and scikit-learn's optimum."""
    load = datasets.load_breast_cancer if name == "logistic" else datasets.load_diabetes
    features, targets = load(return_X_y=True)
    if name == "logistic":
        model = linear_model.LogisticRegression(
            C=1 / (ridge * len(targets)), solver="newton-cholesky", tol=1e-12
        )
    else:
        model = linear_model.Ridge(alpha=ridge * len(targets))
    model.fit(preprocessing.scale(features), targets)
    table = {"name": name, "ridge": ridge} | write_table(folder / "data.csv", features, targets)
    return table, np.append(model.coef_, model.intercept_)
