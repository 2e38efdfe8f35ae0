"""The compiled losses of linear models, less their least mean.

The whole objective is written in x - optimum, as a sum of terms that are never negative, so
that an error far below the rounding of the loss itself keeps its digits.
"""

import numpy as np

from simopt.compiled import Floats, Floats2, Ints, Struct, entry, inlined, jitted, wide
from simopt.compiled.lanes import fma
from simopt.compiled.streams import scramble
from simopt.compiled.vecmath import exp, expm1, log
from simopt.problems.objective import WHOLE, Objective

_SERIES_BELOW = 1e-3
_DIRECT_ABOVE = 30.0


class Rows(Struct, scratch=("rises", "scores", "point", "order")):
    """Node i holds rows `first[i]` up to `first[i + 1]`. `columns` is `rows` transposed.

    `factor` is the transposed Cholesky factor of the Hessian at the optimum. There too, `margins`
    holds each row's score and `doubts` the probability of its less likely class. `order` counts
    from 0, except while rows are being sampled.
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
    rises: Floats
    scores: Floats
    point: Floats
    order: Ints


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
def _score(data: Rows, first: int, end: int) -> None:
    """The scores of `point` on these rows, at the front of `scores`."""
    scores = data.scores[: end - first]
    scores[:] = 0.0
    for d in range(data.point.shape[0]):
        column, coefficient = data.columns[d, first:], data.point[d]
        for k in range(scores.shape[0]):
            scores[k] = fma(column[k], coefficient, scores[k])


@inlined
def _penalty(data: Rows) -> float:
    total = 0.0
    for d in range(data.point.shape[0] - 1):
        total = fma(data.point[d], data.point[d], total)
    return 0.5 * data.ridge * total


@inlined
def _row_weight(data: Rows) -> float:
    """Every row counts alike, so the nodes' mean is the central loss however unequal the shares."""
    return (data.first.shape[0] - 1) / data.targets.shape[0]


@jitted
def _own_loss(data: Rows, owner: int) -> float:
    first, end, total = data.first[owner], data.first[owner + 1], 0.0
    _score(data, first, end)
    for k in range(end - first):
        score, target = data.scores[k], data.targets[first + k]
        if data.logistic:
            total += _softplus(-score if target else score)
        else:
            total += 0.5 * (score - target) * (score - target)
    return total * _row_weight(data) + _penalty(data) - data.least


@jitted
def _quadratic_excess(data: Rows) -> float:
    total, dim = 0.0, data.point.shape[0]
    for row in range(dim):
        image = 0.0
        for d in range(row, dim):
            image = fma(data.factor[row, d], data.point[d], image)
        total = fma(image, image, total)
    return 0.5 * total


@jitted
def _logistic_excess(data: Rows) -> float:
    """Each row's rise above its tangent at the optimum, where all tangents add up to none."""
    count, total = data.targets.shape[0], 0.0
    _score(data, 0, count)
    moves, rises, doubts, far = data.scores, data.rises, data.doubts, 0
    for k in range(count):
        moves[k] = -moves[k] if data.margins[k] > 0.0 else moves[k]
        far += not abs(moves[k]) < _SERIES_BELOW
    # Loops without branches, so that they vectorise.
    for k in range(count if far else 0):
        rises[k] = _log1p(doubts[k] * expm1(moves[k])) - doubts[k] * moves[k]
    for k in range(count):
        move, p, rise = moves[k], doubts[k], rises[k]
        variance = p * (1.0 - p)
        higher = (1.0 - 2.0 * p) / 3.0 + move * (1.0 - 6.0 * variance) / 12.0
        series = 0.5 * variance * move * move * (1.0 + move * higher)
        rises[k] = series if abs(move) < _SERIES_BELOW else rise
    for k in range(count):
        if not moves[k] < _DIRECT_ABOVE:
            margin = abs(data.margins[k])
            rises[k] = _softplus(moves[k] - margin) - _softplus(-margin) - doubts[k] * moves[k]
        total += rises[k]
    return total / count + _penalty(data)


@entry
def loss(objective: Objective, data: Rows) -> None:
    whole = objective.owner == WHOLE
    for k in range(objective.points.shape[1]):
        for d in range(data.point.shape[0]):
            data.point[d] = objective.points[d, k] - (data.optimum[d] if whole else 0.0)
        if not whole:
            objective.values[k] = _own_loss(data, objective.owner)
        elif data.logistic:
            objective.values[k] = _logistic_excess(data)
        else:
            objective.values[k] = _quadratic_excess(data)


@entry
def loss_gradient(objective: Objective, data: Rows) -> None:
    """The gradient of one node's loss."""
    gradient, dim, weight = objective.values, data.point.shape[0], _row_weight(data)
    first, end = data.first[objective.owner], data.first[objective.owner + 1]
    for d in range(dim):
        data.point[d] = objective.points[d, 0]
        gradient[d] = data.ridge * data.point[d]
    gradient[dim - 1] = 0.0
    count, order, scores = end - first, data.order[first:], data.scores
    if 0 < objective.sample < count:
        weight, count = weight * count / objective.sample, objective.sample
        _sample(data, first, end, objective)
    else:
        _score(data, first, end)
    for k in range(count if data.logistic else 0):
        scores[k] = _sigmoid(scores[k])
    for k in range(count):
        residual, row = weight * (scores[k] - data.targets[order[k]]), data.rows[order[k]]
        for d in range(dim):
            gradient[d] = fma(residual, row[d], gradient[d])
    for k in range(count if count < end - first else 0):
        moved, order[k] = order[k], first + k
        if moved >= first + count:
            data.order[moved] = moved


@jitted
def _sample(data: Rows, first: int, end: int, objective: Objective) -> None:
    """Shuffle distinct rows to the front of the node's part of `order`, and score them."""
    order, word = data.order, np.uint64(objective.seed)
    for place in range(first, first + objective.sample):
        word = scramble(word)
        other = place + wide(word >> np.uint64(1)) % (end - place)
        order[place], order[other] = order[other], order[place]
        row, score = data.rows[order[place]], 0.0
        for d in range(row.shape[0]):
            score = fma(row[d], data.point[d], score)
        data.scores[place - first] = score
