"""The search: a race among starts, a walk from the winner, and a race among the walk's graphs.

One run says little about a graph, and a few fixed repeats are soon overfitted. So each step of the
walk runs a dozen graphs once, on a fresh repeat, and the surrogate pools what all steps have shown.
"""

import math
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from simopt.design.judge import Entrant, Heat, Judge
from simopt.design.moves import proposals
from simopt.design.space import Links, Space
from simopt.design.starts import entered
from simopt.design.surrogate import Surrogate

# Shares of the runs that are left for the search.
_OPENING, _FINAL = 0.08, 0.12
_HEAT, _SCREENED, _FINALISTS = 12, 48, 12
# How far a graph's own run is believed against the surrogate's guess.
_TRUST = 0.3
_FRUITLESS_STEPS = 10


class Step(NamedTuple):
    """The walk's graph after `runs`, and its `cost` on a repeat that had no part in choosing it."""

    runs: int
    links: int
    cost: float


def search(
    space: Space, judge: Judge, starts: list[Entrant], end: int, rng: np.random.Generator
) -> tuple[Links, list[Step]]:
    """The best graph found before `judge` has spent `end` runs. Likelier `starts` come first."""
    runs, surrogate = end - judge.spent, Surrogate(space, judge.message_size)

    def learn(entrants: list[Entrant], heat: Heat) -> None:
        figures = surrogate.figures(np.array([entrant.links for entrant in entrants]))
        surrogate.learn(figures, heat.scores.mean(axis=1), weight=0.1)

    starts = starts[: runs // 4]
    opening = max(round(_OPENING * runs), min(2 * len(starts), runs // 4))
    (start,) = judge.race(starts, opening, watch=learn)
    final = max(round(_FINAL * runs), min(3 * _FINALISTS, runs // 4))
    path, steps = _walk(space, judge, surrogate, start, end - final, rng)
    places = np.linspace(len(path) - 1, 0.3 * (len(path) - 1), min(_FINALISTS - 1, final // 3))
    finalists = {e.links.tobytes(): e for e in (*(path[round(k)] for k in places), start)}
    if len(finalists) > 1:
        (start,) = judge.race(list(finalists.values()), min(end - judge.spent, 2 * final))
    return start.links, steps


def _walk(
    space: Space,
    judge: Judge,
    surrogate: Surrogate,
    start: Entrant,
    end: int,
    rng: np.random.Generator,
) -> tuple[list[Entrant], list[Step]]:
    path, steps, began, fruitless = [start], [], judge.spent, 0
    # A short walk needs steps more than it needs large ones.
    size = min(max((end - began) // 15, 4), _HEAT)
    while end - judge.spent > 1 and fruitless < _FRUITLESS_STEPS:
        here, progress = path[-1], (judge.spent - began) / (end - began)
        most = max(1, round(3 * math.sqrt(space.nodes / 20) * (1 - 0.6 * progress)))
        proposed = proposals(space, here.links, _SCREENED, most, rng)
        graphs = {links.tobytes(): links for links in (here.links, *proposed)}
        figures = dict(zip(graphs, surrogate.figures(np.array([*graphs.values()])), strict=True))
        # Rounded, so that roundoff, which differs among machines, breaks no ties.
        guesses = surrogate.guess(np.array([*figures.values()])[1:]).round(7)
        others = [*graphs.values()][1:]
        ranked = (others[k] for k in np.argsort(guesses, kind="stable"))
        field = list(islice(chain([here], entered(space, ranked)), min(size, end - judge.spent)))
        fruitless = fruitless + 1 if len(field) == 1 else 0
        if fruitless:
            continue
        heat, shapes = judge.heat(field), np.array([figures[e.links.tobytes()] for e in field])
        scores, costs = heat.scores[:, 0], heat.costs[:, 0]
        steps.append(
            Step(judge.spent, int(np.triu(here.links | here.links.T).sum()), float(costs[0]))
        )
        surprises = surrogate.learn(shapes, scores)
        beliefs = (surrogate.guess(shapes) + _TRUST * surprises).round(7)
        # Any hit leads all misses; among misses alone, the runs decide.
        is_hit = ~np.isnan(costs)
        path.append(field[np.argmin(np.where(is_hit, beliefs, np.inf) if is_hit.any() else scores)])
    return path, steps
