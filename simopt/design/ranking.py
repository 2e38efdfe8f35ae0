"""Which few of the named topologies go on to the confirmation."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from simopt.design.judge import Entrant, Heat, Judge
from simopt.design.rivals import Rival, neighbours_of
from simopt.design.space import Space

CONFIRMED = 3
# Shares of all runs: the race, that of its winners' neighbours, and both if runs stall.
_RACE, _NEIGHBOURS, _WITH_STALLS = 0.12, 0.04, 0.4
_FIELD, _REPEATS = 6, 3


@dataclass
class _Tally:
    hits: int = 0
    misses: int = 0
    on_hits: float = 0.0
    on_misses: float = 0.0

    def expected(self, doubt: float = 0.0) -> float:
        """The cost a hit, had it missed `doubt` standard deviations less often."""
        share = 1 - doubt / math.sqrt(self.misses) if self.misses else 1
        return (self.on_hits + share * self.on_misses) / self.hits if self.hits else math.inf


def best_rivals(
    space: Space, judge: Judge, rivals: list[Rival], runs: int, most: int
) -> tuple[list[Entrant], list[Rival]]:
    """The best few, and all that ran. Of a design's `runs`, it spends at `most` so many."""
    tallies: dict[Entrant, _Tally] = defaultdict(_Tally)

    def count(field: list[Entrant], heat: Heat) -> None:
        for entrant, costs, spent in zip(field, heat.costs, heat.spent, strict=True):
            tally, hit = tallies[entrant], ~np.isnan(costs)
            tally.hits += int(hit.sum())
            tally.misses += int((~hit).sum())
            tally.on_hits += spent[hit].sum()
            tally.on_misses += spent[~hit].sum()

    def stalls_matter() -> bool:
        """Whether one that sometimes misses would be among the best if it never did."""
        bar = max(tallies[entrant].expected() for entrant in best)
        return any(t.hits and t.misses and t.on_hits / t.hits <= bar for t in tallies.values())

    best = judge.race(rivals, max(round(_RACE * runs), 2 * len(rivals)), CONFIRMED, count)
    spare = min(round(_NEIGHBOURS * runs), most - judge.spent)
    # With under two runs each, luck would undo what the race has found.
    room = 0 if stalls_matter() else spare // 2 - len(best)
    if len(best) == CONFIRMED and (others := neighbours_of(space, best, rivals, room)):
        rivals = [*rivals, *others]
        best = judge.race([*best, *others], spare, CONFIRMED, count)
    if len(rivals) > CONFIRMED and stalls_matter():
        # A few runs seldom show a stall. So none is out for good: when the leaders have stalled,
        # the slow and steady ones come back.
        end = min(round(_WITH_STALLS * runs), most)
        while (repeats := min((end - judge.spent) // _FIELD, _REPEATS)) > 0:
            field = sorted(tallies, key=lambda entrant: tallies[entrant].expected(0.7))[:_FIELD]
            count(field, judge.heat(field, repeats))
        best = sorted(tallies, key=lambda entrant: tallies[entrant].expected())[:CONFIRMED]
    return best, rivals
