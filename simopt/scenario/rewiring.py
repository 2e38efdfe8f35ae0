"""A scenario's topology, and the scenario on other links."""

import copy
import hashlib
from dataclasses import replace
from typing import Any

from simopt.algorithms import Method
from simopt.compiled.streams import Streams
from simopt.scenario.blueprint import Blueprint
from simopt.scenario.scenario import Scenario
from simopt.topologies import Topology


def blueprint_of(scenario: Scenario) -> Blueprint:
    return scenario._blueprint


def table_of(scenario: Scenario, name: str) -> dict[str, Any]:
    """A table as the user wrote it."""
    return dict(scenario._tables.get(name, {}))


def topology_of(scenario: Scenario, repeat: int = 0) -> Topology:
    return scenario._blueprint.plan.build(Streams(scenario.seed, repeat).generator("topology"))


def rewired(scenario: Scenario, graph: Topology) -> Scenario:
    """The same nodes on the links of `graph`, which the method may refuse.

    No file is read again, so it is far quicker than `replace`. The copy has no tables: it can
    only be run.
    """
    blueprint = scenario._blueprint
    plan = blueprint.plan.with_links(graph)
    for name, figures in {"latency": graph.latency, "bandwidth": graph.bandwidth}.items():
        if figures is not None:  # Stored runs are found by the description.
            plan.description["graph"][name] = hashlib.sha256(figures.tobytes()).hexdigest()
    if isinstance(blueprint.method, Method):
        blueprint.method.check(blueprint.problem, plan, blueprint.stop)
    twin = copy.copy(scenario)
    vars(twin).update(_tables={}, _blueprint=replace(blueprint, plan=plan))
    return twin
