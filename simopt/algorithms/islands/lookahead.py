"""A generator's next draws, worked out ahead in a loop that vectorises.

A draw that is refused shifts all later ones, so it is not known which words will pair up into
normal numbers. Every word is given the normal number that would begin with it.
"""

import math

import numpy as np

from simopt.compiled import Floats, Struct, Words, Words2, inlined, jitted
from simopt.compiled.lanes import opaque
from simopt.compiled.streams import as_uniform, sfc64
from simopt.compiled.vecmath import cospi, log

_AHEAD = 64


class Lookahead(Struct, scratch=("states", "uniforms", "normals")):
    """A column of `states` is the generator's a, b and c before each word."""

    states: Words2
    uniforms: Floats
    normals: Floats


def new_lookahead() -> Lookahead:
    return Lookahead(
        states=np.zeros((3, _AHEAD + 2), np.uint64),
        uniforms=np.zeros(_AHEAD + 2),
        normals=np.zeros(_AHEAD),
    )


@jitted
def look_ahead(ahead: Lookahead, rng: Words) -> None:
    """Begin at `rng`, with no words used. It stays as it is until `catch_up`."""
    states, uniforms, normals = ahead.states, ahead.uniforms, ahead.normals
    a, b, c, counter = rng[0], rng[1], rng[2], rng[3]
    for i in range(len(uniforms)):
        states[0, i], states[1, i], states[2, i] = a, b, c
        bits, a, b, c = sfc64(a, b, c, counter)
        uniforms[i], counter = as_uniform(bits), opaque(counter + np.uint64(1))
    for i in range(len(normals)):
        normals[i] = math.sqrt(2.0 * -log(1.0 - uniforms[i])) * cospi(2.0 * uniforms[i + 1])


@inlined
def catch_up(ahead: Lookahead, rng: Words, used: int) -> None:
    rng[0], rng[1], rng[2] = ahead.states[0, used], ahead.states[1, used], ahead.states[2, used]
    rng[3] += np.uint64(used)


@inlined
def next_draw(ahead: Lookahead, rng: Words, used: int, is_normal: bool) -> tuple[float, int]:
    """What `normal(rng)` or else `uniform(rng)` would give, and the new count of words used."""
    if used >= _AHEAD:
        catch_up(ahead, rng, used)
        look_ahead(ahead, rng)
        used = 0
    return (ahead.normals[used], used + 2) if is_normal else (ahead.uniforms[used], used + 1)
