"""Each cell's finished runs as arrays, and which cells may be set against one another."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from simopt.errors import InputError, unknown
from simopt.settings import canonical_key
from simopt.study.data import Cell, StudyData

COSTS = ("messages", "time", "evaluations", "bytes", "rounds")
ERRORS = ("error", "mean_error", "worst_error")
CONFIDENCE = 0.95
RESAMPLES = 2000

# What a user picks between; failing that, the surroundings.
_CHOICE_TABLES = (("case", "algorithm", "topology"), ("network", "compute", "faults", "engine"))
_MODEL_OF_SHARING = "network.sharing"  # Nobody can choose that links be not shared.
_BY_NODE = ("compute.slowness", "network.uplink", "network.downlink")
_WITHOUT = {"faults": "no faults", "network.name": "no physical network"}


@dataclass(frozen=True, eq=False)
class Outcome:
    """A cell's finished runs. `outcome["time"]` holds one value a run; `failed` runs have none."""

    cell: Cell
    failed: int
    columns: dict[str, np.ndarray]

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name]

    @property
    def runs(self) -> int:
        return len(self["repeat"])

    @property
    def reached(self) -> np.ndarray:
        return self["reached"].astype(bool)

    @property
    def maximize(self) -> bool:
        return bool(self.cell.scenario["problem"]["maximize"])

    @property
    def target(self) -> str | None:
        """The target in words, or None if the cell has none."""
        return target_in_words(self.cell)

    def target_of(self, metric: str) -> float | None:
        """The target that is set on one of `ERRORS`, or on the best value."""
        return self.cell.scenario["stop"].get("value" if metric == "best" else metric)

    def run_targets(self, metric: str) -> np.ndarray | float | None:
        """As `target_of`, where a target on the error is one on the value too, and the reverse."""
        other, sign = {"best": "error", "error": "best"}.get(metric), self.sign("best")
        if (own := self.target_of(metric)) is not None or not other or self.measure == "best":
            return own
        if (target := self.target_of(other)) is None:
            return None
        # Rounded, so that the runs of one repeat share their optimum to the bit.
        optima = np.array([float(f"{x:.12g}") for x in self["best"] - sign * self["error"]])
        return optima + sign * target if metric == "best" else sign * (target - optima)

    @property
    def measure(self) -> str:
        """What the runs are judged by: "error", or "best" where the optimum is unknown."""
        return "best" if self.runs and np.isnan(self["error"]).all() else "error"

    @property
    def success_rate(self) -> float:
        return float(self.reached.mean()) if self.target and self.runs else math.nan

    @property
    def mostly_misses(self) -> bool:
        return self.success_rate < 0.5

    @property
    def useful_share(self) -> float:
        sent = self["messages"].sum()
        return float(self["useful"].sum() / sent) if sent else math.nan

    def sign(self, name: str) -> int:
        """The factor that makes lower values of a column the better ones."""
        return -1 if self.maximize and name in ("best", "live_best", "mean_value") else 1

    def scores(self, name: str) -> np.ndarray:
        """One number a run, lower being better. A cost is infinite if the run missed its target."""
        if name in COSTS and self.target:
            return np.where(self.reached, self[name], np.inf)
        return worst_if_nan(self.sign(name) * self[name])

    def quartiles(self, name: str) -> np.ndarray:
        """The lower quartile, median and upper quartile of a column at the stop."""
        sign = self.sign(name)
        return sign * quantiles(worst_if_nan(sign * self[name]))[::sign]

    def expected(self, cost: str) -> float:
        """Expected running cost: what all runs spent, over the number that reached the target."""
        if not (self.target and self.runs):
            return math.nan
        successes = self.reached.sum()
        return float(self[cost].sum() / successes) if successes else math.inf

    def intervals(self, costs: Sequence[str]) -> np.ndarray:
        """Percentile bootstrap intervals of `expected`, as one (low, high) row a cost."""
        if not (self.target and self.runs > 1 and self.reached.any()):
            return np.full((len(costs), 2), np.nan)
        # One fixed seed: an interval depends on its own cell alone, and never changes.
        rng = np.random.default_rng(0)
        values = np.array([self.reached, *(self[cost] for cost in costs)])
        batches = np.array_split(np.arange(RESAMPLES), min(1 + self.runs // 200, RESAMPLES))
        draws = (rng.integers(self.runs, size=(len(batch), self.runs)) for batch in batches)
        successes, *spent = np.hstack([values[:, drawn].sum(axis=2) for drawn in draws])
        ratios = np.where(successes > 0, spent / np.maximum(successes, 1), np.inf)
        tail = (1 - CONFIDENCE) / 2
        return quantiles(ratios.T, (tail, 1 - tail)).T


def outcomes_of(data: StudyData) -> list[Outcome]:
    """One outcome a cell, in grid order."""
    names = ("repeat", "best", "error", "reached", "useful", "violation", *COSTS)
    outcomes = []
    for cell in data.cells:
        rows = list(data.source.rows(cell.index))
        finished = [row for row in rows if row["failure"] is None]
        columns = {name: np.array([row[name] for row in finished], float) for name in names}
        columns["stopped_by"] = np.array([row["stopped_by"] for row in finished], str)
        outcomes.append(Outcome(cell, len(rows) - len(finished), columns))
    return outcomes


def target_in_words(cell: Cell) -> str | None:
    stop = cell.scenario["stop"]
    rules = {name: f"{name.replace('_', ' ')} ≤" for name in ERRORS}
    rules["value"] = "value ≥" if cell.scenario["problem"]["maximize"] else "value ≤"
    met = [f"{rule} {stop[key]:.12g}" for key, rule in rules.items() if stop.get(key) is not None]
    return " or ".join(met) or None


def shared_measure(outcomes: Iterable[Outcome]) -> str:
    """The measure that every one of `outcomes` has."""
    return "best" if any(outcome.measure == "best" for outcome in outcomes) else "error"


def varied_keys(data: StudyData) -> list[str]:
    """The swept keys that take more than one value."""
    return [key for key in data.keys if len({str(cell.values[key]) for cell in data.cells}) > 1]


def choice_keys(data: StudyData) -> list[str]:
    """The keys that tell cells apart under one condition: the chosen ones, or else all."""
    return _chosen_keys(data) or varied_keys(data)


def condition_keys(data: StudyData) -> list[str]:
    choices = choice_keys(data)
    return [key for key in varied_keys(data) if key not in choices]


def setting_keys(data: StudyData) -> list[str]:
    """The varied keys that never win or rank, such as a problem's size, even if swept alone."""
    return condition_keys(data) if _chosen_keys(data) else varied_keys(data)


def _chosen_keys(data: StudyData) -> list[str]:
    varied = [key for key in varied_keys(data) if key.lower() != _MODEL_OF_SHARING]
    found = ([key for key in varied if key.lower().startswith(one)] for one in _CHOICE_TABLES)
    return next(filter(None, found), [])


def grouped(outcomes: Iterable[Outcome], keys: Sequence[str]) -> list[list[Outcome]]:
    """Outcomes that agree on `keys`, in grid order."""
    groups: dict[tuple[str, ...], list[Outcome]] = {}
    for outcome in outcomes:
        groups.setdefault(tuple(str(outcome.cell.values[key]) for key in keys), []).append(outcome)
    return list(groups.values())


def key_name(key: str) -> str:
    """A key as people say it: "latency" for network.latency, "topology" for topology.name."""
    parts = key.removesuffix(".name").split(".")
    if len(parts) == 3 and ".".join(parts[:2]) in _BY_NODE:
        return f"node {parts[2]}'s {parts[1]}"
    if parts[:2] == ["compute", "evaluation"]:
        return " ".join(parts[1:])
    is_plain_alone = len(parts) == 2 and len(parts[1]) > 2 and parts[0] != "stop"
    if is_plain_alone and parts[1] not in ("file", "function", "graph"):
        return parts[1].replace("_", " ")
    return " ".join(parts).replace("_", " ")


def swept_key(keys: Sequence[str], name: object, where: str) -> str:
    """The one of `keys` that `name` spells, in full or as `key_name` does."""
    wanted = canonical_key(name)
    found = [key for key in keys if canonical_key(key) == wanted] or [
        key for key in keys if canonical_key(key_name(key)) == wanted.removesuffix(".name")
    ]
    if not found:
        reason = unknown(name, keys) if keys else "this study sweeps none"
        raise InputError(f"{where}: must be a swept key: {reason}")
    if found[1:]:
        raise InputError(f'{where}: "{name}" could be {" or ".join(found)}; write it in full')
    return found[0]


def describe(cell: Cell, keys: Sequence[str]) -> str:
    """The cell's values of `keys`, such as "ring, latency 20 ms". A name speaks for itself."""
    parts = []
    for key in keys:
        if key in _WITHOUT and cell.values[key] == "none":
            parts.append(_WITHOUT[key])
            continue
        is_name = "." not in key.removesuffix(".name") and isinstance(cell.values[key], str)
        parts.append(shown(cell, key) if is_name else f"{key_name(key)} {shown(cell, key)}")
    return ", ".join(parts)


def shown(cell: Cell, key: str) -> str:
    """A swept value as a scenario file spells it."""
    value = cell.values[key]
    return str(value).lower() if isinstance(value, bool) else str(value)


def worst_if_nan(scores: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(scores), np.inf, scores)


def quantiles(values: np.ndarray, levels: Sequence[float] = (0.25, 0.5, 0.75)) -> np.ndarray:
    """NumPy's linear quantiles along axis 0, except that infinities stay infinite, not NaN."""
    if not len(values):
        return np.full((len(levels), *values.shape[1:]), np.nan)
    ordered = np.sort(values, axis=0)
    found = []
    for level in levels:
        place = level * (len(ordered) - 1)
        low, high, share = ordered[math.floor(place)], ordered[math.ceil(place)], place % 1
        with np.errstate(invalid="ignore", over="ignore"):
            found.append(np.where(low == high, low, (1 - share) * low + share * high))
    return np.array(found)
