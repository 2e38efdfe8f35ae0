"""The [stop], [record] and [engine] tables, and the model's constants."""

from typing import Annotated, Any

from pydantic import Field

from simopt.limits import CLOCK_NS
from simopt.settings import (
    Count,
    Duration,
    NonNegative,
    Number,
    Size,
    Table,
    Whole,
    one_of,
    word_or_count,
)

NEVER = CLOCK_NS * 2 - 1
"""Later than any time, and still small enough to double."""
SCHEDULES = ("async", "sync", "turns")
HEADER_BYTES = 40
DEFAULT_ROUNDS = 1000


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
    watch: Annotated[str, one_of("every-step", "paced")] | None = None


class Engine(Table):
    processes: Annotated[str, one_of("auto", "per-node")] = "auto"
    threads: Annotated[str | int, word_or_count("auto", "threads")] = "auto"
