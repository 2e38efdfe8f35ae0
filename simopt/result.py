"""What one run gives back."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

from simopt.display import html_card
from simopt.errors import InputError

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

HORIZON_KEY = "algorithm.horizon"
"""A run's note names it only if the run ended long before that horizon."""
TRACE_COLUMNS = (
    "time",
    "rounds",
    "evaluations",
    "messages",
    "bytes",
    "best",
    "error",
    "mean_error",
    "disagreement",
    "mean_value",
    "live_best",
    "live_error",
    "worst_error",
)
NODE_COLUMNS = ("value", "error", "steps", "x0", "x1", "x2")
USAGE_COLUMNS = ("steps", "busy", "waiting", "down", "sent", "received", "bytes", "value")
_COSTS = 5
_COUNTED = ("evaluations", "messages", "bytes")
_COORDINATES_SHOWN = 6


@dataclass(frozen=True)
class LinkLoad:
    """Messages sent over each directed link. Positions are (longitude, latitude), or NaN."""

    nodes: int
    senders: np.ndarray
    receivers: np.ndarray
    messages: np.ndarray
    labels: tuple[str, ...] | None
    positions: np.ndarray | None


@dataclass(frozen=True)
class NodeStates:
    """`states[k, j]` holds the first `NODE_COLUMNS` for node `ids[j]` at trace row `rows[k]`."""

    rows: np.ndarray
    ids: np.ndarray
    states: np.ndarray


@dataclass(frozen=True)
class Usage:
    """`nodes` has a row a node, under `USAGE_COLUMNS`, and `labels` their names if they have any.

    A row of `links` is source, target, bytes and utilization. An end is a node's id or, counting on
    from the last of those, one of `places`.
    """

    nodes: np.ndarray
    links: np.ndarray
    places: tuple[str, ...]
    labels: tuple[str, ...] | None

    def node_frame(self) -> pd.DataFrame:
        import pandas as pd

        frame = pd.DataFrame(self.nodes, columns=list(USAGE_COLUMNS)).rename_axis("node")
        return frame.astype(dict.fromkeys(("steps", "sent", "received", "bytes"), "int64"))

    def link_frame(self) -> pd.DataFrame:
        import numpy as np
        import pandas as pd

        nodes = self.labels or map(str, range(len(self.nodes)))
        source, target = np.array([*nodes, *self.places], object)[self.links[:, :2].T.astype(int)]
        carried, utilization = self.links[:, 2].astype("int64"), self.links[:, 3]
        return pd.DataFrame(
            {"source": source, "target": target, "bytes": carried, "utilization": utilization}
        )


@dataclass(frozen=True, eq=False)
class Result:
    """One run: its totals at the stop, the best point `x`, and the `trace` that led there.

    `error` is NaN where the optimum is unknown, and `useful` is None for a user's own method.
    `dropped` is the part of `lost` that met a full queue; `invalid` counts evaluations that gave
    NaN or infinity, and `timeouts` the waits that gave up. `notes` says what was assumed or
    noticed, and `waiting` which nodes wait for whom after a deadlock.
    """

    repeat: int
    best: float
    error: float
    reached: bool
    stopped_by: str
    time: float
    rounds: float
    evaluations: int
    messages: int
    delivered: int
    lost: int
    in_flight: int
    useful: int | None
    bytes: int
    dropped: int
    invalid: int
    fingerprint: str
    wall_seconds: float
    x: np.ndarray = field(repr=False)
    notes: tuple[str, ...] = ()
    waiting: dict[int, tuple[int, ...]] = field(default_factory=dict, repr=False)
    timeouts: int = 0
    _samples: np.ndarray = field(kw_only=True, repr=False)
    _recorded: tuple[str, ...] = field(default=(), kw_only=True, repr=False)
    _load: LinkLoad | None = field(default=None, kw_only=True, repr=False)
    _nodes: NodeStates | None = field(default=None, kw_only=True, repr=False)
    _usage: Usage | None = field(default=None, kw_only=True, repr=False)

    @cached_property
    def nodes(self) -> pd.DataFrame:
        """A row a node: its steps, its seconds busy, waiting and down, its mail, its last value."""
        return usage_of(self).node_frame()

    @cached_property
    def links(self) -> pd.DataFrame:
        """A row for each direction of each link with a capacity: its bytes and utilization."""
        return usage_of(self).link_frame()

    @cached_property
    def node_trace(self) -> pd.DataFrame:
        """With `record.nodes`: the costs so far, `node`, its `value`, `error`, `steps` and x."""
        return node_frame(self._samples, self._nodes)

    @cached_property
    def trace(self) -> pd.DataFrame:
        """The run's progress. Its last row is the stop."""
        return trace_frame(self._samples, self._recorded)

    def _repr_html_(self) -> str:
        ending = "reached the target" if self.reached else f"stopped by {self.stopped_by}"
        point = ", ".join(f"{value:.4g}" for value in self.x[:_COORDINATES_SHOWN])
        fates = f"{self.delivered:,} delivered, {self.lost:,} lost, {self.in_flight:,} in flight"
        useful = "" if self.useful is None else f"; {self.useful:,} useful"
        rows = {
            "best": f"{self.best:.6g}",
            "error": "unknown, as the optimum is"
            if math.isnan(self.error)
            else f"{self.error:.3g}",
            "x": f"[{point}{', …' * (len(self.x) > _COORDINATES_SHOWN)}]",
            "time": f"{self.time:.6g} s simulated, in {self.wall_seconds:.2g} s",
            "rounds": f"{self.rounds:,.1f}".removesuffix(".0"),
            "evaluations": f"{self.evaluations:,}",
            "messages": f"{self.messages:,} ({fates}{useful})",
            "bytes": f"{self.bytes:,}",
            "fingerprint": self.fingerprint,
        }
        rare = "dropped", "invalid", "timeouts"
        rows |= {name: f"{n:,}" for name in rare if (n := getattr(self, name))}
        return html_card(f"Repeat {self.repeat}: {ending}", rows.items(), self.notes)


_DTYPES = {"int": "int64", "int | None": "int64", "float": "float64", "bool": "bool", "str": None}
ROW_FIELDS = {f.name: _DTYPES[str(f.type)] for f in fields(Result) if f.type in _DTYPES}
"""The fields of a result that fit in a table, each with the dtype of its column."""


def row_of(result: Result) -> dict[str, Any]:
    """The result as one row of a table of runs."""
    return {name: getattr(result, name) for name in ROW_FIELDS}


def samples_of(result: Result) -> np.ndarray:
    """The trace as float64 rows under `TRACE_COLUMNS` and `recorded_in`, without a DataFrame."""
    return result._samples


def recorded_in(result: Result) -> tuple[str, ...]:
    """The names of the figures that a user's method recorded."""
    return result._recorded


def load_of(result: Result) -> LinkLoad | None:
    """Messages per link, kept for repeat 0 of a network small enough to draw."""
    return result._load


def usage_of(result: Result) -> Usage:
    assert result._usage is not None
    return result._usage


def node_states_of(result: Result) -> NodeStates | None:
    return result._nodes


def node_frame(samples: np.ndarray, nodes: NodeStates | None) -> pd.DataFrame:
    """A row for each recorded node at each recorded row of the trace `samples`."""
    import numpy as np

    if nodes is None:
        raise InputError("node_trace: nodes were not recorded; set record.nodes = true")
    costs = trace_frame(samples[np.repeat(nodes.rows, len(nodes.ids)), : len(TRACE_COLUMNS)]).iloc[
        :, :_COSTS
    ]
    columns = nodes.states.reshape(len(costs), -1).T
    named = zip(NODE_COLUMNS, columns, strict=False)
    frame = costs.assign(node=np.tile(nodes.ids, len(nodes.rows)), **dict(named))
    return frame.astype({"steps": "int64"})


def trace_frame(samples: np.ndarray, recorded: tuple[str, ...] = ()) -> pd.DataFrame:
    """Rows under `TRACE_COLUMNS` and `recorded` as the DataFrame that users see."""
    import pandas as pd

    return pd.DataFrame(
        {
            name: column.astype("int64") if name in _COUNTED else column
            for name, column in zip(TRACE_COLUMNS + recorded, samples.T, strict=True)
        }
    )
