"""The compiled losses of linear models, less their least mean.

The whole objective is written in x - optimum, as a sum of terms that are never negative, so
that an error far below the rounding of the loss itself keeps its digits.
"""

from simopt.compiled import Floats, Floats2, Ints, Struct, entry, inlined, jitted
from simopt.compiled.vecmath import exp, expm1, fma, log
from simopt.problems.objective import WHOLE, Objective

_SERIES_BELOW = 1e-3
_DIRECT_ABOVE = 30.0


class Shares(Struct):
    """Node i holds rows `first[i]` up to `first[i + 1]`. `columns` is `rows` transposed.

    `factor` is the transposed Cholesky factor of the Hessian at the optimum. There too, `margins`
    holds each row's score and `doubts` the probability of its less likely class.
    """

    logistic: bool
    rows: Floats2
    columns: Floats2
    targets: Floats
    first: Ints
    ridge: float
    optimum: Floats
    least: float
    factor: Floats2
    margins: Floats
    doubts: Floats
    scores: Floats
    point: Floats


class Scores(Struct):
    scores: Floats
    softplus: Floats
    sigmoid: Floats


@inlined
def _log1p(x: float) -> float:
    rounded = 1.0 + x
    return log(rounded) + (x - (rounded - 1.0)) / rounded


@inlined
def _softplus(score: float) -> float:
    return max(score, 0.0) + _log1p(exp(-abs(score)))


@inlined
def _sigmoid(score: float) -> float:
    odds = exp(-abs(score))
    return (1.0 if score > 0.0 else odds) / (1.0 + odds)


@entry
def squash(batch: Scores) -> None:
    """log(1 + e^s) and its derivative, for the central fit."""
    for k in range(batch.scores.shape[0]):
        batch.softplus[k], batch.sigmoid[k] = _softplus(batch.scores[k]), _sigmoid(batch.scores[k])


@jitted
def _score(shares: Shares, first: int, end: int) -> None:
    """The scores of `point` on these rows, at the front of `scores`."""
    scores = shares.scores[: end - first]
    scores[:] = 0.0
    for d in range(shares.point.shape[0]):
        column, coefficient = shares.columns[d, first:], shares.point[d]
        for k in range(scores.shape[0]):
            scores[k] = fma(column[k], coefficient, scores[k])


@inlined
def _penalty(shares: Shares) -> float:
    total = 0.0
    for d in range(shares.point.shape[0] - 1):
        total = fma(shares.point[d], shares.point[d], total)
    return 0.5 * shares.ridge * total


@inlined
def _row_weight(shares: Shares) -> float:
    """Every row counts alike, so the nodes' mean is the central loss however unequal the shares."""
    return (shares.first.shape[0] - 1) / shares.targets.shape[0]


@jitted
def _own_loss(shares: Shares, owner: int) -> float:
    first, end, total = shares.first[owner], shares.first[owner + 1], 0.0
    _score(shares, first, end)
    for k in range(end - first):
        score, target = shares.scores[k], shares.targets[first + k]
        if shares.logistic:
            total += _softplus(-score if target else score)
        else:
            total += 0.5 * (score - target) * (score - target)
    return total * _row_weight(shares) + _penalty(shares) - shares.least


@jitted
def _quadratic_excess(shares: Shares) -> float:
    total, dim = 0.0, shares.point.shape[0]
    for row in range(dim):
        image = 0.0
        for d in range(row, dim):
            image = fma(shares.factor[row, d], shares.point[d], image)
        total = fma(image, image, total)
    return 0.5 * total


@jitted
def _logistic_excess(shares: Shares) -> float:
    """Each row's rise above its tangent at the optimum, where all tangents add up to none."""
    count, total = shares.targets.shape[0], 0.0
    _score(shares, 0, count)
    for k in range(count):
        margin, p = shares.margins[k], shares.doubts[k]
        move = -shares.scores[k] if margin > 0.0 else shares.scores[k]
        if abs(move) < _SERIES_BELOW:
            variance = p * (1.0 - p)
            higher = (1.0 - 2.0 * p) / 3.0 + move * (1.0 - 6.0 * variance) / 12.0
            total += 0.5 * variance * move * move * (1.0 + move * higher)
        elif move < _DIRECT_ABOVE:
            total += _log1p(p * expm1(move)) - p * move
        else:
            total += _softplus(move - abs(margin)) - _softplus(-abs(margin)) - p * move
    return total / count + _penalty(shares)


@entry
def loss(objective: Objective, shares: Shares) -> None:
    whole = objective.owner == WHOLE
    for k in range(objective.points.shape[1]):
        for d in range(shares.point.shape[0]):
            shares.point[d] = objective.points[d, k] - (shares.optimum[d] if whole else 0.0)
        if not whole:
            objective.values[k] = _own_loss(shares, objective.owner)
        elif shares.logistic:
            objective.values[k] = _logistic_excess(shares)
        else:
            objective.values[k] = _quadratic_excess(shares)


@entry
def loss_gradient(objective: Objective, shares: Shares) -> None:
    """The gradient of one node's loss."""
    gradient, dim, weight = objective.values, shares.point.shape[0], _row_weight(shares)
    first, end = shares.first[objective.owner], shares.first[objective.owner + 1]
    for d in range(dim):
        shares.point[d] = objective.points[d, 0]
        gradient[d] = shares.ridge * shares.point[d]
    gradient[dim - 1] = 0.0
    _score(shares, first, end)
    for k in range(end - first):
        predicted = _sigmoid(shares.scores[k]) if shares.logistic else shares.scores[k]
        residual, row = weight * (predicted - shares.targets[first + k]), shares.rows[first + k]
        for d in range(dim):
            gradient[d] = fma(residual, row[d], gradient[d])
