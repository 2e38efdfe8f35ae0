"""The 24 noiseless BBOB functions, as the `ioh` package computes them."""

from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from simopt import limits
from simopt.compiled import Entry
from simopt.compiled.streams import Streams
from simopt.errors import InputError, missing_extra
from simopt.problems.problem import BOUNDS_HELP, Family, Instance, Problem, ProblemKeys, box
from simopt.problems.user import PythonCaller, python_objective
from simopt.settings import Count

TITLES = (
    "sphere",
    "separable ellipsoid",
    "separable Rastrigin",
    "Büche-Rastrigin",
    "linear slope",
    "attractive sector",
    "step ellipsoid",
    "Rosenbrock",
    "rotated Rosenbrock",
    "rotated ellipsoid",
    "discus",
    "bent cigar",
    "sharp ridge",
    "different powers",
    "rotated Rastrigin",
    "Weierstrass",
    "Schaffer F7, condition 10",
    "Schaffer F7, condition 1000",
    "Griewank-Rosenbrock",
    "Schwefel",
    "Gallagher, 101 peaks",
    "Gallagher, 21 peaks",
    "Katsuura",
    "Lunacek bi-Rastrigin",
)
# Each run builds rotation matrices, in a time that grows with the cube of the dimension.
MOST_DIMENSIONS = 1000
_DIM, _BOUNDS = 10, (-5, 5)


class BbobKeys(ProblemKeys):
    instance: Annotated[Count, Field(lt=2**31)] | None = Field(
        None, description="the BBOB instance; else the repeat's number plus 1"
    )
    bounds: Any = Field(None, description=BOUNDS_HELP)


@dataclass(frozen=True)
class Bbob(Family):
    summary: str
    number: int
    keys = BbobKeys

    def defaults(self) -> dict[str, Any]:
        return {"dim": _DIM, "bounds": list(_BOUNDS)}

    def prepare(self, name: str, keys: BbobKeys, folder: Path) -> Problem:
        if find_spec("ioh") is None:
            raise missing_extra(f"problem.name: {name}", "ioh", "bbob")
        low, high = box(_BOUNDS if keys.bounds is None else keys.bounds, keys.dim, _DIM)
        if len(low) < 2:
            raise InputError(f"problem.dim: {name} needs at least 2, not {len(low)}")
        limits.refuse_past(MOST_DIMENSIONS, len(low), "problem.dim", "dimensions of BBOB")
        notes: tuple[str, ...] = ()
        if (low > _BOUNDS[0]).any() or (high < _BOUNDS[1]).any():
            notes = (f"The optimum of {name} may lie outside bounds narrower than ±5.",)
        return BbobProblem(
            name=name, low=low, high=high, keys=keys, notes=notes, number=self.number
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class BbobProblem(Problem):
    """It holds only numbers, as ioh's own problems do not pickle."""

    keys: BbobKeys
    number: int

    @property
    def knows_optimum(self) -> bool:
        return True

    def kernels(self) -> tuple[Entry, ...]:
        return (python_objective,)

    def describe(self) -> dict[str, Any]:
        return super().describe() | {"instance": self.keys.instance or "per repeat"}

    def instantiate(self, streams: Streams, nodes: int) -> Instance:
        import ioh

        function = ioh.get_problem(self.number, self.keys.instance or streams.repeat + 1, self.dim)
        caller = PythonCaller(
            lambda points: function(points.tolist()), self.dim, nodes, vectorized=True, local=False
        )
        return self._instance(python_objective.address, caller.batch, optimum=function.optimum.y)


BBOB: dict[str, Family] = {
    f"bbob-{number}": Bbob(f"BBOB {title}.", number) for number, title in enumerate(TITLES, 1)
}
