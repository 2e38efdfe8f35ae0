"""Square matrices uniform on (-1, 1), and their spectral norms, with the same bits on every CPU."""

import math

import numpy as np

from simopt.compiled import Floats, Floats2, Floats3, Struct, Words, entry, inlined, jitted
from simopt.compiled.streams import Streams, integer_below, random_bits, sfc64, two_uniforms
from simopt.compiled.vecmath import fma

_NEWTON_STEPS = 200


class Rotations(Struct):
    """Scratch for one matrix R at a time, and the `pool` of R / norm(R), if there is one.

    A matrix is stored a column to a row, and `rows` is the transpose of `columns`. Both, and the
    vectors, are padded with zeros to whole vector loops. The caller fills `source` and reads
    `image`. `diagonal` and `beside` are Lanczos's tridiagonal matrix.
    """

    dim: int
    columns: Floats2
    rows: Floats2
    source: Floats
    image: Floats
    lanczos: Floats2
    diagonal: Floats
    beside: Floats
    pool: Floats3
    pool_rng: Words


def padded(dim: int) -> tuple[int, int]:
    return -(-dim // 4) * 4, -(-dim // 16) * 16


def new_rotations(dim: int, pool: int, streams: Streams) -> Rotations:
    shape = padded(dim)
    # The largest singular values lie dim^(-2/3) apart, so Lanczos needs a multiple of dim^(1/3).
    steps = next(k for k in range(1, dim + 1) if k == dim or k**3 >= 216 * dim)
    rotations = Rotations(
        dim=dim,
        columns=np.zeros(shape),
        rows=np.zeros(shape),
        source=np.zeros(shape[1]),
        image=np.zeros(shape[1]),
        lanczos=np.zeros((4, shape[1])),
        diagonal=np.zeros(steps),
        beside=np.zeros(steps),
        pool=np.zeros((pool, *shape)),
        pool_rng=streams.states("rotations", 1)[0],
    )
    for matrix in rotations.pool:
        norm = draw_for_pool.call(rotations.address)
        matrix[:] = rotations.columns / norm
    return rotations


@entry
def draw_for_pool(rotations: Rotations) -> float:
    _draw(rotations, rotations.pool_rng)
    return _spectral_norm(rotations)


@inlined
def multiply(rotations: Rotations, rng: Words) -> None:
    """image = R source, with a fresh R."""
    _draw(rotations, rng)
    _combine(rotations.columns, rotations.source, rotations.image)


@jitted
def rotate(rotations: Rotations, rng: Words) -> None:
    """image = (R / norm(R)) source, with R fresh, or from the pool with fresh column signs."""
    source, image = rotations.source, rotations.image
    if rotations.pool.shape[0]:
        columns, signs = rotations.pool[integer_below(rng, rotations.pool.shape[0])], np.uint64(0)
        for d in range(rotations.dim):
            signs = random_bits(rng) if d % 64 == 0 else signs >> np.uint64(1)
            source[d] *= 1 - 2 * np.int64(signs & np.uint64(1))
        _combine(columns, source, image)
    else:
        multiply(rotations, rng)
        norm = _spectral_norm(rotations)
        for d in range(rotations.dim):
            image[d] /= norm


@jitted
def _draw(rotations: Rotations, rng: Words) -> None:
    """Two entries from each random word, down each column in turn."""
    a, b, c, counter, dim = rng[0], rng[1], rng[2], rng[3], rotations.dim
    for j in range(dim):
        column = rotations.columns[j]
        for pair in range((dim + 1) // 2):
            bits, a, b, c = sfc64(a, b, c, counter)
            counter += np.uint64(1)
            first, second = two_uniforms(bits)
            column[2 * pair], column[2 * pair + 1] = fma(2.0, first, -1.0), fma(2.0, second, -1.0)
        if dim % 2:
            column[dim] = 0.0
    rng[0], rng[1], rng[2], rng[3] = a, b, c, counter


@jitted
def _combine(vectors: Floats2, weights: Floats, total: Floats) -> None:
    """The weighted sum of the rows of `vectors`, four at a time."""
    total[:] = 0.0
    for four in range(vectors.shape[0] // 4):
        i = 4 * four
        a, b, c, d = weights[i], weights[i + 1], weights[i + 2], weights[i + 3]
        for j in range(total.shape[0]):
            half = fma(b, vectors[i + 1, j], fma(a, vectors[i, j], total[j]))
            total[j] = fma(d, vectors[i + 3, j], fma(c, vectors[i + 2, j], half))


@inlined
def _dot(u: Floats, v: Floats) -> float:
    a = b = c = d = 0.0
    for four in range(u.shape[0] // 4):
        i = 4 * four
        a, b = fma(u[i], v[i], a), fma(u[i + 1], v[i + 1], b)
        c, d = fma(u[i + 2], v[i + 2], c), fma(u[i + 3], v[i + 3], d)
    return (a + b) + (c + d)


@jitted
def _spectral_norm(rotations: Rotations) -> float:
    """The root of the largest eigenvalue of R'R, by Lanczos's iteration from a constant vector."""
    dim, columns, rows = rotations.dim, rotations.columns, rotations.rows
    for i in range(dim):
        for j in range(dim):
            rows[i, j] = columns[j, i]
    vectors, diagonal, beside = rotations.lanczos, rotations.diagonal, rotations.beside
    v, before, half, w = vectors[0], vectors[1], vectors[2], vectors[3]
    v[:dim], before[:] = 1.0 / math.sqrt(dim), 0.0
    steps, beta = 0, 0.0
    while True:
        _combine(columns, v, half)
        _combine(rows, half, w)
        alpha = _dot(half, half)
        for d in range(w.shape[0]):
            w[d] = fma(-alpha, v[d], fma(-beta, before[d], w[d]))
        diagonal[steps], beside[steps] = alpha, beta
        steps, beta = steps + 1, math.sqrt(_dot(w, w))
        if steps == diagonal.shape[0] or beta <= 1e-14 * alpha:
            return math.sqrt(_largest_eigenvalue(diagonal[:steps], beside[:steps]))
        shrink = 1.0 / beta
        for d in range(w.shape[0]):
            before[d], v[d] = v[d], w[d] * shrink


@inlined
def _largest_eigenvalue(diagonal: Floats, beside: Floats) -> float:
    """Of a tridiagonal matrix, whose `beside[i]` joins rows i - 1 and i.

    Newton's method falls to the characteristic polynomial's largest root from Gershgorin's bound.
    The matrix is scaled by that bound, so that the polynomial cannot overflow.
    """
    size, bound = diagonal.shape[0], 1e-300
    for i in range(size):
        bound = max(bound, diagonal[i] + beside[i] + (beside[i + 1] if i + 1 < size else 0.0))
    root, scale = 1.0, 1.0 / bound
    for _ in range(_NEWTON_STEPS):
        value, last_value, slope, last_slope = 1.0, 0.0, 0.0, 0.0
        for i in range(size):
            gap, link = root - diagonal[i] * scale, beside[i] * scale
            slope, last_slope = fma(gap, slope, value - link * link * last_slope), slope
            value, last_value = fma(gap, value, -link * link * last_value), value
        if not (slope > 0.0 and value > 1e-15 * slope):
            break
        root -= value / slope
    return root * bound
