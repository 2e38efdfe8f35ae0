"""Rank tests on scores where lower is better, and infinity (a miss) is worst."""

import math
from collections.abc import Sequence
from functools import lru_cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

ALPHA = 0.05
_POWER = 0.8
_MOST_EXACT = 200


class GroupTest(NamedTuple):
    statistic: float
    p: float


class PairedTest(NamedTuple):
    """`z` is the sum of the signed ranks, in standard deviations of that sum under chance."""

    wins: int
    ties: int
    losses: int
    effect: float
    p: float
    z: float = 0.0

    @property
    def repeats(self) -> int:
        return self.wins + self.ties + self.losses


UNTESTED = GroupTest(math.nan, math.nan)


def friedman(blocks: np.ndarray) -> GroupTest:
    """Friedman's test on one row a block and one column a treatment."""
    from scipy import stats

    if len(blocks) < 2 or blocks.shape[1] < 3:
        return UNTESTED
    if (blocks == blocks[:, :1]).all():
        return GroupTest(0.0, 1.0)
    return GroupTest(*map(float, stats.friedmanchisquare(*stats.rankdata(blocks, axis=1).T)))


def kruskal_wallis(samples: Sequence[np.ndarray]) -> GroupTest:
    """The Kruskal-Wallis test, which takes no account of pairing."""
    from scipy import stats

    if len(samples) < 2 or min(map(len, samples)) < 2:
        return UNTESTED
    if len(np.unique(np.concatenate(samples))) == 1:
        return GroupTest(0.0, 1.0)
    return GroupTest(*map(float, stats.kruskal(*samples)))


def signed_rank(first: np.ndarray, second: np.ndarray) -> PairedTest:
    """Wilcoxon's two-sided test, with the rank-biserial correlation (+1: `first` always wins)."""
    differ = first != second
    won, ties = first[differ] < second[differ], int((~differ).sum())
    if not len(won):
        return PairedTest(0, ties, 0, *((0.0, 1.0) if ties else (math.nan, math.nan)))
    # Ranks stand in for the gains, so that a hit against a miss is simply the largest gain.
    ranks = _whole_ranks_of_sizes(first[differ], second[differ])
    ahead, behind = int(ranks[won].sum()), int(ranks[~won].sum())
    deviation = float(np.linalg.norm(ranks))
    if len(ranks) <= _MOST_EXACT:
        tail = _chance_of_at_most(tuple(sorted(ranks.tolist())))[min(ahead, behind)]
    else:
        tail = math.erfc((abs(ahead - behind) - 1) / deviation / math.sqrt(2)) / 2
    effect, z = (ahead - behind) / (ahead + behind), (ahead - behind) / deviation
    return PairedTest(int(won.sum()), ties, int((~won).sum()), effect, min(1.0, 2 * float(tail)), z)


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


def repeats_to_settle(test: PairedTest, pairs: int) -> float:
    """Roughly the repeats at which a lead like the one seen is significant four times in five."""
    if not test.z:
        return math.inf
    # z grows as the square root of the repeats.
    wanted = NormalDist().inv_cdf(1 - ALPHA / 2 / pairs) + NormalDist().inv_cdf(_POWER)
    return max(test.repeats * (wanted / test.z) ** 2, test.repeats + 1, repeats_needed(pairs))


def _whole_ranks_of_sizes(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Mid-ranks of |first - second|, scaled to the smallest whole numbers.

    Sizes are tied where only roundoff parts them, as 0.3 - 0.2 and 0.1 - 0.
    """
    sizes = np.abs(second - first)
    order = np.argsort(sizes)
    largest = np.where(np.isfinite(sizes), np.maximum(np.abs(first), np.abs(second)), 0)
    sizes, slack = sizes[order], np.spacing(largest[order])
    is_larger = sizes[1:] > sizes[:-1] + (slack[1:] + slack[:-1])
    levels = np.empty(len(order), int)
    levels[order] = np.cumsum([False, *is_larger])
    counts = np.bincount(levels)
    doubled = (2 * np.cumsum(counts) - counts + 1)[levels]
    return doubled // np.gcd.reduce(doubled)


@lru_cache(maxsize=32)
def _chance_of_at_most(ranks: tuple[int, ...]) -> np.ndarray:
    """For each sum up to half the total, the chance that ranks picked by coin add up to no more."""
    ways = np.zeros(sum(ranks) // 2 + 1)
    ways[0] = 1
    for rank in ranks:
        ways[rank:] += ways[:-rank]
    return np.cumsum(ways) / 2.0 ** len(ranks)
