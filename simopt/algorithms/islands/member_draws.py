"""Random numbers for a whole population at once: a generator a member lets the loop vectorise."""

import numpy as np

from simopt.compiled import Floats, Struct, Words2, inlined
from simopt.compiled.streams import sfc64, two_uniforms
from simopt.engine.interface import Node, Setup


class MemberDraws(Struct, scratch=("first", "second")):
    """A column of `rng` is a member's generator; an island's members share the first's counter."""

    rng: Words2
    first: Floats
    second: Floats


def member_generators(setup: Setup, population: int) -> Words2:
    return setup.streams.states("members", setup.nodes * population).T.copy()


def member_draws(setup: Setup, population: int) -> MemberDraws:
    return MemberDraws(
        rng=member_generators(setup, population),
        first=np.zeros(population),
        second=np.zeros(population),
    )


@inlined
def draw_for_members(node: Node, draws: MemberDraws) -> None:
    """Give each member of this island two uniform numbers, in `first` and `second`."""
    first, second = draws.first, draws.second
    own = node.id * len(first)
    a, b, c = draws.rng[0, own:], draws.rng[1, own:], draws.rng[2, own:]
    counter = draws.rng[3, own]
    for k in range(len(first)):
        bits, a[k], b[k], c[k] = sfc64(a[k], b[k], c[k], counter)
        first[k], second[k] = two_uniforms(bits)
    draws.rng[3, own] = counter + np.uint64(1)
