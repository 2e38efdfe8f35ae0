"""Which cells differ, and how sure that is."""

from __future__ import annotations

from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

from simopt.study.analysis import caveats, significance
from simopt.study.analysis.budgets import at_budget, read_budget
from simopt.study.analysis.contests import (
    MOST_CELLS_IN_ALL_PAIRS,
    Contest,
    Pair,
    contest_of,
    final_metric,
    read_metric,
)
from simopt.study.analysis.outcomes import (
    COSTS,
    Outcome,
    condition_keys,
    describe,
    grouped,
    outcomes_of,
    setting_keys,
    shared_measure,
)
from simopt.study.data import StudyData

if TYPE_CHECKING:
    import pandas as pd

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


def compare(data: StudyData, metric: str | None = None, at: object = None) -> Comparison:
    """Test whether cells differ in a cost, or in an error at one budget, which `at` may choose.

    By default the metric is "time" if some run reached a target, and otherwise the final error.
    With a target, a run that missed it counts as costlier than any run that reached it.
    """
    import pandas as pd

    outcomes, budget = outcomes_of(data), None if at is None else read_budget(at)
    if metric is None:
        has_hits = budget is None and any(outcome.success_rate > 0 for outcome in outcomes)
        metric = "time" if has_hits else final_metric(outcomes)
    metric = read_metric(metric, outcomes, budget)
    names, conditions = caveats.Names(data), condition_keys(data)
    groups = [g for g in grouped((o for o in outcomes if o.runs), conditions) if len(g) > 1]
    if budget is None and metric not in COSTS and setting_keys(data) != conditions:
        # With only stop rules or problems swept, the question is what they do to the final error.
        ended = [[at_budget(data, o, metric, None) for o in rivals] for rivals in groups]
        contests = [Contest(rivals, metric, None) for rivals in ended]
    else:
        contests = [contest_of(data, rivals, metric, budget) for rivals in groups]
    tests, pairs = [], []
    for contest in contests:
        condition = {key: contest.rivals[0].cell.values[key] for key in conditions}
        tests.append(condition | _tests(contest) | {"budget": str(contest.budget)})
        pairs += [condition | _pair_row(pair, names) for pair in contest.pairs]
    stated = ["budget"] * any(contest.budget for contest in contests)
    return Comparison(
        metric,
        pd.DataFrame(tests, columns=[*conditions, *_TEST_COLUMNS, *stated]),
        pd.DataFrame(pairs, columns=[*conditions, *_PAIR_COLUMNS]),
        pd.DataFrame(_overall(contests, names), columns=list(_OVERALL_COLUMNS)),
        tuple(dict.fromkeys(_notes(outcomes, contests, names))),
    )


def _tests(contest: Contest) -> dict[str, Any]:
    rivals = contest.rivals
    blocks = contest.paired(rivals)
    kruskal = significance.kruskal_wallis([outcome.scores(contest.metric) for outcome in rivals])
    values = (len(rivals), len(blocks), *significance.friedman(blocks), *kruskal)
    return dict(zip(_TEST_COLUMNS, values, strict=True))


def _pair_row(pair: Pair, names: caveats.Names) -> dict[str, Any]:
    row = {"a": names.one(pair.a), "b": names.one(pair.b), "repeats": pair.test.repeats}
    better = names.one(pair.better) if pair.better else ""
    return row | pair.test._asdict() | {"p_holm": pair.p_holm, "better": better}


def _overall(contests: list[Contest], called: caveats.Names) -> list[tuple[Any, ...]]:
    """Mean ranks over the conditions that have every choice, and Friedman's test over problems."""
    names = [list(map(called.one, contest.rivals)) for contest in contests]
    full = max(names, key=len, default=[])
    complete = [contest for contest, row in zip(contests, names, strict=True) if row == full]
    if len(complete) < 2:
        return []

    from scipy.stats import rankdata

    ranks = rankdata([list(contest.ranks.values()) for contest in complete], axis=1)
    # One problem under two latencies shares its random draws, so it makes one block, not two.
    problems = np.array([_problem(contest.rivals[0]) for contest in complete])
    blocks = np.array([ranks[problems == one].mean(axis=0) for one in np.unique(problems)])
    test = significance.friedman(blocks)
    return [
        (name, len(ranks), rank, len(blocks), *test)
        for name, rank in zip(full, ranks.mean(axis=0), strict=True)
    ]


def _problem(outcome: Outcome) -> str:
    keys = [key for key in outcome.cell.values if key.startswith(("problem", "seed"))]
    return describe(outcome.cell, keys)


def _notes(outcomes: list[Outcome], contests: list[Contest], names: caveats.Names) -> list[str]:
    if not contests:
        return ["There is nothing to compare: it takes two cells with finished runs."]
    notes, metric, groups = [], contests[0].metric, [contest.rivals for contest in contests]
    if budgets := {contest.budget for contest in contests if contest.budget}:
        one = budgets.pop() if len(budgets) == 1 else "the budget of their condition"
        notes.append(f"The runs are compared at {one}.")
    for contest, rivals in zip(contests, groups, strict=True):
        notes += caveats.off_budget(contest, names)
        notes += caveats.unequal_work(contest, names)
        notes += caveats.too_few_repeats(rivals)
        if len(contest.paired(rivals)) < 5:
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
    if metric not in COSTS and shared_measure(outcomes) == "best":
        value = "best value found" if metric == "best" else "mean value over nodes"
        notes.append(f"The optimum is unknown, so this compares the {value}.")
    if failed := sum(outcome.failed for outcome in outcomes):
        notes.append(f"Failed runs are left out, with their partners in paired tests: {failed}.")
    return notes
