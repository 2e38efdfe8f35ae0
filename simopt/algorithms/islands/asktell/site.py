"""The `node` that is given to the function which makes an optimizer."""

import numpy as np

from simopt.engine.interface import Setup


class Site:
    """What a node knows before it starts, under the names that a user's own method has."""

    def __init__(
        self, setup: Setup, node: int, rng: np.random.Generator, start: np.ndarray
    ) -> None:
        self.id, self.nodes, self.dim, self.rng = node, setup.nodes, setup.problem.dim, rng
        self.bounds = setup.problem.low.copy(), setup.problem.high.copy()
        self._setup, self._starts = setup, [start.copy()]

    @property
    def neighbors(self) -> tuple[int, ...]:
        return tuple(self._setup.topology.targets_of(self.id))

    def random_point(self) -> np.ndarray:
        """A uniform point in the box. The first is the one that this node has in every method."""
        if self._starts:
            return self._starts.pop()
        return self._setup.problem.points_at(self.rng.random(self.dim))
