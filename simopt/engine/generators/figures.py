"""The figures of its own that a user's method puts in the trace."""

from numbers import Real
from typing import Any

import numpy as np

from simopt.engine.observer.recorder import TRACE_ROWS, Recorder
from simopt.errors import InputError
from simopt.limits import RECORDED_FIGURES
from simopt.result import TRACE_COLUMNS
from simopt.settings import canonical_name

_TAKEN = (*TRACE_COLUMNS, "repeat", "case", "seed")


class Figures:
    """The columns that `node.record` adds to the trace, in the order of their first use."""

    def __init__(self, recorder: Recorder) -> None:
        self._recorder = recorder
        self.columns: dict[str, int] = {}

    def record(self, node: int, numbers: dict[str, Any]) -> None:
        for name, number in numbers.items():
            column = self.columns[name] if name in self.columns else self._add(name)
            self._recorder.figures[node, column] = _number(name, number)

    def _add(self, name: str) -> int:
        recorder, spelt = self._recorder, canonical_name(name)
        if not name.isidentifier():
            raise InputError(f"record(): {name!r:.40} is not a name such as step_size")
        if spelt in map(canonical_name, (*_TAKEN, *self.columns)):
            raise InputError(f"record(): the name {name} is taken; choose another")
        if len(self.columns) == RECORDED_FIGURES:
            raise InputError(f"record(): {name} is past the limit of {RECORDED_FIGURES} names")
        if not self.columns:
            recorder.figures = np.full((len(recorder.values), RECORDED_FIGURES), np.nan)
            recorder.figure_rows = np.full((TRACE_ROWS, RECORDED_FIGURES), np.nan)
        recorder.recorded += 1
        return self.columns.setdefault(name, len(self.columns))


def _number(name: str, value: Any) -> float:
    try:
        if isinstance(value, Real) or not isinstance(value, str | bytes | complex):
            return float(value)
    except (TypeError, ValueError, OverflowError, RuntimeError):
        pass
    raise InputError(f"record(): {name} must be one number, not {value!r:.40}")
