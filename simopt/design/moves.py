"""Graphs that differ a little from a given one."""

import numpy as np

from simopt.design.space import Links, Space, is_one_way

_TRADES = 0.15  # the share of proposals in which two nodes trade places


def proposals(
    space: Space, links: Links, count: int, most: int, rng: np.random.Generator
) -> np.ndarray:
    """A stack of graphs, each with up to `most` links added and up to `most` dropped.

    If `links` has a one-way link, each direction is changed by itself. The graphs keep to the
    greatest degree where they can, but need not be connected.
    """
    graphs, both_ways = np.repeat(links[None], count, axis=0), not is_one_way(links)
    free = np.triu(np.ones_like(links), 1) if both_ways else ~np.eye(len(links), dtype=bool)
    # A link that is slower than all the others slows every round.
    length = space.latency / (space.latency[links].max() or 1)
    to_add = (free & ~links) * np.exp(-np.minimum(10 * np.maximum(length - 1, 0), 5))
    to_drop = (free & links & ~space.pinned) * (1 + 3 * np.minimum(length, 1) ** 8)
    for weights, state in ((to_drop, False), (to_add, True)):
        if weights.any():
            rows = np.repeat(np.arange(count), rng.integers(most + 1, size=count))
            pairs = rng.choice(weights.size, rows.size, p=weights.ravel() / weights.sum())
            a, b = np.divmod(pairs, space.nodes)
            graphs[rows, a, b] = state
            if both_ways:
                graphs[rows, b, a] = state
    for row in np.flatnonzero(both_ways & (graphs.sum(axis=2).max(axis=1) > space.max_degree)):
        _make_room(space, graphs[row], links & ~space.pinned, rng)
    hubs = links.sum(axis=1) ** 2
    for row in np.flatnonzero(rng.random(count) < _TRADES):
        pair = np.array([rng.choice(space.nodes, p=hubs / hubs.sum()), rng.integers(space.nodes)])
        order = np.arange(space.nodes)
        order[pair] = pair[::-1]
        graphs[row] = links[order][:, order] | space.pinned
    return graphs


def _make_room(space: Space, graph: Links, droppable: Links, rng: np.random.Generator) -> None:
    """Nodes with too many links drop old ones, and those that lose one pair up."""
    degrees, bereft = graph.sum(axis=1), []
    for node in np.flatnonzero(degrees > space.max_degree).tolist():
        others = rng.permutation(np.flatnonzero(graph[node] & droppable[node]))
        for other in others[: max(degrees[node] - space.max_degree, 0)].tolist():
            graph[node, other] = graph[other, node] = False
            degrees[node] -= 1
            degrees[other] -= 1
            bereft.append(other)
    while len(bereft) > 1:
        a, b = bereft.pop(), bereft.pop(rng.integers(len(bereft)))
        if a != b and not graph[a, b] and max(degrees[a], degrees[b]) < space.max_degree:
            graph[a, b] = graph[b, a] = True
            degrees[a] += 1
            degrees[b] += 1
