"""What every kind of problem shares: its keys, its box, its starting points."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from simopt import limits
from simopt.compiled import Entry, Struct
from simopt.compiled.streams import Streams
from simopt.errors import InputError
from simopt.problems.objective import Objective
from simopt.settings import Count, Number, Table

_LARGEST_BOUND = 1e150
_ROUNDING = 1e-9
BOUNDS_HELP = "one (low, high) pair, one per coordinate, or a table of low and high"


class ProblemKeys(Table):
    """The keys of every [problem] table."""

    dim: Count | None = Field(None, description="number of coordinates")
    start: Any = Field(None, description="starting points of the first members")
    optimum: Number | None = Field(None, description="the best possible value, for `error`")


class BoxKeys(ProblemKeys):
    """The keys of a real-valued problem."""

    bounds: Any = Field(None, description=BOUNDS_HELP)
    maximize: bool = Field(False, description="seek the largest value")


@dataclass(frozen=True)
class Instance:
    """A problem as one run meets it.

    Methods minimise `objective`, whose values are `sign * (f - bias)`. `floor` is the least of
    those values, or NaN where that is unknown. `keep` holds what the objective points into.
    """

    objective: Objective
    bias: float
    floor: float
    keep: Any = None

    def true_value(self, minimised: Any) -> Any:
        return self.objective.sign * minimised + self.bias


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem(ABC):
    """A checked problem. It pickles whole, and makes an `Instance` for each run.

    `binary` points hold 0.0 and 1.0. In a `local` problem each node has its own loss, and the
    objective is their mean.
    """

    name: str
    low: np.ndarray
    high: np.ndarray
    keys: ProblemKeys
    maximize: bool = False
    binary: bool = False
    local: bool = False
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        self._given_start()
        if (bounds := getattr(self.keys, "bounds", None)) is not None:
            object.__setattr__(self, "notes", self.notes + _pairs(bounds)[1])

    @property
    def dim(self) -> int:
        return len(self.low)

    @property
    @abstractmethod
    def knows_optimum(self) -> bool:
        """Whether runs will have an `error`."""

    @property
    def defined_everywhere(self) -> bool:
        """Whether a method may evaluate it outside the box."""
        return False

    @property
    def gradient(self) -> Entry | None:
        """An entry like the objective's that fills `values` with the gradient at one point."""
        return None

    @property
    def has_rows(self) -> bool:
        """Whether its gradient can be taken on a sample."""
        return False

    def whole_cost(self, nodes: int, sample: int | None) -> float:
        """How many of a node's own evaluations one of the whole objective is worth."""
        return nodes if self.local else 1

    @abstractmethod
    def kernels(self) -> tuple[Entry, ...]:
        """The entries that a run will need compiled."""

    @abstractmethod
    def instantiate(self, streams: Streams, nodes: int) -> Instance:
        """The problem for one run."""

    def check(self, nodes: int) -> None:  # noqa: B027
        """Refuse a number of nodes that this problem cannot be spread over."""

    def remarks(self, instance: "Instance", best: float, x: np.ndarray) -> list[str]:
        """Notes on a run that has ended with the value `best` at `x`."""
        optimum = self.keys.optimum
        if optimum is None:
            return []
        if instance.objective.sign * (optimum - best) <= _ROUNDING * max(1, abs(optimum)):
            return []
        return [
            f"The objective went {'above' if self.maximize else 'below'} problem.optimum = "
            f"{optimum:.12g}, so that is not its best value: `error` is too small, and a run may "
            "meet stop.error too soon."
        ]

    def describe(self) -> dict[str, Any]:
        """Everything that can change a result, JSON-safe. Subclasses add their own keys."""
        start = self._given_start()
        return {
            "name": self.name,
            "dim": self.dim,
            "bounds": [summarise(self.low), summarise(self.high)],
            "start": summarise(start) if len(start) else None,
            "optimum": self.keys.optimum,
            "maximize": self.maximize,
        }

    @property
    def starts_given(self) -> int:
        return len(self._given_start())

    def points_at(self, shares: np.ndarray) -> np.ndarray:
        """Numbers uniform on [0, 1) as points uniform in the box."""
        if self.binary:
            return np.floor(2 * shares)
        return np.minimum(self.low + shares * (self.high - self.low), self.high)

    def starting_points(self, streams: Streams, members: int) -> np.ndarray:
        """One row a member of the whole population. A row does not depend on `members`."""
        points = self.points_at(streams.generator("start").random((members, self.dim)))
        given = self._given_start()[:members]
        points[: len(given)] = given
        return points

    def _instance(
        self,
        function: int,
        parameters: Struct,
        *,
        optimum: float | None = None,
        bias: float = 0.0,
    ) -> Instance:
        """An instance of the function at address `function`, whose best value is `optimum`."""
        sign = -1.0 if self.maximize else 1.0
        if self.keys.optimum is not None:
            optimum = self.keys.optimum
        objective = Objective(
            function=function,
            parameters=parameters.address,
            low=self.low,
            high=self.high,
            sign=sign,
            scratch=np.zeros(1),
        )
        floor = np.nan if optimum is None else sign * (optimum - bias)
        return Instance(objective, bias, floor, parameters)

    def _given_start(self) -> np.ndarray:
        if self.keys.start is None:
            return np.empty((0, self.dim))
        points = finite_array(self.keys.start, "problem.start")
        points = points.reshape(-1, 1) if self.dim == 1 and points.ndim < 2 else points
        points = np.atleast_2d(points)
        if points.ndim != 2 or points.shape[1] != self.dim:
            raise InputError(
                f"problem.start: must be one point or a list of points, of {self.dim} numbers each"
            )
        wrong = (points < self.low) | (points > self.high)
        if self.binary:
            wrong |= points % 1 != 0
        if wrong.any():
            member, d = np.argwhere(wrong)[0]
            cause = "is not 0 or 1" if self.binary else "is outside the bounds"
            raise InputError(
                f"problem.start: {points[member, d]:g} (point {member}, coordinate {d}) {cause}"
            )
        return points


class Family(ABC):
    """What a problem's name stands for: its keys, and how they become a `Problem`."""

    keys: type[ProblemKeys]
    summary: str

    @abstractmethod
    def prepare(self, name: str, keys: Any, folder: Path) -> Problem:
        """Check the keys against each other, and read any file they name under `folder`."""

    def defaults(self) -> dict[str, Any]:
        """Defaults that depend on the name, for the catalogue."""
        return {}


def finite_array(value: object, where: str) -> np.ndarray:
    """Nested lists of finite numbers as an array."""
    try:
        array = np.array(value, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{where}: must be numbers, in lists of equal length") from None
    if not np.isfinite(array).all():
        raise InputError(f"{where}: must be finite numbers, not NaN or infinity")
    return array


def box(bounds: Any, dim: int | None, default_dim: int | None) -> tuple[np.ndarray, np.ndarray]:
    """The lower and upper corner. Pairs per coordinate give the dimension if `dim` does not."""
    pairs = _pairs(bounds)[0]
    dim = dim or (len(pairs) if pairs.ndim == 2 else default_dim)
    if dim is None:
        raise InputError("problem.dim: missing; give it, or a pair of bounds per coordinate")
    limits.refuse_past(limits.DIMENSIONS, dim, "problem.dim", "dimensions")
    if pairs.ndim == 2 and len(pairs) != dim:
        raise InputError(f"problem.bounds: {len(pairs)} pairs do not match dim = {dim}")
    if np.abs(pairs).max() > _LARGEST_BOUND:
        raise InputError(f"problem.bounds: must lie within ±{_LARGEST_BOUND:g}")
    low, high = np.broadcast_to(pairs, (dim, 2)).T.copy()
    if (low > high).any():
        d = np.argmax(low > high)
        raise InputError(f"problem.bounds: low {low[d]:g} is above high {high[d]:g}")
    return low, high


def _pairs(bounds: Any) -> tuple[np.ndarray, tuple[str, ...]]:
    """Bounds as one pair or as a pair a coordinate, with a note if they read in two ways."""
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        bounds = {"low": np.squeeze(bounds.lb), "high": np.squeeze(bounds.ub)}
    notes: tuple[str, ...] = ()
    if isinstance(bounds, Mapping):
        if set(bounds) != {"low", "high"}:
            keys = ", ".join(map(str, bounds)) or "none"
            raise InputError(f"problem.bounds: a table has the keys low and high, not {keys:.60}")
        low, high = (finite_array(bounds[key], f"problem.bounds.{key}") for key in ("low", "high"))
        if low.ndim and high.ndim and low.shape != high.shape:
            raise InputError(f"problem.bounds: {low.size} lows do not match {high.size} highs")
        pairs = np.stack(np.broadcast_arrays(low, high), axis=-1)
    else:
        pairs, notes = _in_pairs(finite_array(bounds, "problem.bounds"))
    if pairs.ndim not in (1, 2) or pairs.shape[-1] != 2 or pairs.size == 0:
        raise InputError(f"problem.bounds: must be {BOUNDS_HELP}")
    return pairs, notes


def _in_pairs(rows: np.ndarray) -> tuple[np.ndarray, tuple[str, ...]]:
    """Two rows are the lows and the highs, unless they can be two pairs."""
    if rows.shape != (2, 2):
        return rows.T if rows.ndim == 2 and len(rows) == 2 else rows, ()
    as_pairs = (rows[:, 0] <= rows[:, 1]).all()
    as_corners = (rows[0] < rows[1] if as_pairs else rows[0] <= rows[1]).all()
    if not as_corners or np.array_equal(rows, rows.T):
        return rows, ()
    pairs = rows if as_pairs else rows.T
    (a, b), (c, d) = pairs
    return pairs, (
        f"problem.bounds are read as x[0] from {a:g} to {b:g} and x[1] from {c:g} to {d:g}. To "
        "leave no doubt which are the lows and the highs, give them as a table of low and high.",
    )


def summarise(array: np.ndarray) -> float | str:
    """An array's one value if it has but one, else a hash of its shape and contents."""
    if array.ndim == 1 and (array == array[0]).all():
        return float(array[0])
    content = str(array.shape).encode() + np.ascontiguousarray(array, "<f8").tobytes()
    return "sha256:" + hashlib.sha256(content).hexdigest()[:32]
