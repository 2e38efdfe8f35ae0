"""Square matrices uniform on (-1, 1), and their spectral norms, with the same bits on every CPU."""

import math

import numpy as np

from simopt.compiled import (
    Floats,
    Floats2,
    Floats3,
    Struct,
    Words,
    Words2,
    entry,
    inlined,
    jitted,
    lanes,
    matrix_in,
)
from simopt.compiled.lanes import LANES, aligned_zeros, fma, lane, load, opaque, store
from simopt.compiled.streams import Streams, integer_below, random_bits, sfc64, two_uniforms

_NEWTON_STEPS = 200
_TWO_ZEROS = np.uint64(0x8000_0000_8000_0000)


class Rotations(
    Struct, scratch=("words", "columns", "rows", "source", "image", "lanczos", "diagonal", "beside")
):
    """Scratch for one matrix R at a time, and the `pool` of R / norm(R), if there is one.

    A matrix is stored a column to a row, and `rows` is the transpose of `columns`. Both, and the
    vectors, are padded with zeros to whole vector loops. The caller fills `source` and reads
    `image`. `diagonal` and `beside` are Lanczos's tridiagonal matrix.
    """

    dim: int
    words: Words2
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
        words=np.full((shape[0], shape[1] // 2), _TWO_ZEROS),
        columns=aligned_zeros(*shape),
        rows=aligned_zeros(shape[1], shape[1]),
        source=aligned_zeros(shape[1]),
        image=aligned_zeros(shape[1]),
        lanczos=aligned_zeros(4, shape[1]),
        diagonal=np.zeros(steps),
        beside=np.zeros(steps),
        pool=aligned_zeros(pool, *shape),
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
        words = rotations.words[j]
        for pair in range((dim + 1) // 2):
            words[pair], a, b, c = sfc64(a, b, c, counter)
            counter = opaque(counter + np.uint64(1))
    rng[0], rng[1], rng[2], rng[3] = a, b, c, counter
    # As one long row, the conversion vectorises.
    words = matrix_in(rotations.words, 0, 1, rotations.words.size)[0]
    entries = matrix_in(rotations.columns, 0, 1, rotations.columns.size)[0]
    for pair in range(len(words)):
        first, second = two_uniforms(words[pair])
        entries[2 * pair], entries[2 * pair + 1] = fma(2.0, first, -1.0), fma(2.0, second, -1.0)
    if dim % 2:
        rotations.columns[:, dim] = 0.0


@inlined
def _combine(vectors: Floats2, weights: Floats, total: Floats) -> None:
    """The weighted sum of the rows of `vectors`. Four sums at a time do not wait for each other."""
    for left in range(0, len(total), 4 * LANES):
        right = min(left + 2 * LANES, len(total) - 2 * LANES)
        a = b = c = d = lanes.spread(0.0)
        for i in range(len(vectors)):
            row, weight = vectors[i], weights[i]
            a = fma(weight, load(row, left), a)
            b = fma(weight, load(row, left + LANES), b)
            c = fma(weight, load(row, right), c)
            d = fma(weight, load(row, right + LANES), d)
        store(total, left, a)
        store(total, left + LANES, b)
        store(total, right, c)
        store(total, right + LANES, d)


@inlined
def _squared_length(vector: Floats) -> float:
    sums = lanes.spread(0.0)
    for d in range(0, len(vector), LANES):
        sums = lanes.add_squares(sums, load(vector, d))
    return (lane(sums, 0) + lane(sums, 1)) + (lane(sums, 2) + lane(sums, 3))


@jitted
def _spectral_norm(rotations: Rotations) -> float:
    """The root of the largest eigenvalue of R'R."""
    lanes.transpose(rotations.rows, rotations.columns)
    width = len(rotations.source)
    # With a constant width the short loops unroll, and their vectors stay in registers.
    steps = _lanczos(rotations, 32) if width == 32 else _lanczos(rotations, width)
    return math.sqrt(_largest_eigenvalue(rotations.diagonal[:steps], rotations.beside[:steps]))


@inlined
def _lanczos(rotations: Rotations, width: int) -> int:
    """Iterate on R'R from a constant vector, and return the size of the tridiagonal matrix."""
    dim, diagonal, beside = rotations.dim, rotations.diagonal, rotations.beside
    columns = matrix_in(rotations.columns, 0, dim, width)
    rows = matrix_in(rotations.rows, 0, dim, width)
    vectors = matrix_in(rotations.lanczos, 0, 4, width)
    v, before, half, w = vectors[0], vectors[1], vectors[2], vectors[3]
    v[:dim], v[dim:], before[:] = 1.0 / math.sqrt(dim), 0.0, 0.0
    steps, beta = 0, 0.0
    while True:
        _combine(columns, v, half)
        alpha = _squared_length(half)
        diagonal[steps], beside[steps] = alpha, beta
        steps += 1
        if steps == diagonal.shape[0]:
            return steps
        _combine(rows, half, w)
        for d in range(0, len(w), LANES):
            rest = fma(-beta, load(before, d), load(w, d))
            store(w, d, fma(-alpha, load(v, d), rest))
        beta = math.sqrt(_squared_length(w))
        if beta <= 1e-14 * alpha:
            return steps
        shrink = 1.0 / beta
        v, before = before, v
        for d in range(0, len(w), LANES):
            store(v, d, load(w, d) * shrink)


@jitted
def _largest_eigenvalue(diagonal: Floats, beside: Floats) -> float:
    """Of a tridiagonal matrix, whose `beside[i]` joins rows i - 1 and i.

    Newton's method falls to the characteristic polynomial's largest root from Gershgorin's bound.
    The matrix is scaled in place by that bound, so that the polynomial cannot overflow.
    """
    size, bound = diagonal.shape[0], 1e-300
    for i in range(size):
        bound = max(bound, diagonal[i] + beside[i] + (beside[i + 1] if i + 1 < size else 0.0))
    root, scale = 1.0, 1.0 / bound
    for i in range(size):
        diagonal[i], beside[i] = diagonal[i] * scale, (beside[i] * scale) * (beside[i] * scale)
    for _ in range(_NEWTON_STEPS):
        value, last_value, slope, last_slope = 1.0, 0.0, 0.0, 0.0
        for i in range(size):
            gap, link = root - diagonal[i], beside[i]
            slope, last_slope = fma(gap, slope, value - link * last_slope), slope
            value, last_value = fma(gap, value, -link * last_value), value
        if not (slope > 0.0 and value > 1e-15 * slope):
            break
        root -= value / slope
    return root * bound
