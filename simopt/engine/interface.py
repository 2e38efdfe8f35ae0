"""The kernel interface: all that a built-in method sees of the engine.

A kernel learns what has arrived and says what to send. When either happens, how long its step
takes and what becomes of a message are the engine's business, and may be settled at any later time.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Annotated, Any, Protocol

import numpy as np

from simopt.compiled import Entry, Floats, Floats2, Ints, Layout, Struct, Words, copy, inlined
from simopt.engine.model.settings import DEFAULT_ROUNDS as DEFAULT_ROUNDS
from simopt.engine.model.settings import NEVER as NEVER
from simopt.engine.model.settings import SCHEDULES as SCHEDULES
from simopt.engine.model.settings import Stop as Stop
from simopt.engine.model.world import Setup as Setup
from simopt.problems import Problem
from simopt.problems.objective import Objective, observe_point

LETTER = np.dtype(
    [("slot", "i4"), ("sender", "i4"), ("link", "i4"), ("fresh", "?"), ("used", "?")], align=True
)
Letters = Annotated[np.ndarray, Layout(LETTER)]
Session = AbstractContextManager[Sequence[str]]
"""What a run takes place in. Once it is left, what it gave holds notes for the result."""
OUTSIDE = (
    "The optimizer asked for points outside the bounds. They were taken as worst, unevaluated, "
    "and counted as evaluations. Give it node.bounds."
)


class Node(Struct, swapped=("rng", "letters", "payloads", "outbox", "outboxes", "sizes", "point")):
    """One node during one step.

    `starting` is set in step 0, and in the first step after a restart afresh: the kernel must then
    set up all of this node's state, and send. There is no mail in such a step. `round` counts steps
    from 0, `degree` the node's out-links, and `letters[k]`, for k below `mail`, has a `sender` and
    says whether it is `fresh`, that is, new in this step. `outbox` is for a message to all
    neighbours, and `outboxes[k]` for one to the k-th alone, counted in the order of their ids.
    For a `budgeted` kernel, `spent` is the share of the budget that the node knows to be used.
    For one that `asks`, `overdue` says that no more replies to its last `ask` are to be expected.
    """

    objective: Objective
    id: int = 0
    round: int = 0
    starting: bool = False
    degree: int = 0
    spent: float = 0.0
    overdue: bool = False
    asking: bool = False
    gave_up: bool = False
    scored_later: bool = False
    rng: Words = Struct.UNSET
    mail: int = 0
    letters: Letters = Struct.UNSET
    payloads: Floats2 = Struct.UNSET
    outbox: Floats = Struct.UNSET
    outboxes: Floats2 = Struct.UNSET
    sizes: Ints = Struct.UNSET
    sending: bool = False
    value: float = 0.0
    held: float = 0.0
    point: Floats = Struct.UNSET


@dataclass(frozen=True)
class Kernel:
    """A built-in method, ready for one run.

    `step` is an entry `(node, state)`. A message holds `width` numbers, and takes `size` bytes
    (by default 8 a number). A method that `remembers` is shown, in the order of their ids, the
    newest message of every neighbour it has heard from; any other is shown each message once.
    One that is `addressed` uses `send_to` in place of `send`, and `size` is then its usual one.
    No step but a starting one makes fewer than `evaluations`.
    """

    step: Entry
    state: Struct
    width: int
    remembers: bool = False
    size: int | None = None
    addressed: bool = False
    budgeted: bool = False
    asks: bool = False
    evaluations: int = 0
    session: Session = nullcontext(())  # noqa: RUF009


class Batch:
    """Rows of `points` to evaluate, and later their `values`. The rest is the asker's."""

    __slots__ = ("asked", "handle", "owner", "points", "values")
    values: np.ndarray
    owner: Any

    def __init__(self, asked: np.ndarray, points: np.ndarray, handle: Any) -> None:
        self.asked, self.points, self.handle = asked, points, handle


class Asker(Protocol):
    """One that `overlaps` may be asked again before it has been told.

    `advice` is empty, or says how to make it give more points at once.
    """

    name: str
    advice: str
    overlaps: bool

    def ask(self) -> Batch: ...

    def tell(self, batch: Batch) -> None: ...


@dataclass(frozen=True)
class Farm:
    """In place of a kernel: node 0 holds what `start` makes, and the others evaluate its points."""

    start: Callable[[], Asker]
    session: Session


def point_bytes(problem: Problem) -> int:
    """Bits travel eight to a byte."""
    return (problem.dim + 7) // 8 if problem.binary else 8 * problem.dim


@inlined
def payload(node: Node, k: int) -> Floats:
    """The numbers in letter `k`. Other receivers share them: never write to them."""
    return node.payloads[node.letters[k].slot]


@inlined
def use(node: Node, k: int) -> None:
    """Say that letter `k` changed this node's state. A message counts as useful once."""
    node.letters[k].used = True


@inlined
def send(node: Node) -> None:
    """Send `outbox`, which the kernel must fill whole, when this step finishes."""
    node.sending = True


@inlined
def send_to(node: Node, k: int, size: int) -> None:
    """Send `outboxes[k]` as `size` bytes, if the topology uses that link in this step."""
    node.sizes[k] = size


@inlined
def send_point(node: Node, value: float, x: Floats) -> None:
    """Send the usual message: a value at index 0, then its point."""
    node.outbox[0] = value
    copy(node.outbox[1:], x)
    send(node)


@inlined
def ask(node: Node) -> None:
    """What this step sends is to be answered in each receiver's next step."""
    node.asking = True


@inlined
def gives_up(node: Node) -> bool:
    """For a node that still lacks a reply: whether it is to go on without."""
    node.gave_up = node.overdue
    return node.overdue


@inlined
def answer(node: Node, value: float, x: Floats) -> None:
    """Tell the observer which point this node stands by, and its value. Every step must."""
    node.value = node.held = value
    copy(node.point, x)


@inlined
def stand_by(node: Node, x: Floats) -> None:
    """As `answer`, from a node that does not know the whole objective's value."""
    answer(node, math.nan if node.scored_later else observe_point(node.objective, x), x)


@inlined
def also_holds(node: Node, value: float) -> None:
    """After `answer`: the node also remembers a point of this value, which may be better."""
    node.held = min(node.held, value)
