"""Federated averaging (McMahan et al., 2017), with node 0 as the server.

It opens a round by sending `x` to some clients, among whom it counts itself. Each returns the
result of `local_steps` of x -= a g(x), and the plain mean of those is the next `x`.
"""

from typing import Any

import numpy as np
from pydantic import Field

from simopt.algorithms.gradient.descent.base import LOCAL_STEPS, Descent
from simopt.algorithms.gradient.descent.remarks import SAFE, Ending
from simopt.algorithms.gradient.descent.walk import (
    BODY,
    Walk,
    arrive,
    begin_message,
    descend,
    hear_curvature,
    set_out,
    step_size,
    take_gradient,
)
from simopt.compiled import Floats, Floats2, Ints, Struct, copy, entry, inlined, jitted
from simopt.compiled.streams import integer_below
from simopt.engine.interface import (
    Kernel,
    Node,
    Setup,
    Stop,
    ask,
    gives_up,
    payload,
    send_to,
    stand_by,
    use,
)
from simopt.errors import InputError
from simopt.problems import Problem
from simopt.problems.objective import keep_inside
from simopt.result import USAGE_COLUMNS, usage_of
from simopt.settings import Count
from simopt.topologies import NetworkPlan, Topology

_SERVER = 0


class FedAvg(Descent):
    """Federated averaging: clients step on their own, and node 0 takes the mean."""

    default_topology = {"name": "star", "nodes": 16}

    local_steps: Count = LOCAL_STEPS
    clients: Count | None = Field(None, description="nodes drawn for each round; else all")

    def check(self, problem: Problem, plan: NetworkPlan, stop: Stop) -> None:
        self.wire(plan.build(np.random.default_rng(0)))
        super().check(problem, plan, stop)
        if (self.clients or 0) > plan.nodes:
            raise InputError(
                f"algorithm.clients: {self.clients} is more than the {plan.nodes} nodes"
            )

    def wire(self, topology: Topology) -> Topology:
        others = topology.nodes - 1
        if (
            not topology.links
            == 2 * topology.offsets[1]
            == 2 * topology.in_degrees()[0]
            == 2 * others
        ):
            raise InputError('topology: fedavg needs a "star", whose node 0 is the server')
        if 0 < topology.fanout < others:
            raise InputError("topology.fanout: fedavg draws its own clients; use algorithm.clients")
        return topology

    def step_range(self, setup: Setup) -> tuple[float, float]:
        return 1 / self.local_steps, 2.0

    def is_exact(self, setup: Setup) -> bool:
        return self.local_steps == 1 and self.clients in (None, setup.nodes)

    def build(self, setup: Setup) -> Kernel:
        walk, numbers = self.new_walk(setup), 1 + setup.problem.dim
        state = Federation(
            walk=walk,
            size=self.size(numbers),
            local_steps=self.local_steps,
            clients=self.clients or setup.nodes,
            models=np.zeros_like(walk.x),
            total=np.zeros(setup.problem.dim),
            newest=np.zeros(setup.nodes, np.int64),
        )
        return self.kernel(state, numbers, addressed=True, asks=True)

    def broken_theory(self, ending: Ending, state: Any) -> list[str]:
        result = ending.result
        down = usage_of(result).nodes[_SERVER, USAGE_COLUMNS.index("down")]
        if down > result.time / 2 and not result.reached:
            return [
                "Node 0 was down for most of the run, and fedavg stands still without its server."
            ]
        if notes := ending.impatient(self.timeout):
            return notes
        if not (state.walk.missed and ending.setup.problem.local):
            return []
        return [
            "In some rounds fedavg took the mean without every client's result, so it hovers near "
            f"the optimum, and nodes that are often missed count for less. {SAFE}"
        ]


class Federation(Struct):
    """A node stands by its row of `models`. A body is the round's number, then a point.

    `newest` is the last round that each node has heard of. The open one has `returned` results,
    which add up to `total`, and the server is among its clients if it still `works`.
    """

    walk: Walk
    size: int
    local_steps: int
    clients: int
    models: Floats2
    total: Floats
    newest: Ints
    returned: int = 0
    works: bool = False


@entry
def step(node: Node, state: Federation) -> None:
    model, before = state.models[node.id], state.newest[node.id]
    if node.starting:
        set_out(node, state.walk)
        copy(model, state.walk.x[node.id])
    if node.id != _SERVER:
        _serve_as_client(node, state)
    elif node.starting or _closes_round(node, state):
        _open_round(node, state)
    if node.starting or state.newest[node.id] > before:
        arrive(node, state.walk, model)
    else:
        stand_by(node, model)


@inlined
def _serve_as_client(node: Node, state: Federation) -> None:
    before = state.newest[node.id]
    for k in range(node.mail):
        body = payload(node, k)[BODY:]
        hear_curvature(node, state.walk, k)
        if body[0] > state.newest[node.id]:
            state.newest[node.id] = int(body[0])
            copy(state.models[node.id], body[1:])
            use(node, k)
    if state.newest[node.id] > before:
        _train(node, state)
        _write(node, state, 0, state.walk.x[node.id])


@inlined
def _closes_round(node: Node, state: Federation) -> bool:
    model = state.models[_SERVER]
    if state.works:
        state.works = False
        _train(node, state)
        _add(state, state.walk.x[_SERVER])
    for k in range(node.mail):
        body = payload(node, k)[BODY:]
        hear_curvature(node, state.walk, k)
        if body[0] == state.newest[_SERVER]:
            _add(state, body[1:])
            use(node, k)
    if state.returned < state.clients and not gives_up(node):
        return False
    state.walk.missed += state.clients - state.returned
    for d in range(model.shape[0] if state.returned else 0):
        model[d] = state.total[d] / state.returned
    keep_inside(node.objective, model)
    return True


@inlined
def _open_round(node: Node, state: Federation) -> None:
    """The count of rounds outlives a restart, so that no old result is taken for a new one."""
    state.newest[_SERVER] += 1
    state.total[:], state.returned, wanted = 0.0, 0, state.clients
    for client in range(node.degree + 1):
        is_drawn = integer_below(node.rng, node.degree + 1 - client) < wanted
        wanted -= is_drawn
        if client == _SERVER:
            state.works = is_drawn
        elif is_drawn:
            _write(node, state, client - 1, state.models[_SERVER])
    ask(node)


@jitted
def _train(node: Node, state: Federation) -> None:
    """From its model, which leaves the result as its `x`. Only the mean is clipped."""
    walk, x = state.walk, state.walk.x[node.id]
    copy(x, state.models[node.id])
    for _ in range(state.local_steps):
        take_gradient(node, walk)
        descend(node, walk, x, step_size(node, walk, state.newest[node.id]))


@inlined
def _add(state: Federation, result: Floats) -> None:
    state.returned += 1
    for d in range(result.shape[0]):
        state.total[d] += result[d]


@jitted
def _write(node: Node, state: Federation, rank: int, point: Floats) -> None:
    body = begin_message(node, state.walk, node.outboxes[rank])
    body[0] = state.newest[node.id]
    copy(body[1:], point)
    send_to(node, rank, state.size)
