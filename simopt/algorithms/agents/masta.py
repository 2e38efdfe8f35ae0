"""Multiagent state transition algorithm (Zhou, 2021).

A node is an agent at `x`. In a generation it takes `search_steps` steps of the basic search
(sta.py), then `cf` moves about `Best`, the best point it knows of, each taken even if it is worse:

    rotation   x = Best + eta (R / norm(R)) (x - Best)       R uniform on (-1, 1), spectral norm
    linear     x = Best + eta (x - Best)
    convex     x = Best + eta (x - Best) + zeta (x_j - Best)   x_j a random neighbour's point

It sends `Best` when it improves it. With `hold_best`, all of a generation's moves are about the
`Best` from before them, and what they find is sent after the last.
"""

import math
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from simopt.algorithms.agents.rotations import draw_for_pool, new_rotations, padded, rotate
from simopt.algorithms.agents.sta import Search, search_from
from simopt.algorithms.method import Horizon, Method, Schedule, adopt_best, progress, steps_of
from simopt.compiled import (
    Entry,
    Flags,
    Floats,
    Floats2,
    Struct,
    Words,
    copy,
    entry,
    inlined,
    jitted,
)
from simopt.compiled.streams import integer_below, normal, uniform
from simopt.compiled.vecmath import clip
from simopt.engine.interface import (
    Kernel,
    Node,
    Setup,
    Stop,
    also_holds,
    answer,
    payload,
    send_point,
    use,
)
from simopt.errors import InputError
from simopt.problems.objective import evaluate_point
from simopt.settings import (
    Count,
    KeyedError,
    NonNegative,
    Number,
    Positive,
    Probability,
    Whole,
    canonical_name,
    one_of,
    parse_number,
)
from simopt.topologies import Topology

FORMS = ("rotation", "linear", "convex", "none")
_ROTATION, _LINEAR, _CONVEX, _NONE = range(len(FORMS))
RANDOM_RATES = ("uniform", "gaussian")
_UNIFORM, _GAUSSIAN, _GIVEN = range(3)
_MOST_STEPS = 2_000_000_000


def _rate(value: Any) -> str | float | tuple[float, float]:
    if canonical_name(value) in RANDOM_RATES:
        return canonical_name(value)
    try:
        if isinstance(value, list | tuple | np.ndarray):
            first, last = value
            return parse_number(first), parse_number(last)
        return parse_number(value)
    except (ValueError, TypeError):
        raise InputError(
            f'must be a number, a pair of numbers, "uniform" or "gaussian", not {value!r:.40}'
        ) from None


class Masta(Method):
    """Agents that search alone, then move about the best point they know of."""

    default_topology = {"name": "complete", "nodes": 30}
    later_keys = ("alpha_stall", "hold_best")

    schedule: Schedule = Field("turns", description='"async", "sync" or "turns"')
    communication: Annotated[str, one_of(*FORMS)] = Field(
        "rotation", description='"rotation", "linear", "convex" or "none"'
    )
    search_steps: Annotated[Whole, Field(le=_MOST_STEPS)] = Field(
        1, description="search steps in a generation"
    )
    cf: Annotated[Whole, Field(le=_MOST_STEPS)] = Field(
        50, description="communication steps in a generation"
    )
    se: Count = Field(20, description="candidates that each search operator draws")
    alpha: Positive = Field(1.0, description="the search's rotation factor at first")
    alpha_decay: Annotated[Number, Field(ge=1)] = Field(
        2.0, description="what the rotation factor is divided by after each generation"
    )
    alpha_min: NonNegative = Field(1e-4, description="below this it returns to `alpha`")
    alpha_stall: NonNegative | None = Field(
        None, description="lower it only after a generation in which Best gained at most this"
    )
    hold_best: bool = Field(False, description="update Best only after a generation's moves")
    beta: NonNegative = Field(1.0, description="translation factor")
    gamma: NonNegative = Field(1.0, description="expansion factor")
    delta: NonNegative = Field(1.0, description="axesion factor")
    rate: Annotated[str | float | tuple[float, float], BeforeValidator(_rate)] = Field(
        "uniform", description='eta: a number, a pair (first, last), "uniform" or "gaussian"'
    )
    factors: Annotated[Count, Field(le=1000)] = Field(1, description="random rates multiplied")
    horizon: Horizon = Field(
        None, description='steps over which a pair of rates moves, or "budget"; stop.rounds'
    )
    zeta: Probability | None = Field(
        None, description='the neighbour\'s weight under "convex"; drawn if not given'
    )
    elementwise: bool = Field(False, description="draw the rates per coordinate")
    symmetry: bool = Field(False, description="also try each move's mirror image about Best")
    relay: bool | None = Field(
        None, description="pass on an adopted Best; by default unless the graph is complete"
    )
    pool: Whole = Field(0, description="reuse so many rotation matrices; 0 draws each afresh")

    @model_validator(mode="after")
    def _options_agree(self) -> Self:
        form, random = self.communication, self.rate in RANDOM_RATES
        if self.search_steps + self._moves() == 0:
            raise KeyedError("search_steps: 0 leaves nothing to do without communication steps")
        if self.elementwise and form not in ("linear", "convex"):
            raise KeyedError(f'elementwise: needs "linear" or "convex" communication, not "{form}"')
        if self.zeta is not None and form != "convex":
            raise KeyedError(f'zeta: needs "convex" communication, not "{form}"')
        if self.factors > 1 and not random:
            raise KeyedError('factors: multiplies random rates; set rate "uniform" or "gaussian"')
        rates = self._given_rates()
        if form == "convex" and (min(rates) < 0 or max(rates) + (self.zeta or 0) > 1):
            raise KeyedError('rate: "convex" needs rate >= 0 and rate + zeta <= 1')
        return self

    def _moves(self) -> int:
        return 0 if self.communication == "none" else self.cf

    def _pooled(self) -> int:
        return self.pool if self.communication == "rotation" else 0

    def _given_rates(self) -> tuple[float, float]:
        if isinstance(self.rate, str):
            return 0.0, 0.0
        return self.rate if isinstance(self.rate, tuple) else (self.rate, self.rate)

    def implied_horizon(self, stop: Stop, nodes: int) -> int | None:
        moves = not isinstance(self.horizon, int) and len(set(self._given_rates())) > 1
        return steps_of(self.horizon, stop.round_limit) if moves else None

    def numbers_held(self, nodes: int, dim: int) -> int:
        return ((3 + self.hold_best) * nodes + self.se) * (dim + 1) + (
            2 + self._pooled()
        ) * math.prod(padded(dim))

    def kernels(self) -> tuple[Entry, ...]:
        return (step, draw_for_pool) if self._pooled() else (step,)

    def build(self, setup: Setup) -> Kernel:
        nodes, dim, convex = setup.nodes, setup.problem.dim, self.communication == "convex"
        first_rate, last_rate = self._given_rates()
        best = np.zeros((nodes, dim))
        agents = Agents(
            form=FORMS.index(self.communication),
            search_steps=self.search_steps,
            generation=self.search_steps + self._moves(),
            alpha=self.alpha,
            alpha_decay=self.alpha_decay,
            alpha_min=self.alpha_min,
            alpha_stall=math.nan if self.alpha_stall is None else self.alpha_stall,
            hold_best=self.hold_best,
            distribution=RANDOM_RATES.index(self.rate) if self.rate in RANDOM_RATES else _GIVEN,
            first_rate=first_rate,
            last_rate=last_rate,
            horizon=steps_of(self.horizon, setup.stop.round_limit),
            factors=self.factors,
            zeta=math.nan if self.zeta is None else self.zeta,
            elementwise=self.elementwise,
            symmetry=self.symmetry,
            relay=not _all_hear_all(setup.topology) if self.relay is None else self.relay,
            search=Search(
                beta=self.beta,
                gamma=self.gamma,
                delta=self.delta,
                rotations=new_rotations(dim, self._pooled(), setup.streams),
                candidates=np.zeros((dim, self.se)),
                angles=np.zeros((dim, self.se)),
                values=np.zeros(self.se),
                stride=np.zeros(dim),
            ),
            mirror=np.zeros(dim),
            start=setup.problem.starting_points(setup.streams, nodes),
            x=np.zeros((nodes, dim)),
            values=np.zeros(nodes),
            best=best,
            best_values=np.zeros(nodes),
            centres=np.zeros((nodes, dim)) if self.hold_best else best,
            unsent=np.zeros(nodes, bool),
            earlier_values=np.zeros(nodes),
            alphas=np.zeros(nodes),
        )
        width, budgeted = 1 + dim + dim * convex, self.horizon == "budget"
        least = 1 if self._moves() else 3 * self.se
        return Kernel(step, agents, width, remembers=convex, budgeted=budgeted, evaluations=least)


def _all_hear_all(topology: Topology) -> bool:
    others = topology.nodes - 1
    complete = topology.links == topology.nodes * others and not topology.changes
    return complete and not 0 < topology.fanout < others


class Agents(Struct, scratch=("mirror",)):
    """A message is Best's value, Best and, under "convex", the sender's `x`.

    Moves are about `centres`, which is `best` itself unless Best is held. `earlier_values` has
    Best's value when the generation began.
    """

    form: int
    search_steps: int
    generation: int
    alpha: float
    alpha_decay: float
    alpha_min: float
    alpha_stall: float
    hold_best: bool
    distribution: int
    first_rate: float
    last_rate: float
    horizon: int
    factors: int
    zeta: float
    elementwise: bool
    symmetry: bool
    relay: bool
    search: Search
    mirror: Floats
    start: Floats2
    x: Floats2
    values: Floats
    best: Floats2
    best_values: Floats
    centres: Floats2
    unsent: Flags
    earlier_values: Floats
    alphas: Floats


@entry
def step(node: Node, agents: Agents) -> None:
    me, x, best = node.id, agents.x[node.id], agents.best[node.id]
    adopted = agents.form != _NONE and adopt_best(node, agents.best_values, agents.best)
    phase = (node.round - 1) % agents.generation
    if node.starting:
        copy(x, agents.start[me])
        copy(agents.centres[me], x)
        agents.earlier_values[me] = math.inf
        agents.alphas[me], value = agents.alpha, evaluate_point(node.objective, x)
    else:
        value = _advance(node, agents, phase)
    agents.values[me] = value
    improved = node.starting or value < agents.best_values[me]
    if improved:
        agents.best_values[me] = value
        copy(best, x)
    news = improved or (agents.relay if adopted else agents.unsent[me])
    holding = agents.hold_best and agents.search_steps <= phase < agents.generation - 1
    agents.unsent[me] = news and holding and not node.starting
    if node.starting or agents.form == _CONVEX or (news and not holding and agents.form != _NONE):
        send_point(node, agents.best_values[me], best)
        if agents.form == _CONVEX:
            copy(node.outbox[1 + x.shape[0] :], x)
    answer(node, value, x)
    also_holds(node, agents.best_values[me])


@inlined
def _advance(node: Node, agents: Agents, phase: int) -> float:
    """Take the step that this part of the generation calls for, and return the new value."""
    me, on_stall = node.id, not math.isnan(agents.alpha_stall)
    # A generation's gain is known only once the others' last moves have been heard of.
    if on_stall and phase == 0:
        if agents.earlier_values[me] - agents.best_values[me] <= agents.alpha_stall:
            _lower_alpha(node, agents)
        agents.earlier_values[me] = agents.best_values[me]
    alpha = agents.alphas[me]
    if not on_stall and phase == agents.generation - 1:
        _lower_alpha(node, agents)
    if phase < agents.search_steps:
        return search_from(node, agents.search, agents.x[me], agents.values[me], alpha)
    if agents.hold_best and phase == agents.search_steps:
        copy(agents.centres[me], agents.best[me])
    return _communicate(node, agents)


@inlined
def _lower_alpha(node: Node, agents: Agents) -> None:
    lowered = agents.alphas[node.id] / agents.alpha_decay
    agents.alphas[node.id] = agents.alpha if lowered < agents.alpha_min else lowered


@jitted
def _communicate(node: Node, agents: Agents) -> float:
    x, best, mirror = agents.x[node.id], agents.centres[node.id], agents.mirror
    if agents.form == _ROTATION:
        _swing(node, agents, x, best)
    else:
        _blend(node, agents, x, best)
    low, high = node.objective.low, node.objective.high
    for d in range(x.shape[0]):
        x[d] = clip(x[d], low[d], high[d])
    value = evaluate_point(node.objective, x)
    if agents.symmetry:
        for d in range(x.shape[0]):
            mirror[d] = clip(2.0 * best[d] - x[d], low[d], high[d])
        mirrored = evaluate_point(node.objective, mirror)
        if mirrored < value:
            copy(x, mirror)
            return mirrored
    return value


@inlined
def _swing(node: Node, agents: Agents, x: Floats, best: Floats) -> None:
    rotations, eta = agents.search.rotations, _eta(node, agents)
    source, image = rotations.source, rotations.image
    for d in range(x.shape[0]):
        source[d] = x[d] - best[d]
    rotate(rotations, node.rng)
    for d in range(x.shape[0]):
        x[d] = best[d] + eta * image[d]


@inlined
def _blend(node: Node, agents: Agents, x: Floats, best: Floats) -> None:
    """The linear move, which is the convex one without a neighbour."""
    other, eta, zeta = best, 0.0, 0.0
    mixing = agents.form == _CONVEX and node.mail > 0
    if mixing:
        k = integer_below(node.rng, node.mail)
        other = payload(node, k)[1 + x.shape[0] :]
        use(node, k)
    for d in range(x.shape[0]):
        if d == 0 or agents.elementwise:
            eta = _eta(node, agents)
            if mixing:
                zeta = uniform(node.rng) * (1.0 - eta) if math.isnan(agents.zeta) else agents.zeta
        x[d] = best[d] + eta * (x[d] - best[d]) + zeta * (other[d] - best[d])


@jitted
def _eta(node: Node, agents: Agents) -> float:
    if agents.distribution == _GIVEN:
        share = progress(node, agents.horizon)
        return agents.first_rate + (agents.last_rate - agents.first_rate) * share
    convex = agents.form == _CONVEX
    eta = 1.0 - agents.zeta if convex and not math.isnan(agents.zeta) else 1.0
    for _ in range(agents.factors):
        factor = _random_rate(node.rng, agents.distribution)
        eta *= 0.5 * abs(factor) if convex else factor
    return eta


@inlined
def _random_rate(rng: Words, distribution: int) -> float:
    """On (-2, 2)."""
    if distribution == _UNIFORM:
        return 4.0 * uniform(rng) - 2.0
    while True:
        rate = normal(rng)
        if abs(rate) < 2.0:
            return rate
