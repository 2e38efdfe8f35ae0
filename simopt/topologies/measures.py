"""The figures that describe a graph. On a large one the costly figures are estimated or skipped."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simopt.inputs.units import SECOND
from simopt.topologies.graph import Topology, undirected
from simopt.topologies.mixing import Mixing
from simopt.topologies.physical.routing import as_matrix

_SAMPLED_WEDGES = 200_000


@dataclass(frozen=True)
class Effort:
    """How much work a figure may take: each default is a second or two."""

    links_searched: float = 3e7
    wedges: float = 5e7
    dense_nodes: int = 1500
    links_multiplied: float = 3e8


@dataclass
class Figures:
    """Figures by name (None where there is none), and how each inexact one was got."""

    values: dict[str, Any] = field(default_factory=dict)
    estimated: dict[str, str] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)


def measure(graph: Topology, effort: Effort | None = None) -> Figures:
    """Describe `graph`. Times are in seconds and rates in bit/s.

    Paths and the spectral gap follow the links' directions, and paths count only the pairs that
    have one. Degree and clustering take every link to work both ways.
    """
    from scipy.sparse.csgraph import connected_components

    effort = effort or Effort()
    one_way = int(graph.one_way_links().sum())
    both = undirected(graph.nodes, graph.senders(), graph.targets) if one_way else graph
    matrix, degree = as_matrix(graph), np.diff(both.offsets)
    weak, strong = (int(connected_components(matrix, connection=c)[0]) for c in ("weak", "strong"))
    figures = Figures(
        {
            "nodes": graph.nodes,
            "links": both.targets.size // 2,
            "directed": one_way > 0,
            "directed_links": graph.targets.size,
            "one_way_links": one_way,
            "components": weak,
            "strong_components": strong,
            "degree_min": int(degree.min()),
            "degree_mean": float(degree.mean()),
            "degree_max": int(degree.max()),
        }
    )
    _add_hops(graph, effort, figures)
    _add_clustering(both, effort, figures)
    _add_spectral_gap(graph, effort, figures)
    _add_latency_and_bandwidth(graph, effort, figures)
    return figures


def diameter(graph: Topology) -> int:
    """In hops. On a large graph it is a lower bound."""
    return int(_path_lengths(graph, None, Effort(links_searched=1e6))[0])


def strong_components(graph: Topology) -> np.ndarray:
    """A label a node, shared by those that can reach each other."""
    from scipy.sparse.csgraph import connected_components

    return connected_components(as_matrix(graph), connection="strong")[1]


def _add_hops(graph: Topology, effort: Effort, figures: Figures) -> None:
    longest, mean, starts = _path_lengths(graph, None, effort)
    figures.values |= {"diameter": int(longest), "mean_hops": mean}
    if starts < graph.nodes:
        figures.estimated["diameter"] = f"a lower bound, from {starts:,} starting nodes"
        figures.estimated["mean_hops"] = f"from {starts:,} starting nodes"


def _path_lengths(
    graph: Topology, weights: np.ndarray | None, effort: Effort
) -> tuple[float, float | None, int]:
    """The longest and the mean shortest path, and from how many nodes paths were followed."""
    from scipy.sparse.csgraph import dijkstra

    if weights is None and graph.targets.size == graph.nodes * (graph.nodes - 1) > 0:
        return 1, 1.0, graph.nodes
    matrix = as_matrix(graph, weights)
    affordable = effort.links_searched / (graph.targets.size + 4 * graph.nodes)
    count = int(np.clip(affordable, 1, graph.nodes))
    starts = np.random.default_rng(0).choice(graph.nodes, count, replace=False)
    lengths = dijkstra(matrix, indices=starts)
    reached = np.isfinite(lengths)
    lengths[~reached] = 0
    longest, pairs = lengths.max(), reached.sum() - count
    if count < graph.nodes:
        # The farthest node found is usually one end of a longest path.
        back = dijkstra(matrix.T.tocsr(), indices=lengths.argmax() % graph.nodes)
        longest = max(longest, back[np.isfinite(back)].max())
    return float(longest), float(lengths.sum() / pairs) if pairs else None, count


def _add_clustering(graph: Topology, effort: Effort, figures: Figures) -> None:
    """The mean over nodes of the share of their neighbours' pairs that are linked."""
    degree = np.diff(graph.offsets)
    wedges = degree * (degree - 1.0)
    if wedges.sum() <= effort.wedges:
        matrix = as_matrix(graph)
        blocks = (matrix[first : first + 50_000] for first in range(0, graph.nodes, 50_000))
        closed = np.concatenate([(rows @ matrix).multiply(rows).sum(axis=1) for rows in blocks])
        figures.values["clustering"] = float(np.mean(closed / np.maximum(wedges, 1)))
        return
    rng = np.random.default_rng(0)
    centres = rng.choice(np.flatnonzero(wedges), _SAMPLED_WEDGES)
    first = rng.integers(degree[centres])
    second = (first + rng.integers(1, degree[centres])) % degree[centres]
    one, other = (graph.targets[graph.offsets[centres] + rank] for rank in (first, second))
    figures.values["clustering"] = float(np.mean(graph.find(one, other) >= 0) * np.mean(wedges > 0))
    figures.estimated["clustering"] = f"from {_SAMPLED_WEDGES:,} pairs of neighbours"


def _add_spectral_gap(graph: Topology, effort: Effort, figures: Figures) -> None:
    """One minus the second largest absolute eigenvalue of the matrix that nodes average with.

    That is Metropolis's or, with one-way links, the plain mean of a node and its senders.
    """
    from scipy.sparse import diags_array, eye_array

    nodes, one_way = graph.nodes, figures.values["directed"]
    if graph.in_turn and nodes > 1:
        figures.values["spectral_gap"] = _gap_in_turn(graph)
        return
    if figures.values["strong_components"] > 1 or graph.links == nodes * (nodes - 1):
        figures.values["spectral_gap"] = float(graph.links == nodes * (nodes - 1))
        return
    if one_way:
        weights = diags_array(1 / (1 + graph.in_degrees())) @ (
            as_matrix(graph).T + eye_array(nodes)
        )
    else:
        weights = Mixing(graph).matrix()
    if nodes <= effort.dense_nodes // (1 + one_way):
        values = (np.linalg.eigvals if one_way else np.linalg.eigvalsh)(
            weights.toarray() - 1 / nodes
        )
        figures.values["spectral_gap"] = float(1 - np.abs(values).max())
        return
    figures.values["spectral_gap"] = gap = _iterated_gap(weights, one_way, effort)
    if gap is None:
        figures.skipped["spectral_gap"] = "it takes too long to compute on this graph"
    else:
        figures.estimated["spectral_gap"] = (
            f"by {'Arnoldi' if one_way else 'Lanczos'} iteration, to within 1e-5"
        )


def _gap_in_turn(graph: Topology) -> float:
    """For a step, over a whole turn. All nodes hop alike, so the eigenvectors are waves."""
    hops, waves = np.array(graph.targets_of(0)), np.arange(1, graph.nodes // 2 + 1)
    left = np.ones(len(waves))
    for hop in hops:
        left *= np.abs(np.cos(np.pi * (waves * hop % graph.nodes) / graph.nodes)).round(15)
    return float(1 - left.max() ** (1 / len(hops)))


def _iterated_gap(weights: Any, one_way: bool, effort: Effort) -> float | None:
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigs, eigsh

    nodes, basis = weights.shape[0], 20
    restarts = int(effort.links_multiplied / (basis * (weights.nnz + basis * nodes / 4)))
    if restarts < 3:
        return None
    deflated = LinearOperator(weights.shape, lambda x: weights @ x - x.mean(), dtype=float)
    start = np.random.default_rng(0).normal(size=nodes)
    solve = eigs if one_way else eigsh
    try:
        value = solve(deflated, 1, v0=start, ncv=basis, maxiter=restarts, tol=1e-5)[0][0]
    except ArpackError:
        return None
    return float(1 - abs(value)) if 1 - abs(value) > 1e-4 else None


def _add_latency_and_bandwidth(graph: Topology, effort: Effort, figures: Figures) -> None:
    latency = np.empty(0) if graph.latency is None else graph.latency[graph.latency >= 0] / SECOND
    rate = np.empty(0) if graph.bandwidth is None else graph.bandwidth[graph.bandwidth > 0]
    for name, known in (("latency", latency), ("bandwidth", rate)):
        for figure, reduce in (("min", np.min), ("median", np.median), ("max", np.max)):
            figures.values[f"{name}_{figure}"] = float(reduce(known)) if known.size else None
    figures.values["latency_diameter"] = None
    if latency.size == graph.targets.size > 0:
        figures.values["latency_diameter"], _, starts = _path_lengths(graph, latency, effort)
        if starts < graph.nodes:
            figures.estimated["latency_diameter"] = f"a lower bound, from {starts:,} starting nodes"
    elif latency.size:
        figures.skipped["latency_diameter"] = "some links have no latency of their own"
