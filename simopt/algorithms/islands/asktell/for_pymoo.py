"""A pymoo algorithm."""

from typing import Any

import numpy as np

from simopt.algorithms.islands.asktell.optimizer import Finished, Optimizer, Terms
from simopt.engine.interface import Batch
from simopt.errors import InputError
from simopt.problems.restrictions import violation_of

_IDLE_ITERATIONS = 10


class Pymoo(Optimizer):
    """One that has not been set up is given the box, and a constraint for the violation."""

    def __init__(self, inner: Any, terms: Terms) -> None:
        from pymoo.algorithms.base.genetic import GeneticAlgorithm
        from pymoo.algorithms.soo.nonconvex.pso import PSO
        from pymoo.core.problem import Problem
        from pymoo.core.termination import NoTermination

        super().__init__(inner, terms)
        self._is_genetic = isinstance(inner, GeneticAlgorithm)
        self.takes_migrants = self._is_genetic or isinstance(inner, PSO)
        box, self.is_seeded = terms.problem, inner.seed is not None
        if inner.problem is not None and inner.problem.n_constr and not box.constraints:
            raise InputError(
                f"{self.name} was set up with constraints, but its pymoo problem is never "
                "evaluated; give them as problem.constraints"
            )
        if inner.problem is None:
            limits = int(bool(box.constraints))
            problem = Problem(box.dim, 1, limits, xl=box.low.copy(), xu=box.high.copy())
            seed = terms.seed() if inner.seed is None else inner.seed
            inner.setup(problem, seed=seed, termination=NoTermination())
        elif inner.seed is None:
            inner.random_state = np.random.default_rng(terms.seed())

    @property
    def overlaps(self) -> bool:  # type: ignore[override]
        return self._is_genetic and self.inner.is_initialized

    def _ask(self) -> tuple[Any, Any]:
        for _ in range(_IDLE_ITERATIONS):
            if self.inner.termination.force_termination:
                break
            asked = self.inner.ask()
            listed = () if asked is None else asked if isinstance(asked, np.ndarray) else [asked]
            if members := [member for member in listed if "F" not in member.evaluated]:
                return [member.X for member in members], (asked, members)
            self.inner.tell(infills=asked)  # As its own loop does, with nothing to evaluate.
        raise Finished

    def _tell(self, batch: Batch, values: np.ndarray) -> None:
        (asked, members), problem = batch.handle, self.inner.problem
        broken = violation_of(values) if self.terms.problem.constraints else np.zeros(len(values))
        limits = np.zeros((len(values), problem.n_ieq_constr))
        limits[:, :1] = broken[:, None]
        equalities = np.zeros(problem.n_eq_constr)
        for member, value, limit in zip(members, values[:, None], limits, strict=True):
            member.F, member.G, member.H = value, limit, equalities
            member.evaluated.update("FGH")
        self.inner.evaluator.n_eval += len(values)
        self.inner.tell(infills=asked)

    def _take(self, batch: Batch, point: np.ndarray, value: float) -> bool:
        """It stands in for an offspring, and so meets the algorithm's own survival."""
        if any(np.array_equal(member.X, point) for member in self.inner.pop):
            return False
        if (row := self._substitute(batch, point, value)) is None:
            return False
        member = batch.handle[1][row]
        member.X = point.astype(member.X.dtype)
        return True
