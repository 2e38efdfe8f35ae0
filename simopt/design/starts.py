"""The graphs that a search may start from."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from simopt.design.judge import Entrant
from simopt.design.space import Links, Space
from simopt.errors import InputError
from simopt.inputs.units import SECOND
from simopt.topologies.generators.constructions import short_tour, with_ties_broken
from simopt.topologies.graph import component_roots

# The share of all pairs that is near enough to link, and the mean degree. Likelier ones go first.
_SHARES, _DEGREES = (0.5, 0.35, 0.7, 0.2, 1.0), (4.5, 7.0, 3.0)


def starts_in(space: Space, rivals: Sequence[Entrant]) -> list[Entrant]:
    """Graphs that suit the network. If the method takes none, those of the named topologies."""
    refusals: list[InputError] = []
    for graphs in (_suited(space), (rival.links for rival in rivals)):
        if starts := list(entered(space, graphs, refusals)):
            return starts
    if refusals:
        raise InputError(f"the method takes none of the graphs to start from: {refusals[0]}")
    raise InputError(
        f"max_degree: found no connected graph that has the faults' links and keeps to "
        f"{space.max_degree}; raise it"
    )


def entered(
    space: Space, graphs: Iterable[Links], refusals: list[InputError] | None = None
) -> Iterator[Entrant]:
    """Each graph once, if it is in the space and the method takes it."""
    for links in filter(space.holds, {links.tobytes(): links for links in graphs}.values()):
        try:
            yield Entrant("a graph of the search", space.quick_scenario(links), links)
        except InputError as refusal:
            if refusals is not None:
                refusals.append(refusal)


def _suited(space: Space) -> Iterator[Links]:
    tree, pairs = _short_tree(space), np.triu_indices(space.nodes, 1)
    distance = space.latency if space.latency.any() else space.sites[:, None] != space.sites
    # Round a one-way ring, rounds go at the mean delay of its links rather than at the greatest.
    tour = short_tour(with_ties_broken(distance * SECOND))
    ring = space.pinned.copy()
    ring[tour, np.roll(tour, -1)] = True
    yield ring
    for degree in _DEGREES:
        for share in _SHARES:
            is_near = distance <= np.quantile(distance[pairs], share, method="lower")
            yield _well_mixed(tree, is_near, degree, space.max_degree)
    yield tree
    star = space.pinned.copy()
    hub = space.latency.max(axis=1).argmin()
    star[hub] = star[:, hub] = np.arange(space.nodes) != hub
    yield star


def _short_tree(space: Space) -> Links:
    """Kruskal's algorithm, from the pinned links and within the greatest degree."""
    links, (first, second) = space.pinned.copy(), np.triu_indices(space.nodes, 1)
    distance = with_ties_broken(space.latency * SECOND + (space.sites[:, None] != space.sites))
    parts, degrees = component_roots(space.nodes, *np.nonzero(links)), links.sum(axis=1)
    order = np.argsort(distance[first, second], kind="stable")
    for a, b in zip(first[order].tolist(), second[order].tolist(), strict=True):
        if parts[a] != parts[b] and max(degrees[a], degrees[b]) < space.max_degree:
            links[a, b] = links[b, a] = True
            degrees[[a, b]] += 1
            parts[parts == parts[b]] = parts[a]
    return links


def _well_mixed(tree: Links, allowed: Links, mean_degree: float, max_degree: int) -> Links:
    """Grow `tree` by the allowed link with the greatest effective resistance, again and again.

    The slowest link sets the pace of a round, so all links that are no slower are as good as free.
    """
    links, nodes, degrees = tree.copy(), len(tree), tree.sum(axis=1)
    inverse = np.linalg.pinv(np.diag(degrees) - links, hermitian=True)
    while degrees.sum() < mean_degree * nodes:
        has_room = degrees < max_degree
        resistance = inverse.diagonal()[:, None] + inverse.diagonal() - 2 * inverse
        # Rounded, so that roundoff, which differs among machines, breaks no ties.
        wanted = resistance.round(6) * (allowed & ~links & has_room & has_room[:, None])
        a, b = divmod(int(wanted.argmax()), nodes)
        if wanted[a, b] <= 0:
            break
        change = inverse[a] - inverse[b]
        inverse -= np.outer(change, change) / (1 + resistance[a, b])
        links[a, b] = links[b, a] = True
        degrees[[a, b]] += 1
    return links
