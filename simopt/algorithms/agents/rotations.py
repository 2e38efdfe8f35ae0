"""Square matrices uniform on (-1, 1), and their spectral norms, with the same bits on every CPU."""

import math

import numpy as np

from simopt.compiled import (
    Floats,
    Floats2,
    Floats3,
    Ints,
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
_SCRATCH = "words columns rows source image lanczos diagonal beside sizes bounds roots"


class Rotations(Struct, scratch=tuple(_SCRATCH.split())):
    """Scratch for one or two matrices R, and the `pool` of R / norm(R), if there is one.

    A matrix is stored a column to a row, and `rows` is the transpose of `columns`. Both, and the
    vectors, are padded with zeros to whole vector loops. The caller fills `source` and reads
    `image`. `diagonal` and `beside` are Lanczos's tridiagonal matrices, of these `sizes`, whose
    largest eigenvalues are `bounds` times `roots`.
    """

    dim: int
    words: Words2
    columns: Floats3
    rows: Floats3
    source: Floats
    image: Floats
    lanczos: Floats3
    diagonal: Floats2
    beside: Floats2
    sizes: Ints
    bounds: Floats
    roots: Floats
    pool: Floats3
    pool_rng: Words


def padded(dim: int) -> tuple[int, int]:
    return -(-dim // 4) * 4, -(-dim // 16) * 16


def new_rotations(dim: int, pool: int, streams: Streams) -> Rotations:
    shape = padded(dim)
    # The largest singular values lie dim^(-2/3) apart, so Lanczos needs a multiple of dim^(1/3).
    steps = next(k for k in range(1, dim + 1) if k == dim or k**3 >= 216 * dim)
    room = 2 if shape[1] <= 32 else 1  # Two wider matrices would not fit the first cache.
    rotations = Rotations(
        dim=dim,
        words=np.full((shape[0], shape[1] // 2), _TWO_ZEROS),
        columns=aligned_zeros(room, *shape),
        rows=aligned_zeros(room, shape[1], shape[1]),
        source=aligned_zeros(shape[1]),
        image=aligned_zeros(shape[1]),
        lanczos=aligned_zeros(room, 4, shape[1]),
        diagonal=np.zeros((room, steps)),
        beside=np.zeros((room, steps)),
        sizes=np.zeros(room, np.int64),
        bounds=np.zeros(room),
        roots=np.zeros(room),
        pool=aligned_zeros(pool, *shape),
        pool_rng=streams.states("rotations", 1)[0],
    )
    for matrix in rotations.pool:
        norm = draw_for_pool.call(rotations.address)
        matrix[:] = rotations.columns[0] / norm
    return rotations


@entry
def draw_for_pool(rotations: Rotations) -> float:
    draw(rotations, 0, rotations.pool_rng)
    find_norms(rotations, 1)
    return norm_of(rotations, 0)


@inlined
def multiply(rotations: Rotations, rng: Words) -> None:
    """image = R source, with a fresh R as the first matrix."""
    draw(rotations, 0, rng)
    _combine(rotations.columns[0], rotations.source, rotations.image)


@jitted
def rotate_by_pool(rotations: Rotations, rng: Words) -> None:
    """image = (R / norm(R)) source, with R from the pool and fresh column signs."""
    columns, signs = rotations.pool[integer_below(rng, rotations.pool.shape[0])], np.uint64(0)
    for d in range(rotations.dim):
        signs = random_bits(rng) if d % 64 == 0 else signs >> np.uint64(1)
        rotations.source[d] *= 1 - 2 * np.int64(signs & np.uint64(1))
    _combine(columns, rotations.source, rotations.image)


@jitted
def draw(rotations: Rotations, matrix: int, rng: Words) -> None:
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
    columns = rotations.columns[matrix]
    entries = matrix_in(columns, 0, 1, columns.size)[0]
    for pair in range(len(words)):
        first, second = two_uniforms(words[pair])
        entries[2 * pair], entries[2 * pair + 1] = fma(2.0, first, -1.0), fma(2.0, second, -1.0)
    if dim % 2:
        columns[:, dim] = 0.0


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
def find_norms(rotations: Rotations, count: int) -> None:
    """Prepare `norm_of` for the first `count` matrices.

    Nearly every operation waits for the one before, so two matrices that take turns go faster.
    """
    for m in range(count):
        lanes.transpose(rotations.rows[m], rotations.columns[m])
    width = len(rotations.source)
    # With a constant width the short loops unroll, and their vectors stay in registers.
    if width == 32:
        _lanczos(rotations, count, 32)
    else:
        _lanczos(rotations, count, width)
    _find_roots(rotations, count)


@inlined
def norm_of(rotations: Rotations, matrix: int) -> float:
    """The square root of the largest eigenvalue of R'R."""
    return math.sqrt(rotations.roots[matrix] * rotations.bounds[matrix])


@inlined
def _lanczos(rotations: Rotations, count: int, width: int) -> None:
    """Iterate on R'R from a constant vector, to make the tridiagonal matrices."""
    dim, diagonal, beside = rotations.dim, rotations.diagonal, rotations.beside
    sizes, most = rotations.sizes, diagonal.shape[1]
    for m in range(count):
        v, before = rotations.lanczos[m, 0], rotations.lanczos[m, 1]
        v[:dim], v[dim:], before[:] = 1.0 / math.sqrt(dim), 0.0, 0.0
        sizes[m], beside[m, 0] = most, 0.0
    for step in range(most):
        for m in range(count):
            vectors = matrix_in(rotations.lanczos[m], 0, 4, width)
            _combine(matrix_in(rotations.columns[m], 0, dim, width), vectors[step & 1], vectors[2])
            diagonal[m, step] = _squared_length(vectors[2])
        for m in range(count):
            if step + 1 >= sizes[m]:
                continue
            vectors = matrix_in(rotations.lanczos[m], 0, 4, width)
            v, before, half, w = vectors[step & 1], vectors[~step & 1], vectors[2], vectors[3]
            alpha, beta = diagonal[m, step], beside[m, step]
            _combine(matrix_in(rotations.rows[m], 0, dim, width), half, w)
            for d in range(0, len(w), LANES):
                rest = fma(-beta, load(before, d), load(w, d))
                store(w, d, fma(-alpha, load(v, d), rest))
            beside[m, step + 1] = beta = math.sqrt(_squared_length(w))
            if beta <= 1e-14 * alpha:
                sizes[m] = step + 1
                continue
            shrink = 1.0 / beta
            for d in range(0, len(w), LANES):
                store(before, d, load(w, d) * shrink)


@jitted
def _find_roots(rotations: Rotations, count: int) -> None:
    """Newton's method falls from 1 to each scaled characteristic polynomial's largest root."""
    roots = rotations.roots
    for m in range(count):
        size = rotations.sizes[m]
        rotations.bounds[m] = _scale(rotations.diagonal[m, :size], rotations.beside[m, :size])
        roots[m] = 1.0
    for _ in range(_NEWTON_STEPS):
        falling = False
        for m in range(count):
            root, value, last_value, slope, last_slope = roots[m], 1.0, 0.0, 0.0, 0.0
            for i in range(rotations.sizes[m]):
                gap, link = root - rotations.diagonal[m, i], rotations.beside[m, i]
                slope, last_slope = fma(gap, slope, value - link * last_slope), slope
                value, last_value = fma(gap, value, -link * last_value), value
            if slope > 0.0 and value > 1e-15 * slope:
                roots[m], falling = root - value / slope, True
        if not falling:
            return


@inlined
def _scale(diagonal: Floats, beside: Floats) -> float:
    """Divide a matrix by Gershgorin's bound, so that its polynomial cannot overflow.

    `beside[i]` joins rows i - 1 and i, and is left squared. Returns the bound.
    """
    size, bound = diagonal.shape[0], 1e-300
    for i in range(size):
        bound = max(bound, diagonal[i] + beside[i] + (beside[i + 1] if i + 1 < size else 0.0))
    scale = 1.0 / bound
    for i in range(size):
        diagonal[i], beside[i] = diagonal[i] * scale, (beside[i] * scale) * (beside[i] * scale)
    return bound
