"""The verdicts as tables: the winners stand out, and each cell is set against a baseline."""

from simopt.errors import InputError, unknown
from simopt.report.text.findings import Findings, value_in_words, verdict_in_words
from simopt.report.text.summaries import Printed
from simopt.study.analysis.caveats import Names
from simopt.study.analysis.outcomes import (
    Outcome,
    choice_keys,
    key_name,
    outcomes_of,
    shown,
)
from simopt.study.analysis.significance import ALPHA
from simopt.study.analysis.verdicts import Verdict
from simopt.study.data import StudyData

_COLUMNS = {"time": "time (s)", "best": "value"}
_TEST = f"Wilcoxon's signed-rank test on paired repeats, at {ALPHA:.0%} after Holm's correction"


def verdict_tables(data: StudyData, findings: Findings, baseline: object) -> list[Printed]:
    """One table for each quantity with a verdict. `baseline` names a choice."""
    base = None if baseline is None else _baseline(data, findings, baseline)
    by_metric: dict[str, list[Verdict]] = {}
    for verdict in findings.verdicts:
        by_metric.setdefault(verdict.contest.metric, []).append(verdict)
    return [_table(data, verdicts, findings, base) for verdicts in by_metric.values()]


def _baseline(data: StudyData, findings: Findings, given: object) -> str:
    """The name of the choice that `given` spells, with its keys or by its values alone."""
    if not findings.verdicts:
        raise InputError("baseline: this study has no two choices to compare")
    names, keys = Names(data), choice_keys(data)
    spellings = {", ".join(shown(o.cell, k) for k in keys): names.one(o) for o in outcomes_of(data)}
    known = spellings | {name: name for name in spellings.values()}
    text = str(given).lower() if isinstance(given, bool) else str(given).strip()
    matches = {name for spelling, name in known.items() if spelling.casefold() == text.casefold()}
    if text not in known and len(matches) != 1:
        raise InputError(f"baseline: {unknown(given, spellings.values())}")
    return known.get(text) or matches.pop()


def _table(
    data: StudyData, verdicts: list[Verdict], findings: Findings, base: str | None
) -> Printed:
    first, keys = verdicts[0].contest, data.keys
    budgets = {verdict.contest.budget for verdict in verdicts}
    quantity = _COLUMNS.get(first.metric, first.metric.replace("_", " "))
    has_target = any(outcome.target for verdict in verdicts for outcome in verdict.cells)
    has_failures = any(outcome.failed for verdict in verdicts for outcome in verdict.cells)
    here, rows, winners = set(verdicts), list[list[str]](), []
    for verdict in verdicts:
        contest, marks = verdict.contest, _marks(verdict, base)
        for outcome in contest.rivals:
            quartiles = contest.quartiles(outcome)
            low, median, high = (value_in_words(contest, outcome, q) for q in quartiles)
            row = {"budget": str(contest.budget)} if len(budgets) > 1 else {}
            if has_target:
                row["reached"] = f"{outcome.reached.sum()}/{outcome.runs}"
            if has_failures:
                row["failed"] = str(outcome.failed)
            row |= {quantity: median, "quartiles": f"[{low}, {high}]"}
            if base is not None:
                row[f"against {base}"] = marks.get(outcome, "–")
            if outcome is verdict.winner:
                winners.append(len(rows))
            rows.append([*(shown(outcome.cell, key) for key in keys), *row.values()])

    where = f"after {first.budget}" if len(budgets) == 1 else "at the budget"
    where = where if first.budget else "at the stop"
    if first.is_to_target:
        targets = {o.target for verdict in verdicts for o in verdict.contest.rivals}
        where = f"to reach {targets.pop() if len(targets) == 1 else 'the target'}"
    legend = "A row in bold beats every other" if winners else "No row beats every other"
    legend += " under its condition" * (len(findings.by_condition) > 1) + f", by {_TEST}."
    legend += " The same test marks each as better, level or worse." * (base is not None)
    header = [*map(key_name, keys), *row]
    shown_here = [one for one in findings.by_condition if set(one.verdicts) & here]
    answer = [verdict_in_words(verdicts[0])] if len(findings.by_condition) == 1 else []
    notes = (*answer, legend, *findings.caveats(shown_here))
    return Printed(f"Median {quantity} {where}", header, rows, len(keys), tuple(winners), notes)


def _marks(verdict: Verdict, base: str | None) -> dict[Outcome, str]:
    for outcome in verdict.contest.rivals:
        if verdict.names.one(outcome) == base:
            return {outcome: "baseline"} | verdict.marks(outcome)
    return {}
