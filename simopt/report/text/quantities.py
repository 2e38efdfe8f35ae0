"""The quantities that figures show: their names, their labels and their value in a cell."""

from collections.abc import Iterable, Sequence

import numpy as np

from simopt.errors import InputError, unknown
from simopt.settings import canonical_name
from simopt.study.analysis.outcomes import CONFIDENCE, COSTS, Outcome, shared_measure

LABELS = {
    "messages": "Messages sent",
    "time": "Simulated time (s)",
    "evaluations": "Objective evaluations",
    "bytes": "Bytes sent",
    "rounds": "Rounds (steps per node)",
    "error": "Error of the best point",
    "mean_error": "Mean error over nodes",
    "worst_error": "Worst error over nodes",
    "disagreement": "Disagreement between nodes",
    "live_error": "Best error on a live node",
    "best": "Best value found",
    "mean_value": "Mean value over nodes",
    "live_best": "Best value on a live node",
    "success_rate": "Share of runs that reach the target",
    "useful_share": "Share of useful messages",
}
SHARES = ("success_rate", "useful_share")
RUN_METRICS = (*COSTS, "error", "best")
CELL_METRICS = (*RUN_METRICS, *SHARES)

_STAND_INS = {"error": "best", "mean_error": "mean_value", "live_error": "live_best"}
_TO_TARGET = {
    "messages": "messages to target",
    "time": "time to target (s)",
    "evaluations": "evaluations to target",
    "bytes": "bytes to target",
    "rounds": "rounds to target",
}


def choose(name: str | None, known: Iterable[str], where: str, default: str) -> str:
    """The one of `known` that `name` spells, in any case and with - or _."""
    if name is None:
        return default
    spellings = {canonical_name(choice): choice for choice in known}
    if (chosen := spellings.get(canonical_name(str(name)))) is None:
        is_key = where == "x" and "." in str(name)
        hint = '; a swept key is the x of kind "metric"' * is_key
        raise InputError(f"{where}: {unknown(name, spellings.values())}{hint}")
    return chosen


def available(name: str, outcomes: Sequence[Outcome]) -> tuple[str, str]:
    """The quantity to show for `name`, and a sentence if it is a stand-in."""
    if name in _STAND_INS and shared_measure(outcomes) == "best":
        return _STAND_INS[name], "The optimum is unknown, so values are shown instead of errors."
    return name, ""


def target_column(outcomes: Sequence[Outcome]) -> str:
    """The error that the runs stop on, which is the best point's unless a target names another."""
    stops = [outcome.cell.scenario["stop"] for outcome in outcomes]
    named = (n for n in ("worst_error", "mean_error") if any(s.get(n) is not None for s in stops))
    return next(named, "error")


def default_metric(outcomes: Sequence[Outcome]) -> str:
    return "time" if any(outcome.success_rate > 0 for outcome in outcomes) else "error"


def is_to_target(metric: str, outcomes: Sequence[Outcome]) -> bool:
    return metric in COSTS and any(outcome.target for outcome in outcomes)


def label(name: str, outcomes: Sequence[Outcome]) -> str:
    """The axis label of a quantity as it stands during a run, or at its stop."""
    is_maximized = all(outcome.sign(name) < 0 for outcome in outcomes)
    words = LABELS.get(name) or name.replace("_", " ").capitalize()
    return words + " (higher is better)" * is_maximized


def run_label(metric: str, outcomes: Sequence[Outcome]) -> str:
    """The axis label of a metric with one value a run."""
    if is_to_target(metric, outcomes):
        return _TO_TARGET[metric].capitalize()
    return "Final error" if metric == "error" else label(metric, outcomes)


def cell_label(metric: str, outcomes: Sequence[Outcome]) -> str:
    """The axis label of a metric with one value a cell."""
    if is_to_target(metric, outcomes):
        return f"Expected {_TO_TARGET[metric]}"
    return run_label(metric, outcomes)


def estimate(outcome: Outcome, metric: str, to_target: bool) -> np.ndarray:
    """(low, value, high): an expected cost in its interval, or a median in its quartiles."""
    if metric in SHARES:
        return np.array([np.nan, getattr(outcome, metric), np.nan])
    if to_target:
        low, high = outcome.intervals([metric])[0]
        return np.array([low, outcome.expected(metric), high])
    return outcome.quartiles(metric)


def explain(metric: str, outcomes: Sequence[Outcome], runs: str, bars: bool) -> str:
    """The caption's sentence on what `estimate` gives."""
    bars = bars and any(outcome.runs > 1 for outcome in outcomes)
    if metric in SHARES:
        return f"From {runs}."
    if is_to_target(metric, outcomes):
        interval = f", with {CONFIDENCE:.0%} bootstrap intervals" * bars
        is_open = bars and any(np.isinf(o.intervals([metric])).any() for o in outcomes)
        open_end = " A bar that runs off the axis has no upper end." * is_open
        return f"Expected cost from {runs}, misses included{interval}.{open_end}"
    return f"Median{' and quartiles' * bars} of {runs}, at the stop."


def target_note(outcomes: Sequence[Outcome]) -> str:
    targets = {outcome.target for outcome in outcomes}
    return f"Target: {targets.pop()}." if len(targets) == 1 and None not in targets else ""
