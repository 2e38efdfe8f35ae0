"""One face for all optimizers. The class serves the user's own; each library has a subclass."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from simopt.engine.interface import Batch
from simopt.errors import InputError
from simopt.problems import Problem

OPENING_POINTS = 8


@dataclass(frozen=True)
class Terms:
    """What an optimizer is to work with.

    Under a master there are `workers`, and a `streaming` optimizer is asked again before it has
    been told. `offset` turns values as minimised into those that the library would meet alone.
    `rng` is for seeds and migration, and `note` adds to the run's notes.
    """

    problem: Problem
    offset: float
    population: int | None
    workers: int
    streaming: bool
    replace_random: bool
    rng: np.random.Generator
    note: Callable[[str], None]

    @property
    def integers(self) -> list[int]:
        return list(range(self.problem.dim) if self.problem.binary else self.problem.integers)

    def seed(self) -> int:
        return int(self.rng.integers(1, 2**31))


class Finished(Exception):
    """From `_ask`: the library has no more points to give."""


class Optimizer:
    """`inner` has `ask()`, which gives points, and `tell(points, values)`. Lower is better.

    `opening` has the first points that it asked for. When it has finished, `remake` gives the next
    `inner`. One that `is_seeded` was given a seed by the user.
    """

    overlaps, advice, is_seeded, takes_population = True, "", False, False
    remake: Callable[[], Any]

    def __init__(self, inner: Any, terms: Terms) -> None:
        self.inner, self.terms, self.name = inner, terms, type(inner).__name__
        self.takes_migrants = bool(getattr(inner, "takes_migrants", True))
        self.opening: list[bytes] = []
        self._shape, self._binary = (terms.problem.dim,), terms.problem.binary
        self._offset = terms.offset

    def ask(self) -> Batch:
        try:
            points, handle = self._ask_or_begin_again()
        except Exception as error:
            self._blame(error, "ask()")
            raise
        points = self._checked(points)
        if len(self.opening) < OPENING_POINTS:
            self.opening += [point.tobytes() for point in points[:OPENING_POINTS]]
        batch = Batch(points, np.rint(points) + 0.0 if self._binary else points, handle)
        batch.owner = self.inner
        return batch

    def tell(self, batch: Batch) -> None:
        if batch.owner is not self.inner:
            return  # It has finished since.
        try:
            self._tell(batch, batch.values + self._offset if self._offset else batch.values)
        except Exception as error:
            self._blame(error, "tell()")
            raise

    def take(self, batch: Batch, point: np.ndarray, value: float) -> bool:
        """Offer a migrant, before `batch` is told. Returns whether it was taken in."""
        try:
            is_taken = self.takes_migrants and self._take(batch, point, value)
        except Exception as error:
            self._blame(error, "taking in a migrant")
            raise
        if not self.takes_migrants:
            self.terms.note(
                f"{self.name} cannot take in a migrant, so its islands only send, and search as if "
                "they were alone."
            )
        return is_taken

    def _ask_or_begin_again(self) -> tuple[Any, Any]:
        with suppress(Finished):
            return self._ask()
        self.terms.note(
            f"{self.name} finished before the run did, by its own stop rule or for want of new "
            "points, so it was made again and began afresh."
        )
        opening = self.opening
        type(self).__init__(self, self.remake(), self.terms)
        self.opening = opening
        with suppress(Finished):
            return self._ask()
        return None, None

    def _ask(self) -> tuple[Any, Any]:
        """Points, and whatever the library will need back with their values."""
        return self.inner.ask(), None

    def _tell(self, batch: Batch, values: np.ndarray) -> None:
        self.inner.tell(batch.asked, values)

    def _take(self, batch: Batch, point: np.ndarray, value: float) -> bool:
        return self._substitute(batch, point, value) is not None

    def _substitute(
        self, batch: Batch, point: np.ndarray, value: float, first: int = 0
    ) -> int | None:
        """Put a migrant in the place of a worse point, from row `first` on. Returns that row."""
        if self.terms.replace_random:
            row = int(self.terms.rng.integers(first, len(batch.values)))
        else:
            row = first + int(batch.values[first:].argmax())
        if value >= batch.values[row]:
            return None
        if value in batch.values and (batch.asked == point).all(axis=1).any():
            return None
        batch.asked[row], batch.values[row] = point, value
        return row

    def _checked(self, returned: Any) -> np.ndarray:
        try:
            points = np.array([] if returned is None else returned, float)
        except (TypeError, ValueError):
            raise InputError(
                f"{self.name}.ask() returned {returned!r:.60}, not points of {self._shape[0]} "
                "numbers each"
            ) from None
        if not points.size:
            raise InputError(f"{self.name}.ask() asked for no points")
        if points.shape[1:] == self._shape:
            return points
        if points.shape == self._shape or (self._shape == (1,) and points.ndim < 2):
            return points.reshape(-1, *self._shape)
        raise InputError(
            f"{self.name}.ask() returned shape {points.shape}; it must give a row a point, "
            f"with dim = {self._shape[0]} numbers in each"
        )

    def _blame(self, error: Exception, doing: str) -> None:
        error.add_note(f"the optimizer {self.name} raised this in {doing}")
