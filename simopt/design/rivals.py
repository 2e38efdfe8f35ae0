"""The named topologies that a design must beat."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields
from itertools import islice

import numpy as np

from simopt.design.judge import FIRST_REPEAT, Entrant
from simopt.design.space import Links, Space, greatest_degree, is_connected, links_of
from simopt.errors import InputError
from simopt.inputs.units import SECOND
from simopt.scenario import Scenario
from simopt.scenario.rewiring import blueprint_of, rewired, topology_of
from simopt.settings import validate
from simopt.topologies import GENERATORS
from simopt.topologies.generators.constructions import Construction
from simopt.topologies.generators.drawn import Drawn
from simopt.topologies.generators.generator import Generator

OWN = "own topology"
# Degree decides much, so the families that have any degree enter with several.
_LADDERS = {
    "expander": (2, 3, 6, 8, 12, 16, 24, 32, 48, 64),
    "nearest": (2, 4, 6, 9, 12, 16, 24, 32, 48, 64),
}
_DEGREES = _LADDERS | {"torus": (8,)}
_DRAWS_CHECKED = 16


@dataclass(frozen=True, eq=False)
class Rival(Entrant):
    """Rivals of one `identity` make the same runs. `k` is None at the `family`'s default."""

    identity: object
    family: str
    k: int | None


def rivals_in(space: Space) -> list[Rival]:
    """Each one that the method takes and that keeps to the rules; and the scenario's own.

    Of two with the same graph, the first stands for both.
    """
    found: list[Rival | None] = []
    for name in GENERATORS:
        found += [_named(space, name, k) for k in (None, *_DEGREES.get(name, ()))]
        if name in _LADDERS and space.max_degree < space.nodes - 1:
            densest = (_named(space, name, k) for k in range(space.max_degree, 0, -1))
            found.append(next(filter(None, densest), None))
    if not _may_dodge_faults(space.scenario, space):
        found.append(_entered(space, OWN, space.scenario, "", None))
    return list(_new(found, ()))


def neighbours_of(
    space: Space, best: Sequence[Entrant], known: list[Rival], most: int
) -> list[Rival]:
    """New rivals whose k is next to that of one of the `best`, the nearest first."""
    rungs = [
        (rival.family, rival.k or GENERATORS[rival.family].model_fields["k"].default)
        for rival in best
        if isinstance(rival, Rival) and rival.family in _LADDERS
    ]
    found = (_named(space, name, k + step) for step in (1, -1, 2, -2) for name, k in rungs)
    return list(islice(_new(found, known), max(most, 0)))


def is_twin(rival: Entrant, links: Links, space: Space) -> bool:
    plan = blueprint_of(rival.scenario).plan
    is_plain = plan.fanout == space.fanout and not isinstance(plan.source, Drawn)
    return is_plain and np.array_equal(rival.links, links)


def _new(found: Iterable[Rival | None], known: Sequence[Rival]) -> Iterator[Rival]:
    seen = {rival.identity for rival in known}
    for rival in found:
        if rival and rival.identity not in seen:
            seen.add(rival.identity)
            yield rival


def _named(space: Space, name: str, k: int | None) -> Rival | None:
    family = GENERATORS[name]
    label, keys = (name, {}) if k is None else (f"{name} k={k}", {"k": k})
    keys |= {"fanout": space.fanout} if "fanout" in family.model_fields else {}
    with suppress(InputError):
        scenario = space.scenario_with({"name": name, **keys})
        if not _may_dodge_faults(scenario, space):
            return _entered(space, label, scenario, name, k)
    with suppress(InputError):
        generator = validate(family, keys | {"nodes": space.nodes}, "")
        return _entered(space, *_as_a_graph(space, label, generator), name, k)
    return None


def _entered(
    space: Space, label: str, scenario: Scenario, family: str, k: int | None
) -> Rival | None:
    plan, topology = blueprint_of(scenario).plan, topology_of(scenario, FIRST_REPEAT)
    links = links_of(topology)
    if not (is_connected(links) and _keeps_its_degree(scenario, space)):
        return None
    if isinstance(plan.source, Drawn) and not (plan.source.all_pairs or _is_taken(scenario)):
        return None
    identity: object = repr(sorted(plan.description.items()))
    if not plan.random:
        names = (
            f.name for f in fields(topology) if f.name not in ("ground", "labels", "positions")
        )
        parts = (getattr(topology, name) for name in names)
        identity = tuple(v.tobytes() if isinstance(v, np.ndarray) else v for v in parts)
    return Rival(label, scenario, links, identity, family, k)


def _may_dodge_faults(scenario: Scenario, space: Space) -> bool:
    plan = blueprint_of(scenario).plan
    is_drawn = isinstance(plan.source, Construction | Drawn) and not plan.source.all_pairs
    return bool(space.pinned.any()) and plan.random and is_drawn


def _as_a_graph(space: Space, label: str, generator: Generator) -> tuple[str, Scenario]:
    """For a scenario that refuses the name, as its nodes or links would lose something."""
    generator, rng = generator.settled(None), np.random.default_rng(space.scenario.seed)
    if not isinstance(generator, Construction):
        topology = generator.build(rng)
    elif space.latency.any() or space.sites.any():
        topology = generator.on(space.latency * SECOND)
    else:
        raise InputError(f"{label} has no latencies to follow")
    if topology.changes or topology.in_turn:
        raise InputError(f"{label} is more than its links")
    links = links_of(topology)
    how = "with the faults' links" if (space.pinned & ~links).any() else "as a graph"
    table = {"graph": space.graph_of(links | space.pinned)}
    return f"{label} {how}", space.scenario_with(
        table | {"fanout": generator.targets_per_message()}
    )


def _is_taken(scenario: Scenario) -> bool:
    """A method may take one draw of a random family and refuse the next, as master-worker does."""
    try:
        for draw in range(_DRAWS_CHECKED):
            rewired(scenario, topology_of(scenario, FIRST_REPEAT + draw))
    except InputError:
        return False
    return True


def _keeps_its_degree(scenario: Scenario, space: Space) -> bool:
    """A random family whose greatest degree varies may pass the limit in some repeat."""
    if space.max_degree == space.nodes - 1:
        return True
    degrees = set()
    for draw in range(_DRAWS_CHECKED if blueprint_of(scenario).plan.random else 1):
        degrees.add(greatest_degree(links_of(topology_of(scenario, FIRST_REPEAT + draw))))
        if len(degrees) > 1 or max(degrees) > space.max_degree:
            return False
    return True
