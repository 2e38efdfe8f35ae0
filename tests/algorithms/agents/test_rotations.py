from itertools import permutations

import numpy as np
import pytest

from simopt.algorithms.agents.rotations import Rotations, find_norms, new_rotations, norm_of
from simopt.compiled import entry
from simopt.compiled.streams import Streams


@pytest.mark.parametrize("dim", [1, 2, 3, 7, 16, 30, 50, 129])
def test_a_normalised_matrix_has_spectral_norm_one(dim):
    pool = new_rotations(dim, 200 if dim < 100 else 20, Streams(1, 0)).pool
    excess = np.abs(np.linalg.norm(pool, 2, axis=(1, 2)) - 1)
    assert np.median(excess) < 1e-12
    assert excess.max() < 1e-6


@entry
def norm_among(rotations: Rotations, count: int, matrix: int) -> float:
    find_norms(rotations, count)
    return norm_of(rotations, matrix)


def norms(*matrices):
    dim = len(matrices[0])
    rotations = new_rotations(dim, 0, Streams(1, 0))
    rotations.columns[: len(matrices), :dim, :dim] = matrices
    return [norm_among.call(rotations.address, len(matrices), m) for m in range(len(matrices))]


@pytest.mark.parametrize("dim", [1, 2, 7, 16, 17, 30, 32])
def test_two_norms_at_once_are_those_of_each_alone(dim):
    # Lanczos ends early on the last two.
    drawn = np.random.default_rng(dim).uniform(-1, 1, (2, dim, dim))
    matrices = [*drawn, 3 * np.eye(dim), np.diag(np.arange(dim) % 2 + 1.0)]
    for pair in permutations(matrices, 2):
        assert norms(*pair) == norms(pair[0]) + norms(pair[1])
        assert norms(*pair) == pytest.approx(np.linalg.norm(pair, 2, axis=(1, 2)), rel=1e-6)
