"""A pycma strategy, and "cma-es", which is one with restarts (Auger and Hansen, 2005)."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import numpy as np

from simopt.algorithms.islands.asktell.optimizer import Finished, Optimizer, Terms
from simopt.algorithms.islands.asktell.site import Site
from simopt.engine.interface import Batch

_WORST = 2.0**1001  # pycma prints a warning for each infinity.
_STRANGERS = r"(?s).*(int archive|unrounded_population|_catch_modified|orphanated injected)"
_STEP = 0.25
_MOST_DOUBLINGS, _GENERATIONS_A_CHECK = 5, 50
_MOST_GENERATIONS_OUT = 1.25


class Pycma(Optimizer):
    """Streaming, a generation is the next `popsize` values, whenever their points were drawn.

    Two-point step-size adaptation needs its own pair back in each generation, so it cannot stream.
    """

    def __init__(self, inner: Any, terms: Terms) -> None:
        super().__init__(inner, terms)
        self._arrived: list[tuple[np.ndarray, float]] = []
        self._may_warn = bool(terms.integers)
        self.overlaps = terms.streaming and not inner.mean_shift_samples
        if self.overlaps and terms.workers > _MOST_GENERATIONS_OUT * inner.popsize:
            terms.note(
                f"CMA-ES has a population of {inner.popsize:,} for {terms.workers:,} workers, so "
                "its points are generations old when their values return, which can stall it. "
                "Make the population at least the count of workers."
            )
        seed = inner.inopts.get("seed")
        self.is_seeded = not (
            not seed or callable(seed) or str(seed).startswith(("time", "<module"))
        )
        self._checked_at = 0
        if not self.is_seeded:
            np.random.seed(terms.seed())  # It has just seeded NumPy from the clock.

    def has_converged(self, every: int) -> bool:
        """It is asked only after so many generations, as the answer takes it long."""
        if self.inner.countiter < self._checked_at + every:
            return False
        self._checked_at = self.inner.countiter
        return bool(self.inner.stop())

    def _ask(self) -> tuple[Any, Any]:
        if self.has_converged(_GENERATIONS_A_CHECK):
            raise Finished
        return self.draw()

    def draw(self) -> tuple[Any, Any]:
        strategy = self.inner
        if not self.overlaps:
            return strategy.ask(), None
        size = strategy.popsize
        if len(self._arrived) >= size:
            points, values = zip(*self._arrived[:size], strict=True)
            del self._arrived[:size]
            # Points from an earlier distribution may lie far out in this one.
            with _expecting_strangers():
                strategy.tell(list(points), list(values), check_points=True)
        # Asked for one point, it holds back the injected ones, and then refuses the next tell.
        injected = len(strategy.pop_injection_directions) + len(strategy.pop_injection_solutions)
        return strategy.ask(injected + 1), None

    def _tell(self, batch: Batch, values: np.ndarray) -> None:
        finite = np.minimum(values, _WORST).tolist()
        if self.overlaps:
            self._arrived += zip(batch.asked, finite, strict=True)
        else:
            with _expecting_strangers() if self._may_warn else nullcontext():
                self.inner.tell(list(batch.asked), finite)

    def _take(self, batch: Batch, point: np.ndarray, value: float) -> bool:
        """pycma shortens the step to a foreign point. In the worse half, it would be shunned."""
        if (batch.values <= value).sum() >= self.inner.sp.weights.mu:
            return False
        mirrored = 2 * bool(self.inner.mean_shift_samples)
        self._may_warn = True
        return self._substitute(batch, point, value, mirrored) is not None


@contextmanager
def _expecting_strangers() -> Iterator[None]:
    """pycma warns when a point that it has rounded or injected is not told next, and once."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", _STRANGERS)
        yield


class CmaEs:
    """pycma over the box scaled to 1, with its first point at the node's own starting point.

    Whole coordinates keep their unit, and fixed ones are left out. It stops on no size of value,
    so it suits objectives of any scale. A restart doubles a population that the user has not set.
    """

    name = "cma-es"

    def __init__(self, site: Site, terms: Terms) -> None:
        low, high = site.bounds
        self.site, self.terms, self.free = site, terms, np.flatnonzero(low < high)
        self.is_whole = np.isin(self.free, terms.integers)
        self.origin, self.top = low[self.free], high[self.free]
        self.unit = np.where(self.is_whole, 1.0, self.top - self.origin)
        self.size = max(len(self.free), 2)  # pycma needs two coordinates.
        self.restarts = 0

    def strategy(self, start: np.ndarray) -> Any:
        import cma

        spans, whole = np.ones(self.size), np.flatnonzero(self.is_whole)
        spans[whole] = (self.top - self.origin)[whole]
        usual, workers = 4 + int(3 * math.log(self.size)), self.terms.workers or 1
        grown = -(-usual // workers) * workers << min(self.restarts, _MOST_DOUBLINGS)
        options = {
            "bounds": [np.zeros(self.size), spans],
            "CMA_stds": spans,
            "integer_variables": whole.tolist(),
            "popsize": self.terms.population or grown,
            "seed": self.terms.seed(),
            "AdaptSigma": cma.sigma_adaptation.CMAAdaptSigmaCSA,
            "CMA_mirrors": 0,
            "tolfun": 0,
            "tolfunhist": 0,
            "tolx": 1e-14,
            "verbose": -10,
        }
        self.restarts += 1
        strategy = cma.CMAEvolutionStrategy(self.inward(start), _STEP, options)
        strategy.inject([strategy.mean], force=True)
        return strategy

    def inward(self, point: np.ndarray) -> np.ndarray:
        scaled = np.full(self.size, 0.5)
        scaled[: len(self.free)] = (point[self.free] - self.origin) / self.unit
        return scaled

    def outward(self, scaled: np.ndarray) -> np.ndarray:
        free = np.clip(self.origin + self.unit * scaled[:, : len(self.free)], self.origin, self.top)
        if len(self.free) == self.site.dim:
            return free
        points = np.tile(self.site.bounds[0], (len(free), 1))
        points[:, self.free] = free
        return points


class Restarting(Optimizer):
    """Runs one `Pycma` after another. A batch's handle is its `Pycma`, and that one's batch."""

    def __init__(self, inner: CmaEs, terms: Terms) -> None:
        super().__init__(inner, terms)
        self.name, self.takes_population = inner.name, True
        self._current: Pycma | None = None

    def _ask(self) -> tuple[Any, Any]:
        start = None
        if self._current is None or self._current.has_converged(1):
            start = self.inner.site.random_point()
            self._current = Pycma(self.inner.strategy(start), self.terms)
        scaled = np.array(self._current.draw()[0])
        points = self.inner.outward(scaled)
        if start is not None:
            points[0] = start  # To the bit.
        return points, (self._current, Batch(scaled, scaled, None))

    def _tell(self, batch: Batch, values: np.ndarray) -> None:
        asker, scaled = batch.handle
        asker._tell(scaled, batch.values)

    def _take(self, batch: Batch, point: np.ndarray, value: float) -> bool:
        asker, scaled = batch.handle
        scaled.values = batch.values
        return asker._take(scaled, self.inner.inward(point), value)
