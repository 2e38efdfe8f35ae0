"""Islands of any optimizer.

In a step an island asks its optimizer for a batch, evaluates it, offers the optimizer the migrants
that have arrived, and tells it the values. The island keeps its best `migrants` points, the
optimizer's own and those that it took in, and answers and sends as the other island methods do.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.random.mtrand import set_bit_generator

from simopt.algorithms.islands.asktell.keys import AskAndTell
from simopt.algorithms.islands.asktell.session import Session
from simopt.algorithms.islands.migration import (
    Islands,
    Migrating,
    admit,
    best_member,
    emigrate,
    pick_others,
)
from simopt.algorithms.method import period_of
from simopt.compiled import (
    Callback,
    Floats,
    Floats2,
    Ints,
    Struct,
    call_python,
    copy,
    entry,
    jitted,
)
from simopt.engine.interface import OUTSIDE, Batch, Kernel, Node, Setup, Stop, payload, use
from simopt.errors import InputError
from simopt.problems import Problem
from simopt.problems.objective import WHOLE, evaluate_rows
from simopt.problems.restrictions import make_whole
from simopt.topologies import NetworkPlan


class AnyIslands(AskAndTell, Migrating):
    """Islands of CMA-ES, or of any optimizer that has ask and tell."""

    def check(self, problem: Problem, plan: NetworkPlan, stop: Stop) -> None:
        super().check(problem, plan, stop)
        if len(self.optimizer) > plan.nodes:
            raise InputError(
                f"algorithm.optimizer: {len(self.optimizer)} optimizers for {plan.nodes} nodes"
            )

    def build(self, setup: Setup) -> Kernel:
        nodes, dim = setup.nodes, setup.problem.dim
        islands = Islands(
            migrants=self.migrants,
            period=period_of(self.send),
            x=np.zeros((nodes, dim, self.migrants)),
            values=np.zeros((nodes, self.migrants)),
            ranking=np.zeros(self.migrants, np.int64),
        )
        state = Generation(
            islands=islands,
            select_random=self.select == "random",
            integers=np.array(setup.problem.integers, np.int64),
            migrant=np.zeros(dim),
            values=np.zeros(0),
        )
        session = Session(self, setup, replace_random=self.replace == "random")
        Keeper(state, session, nodes)
        return replace(self.kernel(step, state, setup.problem), session=session.running())


class Generation(Struct, swapped=("rows", "columns", "values")):
    """The step under way on `node`, whose batch is the first `count` of `rows` and `values`.

    The callbacks are the `Keeper`'s. `offer` sets `is_taken` for the `migrant` of that `value`.
    """

    islands: Islands
    select_random: bool
    integers: Ints
    migrant: Floats
    values: Floats
    rows: Floats2 = Struct.UNSET
    columns: Floats = Struct.UNSET
    node: int = 0
    count: int = 0
    value: float = 0.0
    is_taken: bool = False
    start: Callback = Struct.UNSET
    ask: Callback = Struct.UNSET
    offer: Callback = Struct.UNSET
    tell: Callback = Struct.UNSET
    warn: Callback = Struct.UNSET


class Keeper:
    """Stands between the kernel and the optimizers."""

    _batch: Batch

    def __init__(self, state: Generation, session: Session, nodes: int) -> None:
        self._state, self._session, self._swaps = state, session, nodes > 1
        self._rows = self._values = state.values
        self._is_read = False
        state.start, state.ask, state.offer = self._start, self._ask, self._offer
        state.tell, state.warn = self._tell, lambda: session.note(OUTSIDE)

    def _start(self) -> None:
        self._session.start(self._state.node)

    def _ask(self) -> None:
        state, node = self._state, self._state.node
        if self._swaps:
            set_bit_generator(self._session.generators[node])
        self._optimizer = self._session.optimizers[node]
        self._batch = batch = self._optimizer.ask()
        state.count = count = len(batch.points)
        if count > len(self._values):
            state.rows = self._rows = np.zeros(batch.points.shape)
            state.values = self._values = np.zeros(count)
            state.columns = np.zeros(batch.points.size)
        self._rows[:count], self._is_read = batch.points, False

    def _evaluated(self) -> Batch:
        batch = self._batch
        if not self._is_read:
            batch.values, self._is_read = self._values[: len(batch.points)].copy(), True
        return batch

    def _offer(self) -> None:
        state, batch = self._state, self._evaluated()
        state.is_taken = self._optimizer.take(batch, state.migrant.copy(), state.value)

    def _tell(self) -> None:
        self._optimizer.tell(self._evaluated())


@entry
def step(node: Node, state: Generation) -> None:
    islands, objective = state.islands, node.objective
    state.node = node.id
    if node.starting:
        islands.values[node.id] = math.inf
        _call(node, state.start)
    if not _call(node, state.ask):
        return
    rows, values = state.rows[: state.count], state.values[: state.count]
    outside = state.count - evaluate_rows(objective, WHOLE, rows, state.columns, values)
    if outside:
        objective.evaluations += outside
        _call(node, state.warn)
    _immigrate(node, state)
    to_beat = islands.values[node.id, best_member(node, islands)]
    for k in range(state.count):
        make_whole(rows[k], state.integers)
        admit(node, islands, values[k], rows[k])
    _call(node, state.tell)
    emigrate(node, islands, to_beat)
    if node.sending and state.select_random:
        _send_random(node, state)


@jitted
def _call(node: Node, callback: Callback) -> bool:
    """After an exception, no more Python may run."""
    node.objective.failed = node.objective.failed or not call_python(callback)
    return not node.objective.failed


@jitted
def _immigrate(node: Node, state: Generation) -> None:
    width = 1 + state.migrant.shape[0]
    for k in range(node.mail):
        for index in range(state.islands.migrants):
            migrant = payload(node, k)[index * width : (index + 1) * width]
            state.value = migrant[0]
            copy(state.migrant, migrant[1:])
            if state.value < math.inf and _call(node, state.offer) and state.is_taken:
                admit(node, state.islands, state.value, state.migrant)
                use(node, k)


@jitted
def _send_random(node: Node, state: Generation) -> None:
    """Points of this step's batch. If it has too few, the island's best fill the message."""
    width, count = 1 + state.migrant.shape[0], min(state.count, state.islands.migrants)
    chosen, first = state.islands.ranking[:count], state.islands.migrants - count
    pick_others(node, state.count, -1, chosen)
    for index in range(count):
        migrant = node.outbox[(first + index) * width :]
        migrant[0] = state.values[chosen[index]]
        copy(migrant[1:], state.rows[chosen[index]])
