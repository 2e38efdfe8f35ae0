"""The user's own objective: a Python function of one point, a vectorised one, or a Numba one."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.errors import NumbaError
from numba.extending import is_jitted
from pydantic import Field

from simopt.compiled import (
    Callback,
    Entry,
    Floats,
    Floats2,
    Struct,
    call_python,
    copy,
    entry,
    jitted,
    signal_raised,
)
from simopt.compiled.streams import Streams
from simopt.errors import InputError
from simopt.inputs.modules import function_name, load_function, require_arguments
from simopt.inputs.projects import enter_project_of
from simopt.problems.objective import WHOLE, Objective
from simopt.problems.problem import BoxKeys, Family, Instance, Problem, box
from simopt.problems.recheck import draws_undone, layout_advice, recheck, usual_size
from simopt.problems.tensors import taking_arrays
from simopt.problems.user_gradient import check_gradient, slope_at

# A shorter run may be of a function so dear that one more call counts.
_EVALUATIONS_TO_RECHECK = 20


class UserKeys(BoxKeys):
    function: Any = Field(description='a function, "file.py:name" or "module:name"')
    gradient: Any = Field(None, description="its gradient, with the same arguments")
    vectorized: bool = Field(False, description="it takes one row a point, and returns a vector")
    local: bool = Field(False, description="it is cost(x, node); the objective is the mean")
    binary: bool = Field(False, description="it takes `dim` bits, each 0.0 or 1.0")
    shift: bool = Field(False, description="a user's function is never shifted")


class UserFamily(Family):
    keys = UserKeys
    summary = "Your own objective."

    def prepare(self, name: str, keys: UserKeys, folder: Path) -> Problem:
        function = load_function(keys.function, folder, "problem.function")
        arguments = ("x", "node") if keys.local else ("x",)
        require_arguments(function, arguments, {}, "problem.function")
        derivative = None
        if keys.gradient is not None:
            derivative = load_function(keys.gradient, folder, "problem.gradient")
            require_arguments(derivative, arguments, {}, "problem.gradient")
        if keys.binary and derivative is not None:
            raise InputError("problem.gradient: bits have none; leave it out")
        if keys.binary and keys.bounds is not None:
            raise InputError("problem.bounds: bits have none; with binary = true give only dim")
        if keys.bounds is None and not keys.binary:
            raise InputError("problem.bounds: missing; a function needs them, such as [-5, 5]")
        if keys.shift:
            raise InputError("problem.shift: your own function is never shifted; leave this out")
        low, high = box((0, 1) if keys.binary else keys.bounds, keys.dim, None)
        return UserProblem(
            name=function_name(function),
            low=low,
            high=high,
            keys=keys,
            maximize=keys.maximize,
            binary=keys.binary,
            local=keys.local,
            function=function,
            derivative=derivative,
            vectorized=keys.vectorized,
        )


class Batch(Struct, swapped=("rows", "values")):
    """Points on their way to Python, one a row, and their values on the way back.

    `differentiate` turns the first row into the gradient there.
    """

    rows: Floats2
    values: Floats
    grow: Callback
    compute: Callback
    differentiate: Callback
    nodes: int
    count: int = 0


@jitted
def _ask_python(objective: Objective, batch: Batch) -> None:
    points = objective.points
    batch.count = points.shape[1]
    if batch.count > batch.rows.shape[0] and not call_python(batch.grow):
        objective.failed = True
        return
    rows = batch.rows
    for k in range(batch.count):
        for d in range(points.shape[0]):
            rows[k, d] = points[d, k]
    objective.failed = not call_python(batch.compute)
    for k in range(batch.count):
        objective.values[k] = batch.values[k]


@entry
def python_objective(objective: Objective, batch: Batch) -> None:
    _ask_python(objective, batch)


@entry
def python_gradient(objective: Objective, batch: Batch) -> None:
    for d in range(objective.points.shape[0]):
        batch.rows[0, d] = objective.points[d, 0]
    objective.failed = objective.failed or not call_python(batch.differentiate)
    copy(objective.values, batch.rows[0])


@dataclass(frozen=True, kw_only=True, eq=False)
class UserProblem(Problem):
    function: Callable[..., Any]
    derivative: Callable[..., Any] | None = None
    vectorized: bool = False

    @property
    def knows_optimum(self) -> bool:
        return self.keys.optimum is not None

    @property
    def gradient(self) -> Entry | None:
        return None if self.derivative is None else python_gradient

    def functions(self) -> list[Callable[..., Any]]:
        return [self.function, *([] if self.derivative is None else [self.derivative])]

    def kernels(self) -> tuple[Entry, ...]:
        return (python_objective,)

    def describe(self) -> dict[str, Any]:
        described = super().describe()
        described["function"] = described.pop("name")
        if self.derivative is not None:
            described["gradient"] = function_name(self.derivative)
        return described | {
            "vectorized": self.vectorized,
            "local": self.local,
            "binary": self.binary,
        }

    def instantiate(self, streams: Streams, nodes: int) -> Instance:
        for function in reversed(self.functions()):
            enter_project_of(function)
        function = self.function if self.derivative is None else taking_arrays(self.function)
        caller = PythonCaller(function, self.dim, nodes, self.vectorized, self.local)
        caller.derivative = taking_arrays(self.derivative) if self.derivative is not None else None
        wrapper = None
        if is_jitted(self.function) and not self.vectorized:
            wrapper = _numba_wrapper(self.function, self.local)
        instance = self._instance((wrapper or python_objective).address, caller.batch)
        caller.objective = instance.objective
        return replace(instance, keep=caller)

    def remarks(self, instance: Instance, best: float, x: np.ndarray) -> list[str]:
        notes, caller = super().remarks(instance, best, x), instance.keep
        # Only in a square batch can rows be taken for columns without an error.
        copies = self.dim if self.vectorized and caller.batch.count == self.dim else 1
        if np.isfinite(best) and (
            copies > 1 or instance.objective.evaluations >= _EVALUATIONS_TO_RECHECK
        ):
            points = np.tile(x, (copies, 1))
            notes += recheck(self.function, lambda: caller.values_at(points), best, caller.scale)
        if self.derivative is not None and caller.has_differentiated:
            name, nodes = function_name(self.derivative), caller.batch.nodes if self.local else 1
            # The run itself is whole, whatever these calls raise.
            with suppress(Exception), draws_undone(self.function), np.errstate(all="ignore"):
                box = self.low, self.high
                notes += check_gradient(name, caller.own_value, caller.own_slope, box, nodes)
        return notes


class PythonCaller:
    """Calls a Python function for compiled code, always on a copy of the points.

    `scale` is the usual size of a vectorised function's first values, or else 0.
    """

    objective: Objective
    derivative: Any = None
    scale, has_differentiated = 0.0, False

    def __init__(
        self, function: Callable[..., Any], dim: int, nodes: int, vectorized: bool, local: bool
    ) -> None:
        self._function, self._nodes = function, nodes
        self._vectorized, self._local = vectorized, local
        self._fill = self._fill_at_once if vectorized else self._fill_one_by_one
        self._rows, self._values = np.zeros((1, dim)), np.zeros(1)
        self._compute = self._compute_local if local else self._fill
        self.batch = Batch(
            rows=self._rows,
            values=self._values,
            grow=self._grow,
            compute=self._compute,
            differentiate=self._differentiate,
            nodes=nodes,
        )

    def own_value(self, x: np.ndarray, node: int) -> float:
        return self.values_at(x[None], node)[0]

    def own_slope(self, x: np.ndarray, node: int) -> np.ndarray:
        return slope_at(self.derivative, x, self._vectorized, *[node] * self._local)

    def _differentiate(self) -> None:
        self.has_differentiated = True
        self._rows[0] = self.own_slope(self._rows[0], self.objective.owner)

    def values_at(self, points: np.ndarray, owner: int = WHOLE) -> np.ndarray:
        """The objective at each row, outside the run's counts."""
        self.batch.count, self.objective.owner = len(points), owner
        self._grow()
        self._rows[:] = points
        self._compute()
        return self._values

    def _grow(self) -> None:
        self.batch.rows = self._rows = np.zeros((self.batch.count, self._rows.shape[1]))
        self.batch.values = self._values = np.zeros(self.batch.count)

    def _compute_local(self) -> None:
        if self.objective.owner != WHOLE:
            self._fill(self.objective.owner)
            return
        total = np.zeros_like(self._values)
        for node in range(self._nodes):
            self._fill(node)
            with np.errstate(all="ignore"):
                total += self._values
        self._values[:] = total / self._nodes

    def _fill_one_by_one(self, *node: int) -> None:
        function, rows, values = self._function, self._rows, self._values
        for k in range(self.batch.count):
            try:
                value = function(rows[k].copy(), *node)
            except Exception as error:
                error.add_note(f"{function_name(function)}() raised this at x = {rows[k].tolist()}")
                raise
            values[k] = value if isinstance(value, float) else self._checked(value, None)

    def _fill_at_once(self, *node: int) -> None:
        points = self._rows[: self.batch.count]
        try:
            values = self._function(points.copy(), *node)
        except Exception as error:
            error.add_note(
                f"{function_name(self._function)}() raised this on {len(points)} points, "
                f"the first x = {points[0].tolist()}"
            )
            raise
        self._values[: len(points)] = values = self._checked(values, len(points))
        if not self.scale and len(points) > 1:
            self.scale = usual_size(values)

    def _checked(self, returned: object, count: int | None) -> np.ndarray:
        """What the function returned, if it is one real number (or `count` of them)."""
        name = function_name(self._function)
        try:
            if isinstance(returned, list | tuple) and any(map(np.ma.is_masked, returned)):
                returned = np.ma.concatenate([np.ma.ravel(value) for value in returned])
            values = np.asarray(returned)
            if values.dtype.kind == "O":
                values = np.array([float(value) for value in values.flat]).reshape(values.shape)
            if values.dtype.kind not in "biuf":
                raise TypeError
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"{name}() returned {returned!r:.60}, not a real number") from None
        if isinstance(returned, np.ma.MaskedArray):
            values = np.where(np.ma.getmaskarray(returned), np.nan, values)
        if count is None and values.size == 1:
            return values.reshape(())
        if count is None:
            raise InputError(
                f"{name}() returned shape {values.shape} for one point; it must return one number"
            )
        if values.shape not in ((count,), (count, 1)) and (values.size, count) != (1, 1):
            by_columns = values.shape == self._rows.shape[1:]
            raise InputError(
                f"{name}() returned shape {values.shape} for {count} points; with vectorized = "
                f"true it must return shape ({count},){f'. {layout_advice(name)}' * by_columns}"
            )
        return values.reshape(count)


@lru_cache(maxsize=64)
def _numba_wrapper(function: Any, local: bool) -> Any:
    """A C function that calls a Numba objective without Python, or None if types forbid it."""
    loss = function if local else numba.njit(lambda x, node: function(x))

    @numba.njit
    def fill(objective: Objective, batch: Batch) -> None:
        points, row = objective.points, batch.rows[0]
        first, count = 0, batch.nodes if local else 1
        if local and objective.owner != WHOLE:
            first, count = objective.owner, 1
        for k in range(points.shape[1]):
            if signal_raised():
                objective.failed = True
                return
            total = 0.0
            for node in range(first, first + count):
                for d in range(points.shape[0]):
                    row[d] = points[d, k]
                total += loss(row, node)
            objective.values[k] = total / count

    def guarded(objective: Objective, batch: Batch) -> None:
        try:
            fill(objective, batch)
        except Exception:
            # Compiled code cannot carry an exception out; the same call from Python raises it.
            _ask_python(objective, batch)

    try:
        return numba.cfunc(numba.void(Objective.numba_type, Batch.numba_type))(guarded)
    except (NumbaError, TypeError):
        return None
