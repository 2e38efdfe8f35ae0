"""What every built-in method declares."""

import sys
from abc import abstractmethod
from typing import Annotated, Any, ClassVar

from pydantic import BeforeValidator, Field

from simopt.compiled import Entry, Floats, Floats2, copy, inlined
from simopt.engine.interface import NEVER, SCHEDULES, Kernel, Node, Setup, Stop, payload, use
from simopt.errors import InputError
from simopt.inputs.units import parse_duration
from simopt.problems import Problem
from simopt.settings import Table, canonical_name, one_of, parse_integer
from simopt.topologies import NetworkPlan, Topology

ON_NEWS = 0


def _timeout(value: object) -> int:
    return NEVER if canonical_name(value) == "never" else parse_duration(value)


def send_rule(word: str) -> BeforeValidator:
    """For `Annotated[str | int, send_rule("improvement")]`: that word, or a period in steps."""

    def parse(value: object) -> str | int:
        if canonical_name(value) == word:
            return word
        try:
            period = parse_integer(value)
        except InputError:
            period = 0
        if period < 1:
            raise InputError(f'must be "{word}" or a number of steps from 1, not {value!r:.40}')
        return period

    return BeforeValidator(parse)


def period_of(send: str | int) -> int:
    """A checked send rule, as `sends_now` takes it."""
    return send if isinstance(send, int) else ON_NEWS


@inlined
def sends_now(node: Node, period: int, news: bool) -> bool:
    return node.starting or (news if period == ON_NEWS else node.round % period == 0)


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


class Method(Table):
    """A method's checked parameters. The first line of a subclass's docstring is its summary."""

    default_topology: ClassVar[dict[str, Any]]
    solves: ClassVar[tuple[str, ...]] = ("real-valued",)
    uses_local_losses: ClassVar[bool] = False

    schedule: Schedule = Field("async", description='"async", "sync" or "turns"')
    timeout: Annotated[int, BeforeValidator(_timeout)] | None = Field(
        None, description='the longest wait under "sync", or "never"'
    )

    def check(self, problem: Problem, plan: NetworkPlan, stop: Stop) -> None:
        """Refuse a pairing that cannot work, with the reason."""

    def wire(self, topology: Topology) -> Topology:
        """The links that this method's messages take, if they are more than the topology's."""
        return topology

    def members(self, nodes: int) -> int:
        """How many starting points the whole population takes."""
        return nodes

    def numbers_held(self, nodes: int, dim: int) -> int:
        """About how many numbers its state takes, for refusing a run that cannot fit."""
        return 5 * self.members(nodes) * dim

    def kernels(self) -> tuple[Entry, ...]:
        """The entries that a run will need compiled: by default its own file's `step`."""
        return (sys.modules[type(self).__module__].step,)

    @abstractmethod
    def build(self, setup: Setup) -> Kernel:
        """The state of all nodes for one run. The kernel touches only its own node's part."""
