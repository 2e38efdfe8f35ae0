"""A Nevergrad optimizer."""

import math
from typing import Any

import numpy as np

from simopt.algorithms.islands.asktell.optimizer import Finished, Optimizer, Terms
from simopt.engine.interface import Batch
from simopt.errors import InputError

_TYPED_SEEDS = 10_000
# Nevergrad takes all values from 5e20 up as equal, so violations move below that, on a log scale.
_WORST, _INFEASIBLE, _PER_DOUBLING = 4e20, 1e19, 1e17


class Nevergrad(Optimizer):
    """Its parametrization is an array or a scalar, alone or as an instrumentation's argument."""

    advice = " Set its num_workers to node.nodes - 1."

    def __init__(self, inner: Any, terms: Terms) -> None:
        import nevergrad

        super().__init__(inner, terms)
        self._refusal = nevergrad.errors.TellNotAskedNotSupportedError
        self.name = str(inner.name).partition("(")[0]
        data = space = inner.parametrization
        # Until its first draw a generator's key begins with its seed. Its own are of 32 bits.
        self.is_seeded = space.random_state.get_state()[1][0] < _TYPED_SEEDS
        self._is_wrapped = isinstance(space, nevergrad.p.Instrumentation)
        if self._is_wrapped and (len(space.args), len(space.kwargs)) == (1, 0):
            data = space[0][0]
        if not isinstance(data, nevergrad.p.Array | nevergrad.p.Scalar):
            raise InputError(
                f"{self.name}: its parametrization must be one ng.p.Array of dim = "
                f"{terms.problem.dim} numbers, not {type(data).__name__}"
            )
        self._layout, self._ceiling = np.shape(data.value), terms.problem.ceiling
        self._known, self._out = set[bytes](), 0

    @property
    def overlaps(self) -> bool:  # type: ignore[override]
        """More points out than it was made for can block it for ever."""
        return self._out < self.inner.num_workers

    def _ask(self) -> tuple[Any, Any]:
        count = 1 if self.terms.streaming else self.inner.num_workers
        try:
            candidates, self._out = [self.inner.ask() for _ in range(count)], self._out + count
        except AssertionError:  # Most go on past their budget, but some end so.
            if self.inner.budget is None or self.inner.num_ask < self.inner.budget:
                raise
            raise Finished from None
        values = [each.args[0] if self._is_wrapped else each.value for each in candidates]
        return values if len(self._layout) == 1 else list(map(np.ravel, values)), candidates

    def _tell(self, batch: Batch, values: np.ndarray) -> None:
        for candidate, value in zip(batch.handle, values.tolist(), strict=True):
            self.inner.tell(candidate, value if value < self._ceiling else self._worse(value))
        self._out -= len(values)
        self._known.update(map(bytes, batch.asked))

    def _take(self, batch: Batch, point: np.ndarray, value: float) -> bool:
        self.takes_migrants = not _is_sequential(self.inner)
        if not self.takes_migrants or point.tobytes() in self._known:
            return False
        self._known.add(point.tobytes())
        data = point.reshape(self._layout) if self._layout else float(point[0])
        try:
            candidate = self.inner.parametrization.spawn_child()
            candidate.value = ((data,), {}) if self._is_wrapped else data
        except ValueError:  # It is outside this optimizer's own bounds.
            return False
        value += self.terms.offset
        try:
            self.inner.tell(candidate, value if value < self._ceiling else self._worse(value))
        except self._refusal:
            self.takes_migrants = False
        return self.takes_migrants

    def _worse(self, value: float) -> float:
        if value == math.inf:
            return _WORST
        return _INFEASIBLE + _PER_DOUBLING * math.log2(value / self._ceiling)


def _is_sequential(optimizer: Any) -> bool:
    """Those, such as Cobyla, ignore a foreign point or mistake it for their own, in silence."""
    while hasattr(type(optimizer), "optim"):  # A wizard, such as NGOpt, and what it has chosen.
        optimizer = optimizer.optim
    return bool(optimizer.no_parallelization or optimizer.recast)
