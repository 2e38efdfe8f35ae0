"""An Optuna sampler, in a study of its own whose parameters are x0, x1 and so on."""

from typing import Any

import numpy as np

from simopt.algorithms.islands.asktell.optimizer import Finished, Optimizer, Terms
from simopt.engine.interface import Batch

# These learn from no trial, or only from those that they have numbered themselves.
_DEAF = (
    "RandomSampler",
    "QMCSampler",
    "GridSampler",
    "BruteForceSampler",
    "CmaEsSampler",
    "NSGAIISampler",
    "NSGAIIISampler",
)


class Optuna(Optimizer):
    def __init__(self, inner: Any, terms: Terms) -> None:
        import optuna
        from optuna.distributions import FloatDistribution, IntDistribution

        super().__init__(inner, terms)
        self._finished_trial = optuna.trial.create_trial
        self.takes_migrants = not any(kind.__name__ in _DEAF for kind in type(inner).__mro__)
        self.is_seeded = not _seed_if_unseeded(inner, terms)
        self.takes_population, self._has_stopped = not terms.streaming, False
        box, whole = terms.problem, set(terms.integers)
        self._space: dict[str, Any] = {
            f"x{d}": IntDistribution(int(low), int(high))
            if d in whole
            else FloatDistribution(low, high)
            for d, (low, high) in enumerate(zip(box.low.tolist(), box.high.tolist(), strict=True))
        }
        verbosity = optuna.logging.get_verbosity()
        optuna.logging.set_verbosity(max(verbosity, optuna.logging.WARNING))
        try:
            self._study = optuna.create_study(sampler=inner)
        finally:
            optuna.logging.set_verbosity(verbosity)
        self._known = set[bytes]()
        # A sampler that has run out calls this, which raises outside Optuna's own loop.
        vars(self._study)["stop"] = lambda: setattr(self, "_has_stopped", True)

    def _ask(self) -> tuple[Any, Any]:
        if self._has_stopped:
            raise Finished
        terms = self.terms
        count = 1 if terms.streaming else terms.population or terms.workers or 1
        trials = [self._study.ask(self._space) for _ in range(count)]
        return [list(map(trial.params.__getitem__, self._space)) for trial in trials], trials

    def _tell(self, batch: Batch, values: np.ndarray) -> None:
        for trial, value in zip(batch.handle, values.tolist(), strict=True):
            self._study.tell(trial, value)
        self._known.update(map(bytes, batch.asked))

    def _take(self, batch: Batch, point: np.ndarray, value: float) -> bool:
        if point.tobytes() in self._known:
            return False
        self._known.add(point.tobytes())
        pairs = zip(self._space.items(), point.tolist(), strict=True)
        params = {name: kind.to_external_repr(x) for (name, kind), x in pairs}
        self._study.add_trial(
            self._finished_trial(
                params=params, distributions=self._space, value=value + self.terms.offset
            )
        )
        return True


def _seed_if_unseeded(sampler: Any, terms: Terms) -> bool:
    """A sampler has no public way to be seeded later. Without a seed, its generators are unmade.

    Returns whether any was.
    """
    was_unseeded = False
    for part in vars(sampler).values():
        if type(part).__name__ == "LazyRandomState" and getattr(part, "_rng", True) is None:
            part.rng.seed(terms.seed())
            was_unseeded = True
        elif hasattr(part, "sample_independent"):
            was_unseeded |= _seed_if_unseeded(part, terms)
    return was_unseeded
