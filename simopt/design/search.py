"""The search: a race among starts, walks from the winners, and a race among the walk's graphs.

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
_OPENING, _SCOUTING, _FINAL = 0.08, 0.45, 0.12
_RUNS_A_NODE, _MOST_WALKS = 45, 4
_HEAT, _SCREENED, _FINALISTS = 12, 48, 12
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
        graphs = np.array([entrant.links for entrant in entrants])
        surrogate.learn(graphs, surrogate.figures(graphs), heat.scores.mean(axis=1), weight=0.1)

    starts = starts[: runs // 4]
    opening = max(round(_OPENING * runs), min(2 * len(starts), runs // 4))
    final = max(round(_FINAL * runs), min(3 * _FINALISTS, runs // 4))
    # On few nodes a walk soon settles, and not always in the best place.
    walks = min(max(runs // (_RUNS_A_NODE * space.nodes), 1), _MOST_WALKS)
    starts, steps = judge.race(starts, opening, walks, learn), list[Step]()

    def walk(start: Entrant, until: int) -> list[Entrant]:
        return _walk(space, judge, surrogate, start, until, steps, rng)

    if len(starts) > 1:
        each = round(_SCOUTING * runs / len(starts))
        starts = judge.race([walk(one, judge.spent + each)[-1] for one in starts], final // 2)
    start = starts[0]
    path = walk(start, end - final)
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
    steps: list[Step],
    rng: np.random.Generator,
) -> list[Entrant]:
    """The graphs that it passes. It adds to `steps`."""
    path, began, fruitless = [start], judge.spent, 0
    # A short walk needs steps more than it needs large ones.
    size = min(max((end - began) // 15, 4), _HEAT)
    while end - judge.spent > 1 and fruitless < _FRUITLESS_STEPS:
        here, progress = path[-1], (judge.spent - began) / (end - began)
        most = max(1, round(3 * math.sqrt(space.nodes / 20) * (1 - 0.6 * progress)))
        proposed = proposals(space, here.links, _SCREENED, most, rng)
        rows = {links.tobytes(): links for links in (here.links, *proposed)}
        graphs = np.array([*rows.values()])
        figures = surrogate.figures(graphs)
        guesses, doubts = surrogate.guess(graphs[1:], figures[1:])
        hopeful = graphs[1:][_order(guesses - doubts)]
        field = list(islice(chain([here], entered(space, hopeful)), min(size, end - judge.spent)))
        fruitless = fruitless + 1 if len(field) == 1 else 0
        if fruitless:
            continue
        heat, run = judge.heat(field), [[*rows].index(e.links.tobytes()) for e in field]
        scores, costs = heat.scores[:, 0], heat.costs[:, 0]
        steps.append(Step(judge.spent, int(np.triu(here.links | here.links.T).sum()), costs[0]))
        surrogate.learn(graphs[run], figures[run], scores)
        guesses, _ = surrogate.guess(graphs[run], figures[run])
        # Any hit leads all misses; among misses alone, the runs decide.
        is_hit = ~np.isnan(costs)
        path.append(field[_order(np.where(is_hit, guesses, np.inf) if is_hit.any() else scores)[0]])
    return path


def _order(values: np.ndarray) -> np.ndarray:
    """Rounded, so that roundoff, which differs among machines, breaks no ties."""
    return np.argsort(values.round(7), kind="stable")
