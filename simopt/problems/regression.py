"""`least-squares` and `logistic`: a linear model whose rows are dealt over the nodes."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, TypeVar
from weakref import WeakValueDictionary

import numpy as np
from pydantic import BeforeValidator, Field

from simopt.compiled import Entry
from simopt.compiled.streams import Streams
from simopt.errors import InputError
from simopt.inputs.decoding import read_bytes
from simopt.problems.datasets import Dataset, read_dataset, refuse_too_large, synthetic_dataset
from simopt.problems.fitting import Fit, fit_centrally, softplus_and_sigmoid
from simopt.problems.losses import Rows, loss, loss_gradient
from simopt.problems.problem import Family, Instance, Problem, ProblemKeys, box, summarise
from simopt.settings import Count, NonNegative, Positive, Table, canonical_name, pick, validate

_SYNTHETIC_ROWS, _SYNTHETIC_DIM = 1000, 10
_CLASSES = 10  # Into which a real target is cut, by rank.

_T = TypeVar("_T")
_in_use: WeakValueDictionary[tuple[Any, ...], Any] = WeakValueDictionary()


def _shared(make: Callable[..., _T], *arguments: Any) -> _T:
    """The cells of a sweep hold one copy of their data and its optimum."""
    if (made := _in_use.get((make, *arguments))) is None:
        made = _in_use[make, *arguments] = make(*arguments)
    return made


def _dataset_in(path: Path, _digest: bytes, target: Any, features: Any, classes: bool) -> Dataset:
    return read_dataset(path, target, None if features is None else list(features), classes)


def _column(value: object) -> str | int:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise InputError(f"must be a column's title, or its number from 1, not {value!r:.40}")
    return value


_Column = Annotated[str | int, BeforeValidator(_column)]


class Dirichlet(Table):
    dirichlet: Annotated[Positive, Field(ge=1e-100, le=1e100)]


def _split(value: object) -> str | Dirichlet:
    if isinstance(value, Mapping):
        return validate(Dirichlet, value, "")
    if canonical_name(value) == "dirichlet":
        raise InputError("give it with its concentration, such as { dirichlet = 0.3 }")
    return pick(value, ("random", "sorted"))


class RegressionKeys(ProblemKeys):
    data: Any = Field(None, description="a CSV or LIBSVM file; without one, synthetic data")
    target: _Column | None = Field(None, description="the column to predict; else the last")
    features: list[_Column] | None = Field(None, description="the columns to use; else all others")
    rows: Count | None = Field(None, description="rows of synthetic data")
    split: Annotated[str | Dirichlet, BeforeValidator(_split)] = Field(
        "random", description='rows are dealt at "random", "sorted", or by { dirichlet = 0.3 }'
    )
    ridge: Annotated[NonNegative, Field(le=1e100)] = Field(
        1e-3, description="weight of half the squared coefficients"
    )
    bounds: Any = Field(None, description="one (low, high) pair, or one per coordinate")


@dataclass(frozen=True)
class Regression(Family):
    summary: str
    logistic: bool
    keys = RegressionKeys

    def defaults(self) -> dict[str, Any]:
        return {"dim": _SYNTHETIC_DIM, "rows": _SYNTHETIC_ROWS}

    def prepare(self, name: str, keys: RegressionKeys, folder: Path) -> Problem:
        data = self._made_up(keys) if keys.data is None else self._read(keys, folder)
        fit = _shared(fit_centrally, data, keys.ridge, self.logistic)
        reach = 10
        while reach < 2 * float(np.abs(fit.x).max()):
            reach *= 10
        low, high = box((-reach, reach) if keys.bounds is None else keys.bounds, len(fit.x), None)
        notes = data.notes
        if ((fit.x < low) | (fit.x > high)).any():
            notes += (f"The optimum of {name} lies outside the bounds, so error cannot reach 0.",)
        return RegressionProblem(
            name=name,
            low=low,
            high=high,
            keys=keys,
            local=True,
            notes=notes,
            data=data,
            fit=fit,
            logistic=self.logistic,
        )

    def _made_up(self, keys: RegressionKeys) -> Dataset:
        if keys.target is not None or keys.features is not None:
            raise InputError("problem.data: missing; target and features name columns of that file")
        rows, dim = keys.rows or _SYNTHETIC_ROWS, keys.dim or _SYNTHETIC_DIM
        refuse_too_large(rows, dim, "problem.rows", "problem.dim")
        if rows < 2:
            raise InputError("problem.rows: must be at least 2")
        return _shared(synthetic_dataset, rows, dim, self.logistic)

    def _read(self, keys: RegressionKeys, folder: Path) -> Dataset:
        if not isinstance(keys.data, str | PathLike):
            raise InputError(
                f"problem.data: must be the name of a CSV file, not a {type(keys.data).__name__}"
            )
        if keys.rows is not None:
            raise InputError("problem.rows: is for synthetic data; every row of a file is used")
        path, features = folder / keys.data, None if keys.features is None else (*keys.features,)
        try:
            digest = hashlib.sha256(read_bytes(path)).digest()
        except InputError as refusal:
            raise InputError(f"problem.data: {refusal}") from None
        data = _shared(_dataset_in, path, digest, keys.target, features, self.logistic)
        rows, dim = data.features.shape
        refuse_too_large(rows, dim, *[f"problem.data: {keys.data}"] * 2)
        if keys.dim not in (None, dim):
            raise InputError(
                f"problem.dim: {keys.data} gives {dim} (its features and an intercept), "
                f"not {keys.dim}; leave dim out"
            )
        return data


@dataclass(frozen=True, kw_only=True, eq=False)
class RegressionProblem(Problem):
    keys: RegressionKeys
    data: Dataset
    fit: Fit
    logistic: bool

    @property
    def knows_optimum(self) -> bool:
        return True

    @property
    def gradient(self) -> Entry:
        return loss_gradient

    @property
    def has_rows(self) -> bool:
        return True

    def whole_cost(self, nodes: int, sample: int | None) -> float:
        """From rough counts of nanoseconds: a step has its messages to see to as well."""
        rows = len(self.data.targets)
        own = min(rows / nodes, sample or rows)
        step = 250 + self.dim * 8 + own * (0.6 * self.dim + 2 + 3 * self.logistic)
        return (rows * (0.25 * self.dim + 8) if self.logistic else 0.6 * self.dim**2) / step

    def kernels(self) -> tuple[Entry, ...]:
        return (loss,)

    def describe(self) -> dict[str, Any]:
        return super().describe() | {
            "data": summarise(np.column_stack([self.data.features, self.data.targets])),
            "rows": len(self.data.targets),
            "split": self.keys.model_dump(include={"split"})["split"],
            "ridge": self.keys.ridge,
        }

    def instantiate(self, streams: Streams, nodes: int) -> Instance:
        fit, targets, count = self.fit, self.data.targets, len(self.data.targets)
        order, first = self._dealt(streams.generator("split"), nodes)
        rows, margins = self.data.features[order], fit.scores[order]
        dealt = Rows(
            logistic=self.logistic,
            rows=rows,
            columns=rows.T.copy(),
            targets=targets[order],
            first=first,
            ridge=self.keys.ridge,
            optimum=fit.x,
            least=fit.least,
            factor=fit.factor.T.copy(),
            margins=margins,
            doubts=softplus_and_sigmoid(-np.abs(margins))[1] if self.logistic else np.empty(0),
            scores=np.zeros(count),
            rises=np.zeros(count * self.logistic),
            point=np.zeros(self.dim),
            order=np.arange(count, dtype=np.int64),
        )
        return self._instance(loss.address, dealt, optimum=fit.least, bias=fit.least)

    def _dealt(self, rng: np.random.Generator, nodes: int) -> tuple[np.ndarray, np.ndarray]:
        """The rows in the order of their nodes, and where each node's begin."""
        targets, split, count = self.data.targets, self.keys.split, len(self.data.targets)
        order = np.argsort(targets, kind="stable") if split == "sorted" else rng.permutation(count)
        if not isinstance(split, Dirichlet):
            return order, np.arange(nodes + 1, dtype=np.int64) * count // nodes
        classes = targets[order]
        if not self.logistic:
            classes = np.searchsorted(np.sort(targets), classes) * _CLASSES // count
        owners = np.empty(count, np.int64)
        for label in np.unique(classes):
            rows = np.flatnonzero(classes == label)
            cuts = np.rint(rng.dirichlet([split.dirichlet] * nodes).cumsum()[:-1] * len(rows))
            owners[rows] = np.searchsorted(cuts, np.arange(len(rows)), side="right")
        by_owner = np.argsort(owners, kind="stable")
        return order[by_owner], np.searchsorted(owners[by_owner], np.arange(nodes + 1))
