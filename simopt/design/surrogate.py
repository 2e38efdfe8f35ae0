"""A guess at a graph's score from its shape, fitted to the runs so far."""

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from threadpoolctl import ThreadpoolController

from simopt.design.space import Space
from simopt.scenario.rewiring import blueprint_of

_MEMORY = 0.97  # the weight that is left to earlier heats after each new one
_RIDGE = 1e-3
# One graph that is far worse than the rest must not decide the fit.
_OUTLIER = 0.3
_LEAK = 1e-7
# The Gaussian process: the graphs that it holds, its variance over that of one run, and the
# directed links a node in which two graphs differ when their correlation has fallen to 1/e.
_REMEMBERED, _SIGNAL, _REACH = 180, 4.0, 2.0
_LEVEL = 100.0  # the variance of a heat's own level, which is as good as unknown
# On matrices this small, threads only fight the workers for the cores.
_on_one_thread = ThreadpoolController().wrap(limits=1, user_api="blas")


class Surrogate:
    """A linear model in the logarithms of a few figures of a graph, and a Gaussian process.

    The process learns what the model misses, from recent graphs that have much the same links.
    """

    def __init__(self, space: Space, message_size: float) -> None:
        self._latency, self._sending = space.latency, space.sending_seconds(message_size)
        self._takes_turns = not blueprint_of(space.scenario).network.sharing
        self._is_apart = space.sites[:, None] != space.sites
        self._at_site = (space.sites[:, None] == np.unique(space.sites)).astype(float)
        self._gram: np.ndarray | float = 0.0
        self._moments: np.ndarray | float = 0.0
        self._reach = _REACH * space.nodes
        self._heats: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []

    @_on_one_thread
    @np.errstate(divide="ignore", invalid="ignore")  # A graph may have lost all its links.
    def figures(self, graphs: np.ndarray) -> np.ndarray:
        """A row for each of a stack of graphs; NaN for one that is not connected."""
        nodes, links = graphs.shape[1], graphs.astype(float)
        degrees = links.sum(axis=2)
        mutual = (links + links.transpose(0, 2, 1)) / 2  # A one-way link counts half.
        laplacians = 1 / nodes - mutual
        laplacians[:, range(nodes), range(nodes)] += mutual.sum(axis=2) + _LEAK
        inverses = np.linalg.inv(laplacians) - 1 / nodes
        resistance = np.trace(inverses, axis1=1, axis2=2)
        crossing = (links * self._is_apart).sum(axis=2) @ self._at_site
        figures = np.log(
            [
                # How slowly it mixes: over all its modes, and mostly by the slowest.
                resistance,
                np.sqrt(np.einsum("gij,gij->g", inverses, inverses)),
                # How much it sends, and how unevenly.
                degrees.sum(axis=1),
                (1 / np.maximum(degrees, 1)).sum(axis=1),
                (degrees**2).sum(axis=1),
                ((crossing**8).sum(axis=1) + 1) ** (1 / 8),
                *self._paces(links, degrees),
            ]
        ).T
        figures[resistance > 0.5 / _LEAK] = np.nan
        return figures

    def _paces(self, links: np.ndarray, degrees: np.ndarray) -> list[np.ndarray]:
        """The slowest link's round trip, which paces synchronous rounds; and two soft maxima."""
        queued = links.cumsum(axis=2) if self._takes_turns else degrees[:, :, None]
        delays = (self._latency + queued * self._sending[:, None]) * links
        trips = (delays + delays.transpose(0, 2, 1)).reshape(len(links), -1)
        slowest = trips.max(axis=1)
        if not slowest.all():
            slowest, trips = slowest + 1e-9, trips + 1e-9 * links.reshape(trips.shape)
        fourth = np.square(np.square(trips / slowest[:, None]))
        eighth = np.square(fourth)
        soft = np.einsum("gi,gi->g", eighth, eighth) ** (1 / 16)
        softer = (fourth.sum(axis=1) / degrees.sum(axis=1)) ** (1 / 4)
        return [slowest, slowest * soft, slowest * softer]

    @_on_one_thread
    def learn(
        self, graphs: np.ndarray, figures: np.ndarray, scores: np.ndarray, weight: float = 1.0
    ) -> None:
        """From one heat, whose own level is of no interest."""
        scores = np.minimum(scores, np.median(scores) + _OUTLIER)
        centred = figures - figures.mean(axis=0)
        self._gram = _MEMORY * self._gram + weight * centred.T @ centred
        self._moments = _MEMORY * self._moments + weight * centred.T @ (scores - scores.mean())
        ridge = _RIDGE * np.eye(figures.shape[1])
        self._weights = np.linalg.solve(self._gram + ridge, self._moments)

        self._heats.append((_bits(graphs), centred, scores - scores.mean()))
        while sum(len(heat[0]) for heat in self._heats) > _REMEMBERED:
            self._heats.pop(0)
        self._seen, shapes, values = map(np.concatenate, zip(*self._heats, strict=True))
        heat = np.repeat(np.arange(len(self._heats)), [len(heat[0]) for heat in self._heats])
        covariance = (
            self._likeness(self._seen) + np.eye(len(heat)) + _LEVEL * (heat[:, None] == heat)
        )
        self._factor = cholesky(covariance, lower=True, check_finite=False)
        self._misses = self._whitened(values - shapes @ self._weights)

    @_on_one_thread
    def guess(self, graphs: np.ndarray, figures: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """After `learn`: scores, up to a constant, and their standard deviations."""
        shared = self._whitened(self._likeness(_bits(graphs)).T)
        doubt = np.maximum(_SIGNAL - np.square(shared).sum(axis=0), 0)
        noise = np.square(self._misses).mean()
        return figures @ self._weights + self._misses @ shared, np.sqrt(noise * doubt)

    def _likeness(self, bits: np.ndarray) -> np.ndarray:
        """With each remembered graph, in units of one run's variance."""
        differing = np.bitwise_count(bits[:, None] ^ self._seen).sum(axis=2, dtype=float)
        return _SIGNAL * np.exp(-differing / self._reach)

    def _whitened(self, values: np.ndarray) -> np.ndarray:
        return solve_triangular(self._factor, values, lower=True, check_finite=False)


def _bits(graphs: np.ndarray) -> np.ndarray:
    packed = np.packbits(graphs.reshape(len(graphs), -1), axis=1)
    return np.pad(packed, ((0, 0), (0, -packed.shape[1] % 8))).view(np.uint64)
