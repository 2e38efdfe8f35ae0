"""Consensus ADMM, in the relaxed form that survives loss and delay.

Node i keeps a vector z_ij for each link. It blends in each fresh message q_ji, then solves and
replies:

    z_ij = (1 - relaxation) z_ij + relaxation q_ji
    x_i  = argmin f_i(x) - sum_j z_ij . x + sum_j rho / 2 |x|^2
    q_ij = 2 rho x_i - z_ij

No sum over the network has to be conserved, so a lost message only delays. The state is kept as
u_ij = z_ij - rho x_i, the link's share of the node's gradient, which stays right as rho adapts.
"""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from simopt.algorithms.gradient.base import GradientMethod, draw_point, guess_curvature
from simopt.algorithms.gradient.proximal import LocalProblem, new_local_problem, solve
from simopt.compiled import (
    Flags,
    Floats,
    Floats2,
    Int32s,
    Ints,
    Struct,
    copy,
    entry,
    inlined,
    jitted,
)
from simopt.compiled.vecmath import clip, distance, exp, length, log
from simopt.engine.interface import (
    Kernel,
    Node,
    Setup,
    Stop,
    answer,
    payload,
    send_to,
    stand_by,
    use,
)
from simopt.problems import Problem
from simopt.problems.gradients import gradient_for
from simopt.settings import Count, Positive
from simopt.topologies import NetworkPlan

_PROPOSAL, _RHO, _Q = range(3)
# A proposal moves toward its aim by a bounded factor and ever more slowly.
_MOST_FACTOR, _SETTLING = 4.0, 200.0
_SHORTEST_MOVE = 1e-7


class Admm(GradientMethod):
    """Consensus ADMM on the nodes' own losses."""

    needs_links_listed = True

    rho: Annotated[Positive, Field(le=1e100)] | None = Field(
        None, description="penalty on disagreement; else each link adapts its own"
    )
    relaxation: Annotated[Positive, Field(lt=1)] = Field(
        0.5, description="weight of a new message; 0.5 is classic ADMM"
    )
    iterations: Count = Field(20, description="most gradients for one step's local problem")
    tolerance: Annotated[Positive, Field(lt=1)] = Field(
        0.01, description="share of the local problem's gradient that may be left"
    )

    def check(self, problem: Problem, plan: NetworkPlan, stop: Stop) -> None:
        super().check(problem, plan, stop)
        self.refuse_past_memory(problem, plan, 3 * (problem.dim + _Q))

    def build(self, setup: Setup) -> Kernel:
        problem, topology, nodes = setup.problem, setup.topology, setup.nodes
        dim = problem.dim
        links, most = len(topology.targets), max(int(np.diff(topology.offsets).max()), 1)
        agents = Agents(
            rho=self.rho or 0.0,
            relaxation=self.relaxation,
            local=new_local_problem(problem, self.iterations, self.tolerance),
            offsets=topology.offsets,
            neighbours=topology.targets,
            start=problem.starting_points(setup.streams, nodes),
            x=np.zeros((nodes, dim)),
            gradient=np.zeros((nodes, dim)),
            has_gradient=np.zeros(nodes, np.bool_),
            value=np.zeros(nodes),
            rate=np.zeros(nodes),
            proposal=np.zeros(nodes),
            adapted=np.zeros(nodes, np.int64),
            u=np.zeros((links, dim)),
            link_rho=np.zeros(links),
            old_gradient=np.zeros(dim),
            old_u=np.zeros((most, dim)),
        )
        return Kernel(step, agents, width=_Q + dim, remembers=True, addressed=True)


class Agents(Struct, scratch=("old_gradient", "old_u")):
    """Node i's links are `offsets[i]` up to `offsets[i + 1]`. `link_rho` is 0 if unused."""

    rho: float
    relaxation: float
    local: LocalProblem
    offsets: Ints
    neighbours: Int32s
    start: Floats2
    x: Floats2
    gradient: Floats2
    has_gradient: Flags
    value: Floats
    rate: Floats
    proposal: Floats
    adapted: Ints
    u: Floats2
    link_rho: Floats
    old_gradient: Floats
    old_u: Floats2


@entry
def step(node: Node, agents: Agents) -> None:
    x, anchor = agents.x[node.id], agents.local.anchor
    if node.starting:
        _reset(node, agents)
    copy(anchor, x)
    copy(agents.old_gradient, agents.gradient[node.id])
    news = _listen(node, agents)
    if agents.has_gradient[node.id]:
        gradient = agents.gradient[node.id]
        agents.rate[node.id] = solve(node, agents.local, x, gradient, agents.rate[node.id])
    else:
        _find_footing(node, agents)
    _follow(node, agents)
    if news and agents.rho == 0.0:
        _adapt(node, agents)
    _reply(node, agents)
    if node.starting or distance(x, anchor) > 0.0:
        stand_by(node, x)
        agents.value[node.id] = node.value
    answer(node, agents.value[node.id], x)


@jitted
def _reset(node: Node, agents: Agents) -> None:
    copy(agents.x[node.id], agents.start[node.id])
    agents.has_gradient[node.id], agents.adapted[node.id] = False, 0
    agents.proposal[node.id] = agents.rho or 1.0


@jitted
def _find_footing(node: Node, agents: Agents) -> None:
    """Take the first gradient: at the start, or else at random points until one is finite."""
    x, gradient = agents.x[node.id], agents.gradient[node.id]
    if not node.starting:
        draw_point(node, x)
    if gradient_for(node.objective, agents.local.how, node.id, x, gradient):
        curvature = guess_curvature(node, gradient) or 1.0
        agents.has_gradient[node.id], agents.rate[node.id] = True, 1.0 / curvature
        agents.proposal[node.id] = agents.rho or curvature / max(node.degree, 1)


@jitted
def _listen(node: Node, agents: Agents) -> bool:
    """Blend in fresh messages, set up the local problem, and say whether there was news."""
    local, x, k, news = agents.local, agents.x[node.id], 0, False
    local.pull[:] = 0.0
    local.stiffness = 0.0
    for link in range(agents.offsets[node.id], agents.offsets[node.id + 1]):
        u = agents.u[link]
        copy(agents.old_u[link - agents.offsets[node.id]], u)
        if k == node.mail or node.letters[k].sender != agents.neighbours[link]:
            u[:] = 0.0
            agents.link_rho[link] = 0.0
            continue
        part = payload(node, k)
        if node.letters[k].fresh and _blend(agents, u, part, x):
            use(node, k)
            news = True
        rho = agents.rho or math.sqrt(agents.proposal[node.id]) * math.sqrt(part[_PROPOSAL])
        agents.link_rho[link] = rho
        local.stiffness += rho
        for d in range(x.shape[0]):
            local.pull[d] += u[d]
        k += 1
    return news


@inlined
def _blend(agents: Agents, u: Floats, part: Floats, x: Floats) -> bool:
    changed = False
    for d in range(x.shape[0]):
        blended = u[d] + agents.relaxation * (part[_Q + d] - part[_RHO] * x[d] - u[d])
        if math.isfinite(blended):
            changed |= blended != u[d]
            u[d] = blended
    return changed


@jitted
def _follow(node: Node, agents: Agents) -> None:
    """Keep z as it was, now that x has moved."""
    x, anchor = agents.x[node.id], agents.local.anchor
    for link in range(agents.offsets[node.id], agents.offsets[node.id + 1]):
        for d in range(x.shape[0]):
            agents.u[link, d] += agents.link_rho[link] * (anchor[d] - x[d])


@jitted
def _adapt(node: Node, agents: Agents) -> None:
    """Aim for a rho at which the multipliers and the point move alike: |change in u| / |move|.

    Lost messages make u jump, so the aim is capped at twice the curvature along the move. The
    neighbours' proposals count as much, or a node with a flat loss would cut itself off.
    """
    x, first = agents.x[node.id], agents.offsets[node.id]
    moved = distance(x, agents.local.anchor)
    if moved > _SHORTEST_MOVE * length(x):
        total = 0.0
        for link in range(first, agents.offsets[node.id + 1]):
            total += distance(agents.u[link], agents.old_u[link - first]) / moved
        total = min(total, 2.0 * distance(agents.gradient[node.id], agents.old_gradient) / moved)
        for k in range(node.mail):
            total += payload(node, k)[_PROPOSAL]
        factor = total / (2.0 * node.mail * agents.proposal[node.id])
        age = 1.0 + agents.adapted[node.id] / _SETTLING
        agents.proposal[node.id] *= exp(
            log(clip(factor, 1.0 / _MOST_FACTOR, _MOST_FACTOR)) / (4.0 * age * age)
        )
        agents.adapted[node.id] += 1


@jitted
def _reply(node: Node, agents: Agents) -> None:
    x, first = agents.x[node.id], agents.offsets[node.id]
    for link in range(first, agents.offsets[node.id + 1]):
        part = node.outboxes[link - first]
        u, rho = agents.u[link], agents.link_rho[link]
        part[_PROPOSAL], part[_RHO] = agents.proposal[node.id], rho or agents.proposal[node.id]
        for d in range(x.shape[0]):
            part[_Q + d] = part[_RHO] * x[d] - u[d]
        send_to(node, link - first, 8 * part.shape[0])
