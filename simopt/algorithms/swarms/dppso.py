"""Dynamic probabilistic PSO (Ni and Deng, 2013), which has no velocity.

With P the particle's personal best, and P_k those last received, per coordinate:

    x' = x + alpha (x - x_prev) + beta CT + gamma Gen OT      clipped to the box
    CT = mean of P_k, minus x
    OT = mean of |P - P_k|

`Gen` is a fresh random number; with a logistic one this is the paper's LDPSO.
"""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from simopt.algorithms.swarms.particles import ParticleMethod, Particles, place, publish, score
from simopt.compiled import Floats, Floats2, Struct, copy, entry, jitted
from simopt.compiled.streams import cauchy, normal, uniform
from simopt.compiled.vecmath import clip, log
from simopt.engine.interface import Kernel, Node, Setup, payload, use
from simopt.settings import NonNegative, Positive, one_of

_SCALES = {"logistic": math.sqrt(3) / math.pi, "gaussian": 1.0, "cauchy": 1.0}
_LOGISTIC, _GAUSSIAN, _CAUCHY = range(len(_SCALES))


class Dppso(ParticleMethod):
    """Particles without velocity, scattered around their neighbours' bests."""

    alpha: NonNegative = Field(0.729, description="share of the last move that is repeated")
    beta: NonNegative = Field(2.187, description="pull toward the mean of the neighbours' bests")
    gamma: NonNegative = Field(0.5, description="weight of the random term")
    distribution: Annotated[str, one_of(*_SCALES)] = Field(
        "logistic", description='"logistic", "gaussian" or "cauchy"'
    )
    scale: Positive | None = Field(
        None, description="of the distribution; sqrt(3)/pi for the logistic, else 1"
    )
    include_self: bool = Field(False, description="count the particle among its own neighbours")

    def build(self, setup: Setup) -> Kernel:
        dim = setup.problem.dim
        swarm = Swarm(
            particles=self.new_particles(setup),
            alpha=self.alpha,
            beta=self.beta,
            gamma=self.gamma,
            distribution=list(_SCALES).index(self.distribution),
            scale=self.scale or _SCALES[self.distribution],
            include_self=self.include_self,
            previous=np.zeros((setup.nodes, dim)),
            central=np.zeros(dim),
            outlying=np.zeros(dim),
            draws=np.zeros(dim),
        )
        return Kernel(step, swarm, width=1 + dim, remembers=True)


class Swarm(Struct, scratch=("central", "outlying", "draws")):
    """`central`, `outlying` and `draws` are scratch for one step's CT, OT and unscaled Gen."""

    particles: Particles
    alpha: float
    beta: float
    gamma: float
    distribution: int
    scale: float
    include_self: bool
    previous: Floats2
    central: Floats
    outlying: Floats
    draws: Floats


@entry
def step(node: Node, swarm: Swarm) -> None:
    particles = swarm.particles
    if node.starting:
        place(node, particles)
        copy(swarm.previous[node.id], particles.x[node.id])
    else:
        _survey(node, swarm)
        _draw(node, swarm)
        _move(node, swarm)
    publish(node, particles, score(node, particles))


@jitted
def _survey(node: Node, swarm: Swarm) -> None:
    """Work out CT and OT. Differences are summed, not positions, to keep the digits near rest."""
    x, pbest = swarm.particles.x[node.id], swarm.particles.pbest[node.id]
    central, outlying = swarm.central, swarm.outlying
    counts_itself = swarm.include_self or node.mail == 0
    for d in range(x.shape[0]):
        central[d], outlying[d] = pbest[d] - x[d] if counts_itself else 0.0, 0.0
    for k in range(node.mail):
        theirs = payload(node, k)[1:]
        for d in range(x.shape[0]):
            central[d] += theirs[d] - x[d]
            outlying[d] += abs(pbest[d] - theirs[d])
        use(node, k)
    share = 1.0 / (node.mail + counts_itself)
    for d in range(x.shape[0]):
        central[d] *= share
        outlying[d] *= share


@jitted
def _draw(node: Node, swarm: Swarm) -> None:
    draws, rng = swarm.draws, node.rng
    if swarm.distribution == _LOGISTIC:
        for d in range(draws.shape[0]):
            draws[d] = max(uniform(rng), 2.0**-54)
        # A loop of its own, so that the logarithm vectorises.
        for d in range(draws.shape[0]):
            draws[d] = log(draws[d] / (1.0 - draws[d]))
    else:
        for d in range(draws.shape[0]):
            draws[d] = normal(rng) if swarm.distribution == _GAUSSIAN else cauchy(rng)


@jitted
def _move(node: Node, swarm: Swarm) -> None:
    x, previous = swarm.particles.x[node.id], swarm.previous[node.id]
    central, outlying, draws = swarm.central, swarm.outlying, swarm.draws
    alpha, beta, noise = swarm.alpha, swarm.beta, swarm.gamma * swarm.scale
    low, high = node.objective.low, node.objective.high
    for d in range(x.shape[0]):
        move = alpha * (x[d] - previous[d]) + beta * central[d] + noise * draws[d] * outlying[d]
        previous[d], x[d] = x[d], clip(x[d] + move, low[d], high[d])
