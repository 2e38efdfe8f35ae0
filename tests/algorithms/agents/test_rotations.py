import numpy as np
import pytest

from simopt.algorithms.agents.rotations import new_rotations
from simopt.compiled.streams import Streams


@pytest.mark.parametrize("dim", [1, 2, 3, 7, 16, 30, 50, 129])
def test_a_normalised_matrix_has_spectral_norm_one(dim):
    pool = new_rotations(dim, 200 if dim < 100 else 20, Streams(1, 0)).pool
    excess = np.abs(np.linalg.norm(pool, 2, axis=(1, 2)) - 1)
    assert np.median(excess) < 1e-12
    assert excess.max() < 1e-6
