"""The named topologies that a design must beat."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from simopt.design.judge import FIRST_REPEAT, Entrant
from simopt.design.space import Links, Space, greatest_degree, is_connected, links_of
from simopt.errors import InputError
from simopt.inputs.units import SECOND
from simopt.scenario import Scenario
from simopt.scenario.rewiring import blueprint_of, topology_of
from simopt.settings import validate
from simopt.topologies import GENERATORS
from simopt.topologies.generators.constructions import Construction
from simopt.topologies.generators.drawn import Drawn
from simopt.topologies.generators.generator import Generator

OWN = "own topology"
# Degree decides much, so the families that have any degree enter with several.
_DEGREES = {"expander": (2, 3, 6, 8, 12), "nearest": (2, 4, 6, 10), "torus": (8,)}
_DRAWS_CHECKED = 16


def rivals_in(space: Space) -> list[Entrant]:
    """Each one that the method takes and that keeps to the rules; and the scenario's own.

    Of two with the same graph, the first stands for both.
    """
    found: dict[object, Entrant] = {}
    for label, scenario in _scenarios(space):
        plan, topology = blueprint_of(scenario).plan, topology_of(scenario, FIRST_REPEAT)
        links = links_of(topology)
        if not (is_connected(links) and _keeps_its_degree(scenario, space)):
            continue
        identity: object = repr(sorted(plan.description.items()))
        if not plan.random:
            parts = (v for name, v in vars(topology).items() if name not in ("ground", "labels"))
            identity = tuple(v.tobytes() if isinstance(v, np.ndarray) else v for v in parts)
        found.setdefault(identity, Entrant(label, scenario, links))
    return list(found.values())


def is_twin(rival: Entrant, links: Links, space: Space) -> bool:
    plan = blueprint_of(rival.scenario).plan
    is_plain = plan.fanout == space.fanout and not isinstance(plan.source, Drawn)
    return is_plain and np.array_equal(rival.links, links)


def _scenarios(space: Space) -> Iterator[tuple[str, Scenario]]:
    for name, family in GENERATORS.items():
        for k in (None, *_DEGREES.get(name, ())):
            label, keys = (f"{name} k={k}", {"k": k}) if k else (name, {})
            keys |= {"fanout": space.fanout} if "fanout" in family.model_fields else {}
            with suppress(InputError):
                scenario = space.scenario_with({"name": name, **keys})
                if not _may_dodge_faults(scenario, space):
                    yield label, scenario
                    continue
            with suppress(InputError):
                yield _as_a_graph(space, label, validate(family, keys | {"nodes": space.nodes}, ""))
    if not _may_dodge_faults(space.scenario, space):
        yield OWN, space.scenario


def _may_dodge_faults(scenario: Scenario, space: Space) -> bool:
    plan = blueprint_of(scenario).plan
    is_drawn = isinstance(plan.source, Construction | Drawn) and not plan.source.all_pairs
    return bool(space.pinned.any()) and plan.random and is_drawn


def _as_a_graph(space: Space, label: str, generator: Generator) -> tuple[str, Scenario]:
    """For a scenario that refuses the name, for lack of its nodes' names or its faults' links."""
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
