"""What the particle swarms share: walls, and the personal best of a node that is one particle."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from simopt.algorithms.method import Method, period_of, sends_now, word_or_steps
from simopt.compiled import Floats, Floats2, Struct, copy, inlined
from simopt.compiled.lanes import fma, where
from simopt.compiled.vecmath import clip
from simopt.engine.interface import Node, Setup, answer, send_point
from simopt.problems.objective import evaluate_point

BOUNCE = {"reflect": 1.0, "clip": 0.0}


@inlined
def move_between_walls(
    x: float, speed: float, low: float, high: float, bounce: float
) -> tuple[float, float]:
    """The next position and velocity. A wall returns the share `bounce` of what meets it."""
    moved = x + speed
    wall = clip(moved, low, high)
    returned = clip(fma(bounce, wall - moved, wall), low, high)
    return returned, where(wall == moved, speed, -bounce * speed)


class ParticleMethod(Method):
    """A swarm in which each node is one particle, and sends its personal best."""

    default_topology = {"name": "connected-random", "nodes": 20}

    send: Annotated[str | int, word_or_steps("improvement")] = Field(
        "improvement", description='"improvement", or every so many steps'
    )

    def numbers_held(self, nodes: int, dim: int) -> int:
        return 6 * nodes * dim

    def new_particles(self, setup: Setup) -> "Particles":
        start = setup.problem.starting_points(setup.streams, setup.nodes)
        return Particles(
            period=period_of(self.send),
            start=start,
            x=np.zeros_like(start),
            pbest=np.zeros_like(start),
            pbest_values=np.zeros(setup.nodes),
        )


class Particles(Struct, scratch=()):
    """One row a node."""

    period: int
    start: Floats2
    x: Floats2
    pbest: Floats2
    pbest_values: Floats


@inlined
def place(node: Node, particles: Particles) -> None:
    copy(particles.x[node.id], particles.start[node.id])
    copy(particles.pbest[node.id], particles.start[node.id])
    particles.pbest_values[node.id] = math.inf


@inlined
def score(node: Node, particles: Particles) -> bool:
    """Evaluate the particle, and say whether its personal best improved."""
    value = evaluate_point(node.objective, particles.x[node.id])
    improved = value < particles.pbest_values[node.id]
    if improved:
        particles.pbest_values[node.id] = value
        copy(particles.pbest[node.id], particles.x[node.id])
    return improved


@inlined
def publish(node: Node, particles: Particles, improved: bool) -> None:
    value, pbest = particles.pbest_values[node.id], particles.pbest[node.id]
    if sends_now(node, particles.period, improved):
        send_point(node, value, pbest)
    answer(node, value, pbest)
