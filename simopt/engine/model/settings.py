"""The [network], [compute], [stop], [record] and [engine] tables."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from simopt.engine.model.node_ids import node_id
from simopt.errors import InputError
from simopt.inputs.units import parse_duration
from simopt.limits import CLOCK_NS
from simopt.settings import (
    Count,
    Duration,
    KeyedError,
    NonNegative,
    Number,
    Probability,
    Rate,
    Size,
    Table,
    Whole,
    one_of,
    parse_number,
)

NEVER = CLOCK_NS * 2 - 1
"""Later than any time, and still small enough to double."""
SCHEDULES = ("async", "sync", "turns")
HEADER_BYTES = 40
DEFAULT_ROUNDS = 1000
DISTRIBUTIONS = {
    "constant": ("value",),
    "uniform": ("low", "high"),
    "exponential": ("mean",),
    "lognormal": ("median", "sigma"),
}


class Latency(Table):
    distribution: Annotated[str, one_of(*DISTRIBUTIONS)] = "constant"
    value: Duration | None = None
    low: Duration | None = None
    high: Duration | None = None
    mean: Duration | None = None
    median: Duration | None = None
    sigma: Annotated[NonNegative, Field(le=10)] | None = None

    @model_validator(mode="after")
    def _has_its_own_keys(self) -> Self:
        needed = DISTRIBUTIONS[self.distribution]
        takes = f'distribution "{self.distribution}" takes {" and ".join(needed)}'
        given = self.model_dump(exclude_none=True, exclude={"distribution"})
        for key in given:
            if key not in needed:
                raise KeyedError(f"{key}: does not apply; {takes}")
        for key in needed:
            if key not in given:
                raise KeyedError(f"{key}: missing; {takes}")
        if given.get("low", 0) > given.get("high", 0):
            raise KeyedError("low: is above high")
        return self

    @property
    def typical(self) -> int:
        """One figure for the distribution: its value, mean or median."""
        return self.value or self.mean or self.median or ((self.low or 0) + (self.high or 0)) // 2


class Loss(Table):
    rate: Probability
    burst: Annotated[Number, Field(ge=1)] | None = None

    @model_validator(mode="after")
    def _bursts_can_give_the_rate(self) -> Self:
        if self.burst is not None and self.burst / (self.burst + 1) < self.rate < 1:
            shortest = self.rate / (1 - self.rate)
            raise KeyedError(f"burst: must be at least {shortest:.4g} to lose {self.rate:g}")
        return self


def _latency_table(value: object) -> object:
    return value if isinstance(value, Mapping) else {"value": f"{parse_duration(value)} ns"}


def _loss_table(value: object) -> object:
    if isinstance(value, Mapping):
        return value
    if not 0 <= parse_number(value) <= 1:
        raise InputError(f"must be a share from 0 to 1, not {value}")
    return {"rate": value}


def _slowness(value: Any) -> float | list[float] | dict[object, float]:
    def factor(number: object) -> float:
        if (parsed := parse_number(number)) <= 0:
            raise InputError(f"must be above 0, not {number}")
        return parsed

    if isinstance(value, Mapping):
        return {node: factor(number) for node, number in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [factor(number) for number in value]
    return factor(value)


class Network(Table):
    latency: Annotated[Latency, BeforeValidator(_latency_table)] = Field(0, validate_default=True)
    bandwidth: Rate | None = None
    uplink: Rate | None = None
    queue: Whole | None = None
    loss: Annotated[Loss, BeforeValidator(_loss_table)] = Field(0, validate_default=True)
    fifo: bool = True
    message_size: Size | None = None

    def wire_size(self, payload: int) -> int:
        """Bytes on the wire of a message whose payload would take `payload`."""
        return payload + HEADER_BYTES if self.message_size is None else self.message_size


class Compute(Table):
    evaluation: Duration = 10_000
    overhead: Duration = 0
    jitter: Annotated[NonNegative, Field(lt=1)] = 0.0
    slowness: Annotated[Any, BeforeValidator(_slowness)] = 1.0

    def settled(self, nodes: int, labels: Sequence[str] | None) -> Self:
        """Checked against the nodes, with stragglers by id. A key of digits is an id."""
        if isinstance(self.slowness, list) and len(self.slowness) != nodes:
            raise InputError(
                f"compute.slowness: {len(self.slowness)} factors for {nodes} nodes; "
                "give one a node, or a table such as { 0 = 10 }"
            )
        if not isinstance(self.slowness, dict):
            return self
        ids, by_id = {label: node for node, label in enumerate(labels or ())}, {}
        for key, factor in self.slowness.items():
            node = int(key) if isinstance(key, str) and key.isdecimal() else key
            by_id[node_id(node, "compute.slowness", nodes, ids)] = factor
        return self.model_copy(update={"slowness": dict(sorted(by_id.items()))})

    def factors(self, nodes: int) -> np.ndarray:
        factors = np.ones(nodes)
        if isinstance(self.slowness, dict):
            factors[list(self.slowness)] = list(self.slowness.values())
        else:
            factors[:] = self.slowness
        return factors


class Stop(Table):
    error: NonNegative | None = None
    mean_error: NonNegative | None = None
    worst_error: NonNegative | None = None
    value: Number | None = None
    evaluations: Count | None = None
    messages: Count | None = None
    bytes: Annotated[Size, Field(gt=0)] | None = None
    time: Duration | None = None
    rounds: Annotated[Whole, Field(le=2_000_000_000)] | None = None
    stall: Count | None = None
    stall_gain: NonNegative = 0.0

    @property
    def round_limit(self) -> int | None:
        """`rounds`, or its default where nothing else is sure to end the run."""
        if self.rounds is None and self.evaluations is None and self.time is None:
            return DEFAULT_ROUNDS
        return self.rounds

    def describe(self) -> dict[str, Any]:
        """Keys that came after the first release are left out unless set."""
        unset = {
            key for key in ("mean_error", "worst_error", "bytes") if getattr(self, key) is None
        }
        return self.model_dump(exclude=unset) | {"rounds": self.round_limit}


class Record(Table):
    nodes: bool = False


class Engine(Table):
    processes: Annotated[str, one_of("auto", "per-node")] = "auto"
