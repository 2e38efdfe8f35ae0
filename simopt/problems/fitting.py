"""The central optimum of a linear model, by Newton's method.

BLAS and LAPACK pick their code by CPU, and the last bits of their results with it. So this uses
only NumPy's elementwise arithmetic and sums, whose order is fixed.
"""

import math
from dataclasses import dataclass

import numpy as np

from simopt.errors import InputError
from simopt.problems.datasets import Dataset
from simopt.problems.losses import Scores, squash

_MOST_STEPS = 100
_LAST_STEPS = 3
_NEAR = 1e-12
# A pivot this small a share of its diagonal entry is a column that earlier ones determine.
_DEPENDENT = 1e-13


@dataclass(frozen=True, eq=False)
class Fit:
    """The optimum, its loss, each row's score there, and the Hessian's lower Cholesky factor."""

    x: np.ndarray
    least: float
    scores: np.ndarray
    factor: np.ndarray


def fit_centrally(data: Dataset, ridge: float, logistic: bool) -> Fit:
    features, (rows, dim) = data.features, data.features.shape
    ridges = np.append(np.full(dim - 1, ridge), 0.0)

    def assess(x: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        losses, slopes, curvatures = _row_terms((features * x).sum(axis=1), data.targets, logistic)
        gradient = (features * slopes[:, None]).sum(axis=0) / rows + ridges * x
        return math.fsum(losses) / rows + math.fsum(ridges * x * x) / 2, gradient, curvatures

    x, steps_near = np.zeros(dim), 0
    value, gradient, curvatures = assess(x)
    for step in range(_MOST_STEPS):
        if logistic or step == 0:
            factor = _cholesky(_hessian(features, curvatures / rows) + np.diag(ridges))
        move = _solve(factor, gradient)
        # The loss can no longer judge a move this small, but Newton's last steps need no judge.
        near = not logistic or math.fsum(move * gradient) <= _NEAR * value
        while (trial := assess(x - move))[0] > value and not near:
            move = move / 2
        x, (value, gradient, curvatures) = x - move, trial
        if (steps_near := steps_near + near) == _LAST_STEPS:
            return Fit(x, value, (features * x).sum(axis=1), factor)
    raise InputError(
        f"problem.ridge: with {ridge:g} the loss has no minimum within reach, as a plane "
        "separates the classes; give a larger one, such as 1e-3"
    )


def softplus_and_sigmoid(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    batch = Scores(scores=scores, softplus=np.empty_like(scores), sigmoid=np.empty_like(scores))
    squash.call(batch.address)
    return batch.softplus, batch.sigmoid


def _row_terms(
    scores: np.ndarray, targets: np.ndarray, logistic: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each row's loss, and its first and second derivative by the score."""
    if not logistic:
        residuals = scores - targets
        return residuals * residuals / 2, residuals, np.ones_like(scores)
    signs = 1 - 2 * targets
    losses, wrong = softplus_and_sigmoid(signs * scores)
    return losses, signs * wrong, wrong * (1 - wrong)


def _hessian(features: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Its lower triangle."""
    hessian = np.zeros((features.shape[1],) * 2)
    for d, column in enumerate(features.T):
        hessian[d:, d] = (features[:, d:] * (column * weights)[:, None]).sum(axis=0)
    return hessian


def _cholesky(matrix: np.ndarray) -> np.ndarray:
    """The lower factor, with a column of zeros for each direction in which the matrix is flat."""
    factor = np.zeros_like(matrix)
    for d in range(len(matrix)):
        rest = matrix[d:, d] - (factor[d:, :d] * factor[d, :d]).sum(axis=1)
        if rest[0] > _DEPENDENT * matrix[d, d]:
            factor[d:, d] = rest / math.sqrt(rest[0])
    return factor


def _solve(factor: np.ndarray, vector: np.ndarray) -> np.ndarray:
    solution, kept = np.zeros_like(vector), np.flatnonzero(factor.diagonal())
    for d in kept:
        solution[d] = (vector[d] - (factor[d, :d] * solution[:d]).sum()) / factor[d, d]
    for d in kept[::-1]:
        solution[d] = (solution[d] - (factor[d + 1 :, d] * solution[d + 1 :]).sum()) / factor[d, d]
    return solution
