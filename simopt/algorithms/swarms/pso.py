"""Constriction PSO with one particle a node (as in Ni and Deng, 2013).

With P the particle's personal best, and G the best of P and those last received, per coordinate:

    v = chi (v + c1 r1 (P - x) + c2 r2 (G - x))      clamped to ±vmax
    x = x + v

A particle outside the box flies on without being evaluated. It sends P when that improves.
"""

from typing import Annotated

import numpy as np
from pydantic import Field

from simopt.algorithms.swarms.particles import (
    BOUNCE,
    ParticleMethod,
    Particles,
    move_between_walls,
    place,
    publish,
    score,
)
from simopt.compiled import Floats, Floats2, Struct, Words, entry, inlined, jitted
from simopt.compiled.streams import sfc64, two_uniforms, uniform
from simopt.compiled.vecmath import clip
from simopt.engine.interface import Kernel, Node, Setup, payload, use
from simopt.problems.objective import inside
from simopt.settings import NonNegative, Positive, Probability, one_of


class Pso(ParticleMethod):
    """Constriction PSO in which each node is one particle."""

    chi: NonNegative = Field(0.7298, description="constriction factor")
    c1: NonNegative = Field(2.05, description="pull toward the particle's own best")
    c2: NonNegative = Field(2.05, description="pull toward its neighbourhood's best")
    vmax: Annotated[Positive, Field(le=1)] = Field(
        0.5, description="speed limit, as a share of the range"
    )
    v_start: Probability = Field(1.0, description="first velocities are within this share of vmax")
    walls: Annotated[str, one_of("fly", *BOUNCE)] = Field(
        "fly", description='"fly" on unevaluated, "reflect", or "clip" and stop'
    )

    def build(self, setup: Setup) -> Kernel:
        problem = setup.problem
        swarm = Swarm(
            particles=self.new_particles(setup),
            chi=self.chi,
            c1=self.c1,
            c2=self.c2,
            vmax=self.vmax * (problem.high - problem.low),
            v_start=self.v_start,
            walled=self.walls in BOUNCE,
            bounce=BOUNCE.get(self.walls, 0.0),
            v=np.zeros((setup.nodes, problem.dim)),
            bits=np.zeros(problem.dim, np.uint64),
        )
        return Kernel(step, swarm, width=1 + problem.dim, remembers=True)


class Swarm(Struct, scratch=("bits",)):
    """`bits` is scratch for one step's random draws."""

    particles: Particles
    chi: float
    c1: float
    c2: float
    vmax: Floats
    v_start: float
    walled: bool
    bounce: float
    v: Floats2
    bits: Words


@entry
def step(node: Node, swarm: Swarm) -> None:
    particles = swarm.particles
    if node.starting:
        _launch(node, swarm)
    else:
        _accelerate(node, swarm)
        _move(node, swarm)
    improved = inside(node.objective, particles.x[node.id]) and score(node, particles)
    publish(node, particles, improved)


@jitted
def _launch(node: Node, swarm: Swarm) -> None:
    place(node, swarm.particles)
    for d in range(swarm.v.shape[1]):
        swarm.v[node.id, d] = swarm.v_start * swarm.vmax[d] * (2.0 * uniform(node.rng) - 1.0)


@inlined
def _neighbourhood_best(node: Node, particles: Particles) -> Floats:
    best, least = -1, particles.pbest_values[node.id]
    for k in range(node.mail):
        if payload(node, k)[0] < least:
            best, least = k, payload(node, k)[0]
    if best < 0:
        return particles.pbest[node.id]
    use(node, best)
    return payload(node, best)[1:]


@inlined
def _draw(rng: Words, bits: Words) -> None:
    """Drawing ahead, with the generator in registers, lets the velocity loop vectorise."""
    a, b, c, counter = rng[0], rng[1], rng[2], rng[3]
    for d in range(bits.shape[0]):
        bits[d], a, b, c = sfc64(a, b, c, counter)
        counter += np.uint64(1)
    rng[0], rng[1], rng[2], rng[3] = a, b, c, counter


@inlined
def _accelerate(node: Node, swarm: Swarm) -> None:
    x, v, pbest = swarm.particles.x[node.id], swarm.v[node.id], swarm.particles.pbest[node.id]
    gbest = _neighbourhood_best(node, swarm.particles)
    chi, c1, c2, vmax, bits = swarm.chi, swarm.c1, swarm.c2, swarm.vmax, swarm.bits
    _draw(node.rng, bits)
    for d in range(x.shape[0]):
        r1, r2 = two_uniforms(bits[d])
        pull = c1 * r1 * (pbest[d] - x[d]) + c2 * r2 * (gbest[d] - x[d])
        v[d] = clip(chi * (v[d] + pull), -vmax[d], vmax[d])


@inlined
def _move(node: Node, swarm: Swarm) -> None:
    x, v = swarm.particles.x[node.id], swarm.v[node.id]
    if swarm.walled:
        low, high, bounce = node.objective.low, node.objective.high, swarm.bounce
        for d in range(x.shape[0]):
            x[d], v[d] = move_between_walls(x[d], v[d], low[d], high[d], bounce)
    else:
        for d in range(x.shape[0]):
            x[d] += v[d]
