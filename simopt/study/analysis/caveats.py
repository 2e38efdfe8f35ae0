"""What a reader should know before quoting a comparison, in sentences."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from simopt.result import HORIZON_KEY
from simopt.study.analysis.budgets import limit_of, trace_of
from simopt.study.analysis.contests import MOST_CELLS_IN_ALL_PAIRS, Contest
from simopt.study.analysis.outcomes import COSTS, Outcome, choice_keys, describe, shared_measure
from simopt.study.analysis.significance import ALPHA, repeats_needed
from simopt.study.data import StudyData

_MOST_NAMES = 4
_TRACES_READ = 9
# Nodes disagree if their mean error is a margin above the target that was met, or else above its
# start, or many times the best error. With no optimum: if it lags the best by a share of the way.
_MARGIN = 1.25
_TIMES_THE_BEST = 10
_SHARE_OF_THE_WAY = 0.01
_ROUNDOFF = 1e-9
_SLACK = 0.1  # of a budget
_SEVERALFOLD = 3


class Names:
    """What cells are called among their rivals."""

    def __init__(self, data: StudyData) -> None:
        self._keys = choice_keys(data)

    def one(self, outcome: Outcome) -> str:
        return describe(outcome.cell, self._keys)

    def some(self, outcomes: Sequence[Outcome]) -> str:
        return in_words([self.one(outcome) for outcome in outcomes])


def in_words(items: Sequence[str], last: str = "and") -> str:
    """Such as "a, b and c", or "a, b, c, d and 7 more"."""
    if len(items) > _MOST_NAMES + 1:
        items = [*items[:_MOST_NAMES], f"{len(items) - _MOST_NAMES:,} more"]
    comma = "; " if any(", " in item for item in items) else ", "
    return f" {last} ".join(filter(None, [comma.join(items[:-1]), *items[-1:]]))


def too_few_repeats(rivals: Sequence[Outcome]) -> Iterator[str]:
    """A note if some pair of `rivals` could not differ significantly, whatever its results."""
    repeats = min(outcome.runs for outcome in rivals)
    if len(rivals) > 1 and repeats < (needed := repeats_needed(math.comb(len(rivals), 2))):
        finished = "finished " * any(outcome.failed for outcome in rivals)
        yield (
            f"Too few {finished}repeats: with {repeats}, not even a cell that wins every repeat is "
            f"significant at {ALPHA:.0%} among {len(rivals)} cells. Run at least {needed}."
        )


def unequal_terms(contest: Contest, names: Names) -> Iterator[str]:
    """Ways in which the cells were not given the same task or the same means."""
    rivals = contest.rivals

    def differing(what: str, of: Callable[[Outcome], object]) -> Iterator[str]:
        groups: dict[object, list[Outcome]] = {}
        for outcome in rivals:
            if (value := of(outcome)) is not None:
                groups.setdefault(value, []).append(outcome)
        if len(groups) > 1:
            parts = [f"{_spelt(value)} for {names.some(group)}" for value, group in groups.items()]
            yield f"The {what} differ: {in_words(parts, 'against')}."

    yield from differing("numbers of nodes", _nodes)
    if any(_population(outcome) not in (None, _nodes(outcome)) for outcome in rivals):
        yield from differing("populations", _population)
    yield from differing("targets", lambda outcome: outcome.target or "none")
    if any(o.cell.scenario["problem"] != rivals[0].cell.scenario["problem"] for o in rivals):
        yield "The choices do not all solve the same problem."


def off_budget(contest: Contest, names: Names) -> Iterator[str]:
    """Cells that were not really measured at the budget."""
    if (budget := contest.budget) is None:
        return

    def fell_short(outcome: Outcome) -> bool:
        is_early = outcome[budget.cost] < (1 - _SLACK) * budget.amount
        is_done = outcome.reached & (outcome.run_targets(contest.metric) is not None)
        return bool((is_early & ~is_done).any())

    def overshot(outcome: Outcome) -> bool:
        spent = outcome[budget.cost][outcome["stopped_by"] == budget.cost].max(initial=0)
        return limit_of(outcome, budget.cost) <= budget.amount < spent / (1 + _SLACK)

    for words, applies in (("stopped short of", fell_short), ("stepped well past", overshot)):
        if some := list(filter(applies, contest.rivals)):
            yield f"Runs that {words} {budget} count as they ended: {names.some(some)}."
    if coarse := [o for o in contest.rivals if (o["least"] < o["most"]).any()]:
        yield (
            f"At {budget}, values are read between scores many rounds apart: {names.some(coarse)}. "
            'A lead within that range counts for nothing; record.watch = "every-step" settles it.'
        )
    if blank := [o for o in contest.rivals if np.isnan(o[contest.metric]).any()]:
        yield f"Runs with no value at {budget} count as worst: {names.some(blank)}."


def unequal_work(contest: Contest, names: Names) -> Iterator[str]:
    """Cells that one budget treats unalike: by what they did within it, or went on to do."""
    if (budget := contest.budget) is None:
        return
    work = {outcome: np.median(outcome["work"]) for outcome in contest.rivals}
    most, least = max(work, key=work.__getitem__), min(work, key=work.__getitem__)
    if budget.cost != "evaluations" and work[most] > _SEVERALFOLD * work[least] > 0:
        yield (
            f"Within {budget}, {names.one(most)} made {work[most]:,.0f} evaluations and "
            f"{names.one(least)} {work[least]:,.0f}."
        )
    shares = {o: work[o] / np.median(o["evaluations"]) for o in work if work[o]}
    if early := [o for o in shares if _SEVERALFOLD * shares[o] < max(shares.values())]:
        read = in_words([f"{names.one(o)} after {100 * shares[o]:.2g}%" for o in early])
        yield (
            f"Some are read early in their runs: {read} of its evaluations. To judge them at "
            "their end, stop all by one budget."
        )


def unsettled(data: StudyData, contest: Contest, names: Names) -> Iterator[str]:
    """Cells that ended long before their horizon, which can cost them the contest."""
    notes = {outcome: data.source.notes(outcome.cell.index) for outcome in contest.rivals}
    if some := [o for o in notes if any(HORIZON_KEY in note for note in notes[o])]:
        whose = f" of {names.some(some)}" * (len(notes) > 1)
        yield (
            f"Runs{whose} ended long before their {HORIZON_KEY}, and may do far better with one "
            "that fits."
        )


def misses(contest: Contest, names: Names) -> Iterator[str]:
    """Who did not reach the target."""
    rivals = contest.rivals
    if not any(outcome.target for outcome in rivals):
        if contest.metric in COSTS:
            yield f"There is no target, so this compares {contest.metric} at the stop."
    elif not any(outcome.reached.any() for outcome in rivals):
        yield "No run reached the target."
    elif all(outcome.mostly_misses for outcome in rivals):
        yield "Most runs missed the target."
    elif contest.is_to_target and len(rivals) > 1:
        groups = {
            "Never reached the target": [o for o in rivals if o.success_rate == 0],
            "Missed the target in most runs": [o for o in rivals if 0 < o.success_rate < 0.5],
            "Missed the target in some runs": [o for o in rivals if 0.5 <= o.success_rate < 1],
        }
        yield from (f"{words}: {names.some(group)}." for words, group in groups.items() if group)


def infeasible(contest: Contest, names: Names) -> Iterator[str]:
    """Who ended some run without a feasible point."""
    if some := [o for o in contest.rivals if (o["violation"] != 0).any()]:
        whose = f": {names.some(some)}" * (len(contest.rivals) > 1)
        yield f"Runs that found no feasible point count as worst{whose}."


def disagreement(data: StudyData, contest: Contest, names: Names) -> Iterator[str]:
    """Cells whose result is that of their luckiest node."""
    if contest.metric not in (*COSTS, "error", "best"):
        return
    lagging = {o: _lagging_mean(data, o) for o in contest.order[:MOST_CELLS_IN_ALL_PAIRS]}
    if not (means := {outcome: mean for outcome, mean in lagging.items() if mean}):
        return
    is_alone = len(contest.rivals) == 1
    figures = [mean if is_alone else f"{mean} for {names.one(o)}" for o, mean in means.items()]
    noun = "error" if shared_measure(means) == "error" else "value"
    yield f"The nodes still disagree at the stop, with a mean {noun} of {in_words(figures)}."
    if any("error" in outcome["stopped_by"] for outcome in means):
        yield "A run meets stop.error by its luckiest node; stop.mean_error waits for the rest."
    elif not is_alone:
        yield 'This judges the best point alone; to judge all nodes, compare "mean_error".'


def _lagging_mean(data: StudyData, outcome: Outcome) -> str:
    """The nodes' last mean error or value, if it lags the best in most of the first few runs."""
    if outcome.cell.scenario["algorithm"].get("name") == "master-worker":
        return ""  # The master's answer is that of all.
    stops = outcome["stopped_by"]
    is_lucky = "error" in stops
    runs = stops == "error" if is_lucky else ~np.isin(stops, ("mean_error", "worst_error"))
    traces = [trace_of(data, outcome, run) for run in np.flatnonzero(runs)[:_TRACES_READ].tolist()]
    if not (traces := [trace for trace in traces if len(trace["best"])]):
        return ""

    def typical(column: str, row: int = -1) -> float:
        return float(np.sort([trace[column][row] for trace in traces])[len(traces) // 2])

    if outcome.measure == "error":
        mean, most = typical("mean_error"), _TIMES_THE_BEST * typical("error")
        most = min(most, _MARGIN * typical("mean_error", 0))
        if is_lucky:
            most = _MARGIN * (outcome.target_of("error") or 0)
        return f"{mean:.3g}" * (mean > most and (is_lucky or mean > _ROUNDOFF))
    mean, best = typical("mean_value"), typical("best")
    way = abs(typical("mean_value", 0) - best)
    return f"{mean:.6g}" * (abs(mean - best) > max(_SHARE_OF_THE_WAY * way, _ROUNDOFF * abs(best)))


def _spelt(value: object) -> str:
    return f"{value:,}" if isinstance(value, int) else str(value)


def _nodes(outcome: Outcome) -> int | None:
    return outcome.cell.scenario.get("topology", {}).get("nodes")


def _population(outcome: Outcome) -> int | None:
    """The points that all nodes hold together; unknown for a user's method or optimizer."""
    method, nodes = outcome.cell.scenario["algorithm"], _nodes(outcome)
    if "name" not in method or "optimizer" in method or nodes is None:
        return None
    each = method.get("population", 1)
    return method.get("particles") or (each and nodes * each)
