"""A study's answer in words, claiming no more than its tests support."""

from collections.abc import Callable
from dataclasses import dataclass

from simopt.report.layout.lettering import number
from simopt.study.analysis.comparisons import Pair, pairs_of, standing, too_few_repeats
from simopt.study.analysis.outcomes import (
    CONFIDENCE,
    Outcome,
    choice_keys,
    condition_keys,
    describe,
    grouped,
    outcomes_of,
    shared_measure,
)
from simopt.study.data import StudyData

_TITLES = {
    "time": "Fastest",
    "messages": "Cheapest in messages",
    "error": "Lowest final error",
    "best": "Best final value",
}
_UNITS = {"time": "s", "messages": "messages"}
_MOST_NAMES = 4


@dataclass(frozen=True)
class Lead:
    """Who is ahead in one metric under one condition, and whether of every other significantly."""

    title: str
    leader: str
    details: str
    is_significant: bool = False
    is_tie: bool = False


@dataclass(frozen=True)
class Finding:
    condition: str
    leads: list[Lead]
    remarks: list[str]


@dataclass(frozen=True)
class Findings:
    headlines: list[str]
    warnings: list[str]
    by_condition: list[Finding]


def findings_of(data: StudyData) -> Findings:
    outcomes, choices, conditions = outcomes_of(data), choice_keys(data), condition_keys(data)
    finished = [outcome for outcome in outcomes if outcome.runs]
    warnings = _warnings(outcomes, grouped(finished, conditions))
    if not finished:
        return Findings(["No run has finished, so there is no finding."], warnings, [])
    found = [
        _finding(describe(rivals[0].cell, conditions), rivals, choices)
        for rivals in grouped(finished, conditions)
    ]
    headlines = [_headline(title, found) for title in _TITLES.values()]
    if not any(outcome.target for outcome in finished):
        headlines.append("No target was set, so nothing can be called fastest or cheapest.")
    elif not any(outcome.success_rate > 0 for outcome in finished):
        headlines.insert(0, "No run reached the target.")
    if len(finished) == 1:
        headlines.append(found[0].remarks.pop(0))
    return Findings([line for line in headlines if line], warnings, found)


def _finding(condition: str, rivals: list[Outcome], choices: list[str]) -> Finding:
    if len(rivals) == 1:
        return Finding(condition, [], [_alone(rivals[0], describe(rivals[0].cell, choices))])
    if not any(outcome.success_rate > 0 for outcome in rivals):
        remarks = ["No run reached the target."] if rivals[0].target else []
        return Finding(condition, [_lead(rivals, shared_measure(rivals), choices)], remarks)
    remarks = []
    if never := [outcome for outcome in rivals if outcome.success_rate == 0]:
        remarks.append(f"Never reached the target: {_names(never, choices)}.")
    if partly := [outcome for outcome in rivals if 0 < outcome.success_rate < 1]:
        remarks.append(f"Reached the target in only some runs: {_names(partly, choices)}.")
    return Finding(condition, [_lead(rivals, cost, choices) for cost in _UNITS], remarks)


def _alone(outcome: Outcome, name: str) -> str:
    runs = f"{outcome.runs} run{'s' * (outcome.runs != 1)}" + f" of {name}" * bool(name)
    if outcome.success_rate > 0:
        costs = " and ".join(_figure(outcome, cost) for cost in _UNITS)
        hits = outcome.reached.sum()
        return f"{hits} of {runs} reached {outcome.target}, at an expected cost of {costs}."
    time, messages = (number(outcome.quartiles(cost)[1]) for cost in _UNITS)
    final = _figure(outcome, outcome.measure)
    return f"{runs} ended with {final}, after a median of {time} s and {messages} messages."


def _lead(rivals: list[Outcome], metric: str, choices: list[str]) -> Lead:
    leader, *others = sorted(rivals, key=lambda outcome: standing(outcome, metric))
    if tied := [o for o in others if standing(o, metric) == standing(leader, metric)]:
        is_all = 2 <= len(tied) == len(others)
        names = f"all {len(rivals)}" if is_all else _names([leader, *tied], choices)
        details = f"These are level, with {_figure(leader, metric, interval=False)}."
        return Lead(_TITLES[metric], f"a tie of {names}", details, is_tie=True)
    pairs = [pair for pair in pairs_of(rivals, metric) if leader is pair.a or leader is pair.b]
    details = f"It {'needs an expected' if metric in _UNITS else 'has'} {_figure(leader, metric)}"
    if metric not in _UNITS or others[0].success_rate > 0:
        runner_up = describe(others[0].cell, choices)
        details += f", against {_figure(others[0], metric, interval=False)} for {runner_up}"
    details += f". {_significance(leader, pairs, choices)}"
    is_significant = all(pair.better is leader for pair in pairs)
    return Lead(_TITLES[metric], describe(leader.cell, choices), details, is_significant)


def _significance(leader: Outcome, pairs: list[Pair], choices: list[str]) -> str:
    def opponents(some: list[Pair]) -> str:
        return _names([pair.b if pair.a is leader else pair.a for pair in some], choices)

    won = [pair for pair in pairs if pair.better is leader]
    undecided = [pair for pair in pairs if pair.better is None]
    lost = [pair for pair in pairs if pair.better is not None and pair.better is not leader]
    sentences = []
    if won:
        whom = "every other choice" if len(won) == len(pairs) > 1 else opponents(won)
        sentences.append(f"Its lead over {whom} is significant ({_p(max, won)}).")
    if undecided:
        tested = [pair for pair in undecided if pair.repeats]
        evidence = _p(min, tested) if tested else "no repeat in common"
        sentences.append(f"Its lead over {opponents(undecided)} is not significant ({evidence}).")
    if lost:
        sentences.append(f"Repeat by repeat, though, it loses significantly to {opponents(lost)}.")
    return " ".join(sentences)


def _p(extreme: Callable[[list[float]], float], pairs: list[Pair]) -> str:
    relation = "=" if len(pairs) == 1 else "≤" if extreme is max else "≥"
    return f"adjusted p {relation} {number(extreme([pair.p_holm for pair in pairs]))}"


def _figure(outcome: Outcome, metric: str, interval: bool = True) -> str:
    if metric not in _UNITS:
        noun, digits = ("error", 3) if metric == "error" else ("value", 6)
        return f"a median {noun} of {number(outcome.quartiles(metric)[1], digits)}"
    text = f"{number(outcome.expected(metric))} {_UNITS[metric]}"
    low, high = outcome.intervals([metric])[0]
    if interval and low < high:
        text += f" ({CONFIDENCE:.0%} interval {number(low)} to {number(high)})"
    return text


def _headline(title: str, found: list[Finding]) -> str:
    leads = {f.condition: lead for f in found for lead in f.leads if lead.title == title}
    if not leads:
        return ""
    sure = [condition for condition, lead in leads.items() if lead.is_significant]
    if len(found) == 1:
        (lead,) = leads.values()
        verdict = "significantly" if sure else "but not significantly"
        margin = "" if lead.is_tie else f", {verdict} ahead of all others"
        return f"{title}: {lead.leader}{margin}."
    if all(lead.is_tie for lead in leads.values()):
        return f"{title}: {_winners(leads, len(found))}."
    if len(sure) in (0, len(leads)):
        claim = "always significant" if sure else "never significant"
    elif len(sure) <= 2:
        claim = f"significant only with {' and with '.join(sure)}"
    else:
        claim = f"significant in {len(sure)} of {len(leads)} cases"
    winners = _winners(leads, len(found))
    return f"{title}: {winners}. The lead over all others is {claim}."


def _winners(leads: dict[str, Lead], conditions: int) -> str:
    wins: dict[str, list[str]] = {}
    for condition, lead in leads.items():
        wins.setdefault("a tie" if lead.is_tie else lead.leader, []).append(condition)
    if len(wins) == 1 and len(leads) == conditions:
        return f"{next(iter(wins))}, under every condition"
    if len(leads) <= _MOST_NAMES:
        return "; ".join(f"{name} with {' and with '.join(at)}" for name, at in wins.items())
    most = sorted(wins, key=lambda name: -len(wins[name]))[:_MOST_NAMES]
    return "; ".join(f"{name} in {len(wins[name])}" for name in most) + f" of {conditions} cases"


def _warnings(outcomes: list[Outcome], groups: list[list[Outcome]]) -> list[str]:
    warnings = [note for rivals in groups for note in too_few_repeats(rivals)]
    if failed := sum(outcome.failed for outcome in outcomes):
        runs = "1 run failed and is" if failed == 1 else f"{failed} runs failed and are"
        warnings.append(f"{runs} left out.")
    if len({outcome.runs + outcome.failed for outcome in outcomes}) > 1:
        warnings.append("The study is unfinished: some cells have fewer runs than others.")
    return list(dict.fromkeys(warnings))


def _names(outcomes: list[Outcome], choices: list[str]) -> str:
    names = [describe(outcome.cell, choices) for outcome in outcomes]
    if len(names) > _MOST_NAMES + 1:
        names[_MOST_NAMES:] = [f"{len(names) - _MOST_NAMES} more"]
    comma = "; " if len(choices) > 1 else ", "
    return " and ".join(filter(None, [comma.join(names[:-1]), names[-1]]))
