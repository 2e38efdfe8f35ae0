"""Rank tests on scores where lower is better, and infinity (a miss) is worst."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

ALPHA = 0.05
_MOST_EXACT = 50
_MOST_EXACT_WITH_TIES = 13


class Verdict(NamedTuple):
    statistic: float
    p: float


class PairedVerdict(NamedTuple):
    wins: int
    ties: int
    losses: int
    effect: float
    p: float


UNTESTED = Verdict(math.nan, math.nan)


def friedman(blocks: np.ndarray) -> Verdict:
    """Friedman's test on one row a block and one column a treatment."""
    from scipy import stats

    if len(blocks) < 2 or blocks.shape[1] < 3:
        return UNTESTED
    if (blocks == blocks[:, :1]).all():
        return Verdict(0.0, 1.0)
    return Verdict(*map(float, stats.friedmanchisquare(*stats.rankdata(blocks, axis=1).T)))


def kruskal_wallis(samples: Sequence[np.ndarray]) -> Verdict:
    """The Kruskal-Wallis test, which takes no account of pairing."""
    from scipy import stats

    if len(samples) < 2 or min(map(len, samples)) < 2:
        return UNTESTED
    if len(np.unique(np.concatenate(samples))) == 1:
        return Verdict(0.0, 1.0)
    return Verdict(*map(float, stats.kruskal(*samples)))


def signed_rank(first: np.ndarray, second: np.ndarray) -> PairedVerdict:
    """Wilcoxon's two-sided test, with the rank-biserial correlation (+1: `first` always wins)."""
    from scipy import stats

    differ = first != second
    gains = second[differ] - first[differ]
    wins, ties, losses = int((gains > 0).sum()), int((~differ).sum()), int((gains < 0).sum())
    if not len(gains):
        return PairedVerdict(0, ties, 0, *((0.0, 1.0) if ties else (math.nan, math.nan)))
    # Ranks stand in for the gains, so that a hit against a miss is simply the largest gain.
    ranks = np.sign(gains) * _ranks_of_sizes(first[differ], second[differ])
    effect = float(ranks.sum() / np.abs(ranks).sum())
    has_ties = len(np.unique(np.abs(ranks))) < len(ranks)
    if has_ties and len(ranks) <= _MOST_EXACT_WITH_TIES:
        p = _p_over_all_signs(ranks)
    else:
        is_exact = not has_ties and len(ranks) <= _MOST_EXACT
        p = stats.wilcoxon(ranks, method="exact" if is_exact else "approx").pvalue
    return PairedVerdict(wins, ties, losses, effect, float(p))


def holm(p_values: Sequence[float], family: int) -> np.ndarray:
    """Holm's adjusted p-values. Members of the `family` that are not given count as p = 1."""
    order = np.argsort(p_values)
    scaled = np.asarray(p_values, float)[order] * (family - np.arange(len(order)))
    adjusted = np.empty(len(order))
    adjusted[order] = np.minimum(np.maximum.accumulate(scaled), 1)
    return adjusted


def repeats_needed(pairs: int) -> int:
    """The fewest repeats at which winning every one is significant among `pairs` comparisons."""
    return math.floor(math.log2(2 * pairs / ALPHA)) + 1


def _ranks_of_sizes(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Ranks of |first - second|, tied where only roundoff parts them, as 0.3 - 0.2 and 0.1 - 0."""
    from scipy import stats

    sizes = np.abs(second - first)
    order = np.argsort(sizes)
    largest = np.where(np.isfinite(sizes), np.maximum(np.abs(first), np.abs(second)), 0)
    sizes, slack = sizes[order], np.spacing(largest[order])
    is_larger = sizes[1:] > sizes[:-1] + (slack[1:] + slack[:-1])
    levels = np.empty(len(order))
    levels[order] = np.cumsum([False, *is_larger])
    return stats.rankdata(levels)


def _p_over_all_signs(ranks: np.ndarray) -> float:
    # What SciPy's wilcoxon does for tied ranks, which there takes up to a second a pair.
    sums = np.zeros(1)
    for rank in ranks:
        sums = np.concatenate([sums - rank, sums + rank])
    return float((np.abs(sums) >= abs(ranks.sum())).mean())
