"""Which cells differ, and how sure that is."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from functools import reduce
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

from simopt.errors import InputError
from simopt.settings import pick
from simopt.study.analysis import significance
from simopt.study.analysis.outcomes import (
    COSTS,
    Outcome,
    choice_keys,
    condition_keys,
    describe,
    grouped,
    outcomes_of,
    shared_measure,
)
from simopt.study.analysis.significance import ALPHA
from simopt.study.data import StudyData

if TYPE_CHECKING:
    import pandas as pd

MOST_CELLS_IN_ALL_PAIRS = 30
_TEST_COLUMNS = ("cells", "repeats", "friedman", "friedman_p", "kruskal", "kruskal_p")
_PAIR_COLUMNS = ("a", "b", "repeats", "wins", "ties", "losses", "effect", "p", "p_holm", "better")
_OVERALL_COLUMNS = ("choice", "conditions", "mean_rank", "problems", "friedman", "friedman_p")


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Tests of one `metric` between the cells that share a condition, such as one latency.

    `tests` has the Friedman and Kruskal-Wallis tests of each condition, `pairs` the paired tests,
    `overall` mean ranks and Friedman's test across problems, and `notes` what limits them.
    """

    metric: str
    tests: pd.DataFrame
    pairs: pd.DataFrame
    overall: pd.DataFrame
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        tables = [
            f"{title}\n{frame.to_string(index=False, float_format='{:.3g}'.format)}"
            for title, frame in self._tables()
        ]
        return "\n\n".join([f"Comparison of {self.metric}", *tables, *self.notes])

    def _repr_html_(self) -> str:
        tables = [
            f"<h4>{title}</h4>{frame.to_html(index=False, float_format='{:.3g}'.format)}"
            for title, frame in self._tables()
        ]
        notes = [f"<p>{escape(note)}</p>" for note in self.notes]
        body = "".join([f"<h3>Comparison of {self.metric}</h3>", *notes, *tables])
        return f"<div class='tex2jax_ignore mathjax_ignore'>{body}</div>"

    def _tables(self) -> list[tuple[str, pd.DataFrame]]:
        tables = {"Tests": self.tests, "Pairs": self.pairs, "Across conditions": self.overall}
        # A test that could not be made anywhere gets no column; the notes say why.
        return [(t, frame.dropna(axis=1, how="all")) for t, frame in tables.items() if len(frame)]


@dataclass(frozen=True)
class Pair:
    """The paired test of two cells. `better` is None unless it is significant after Holm."""

    a: Outcome
    b: Outcome
    verdict: significance.PairedVerdict
    p_holm: float

    @property
    def repeats(self) -> int:
        return self.verdict.wins + self.verdict.ties + self.verdict.losses

    @property
    def better(self) -> Outcome | None:
        if not self.p_holm < ALPHA:
            return None
        return self.a if self.verdict.effect > 0 else self.b


def compare(data: StudyData, metric: str | None = None) -> Comparison:
    """Test whether cells differ in a cost, in "error" or in "best".

    By default the metric is "time" if some run reached a target, and otherwise the final error.
    With a target, a run that missed it counts as costlier than any run that reached it.
    """
    import pandas as pd

    outcomes = outcomes_of(data)
    metric = _metric(metric, outcomes)
    choices, conditions = choice_keys(data), condition_keys(data)
    groups = [g for g in grouped((o for o in outcomes if o.runs), conditions) if len(g) > 1]
    tests, pairs = [], []
    for rivals in groups:
        condition = {key: rivals[0].cell.values[key] for key in conditions}
        tests.append(condition | _tests(rivals, metric))
        pairs += [condition | _pair_row(pair, choices) for pair in pairs_of(rivals, metric)]
    return Comparison(
        metric,
        pd.DataFrame(tests, columns=[*conditions, *_TEST_COLUMNS]),
        pd.DataFrame(pairs, columns=[*conditions, *_PAIR_COLUMNS]),
        pd.DataFrame(_overall(groups, metric, choices), columns=list(_OVERALL_COLUMNS)),
        tuple(dict.fromkeys(_notes(outcomes, groups, metric))),
    )


def standing(outcome: Outcome, metric: str) -> float:
    """One number a cell, lower being better: the expected cost to its target, or the median."""
    if metric in COSTS and outcome.target:
        return outcome.expected(metric)
    return float(outcome.sign(metric) * outcome.quartiles(metric)[1])


def pairs_of(rivals: list[Outcome], metric: str) -> list[Pair]:
    """Every pair's test, corrected as one family. Among very many cells, only the leader's."""
    couples = list(itertools.combinations(rivals[:MOST_CELLS_IN_ALL_PAIRS], 2))
    if len(rivals) > MOST_CELLS_IN_ALL_PAIRS:
        leader = min(rivals, key=lambda outcome: standing(outcome, metric))
        couples = [(leader, other) for other in rivals if other is not leader]
    verdicts = [significance.signed_rank(*_paired(list(couple), metric).T) for couple in couples]
    adjusted = significance.holm([verdict.p for verdict in verdicts], math.comb(len(rivals), 2))
    return [
        Pair(a, b, verdict, float(p))
        for (a, b), verdict, p in zip(couples, verdicts, adjusted, strict=True)
    ]


def too_few_repeats(rivals: list[Outcome]) -> list[str]:
    """A note if some pair of `rivals` could not differ significantly, whatever its results."""
    if len(rivals) < 2:
        return []
    repeats = min(outcome.runs for outcome in rivals)
    needed = significance.repeats_needed(math.comb(len(rivals), 2))
    note = (
        f"Too few repeats: with {repeats}, not even a cell that wins every repeat is "
        f"significant at {ALPHA:.0%} among {len(rivals)} cells. Run at least {needed}."
    )
    return [note] if repeats < needed else []


def _metric(name: str | None, outcomes: list[Outcome]) -> str:
    if name is None:
        return "time" if any(o.success_rate > 0 for o in outcomes) else shared_measure(outcomes)
    if not isinstance(name, str):
        raise InputError(f'metric: must be one name, such as "messages", not {name!r}')
    metric = pick(name, (*COSTS, "error", "best"), "metric")
    return shared_measure(outcomes) if metric == "error" else metric


def _paired(rivals: list[Outcome], metric: str) -> np.ndarray:
    """Scores with one column a cell, and one row for each repeat that all of them finished."""
    shared = reduce(np.intersect1d, (outcome["repeat"] for outcome in rivals))
    return np.column_stack([o.scores(metric)[np.isin(o["repeat"], shared)] for o in rivals])


def _tests(rivals: list[Outcome], metric: str) -> dict[str, Any]:
    blocks = _paired(rivals, metric)
    kruskal = significance.kruskal_wallis([outcome.scores(metric) for outcome in rivals])
    values = (len(rivals), len(blocks), *significance.friedman(blocks), *kruskal)
    return dict(zip(_TEST_COLUMNS, values, strict=True))


def _pair_row(pair: Pair, choices: list[str]) -> dict[str, Any]:
    a, b = describe(pair.a.cell, choices), describe(pair.b.cell, choices)
    better = describe(pair.better.cell, choices) if pair.better else ""
    values = (a, b, pair.repeats, *pair.verdict, pair.p_holm, better)
    return dict(zip(_PAIR_COLUMNS, values, strict=True))


def _overall(groups: list[list[Outcome]], metric: str, choices: list[str]) -> list[tuple[Any, ...]]:
    """Mean ranks over the conditions that have every choice, and Friedman's test over problems."""
    most = max(map(len, groups), default=0)
    names = [[describe(o.cell, choices) for o in group] for group in groups]
    full = next((row for row in names if len(row) == most), [])
    complete = [group for group, row in zip(groups, names, strict=True) if row == full]
    if len(complete) < 2:
        return []

    from scipy.stats import rankdata

    ranks = rankdata([[standing(outcome, metric) for outcome in g] for g in complete], axis=1)
    # One problem under two latencies shares its random draws, so it makes one block, not two.
    problems = np.array([_problem(group[0]) for group in complete])
    blocks = np.array([ranks[problems == one].mean(axis=0) for one in np.unique(problems)])
    verdict = significance.friedman(blocks)
    return [
        (name, len(ranks), rank, len(blocks), *verdict)
        for name, rank in zip(full, ranks.mean(axis=0), strict=True)
    ]


def _problem(outcome: Outcome) -> str:
    keys = [key for key in outcome.cell.values if key.startswith(("problem", "seed"))]
    return describe(outcome.cell, keys)


def _notes(outcomes: list[Outcome], groups: list[list[Outcome]], metric: str) -> list[str]:
    if not groups:
        return ["There is nothing to compare: it takes two cells with finished runs."]
    notes = []
    for rivals in groups:
        notes += too_few_repeats(rivals)
        if len(_paired(rivals, metric)) < 5:
            notes.append("Under 5 repeats, Friedman's and the Kruskal-Wallis p-values are rough.")
        if len(rivals) == 2:
            notes.append("Friedman's test needs three cells; for two, read the paired test.")
        if len(rivals) > MOST_CELLS_IN_ALL_PAIRS:
            notes.append(
                f"Among more than {MOST_CELLS_IN_ALL_PAIRS} cells only the leader's pairs are "
                "tested; Holm's correction still counts every pair."
            )
    if len(groups) > 1 and max(map(len, groups)) > 2:
        problems = len({_problem(rivals[0]) for rivals in groups})
        if problems == 1:
            notes.append("The conditions share their random draws, so no test is made across them.")
        elif problems < 5:
            notes.append("Under 5 problems, Friedman's p-value across problems is rough.")
    if metric in COSTS and any(outcome.success_rate < 1 for outcome in outcomes):
        notes.append("A run that missed the target counts as costlier than any that reached it.")
    rates = [outcome.success_rate for outcome in outcomes if outcome.target and outcome.runs]
    most_miss = bool(rates) and np.mean(rates) < 0.5
    if metric in COSTS and most_miss:
        notes.append('Most runs missed the target, and two misses tie; compare "error" too.')
    if metric in COSTS and not any(outcome.target for outcome in outcomes):
        notes.append(f"There is no target, so this compares {metric} at the stop.")
    if metric not in COSTS and any(rates) and not most_miss:
        notes.append("Runs stop at the target, so final errors say little there; compare a cost.")
    if metric == "best" and shared_measure(outcomes) == "best":
        notes.append("The optimum is unknown, so this compares the best value found.")
    if failed := sum(outcome.failed for outcome in outcomes):
        notes.append(f"Failed runs are left out, with their partners in paired tests: {failed}.")
    return notes
