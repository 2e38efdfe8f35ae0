"""Who wins under each condition. Nothing else decides that: the rest only shows it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from simopt.study.analysis import caveats
from simopt.study.analysis.budgets import read_budget
from simopt.study.analysis.caveats import Names
from simopt.study.analysis.contests import Contest, Pair, contest_of, read_metric
from simopt.study.analysis.outcomes import Outcome, grouped, outcomes_of, setting_keys
from simopt.study.analysis.significance import repeats_to_settle
from simopt.study.data import Cell, StudyData

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = ("metric", "budget", "winner", "contenders", "caveats")
_MOST_REPEATS_ADVISED = 1000


@dataclass(frozen=True, eq=False)
class Verdict:
    """`cells` are all those under the condition; the `contest` has the ones with finished runs."""

    data: StudyData
    cells: list[Outcome]
    contest: Contest
    names: Names

    @property
    def leader(self) -> Outcome:
        return self.contest.order[0]

    @cached_property
    def tests(self) -> dict[Outcome, Pair]:
        """The leader's test against each other cell."""
        return self.contest.against(self.leader)

    @cached_property
    def unbeaten(self) -> list[Outcome]:
        """The others that the leader does not beat significantly, the best first."""
        return [o for o in self.contest.order[1:] if self.tests[o].better is not self.leader]

    @property
    def contenders(self) -> list[Outcome]:
        """The cells that are still in the running, the best first."""
        if not self.tests:
            return []
        return list(filter(self.contest.may_win, [self.leader, *self.unbeaten]))

    @property
    def winner(self) -> Outcome | None:
        """The cell with the best median, if it also beats every other in the paired tests."""
        return self.leader if self.contenders and not self.unbeaten else None

    def marks(self, baseline: Outcome) -> dict[Outcome, str]:
        """Each other cell as "better" or "worse" than `baseline`, or else "level" with it."""
        marks = {}
        for other, pair in self.contest.against(baseline).items():
            is_decided = pair.better is not None and self.contest.may_win(pair.better)
            marks[other] = (
                ("better" if pair.better is other else "worse") if is_decided else "level"
            )
        return marks

    @cached_property
    def caveats(self) -> list[str]:
        contest, names = self.contest, self.names
        return [
            *caveats.misses(contest, names),
            *caveats.infeasible(contest, names),
            *caveats.unequal_terms(contest, names),
            *caveats.off_budget(contest, names),
            *caveats.unequal_work(contest, names),
            *caveats.unsettled(self.data, contest, names),
            *caveats.disagreement(self.data, contest, names),
            *self._left_out(),
            *caveats.too_few_repeats(contest.rivals),
        ]

    @cached_property
    def remark(self) -> str:
        """What would settle an open contest, or what speaks against its winner."""
        contest, names, leader, metric = self.contest, self.names, self.leader, self.contest.metric
        if not self.contenders:
            return ""
        if self.winner is None:
            return self._what_would_settle_it()
        # The tests count repeats won, and so can miss what a few very costly runs add up to.
        rivals = filter(contest.may_win, contest.order if contest.is_to_target else ())
        if not (safer := [o for o in rivals if o.expected(metric) < leader.expected(metric)]):
            return ""
        return (
            f"The misses or costly runs of {names.one(leader)} put its expected "
            f"{metric} above that of {names.some(safer)}."
        )

    def _what_would_settle_it(self) -> str:
        if any(self.tests[o].is_blurred for o in self.unbeaten):
            return ""  # A caveat says what would.
        if ahead := [o for o in self.unbeaten if self.tests[o].better is o]:
            return (
                f"{self.names.one(self.leader)} has the best median, but repeat by repeat it "
                f"loses to {self.names.some(ahead)}."
            )
        tests = [self.tests[outcome].test for outcome in self.unbeaten]
        if not all(test.repeats for test in tests):
            return "Some choices have no finished repeat in common."
        if any(test.repeats == 1 for test in tests):
            return ""  # One repeat shows no spread; the caveat on too few repeats says enough.
        if any(test.ties == test.repeats for test in tests):
            return "Some are level in every repeat, so more repeats are unlikely to settle it."
        pairs = math.comb(len(self.contest.rivals), 2)
        needed = max(repeats_to_settle(test, pairs) for test in tests)
        if needed > (most := max(_MOST_REPEATS_ADVISED, 10 * self.leader.runs)):
            return f"It would take over {most:,} repeats to settle, if they differ at all."
        step = 5 * 10 ** max(0, len(str(math.ceil(needed))) - 2)
        return f"About {math.ceil(needed / step) * step:,} repeats might settle it."

    def _left_out(self) -> Iterator[str]:
        if failed := sum(outcome.failed for outcome in self.cells):
            runs = "1 run failed and is" if failed == 1 else f"{failed:,} runs failed and are"
            whose = [f"{o.failed:,} of {self.names.one(o)}" for o in self.cells if o.failed]
            yield f"{runs} left out{f': {caveats.in_words(whose)}' * (len(self.cells) > 1)}."
        if empty := [outcome for outcome in self.cells if not outcome.runs]:
            yield f"No run has finished for {self.names.some(empty)}."
        if len({outcome.runs + outcome.failed for outcome in self.cells}) > 1:
            yield "The study is unfinished: some cells have fewer runs than others."


def verdicts_of(
    data: StudyData, metric: str | None, at: object
) -> Iterator[tuple[Cell, Verdict | None]]:
    """For each condition, its first cell, and its verdict if some run has finished."""
    budget = None if at is None else read_budget(at)
    outcomes, names = outcomes_of(data), Names(data)
    if metric is not None:
        metric = read_metric(metric, [outcome for outcome in outcomes if outcome.runs], budget)
    for cells in grouped(outcomes, setting_keys(data)):
        rivals = [outcome for outcome in cells if outcome.runs]
        contest = contest_of(data, rivals, metric, budget) if rivals else None
        yield cells[0].cell, Verdict(data, cells, contest, names) if contest else None


def verdict_table(data: StudyData, metric: str | None = None, at: object = None) -> pd.DataFrame:
    """One row a condition. docs/statistics.md defines each column."""
    import pandas as pd

    keys, rows = setting_keys(data), []
    for cell, verdict in verdicts_of(data, metric, at):
        row = _row(verdict) if verdict else [metric or "", "", "", "", "No run has finished."]
        rows.append([*(cell.values[key] for key in keys), *row])
    return pd.DataFrame(rows, columns=[*keys, *_COLUMNS])


def _row(verdict: Verdict) -> list[str]:
    name = verdict.names.one
    remark = verdict.remark if verdict.tests else "There is no other choice to compare with."
    return [
        verdict.contest.metric,
        str(verdict.contest.budget or ""),
        name(verdict.winner) if verdict.winner else "",
        "; ".join(map(name, verdict.contenders)),
        " ".join(filter(None, [*verdict.caveats, remark])),
    ]
