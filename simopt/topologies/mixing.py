"""The weights with which nodes average over their links."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from simopt.topologies.graph import Topology, component_roots

WEIGHTS = ("metropolis", "lazy-metropolis", "max-degree", "fastest")
FASTEST_NODES = 300
_DENSE_NODES = 500


@dataclass(frozen=True)
class Mixing:
    """A link's weight is what its target gives its sender. The rest of 1 stays with the target."""

    graph: Topology
    rule: str = "metropolis"

    @cached_property
    def weights(self) -> np.ndarray:
        """One a link."""
        graph, degree = self.graph, self._degrees
        if self.rule == "max-degree":
            return np.full(graph.links, 1 / (1 + degree.max()))
        if self.rule == "fastest":
            return _fastest(graph.nodes, graph.senders().tobytes(), graph.targets.tobytes())
        weights = 1 / (1 + np.maximum(degree[graph.senders()], degree[graph.targets]))
        return weights / 2 if self.rule == "lazy-metropolis" else weights

    def metropolis_of(self, node: int) -> dict[int, float]:
        """By id, what a node gives each sender and itself."""
        sources, degree = self.graph.sources_of(node), self._degrees
        weights = (1 / (1 + np.maximum(degree[list(sources)], degree[node]))).tolist()
        own = 1 - math.fsum(weights[:1] if self.graph.in_turn else weights)
        return dict(sorted([*zip(sources, weights, strict=True), (node, own)]))

    @cached_property
    def _degrees(self) -> np.ndarray:
        return np.minimum(self.graph.in_degrees(), 1 if self.graph.in_turn else self.graph.nodes)

    @cached_property
    def least_eigenvalue(self) -> float:
        """Its real part, or 0 if that is positive. Rounded, as LAPACK's last bits vary by CPU."""
        graph = self.graph
        if graph.in_turn:
            return 0.0
        if graph.nodes <= _DENSE_NODES:
            matrix = _dense(graph.nodes, graph.senders(), graph.targets, self.weights)
            return min(round(float(np.linalg.eigvalsh(matrix + matrix.T)[0] / 2), 8), 0.0)
        from scipy.sparse.linalg import eigsh

        # Less 2, the wanted eigenvalue is the largest in size, and the tolerance absolute.
        matrix, start = self.matrix(-2), np.random.default_rng(0).normal(size=graph.nodes)
        shifted = eigsh(matrix + matrix.T, 1, v0=start, tol=1e-4)[0][0] / 2
        return min(round(float(shifted + 2), 3), 0.0)

    def matrix(self, shift: float = 0.0) -> Any:
        """Sparse, with a row a target, and `shift` added to the diagonal."""
        from scipy.sparse import csr_array, diags_array

        graph = self.graph
        links = csr_array((self.weights, (graph.targets, graph.senders())), (graph.nodes,) * 2)
        return links + diags_array(1 + shift - links.sum(axis=1))


def _dense(nodes: int, senders: np.ndarray, targets: np.ndarray, weights: np.ndarray) -> np.ndarray:
    matrix = np.zeros((nodes, nodes))
    matrix[targets, senders] = weights
    return matrix + np.diag(1 - matrix.sum(axis=1))


@lru_cache(maxsize=16)
def _fastest(nodes: int, sender_bytes: bytes, target_bytes: bytes) -> np.ndarray:
    """Minimise |W - the exact mean| (Xiao and Boyd, 2004), as an ever sharper soft maximum."""
    from scipy.optimize import minimize

    senders, targets = np.frombuffer(sender_bytes, np.int32), np.frombuffer(target_bytes, np.int32)
    ends = np.sort([senders, targets], axis=0)
    (one, other), pair = np.unique(ends, axis=1, return_inverse=True)
    roots, pair = component_roots(nodes, senders, targets), pair.ravel()
    mean = (roots[:, None] == roots) / np.bincount(roots)[roots]

    def soft_norm(weights: np.ndarray, sharpness: float) -> tuple[float, np.ndarray]:
        values, vectors = np.linalg.eigh(_dense(nodes, senders, targets, weights[pair]) - mean)
        top = np.abs(values).max()
        above, below = np.exp(sharpness * (np.array([values, -values]) - top))
        total = above.sum() + below.sum()
        slope = (vectors * (above - below) / total) @ vectors.T
        by_pair = 2 * slope[one, other] - slope[one, one] - slope[other, other]
        return top + np.log(total) / sharpness, by_pair

    degree = np.bincount(senders, minlength=nodes)
    weights = 1 / (1 + np.maximum(degree[one], degree[other]))
    for sharpness in 10.0 ** np.arange(1, 7) if len(weights) else ():
        options = {"maxiter": 200, "ftol": 1e-13, "gtol": 1e-9}
        weights = minimize(soft_norm, weights, (sharpness,), "L-BFGS-B", True, options=options).x
    return weights.round(6)[pair]
