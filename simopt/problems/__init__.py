"""Objectives, by name or the user's own."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from simopt.errors import InputError
from simopt.problems import functions as f
from simopt.problems.analytic import Analytic
from simopt.problems.bbob import BBOB
from simopt.problems.binary import BIPOLAR6, DECEPTIVE3, TRAP5, Binary
from simopt.problems.problem import Family, Instance, Problem
from simopt.problems.regression import Regression
from simopt.problems.restrictions import with_restrictions
from simopt.problems.user import UserFamily
from simopt.settings import pick, validate

__all__ = ["PROBLEMS", "Instance", "Problem", "family_of", "prepare_problem"]

_TWO_OR_MORE = (2, math.inf)

PROBLEMS: dict[str, Family] = {
    "sphere": Analytic("Sum of squares.", f.sphere, 100),
    "rastrigin": Analytic("A bowl under a grid of local minima.", f.rastrigin, 5.12),
    "rosenbrock": Analytic("A curved valley.", f.rosenbrock, 30, dims=_TWO_OR_MORE, at=1),
    "griewank": Analytic("A bowl less a product of cosines.", f.griewank, 600),
    "ackley": Analytic("A rippled funnel.", f.ackley, 32),
    "schwefel": Analytic(
        "Deep minima far apart.", f.schwefel, 500, at=f.SCHWEFEL_AT, least_per_dim=f.SCHWEFEL_LEAST
    ),
    "schwefel-1.2": Analytic("Sum of squared prefix sums.", f.schwefel_1_2, 100),
    "schwefel-2.21": Analytic("The largest absolute coordinate.", f.schwefel_2_21, 100),
    "elliptic": Analytic("A bowl of condition number 1e6.", f.elliptic, 100),
    "hyper-ellipsoid": Analytic("Sum of squares, the i-th weighted i².", f.hyper_ellipsoid, 100),
    "schaffer-f6": Analytic("Rings of local minima.", f.schaffer_f6, 100, 2),
    "easom": Analytic("One hole in a plain.", f.easom, 100, 2, (2, 2), math.pi, -1),
    "goldstein-price": Analytic("A steep polynomial.", f.goldstein_price, 2, 2, (2, 2), (0, -1), 3),
    "decreasing-peaks": Analytic("Ten unequal dips.", f.decreasing_peaks, 1, 1, (1, 1), 0.1, -1),
    "cec2008-f1": Analytic("CEC 2008 sphere.", f.sphere, 100, 100, bias=-450),
    "cec2008-f2": Analytic("CEC 2008 Schwefel 2.21.", f.schwefel_2_21, 100, 100, bias=-450),
    "cec2008-f3": Analytic(
        "CEC 2008 Rosenbrock.", f.centred_rosenbrock, 100, 100, _TWO_OR_MORE, bias=390
    ),
    "cec2008-f4": Analytic("CEC 2008 Rastrigin.", f.rastrigin, 5, 100, bias=-330),
    "cec2008-f5": Analytic("CEC 2008 Griewank.", f.griewank, 600, 100, bias=-180),
    "cec2008-f6": Analytic("CEC 2008 Ackley.", f.ackley, 32, 100, bias=-140),
    **BBOB,
    "least-squares": Regression("Linear regression on rows dealt over the nodes.", logistic=False),
    "logistic": Regression("Logistic regression on rows dealt over the nodes.", logistic=True),
    "deceptive3": Binary("Deceptive triples of bits.", DECEPTIVE3),
    "trap5": Binary("Traps of five bits.", TRAP5),
    "deceptive3-spread": Binary("Deceptive triples, their bits apart.", DECEPTIVE3, spread=True),
    "bipolar6-spread": Binary("Sixes with two optima, their bits apart.", BIPOLAR6, spread=True),
    "deceptive3-overlap": Binary("A deceptive triple at every bit.", DECEPTIVE3, overlap=2),
    "trap5-overlap": Binary("Traps of five that share their end bits.", TRAP5, overlap=1),
}


def family_of(table: Mapping[str, Any]) -> tuple[str, Family]:
    """The name in a [problem] table, and what it stands for."""
    if "function" in table and "name" in table:
        raise InputError("problem: give name or function, not both")
    if "function" in table:
        return "function", UserFamily()
    if "name" not in table:
        raise InputError('problem.name: missing; give one, such as "sphere", or a function')
    name = pick(table["name"], PROBLEMS, "problem.name")
    return name, PROBLEMS[name]


def prepare_problem(table: Mapping[str, Any], folder: Path) -> Problem:
    """Check a [problem] table, and read the files it names under `folder`."""
    name, family = family_of(table)
    keys = {key: value for key, value in table.items() if key != "name"}
    problem = family.prepare(name, validate(family.keys, keys, "problem"), folder)
    return with_restrictions(problem, folder)
