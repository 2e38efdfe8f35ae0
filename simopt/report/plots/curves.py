"""The median and quartiles of a cell's traces, read one trace at a time."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from simopt.result import TRACE_COLUMNS
from simopt.study.analysis.budgets import far_apart, read_at
from simopt.study.analysis.outcomes import Outcome, quantiles, worst_if_nan
from simopt.study.data import StudyData

_POINTS = 200
_RUNS_THAT_SET_THE_START = 5


@dataclass(frozen=True)
class Curve:
    """Quartiles at each `x`, infinite where too few runs have a finite value yet.

    `stop` is the median of where the runs stopped. `gap` is the most rounds read along a line.
    """

    stop: float
    x: np.ndarray
    low: np.ndarray
    median: np.ndarray
    high: np.ndarray
    _: KW_ONLY
    gap: float = 0.0

    @property
    def is_free(self) -> bool:
        """Whether the runs spent none of x, as nodes that send no messages do."""
        return bool(self.x[-1] == 0)


def curves_of(data: StudyData, outcome: Outcome, xs: Sequence[str], y: str) -> dict[str, Curve]:
    """One curve of `y` for each cost in `xs`. A run that has stopped keeps its last value."""
    repeats = outcome["repeat"].astype(int)
    recorded = () if y in TRACE_COLUMNS else (y,)
    first = [data.samples(outcome.cell, r, *recorded) for r in repeats[:_RUNS_THAT_SET_THE_START]]
    grids = {x: _grid([_column(samples, x) for samples in first], outcome[x]) for x in xs}
    values = {x: np.empty((len(repeats), len(grid))) for x, grid in grids.items()}
    sign = outcome.sign(y)
    for row, repeat in enumerate(repeats):
        samples = first[row] if row < len(first) else data.samples(outcome.cell, repeat, *recorded)
        # Before its first sample a run holds nothing: no error yet, and nothing spent.
        before = 0.0 if y in ("messages", "bytes") else np.inf
        scores = worst_if_nan(sign * (samples[:, -1] if recorded else _column(samples, y)))
        for x, grid in grids.items():
            values[x][row] = read_at(
                _column(samples, "rounds"), _column(samples, x), scores, grid, before
            )
    rounds = _column(first[0], "rounds")
    gap = np.diff(rounds)[far_apart(rounds)].max(initial=0)
    return {
        x: Curve(
            float(np.median(outcome[x])), grid, *(sign * quantiles(values[x])[::sign]), gap=gap
        )
        for x, grid in grids.items()
    }


def _column(samples: np.ndarray, name: str) -> np.ndarray:
    return samples[:, TRACE_COLUMNS.index(name)]


def _grid(columns: list[np.ndarray], stops: np.ndarray) -> np.ndarray:
    """Points that are dense on both a log and a linear axis, up to the last run's stop."""
    spent = np.concatenate([*columns, stops])
    spent = spent[spent > 0]
    if not len(spent):
        return np.zeros(1)
    start, end = spent.min(), spent.max()
    points = [np.geomspace(start, end, _POINTS), np.linspace(start, end, _POINTS)]
    return np.unique(
        np.clip(np.concatenate([*points, stops[:_POINTS], [np.median(stops)]]), start, end)
    )
