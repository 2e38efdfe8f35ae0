"""A study's verdicts in words."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from simopt.report.layout.lettering import number
from simopt.study.analysis.caveats import in_words
from simopt.study.analysis.contests import Contest
from simopt.study.analysis.outcomes import COSTS, Outcome, describe, setting_keys
from simopt.study.analysis.verdicts import Verdict, verdicts_of
from simopt.study.data import StudyData

_TITLES = {
    "time": "Fastest",
    "messages": "Cheapest in messages",
    "evaluations": "Cheapest in evaluations",
    "bytes": "Cheapest in bytes",
    "rounds": "Fewest rounds",
    "error": "Lowest error",
    "mean_error": "Lowest mean error",
    "worst_error": "Lowest worst error",
    "best": "Best value",
    "mean_value": "Best mean value",
}
_UNITS = {cost: cost for cost in COSTS} | {"time": "s"}
_MAIN_COSTS = ("time", "messages")
_MOST_DIGITS = 12
MOST_CONDITIONS_NAMED = 4
_MOST_CAVEATS = 5


@dataclass(frozen=True)
class Finding:
    """Under one condition: a sentence for each verdict, and the caveats that are its own."""

    condition: str
    verdicts: list[Verdict]
    sentences: list[str]
    caveats: list[str]


@dataclass(frozen=True)
class Findings:
    """`headlines` sum up all conditions, and `warnings` are the caveats that all of them share."""

    headlines: list[str]
    warnings: list[str]
    by_condition: list[Finding]

    @property
    def verdicts(self) -> list[Verdict]:
        """Those that had more than one choice."""
        return [v for finding in self.by_condition for v in finding.verdicts if v.tests]

    def caveats(self, some: Iterable[Finding]) -> list[str]:
        """The warnings, then the caveats of some conditions. One that several have is said once."""
        under: dict[str, list[str]] = {}
        for finding in some:
            for caveat in finding.caveats:
                under.setdefault(caveat, []).append(finding.condition)
        own = [f"With {in_words(at)}: {line[0].lower()}{line[1:]}" for line, at in under.items()]
        rest = len(own) - _MOST_CAVEATS
        more = [f"{rest:,} more caveats are in the report."] * (rest > 0)
        return [*self.warnings, *own[:_MOST_CAVEATS], *more]


def findings_of(data: StudyData, metric: str | None = None, at: object = None) -> Findings:
    """Each condition's verdict and, where that is on time by default, the one on messages too."""
    keys, found = setting_keys(data), []
    for cell, first in verdicts_of(data, metric, at):
        verdicts = [first] if first else []
        if first and first.tests and metric is None and first.contest.metric == "time":
            verdicts.append(replace(first, contest=replace(first.contest, metric="messages")))
        caveats = list(first.caveats) if first else ["No run has finished."]
        sentences = [*map(verdict_in_words, verdicts)]
        found.append(Finding(describe(cell, keys), verdicts, sentences, caveats))
    shared = [line for line in found[0].caveats if all(line in one.caveats for one in found)]
    for finding in found:
        finding.caveats[:] = [line for line in finding.caveats if line not in shared]
    headlines = found[0].sentences if len(found) == 1 else _headlines(found)
    return Findings(headlines, shared, found)


def _title(contest: Contest) -> str:
    """Such as "Fastest", or "Lowest error after 2,000 evaluations"."""
    return _TITLES[contest.metric] + (f" after {contest.budget}" if contest.budget else "")


def value_in_words(contest: Contest, outcome: Outcome, value: float) -> str:
    """A value of the contest's quantity, without its unit."""
    if contest.is_to_target and value == float("inf"):
        return "never"
    text = number(value, _digits(contest))
    if value == outcome.target_of(contest.metric):
        return f"{'≥' if outcome.sign(contest.metric) < 0 else '≤'} {text}"
    return text


def _digits(contest: Contest) -> int:
    """Enough to part the two best medians. Values, unlike errors, often share leading digits."""
    least = 6 if contest.metric in ("best", "mean_value") else 3
    medians = {contest.median(outcome) for outcome in contest.order[:2]}
    parting = (n for n in range(least, _MOST_DIGITS) if len({number(m, n) for m in medians}) > 1)
    return next(parting, least)


def verdict_in_words(verdict: Verdict) -> str:
    contest, names, leader = verdict.contest, verdict.names, verdict.leader
    if not verdict.tests:
        return _alone(contest, names.one(leader))
    if not verdict.contenders:
        return f"{_title(contest)}: no winner, as every choice misses the target in most runs."
    rest = verdict.contenders[1:] or verdict.unbeaten or contest.order[1:]
    medians = f"a median of {_median(contest, leader)}{' to the target' * contest.is_to_target}"
    if _median(contest, rest[0]) == _median(contest, leader) and not verdict.winner:
        medians += f", as has {names.one(rest[0])}"
    elif contest.may_win(rest[0]):
        medians += f", against {_median(contest, rest[0])} for {names.one(rest[0])}"
    if verdict.winner:
        p = max(pair.p_holm for pair in verdict.tests.values())
        evidence = f"adjusted p {'=' if len(verdict.tests) == 1 else '≤'} {number(p, 2)}"
        answer = f"{names.one(leader)}, with {medians} ({evidence})"
    else:
        among = "between" if len(verdict.unbeaten) == 1 else "among"
        answer = f"no clear winner {among} {names.some(verdict.contenders)}"
        if len(verdict.contenders) == 1:
            answer = f"no clear winner over {names.some(verdict.unbeaten)}"
        answer += f"; {names.one(leader)} has {medians}"
    return f"{_title(contest)}: {answer}. {verdict.remark}".strip()


def _median(contest: Contest, outcome: Outcome) -> str:
    figure = value_in_words(contest, outcome, contest.median(outcome))
    return f"{figure} {_UNITS.get(contest.metric, '')}".strip()


def _alone(contest: Contest, name: str) -> str:
    (outcome,) = contest.rivals
    runs = f"{outcome.runs} run{'s' * (outcome.runs != 1)}" + f" of {name}" * bool(name)
    if contest.is_to_target:
        hits = outcome.reached.sum()
        costs = " and ".join(_median(Contest([outcome], c, None), outcome) for c in _MAIN_COSTS)
        return f"{hits} of {runs} reached {outcome.target}, after a median of {costs}."
    time, messages = (number(outcome.quartiles(cost)[1]) for cost in _MAIN_COSTS)
    noun = "value" if contest.metric == "best" else contest.metric.replace("_", " ")
    return (
        f"{runs} ended with a median {noun} of {_median(contest, outcome)}, "
        f"after a median of {time} s and {messages} messages."
    )


def _headlines(found: list[Finding]) -> list[str]:
    """For each quantity, who wins under which conditions."""
    wins: dict[str, dict[str, list[str]]] = {}
    budgets = {verdict.contest.budget for one in found for verdict in one.verdicts} - {None}
    for finding in found:
        for verdict in (verdict for verdict in finding.verdicts if verdict.tests):
            title = _title(verdict.contest)
            if verdict.contest.budget and len(budgets) > 1:
                title = f"{_TITLES[verdict.contest.metric]} at equal budgets"
            name = verdict.names.one(verdict.winner) if verdict.winner else "no clear winner"
            wins.setdefault(title, {}).setdefault(name, []).append(finding.condition)
    return [f"{title}: {_where(winners, len(found))}." for title, winners in wins.items()]


def _where(wins: dict[str, list[str]], conditions: int) -> str:
    most = sorted(wins, key=lambda name: -len(wins[name]))[:MOST_CONDITIONS_NAMED]
    if len(wins[most[0]]) == conditions:
        return f"{most[0]}, under each of the {conditions} conditions"
    if conditions <= MOST_CONDITIONS_NAMED:
        return "; ".join(f"{name} with {in_words(at)}" for name, at in wins.items())
    counts = "; ".join(f"{name} in {len(wins[name])}" for name in most)
    return f"{counts} of {conditions} conditions"
