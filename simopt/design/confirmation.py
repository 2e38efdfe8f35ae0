"""What the found graph is worth, by runs that had no part in finding it."""

import math
from dataclasses import dataclass

import numpy as np

from simopt.report.layout.lettering import number
from simopt.study.analysis.outcomes import CONFIDENCE, RESAMPLES, Outcome, quantiles
from simopt.study.analysis.verdicts import verdicts_of
from simopt.study.data import StudyData

DESIGNED = "designed"


@dataclass(frozen=True)
class Finding:
    """`gain` is the expected cost of `baseline`, the best named topology, over the found graph's.

    It is NaN if neither reached the target, and 1 if both did at no cost.
    `words` says all this, and what is `recommended`.
    """

    baseline: str
    gain: float
    interval: tuple[float, float]
    recommended: str
    words: str


def finding_of(data: StudyData, cost: str) -> Finding:
    """The first cell is the found graph's.

    A gain is claimed only if it is the verdict's winner, its interval lies above 1, and none of
    its runs failed, since the verdict leaves failures out.
    """
    ((_, verdict),) = verdicts_of(data, cost, None)
    if verdict is None:
        label, nothing = data.cells[1].label, (math.nan, math.nan)
        return Finding(label, math.nan, nothing, label, "Nothing is confirmed: every run failed.")
    found, *named = verdict.cells
    # Giving up is cheap, so one that mostly misses is the baseline only if all do.
    named = [o for o in named if o.runs and verdict.contest.may_win(o)] or named
    standing = {outcome: place for place, outcome in enumerate(verdict.contest.order)}
    best = min(named, key=lambda o: (_expected(o, cost), standing.get(o, math.inf)))
    gain = float(_ratio(_expected(best, cost), _expected(found, cost)))
    low, high = _interval(found, named, cost)
    is_gained = verdict.winner is found and low > 1 and not found.failed
    label = best.cell.label
    figures = (
        f"a factor of {number(gain)} in expected {cost} ({CONFIDENCE:.0%} interval {number(low)} "
        f"to {number(high)}) over {label}, the best named topology"
    )
    is_hit, is_rival_hit = (bool(o.runs and o.reached.any()) for o in (found, best))
    if not is_hit and not is_rival_hit:
        words = "No topology reached the target, so nothing is confirmed. Loosen [stop]."
    elif is_gained:
        gained = f"gains {figures}" if is_rival_hit else "alone reached the target"
        words = f"The designed graph {gained}. Use the designed graph."
    elif found.failed:
        words = f"No gain is confirmed, as runs failed on the designed graph. Use {label}."
    elif not is_rival_hit:
        words = "No gain is confirmed: only the designed graph reached the target, and too seldom."
    elif _expected(best, cost) == 0:
        words = f"No gain is possible: {label} reaches the target with no {cost}. Use {label}."
    else:
        why = f"it shows {figures}" if is_hit else "it never reached the target"
        why += ", but the paired test, repeat by repeat, did not confirm that" * (low > 1)
        words = f"No gain is confirmed for the designed graph: {why}. Use {label}."
    if any(o.runs and 0 < o.reached.mean() < 1 for o in verdict.cells):
        words += (
            f" Some runs missed the target, which makes expected costs hard to rank: {label} is "
            "only the best of the few named topologies that were confirmed."
        )
    return Finding(label, gain, (low, high), DESIGNED if is_gained else label, words)


def _expected(outcome: Outcome, cost: str) -> float:
    return outcome.expected(cost) if outcome.runs else math.inf


def _ratio(above: np.ndarray | float, below: np.ndarray | float) -> np.ndarray:
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where((above == 0) & (below == 0), 1, np.divide(above, below))


def _interval(found: Outcome, named: list[Outcome], cost: str) -> tuple[float, float]:
    """A paired bootstrap. Each resample picks its own best named topology, as the estimate did."""
    repeats = np.unique(np.concatenate([outcome["repeat"] for outcome in (found, *named)]))
    if not repeats.size:
        return math.nan, math.nan
    drawn = np.random.default_rng(0).integers(repeats.size, size=(RESAMPLES, repeats.size))

    def expected(outcome: Outcome) -> np.ndarray:
        table = np.zeros((2, repeats.size))
        table[:, np.searchsorted(repeats, outcome["repeat"])] = outcome[cost], outcome.reached
        spent, hits = table[:, drawn].sum(axis=2)
        return np.where(hits > 0, spent / np.maximum(hits, 1), np.inf)

    gains = _ratio(np.min([*map(expected, named)], axis=0), expected(found))
    if np.isnan(gains).all():
        return math.nan, math.nan
    tail = (1 - CONFIDENCE) / 2
    low, high = quantiles(np.where(np.isnan(gains), 1, gains), (tail, 1 - tail))
    return float(low), float(high)
