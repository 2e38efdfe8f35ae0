"""`least-squares` and `logistic`: a linear model whose rows are dealt over the nodes."""

import hashlib
from collections.abc import Callable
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
from simopt.problems.losses import Shares, loss, loss_gradient
from simopt.problems.problem import Family, Instance, Problem, ProblemKeys, box, summarise
from simopt.settings import Count, NonNegative, one_of

_SYNTHETIC_ROWS, _SYNTHETIC_DIM = 1000, 10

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


class RegressionKeys(ProblemKeys):
    data: Any = Field(None, description="a CSV or LIBSVM file; without one, synthetic data")
    target: _Column | None = Field(None, description="the column to predict; else the last")
    features: list[_Column] | None = Field(None, description="the columns to use; else all others")
    rows: Count | None = Field(None, description="rows of synthetic data")
    split: Annotated[str, one_of("random", "sorted")] = Field(
        "random", description='rows are dealt at "random", or "sorted" by target'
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

    def kernels(self) -> tuple[Entry, ...]:
        return (loss,)

    def describe(self) -> dict[str, Any]:
        return super().describe() | {
            "data": summarise(np.column_stack([self.data.features, self.data.targets])),
            "rows": len(self.data.targets),
            "split": self.keys.split,
            "ridge": self.keys.ridge,
        }

    def instantiate(self, streams: Streams, nodes: int) -> Instance:
        fit, targets, count = self.fit, self.data.targets, len(self.data.targets)
        order = streams.generator("split").permutation(count)
        if self.keys.split == "sorted":
            order = np.argsort(targets, kind="stable")
        rows, margins = self.data.features[order], fit.scores[order]
        shares = Shares(
            logistic=self.logistic,
            rows=rows,
            columns=rows.T.copy(),
            targets=targets[order],
            first=np.arange(nodes + 1, dtype=np.int64) * count // nodes,
            ridge=self.keys.ridge,
            optimum=fit.x,
            least=fit.least,
            factor=fit.factor.T.copy(),
            margins=margins,
            doubts=softplus_and_sigmoid(-np.abs(margins))[1] if self.logistic else np.empty(0),
            scores=np.zeros(count),
            point=np.zeros(self.dim),
        )
        return self._instance(loss.address, shares, optimum=fit.least, bias=fit.least)
