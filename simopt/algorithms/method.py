"""What every built-in method declares."""

import sys
from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

from pydantic import BeforeValidator, Field, SerializerFunctionWrapHandler, model_serializer

from simopt.compiled import Entry, Floats, Floats2, copy, inlined
from simopt.engine.interface import (
    DEFAULT_ROUNDS,
    NEVER,
    SCHEDULES,
    Farm,
    Kernel,
    Node,
    Setup,
    Stop,
    payload,
    use,
)
from simopt.inputs.units import parse_duration
from simopt.problems import Problem
from simopt.result import Result
from simopt.settings import Table, canonical_name, one_of, word_or_count
from simopt.topologies import NetworkPlan, Topology

ON_NEWS = BY_BUDGET = 0


def parse_timeout(value: object) -> int:
    return NEVER if canonical_name(value) == "never" else parse_duration(value)


word_or_steps = partial(word_or_count, things="steps")


def period_of(send: str | int) -> int:
    """A checked send rule, as `sends_now` takes it."""
    return send if isinstance(send, int) else ON_NEWS


@inlined
def sends_now(node: Node, period: int, news: bool) -> bool:
    return node.starting or (news if period == ON_NEWS else node.round % period == 0)


def steps_of(horizon: str | int | None, default: int | None) -> int:
    """A checked horizon, as `progress` takes it."""
    return BY_BUDGET if isinstance(horizon, str) else horizon or default or DEFAULT_ROUNDS


@inlined
def progress(node: Node, horizon: int) -> float:
    """How far a parameter has come on its way from a first to a last value, from 0 to 1."""
    return min(node.spent if horizon == BY_BUDGET else (node.round - 1) / horizon, 1.0)


@inlined
def adopt_best(node: Node, values: Floats, points: Floats2) -> bool:
    """Take the best point in the mail as this node's row, if it is better. Says if it did."""
    best = -1
    for k in range(node.mail):
        if payload(node, k)[0] < values[node.id]:
            values[node.id], best = payload(node, k)[0], k
    if best >= 0:
        copy(points[node.id], payload(node, best)[1 : 1 + points.shape[1]])
        use(node, best)
    return best >= 0


Schedule = Annotated[str, one_of(*SCHEDULES)]
Horizon = Annotated[str | int, word_or_steps("budget")] | None


class Method(Table):
    """A method's checked parameters. The first line of a subclass's docstring is its summary.

    `later_keys` came after the method's release. At its default such a key is left out of the
    resolved scenario, so that runs stored before it are still reused. `watch` is the default of
    `record.watch`, for a method whose nodes do not know the value of their answers.
    """

    default_topology: ClassVar[dict[str, Any]]
    solves: ClassVar[tuple[str, ...]] = ("real-valued",)
    uses_local_losses: ClassVar[bool] = False
    later_keys: ClassVar[tuple[str, ...]] = ()
    needs_links_listed: ClassVar[bool] = False
    has_master: ClassVar[bool] = False
    watch: ClassVar[str | None] = None

    schedule: Schedule = Field("async", description='"async", "sync" or "turns"')
    timeout: Annotated[int, BeforeValidator(parse_timeout)] | None = Field(
        None, description='the longest wait under "sync", or "never"'
    )

    @model_serializer(mode="wrap")
    def _without_later_defaults(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        fields = type(self).model_fields
        unused = {key for key in self.later_keys if getattr(self, key) == fields[key].default}
        return {key: value for key, value in dump(self).items() if key not in unused}

    def loaded(self, folder: Path) -> Self:
        """With the user's functions that it names loaded, as seen from `folder`."""
        return self

    def functions(self) -> list[Callable[..., Any]]:
        return []

    def check(self, problem: Problem, plan: NetworkPlan, stop: Stop) -> None:
        """Refuse a pairing that cannot work, with the reason."""

    def wire(self, topology: Topology) -> Topology:
        """The links that this method's messages take, if they are more than the topology's."""
        return topology

    def implied_horizon(self, stop: Stop, nodes: int) -> int | None:
        """The round until which a parameter moves, if one does and the user gave no number."""
        return None

    def members(self, nodes: int) -> int:
        """How many starting points the whole population takes."""
        return nodes

    def numbers_held(self, nodes: int, dim: int) -> int:
        """About how many numbers its state takes, for refusing a run that cannot fit."""
        return 5 * self.members(nodes) * dim

    def kernels(self) -> tuple[Entry, ...]:
        """The entries that a run will need compiled: by default its own file's `step`."""
        return (sys.modules[type(self).__module__].step,)

    def rows_sampled(self) -> int | None:
        """How many of a node's rows one gradient is taken on, if not all."""
        return None

    def remarks(self, setup: Setup, kernel: Kernel, result: Result) -> list[str]:
        """Notes on a run that has ended."""
        return []

    @abstractmethod
    def build(self, setup: Setup) -> Kernel | Farm:
        """The state of all nodes for one run. The kernel touches only its own node's part."""
