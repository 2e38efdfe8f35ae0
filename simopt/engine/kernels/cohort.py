"""The state of a run of a built-in method, beyond the roster."""

from typing import Annotated

import numpy as np

from simopt.compiled import Callback, Floats2, Ints, Layout, Struct, Words2
from simopt.engine.interface import Node
from simopt.engine.run.roster import Roster

HEARD = np.dtype([("slot", "i4"), ("sequence", "u4"), ("fresh", "?"), ("used", "?")], align=True)
SILENT = -1
"""In place of the size of a message that the kernel did not send."""
PENDING = -1
"""In place of the evaluations of a step that is on a desk."""
WAIT_FOR, SETTLE, HAND_OVER = range(3)


class Cohort(Struct):
    """`heard` is empty, or keeps the newest message of each in-link. In an unlisted graph, a sender
    gets its row when it is first heard, from the entry `find_rows`; `rows_used` are then taken.

    `outboxes` and `sizes` are empty, or hold for each link what the step under way will send on it.
    `size` is a message's bytes on the wire, which is `fixed` if the scenario sets it. `turn` is the
    last node to have had the turn. `breathe` is called after each `stride[0]` of work.
    `evaluated` is empty, or counts each node's evaluations toward its `evaluation_share`.
    `asked` is empty, or has the time, or under "sync" the round, at which each node last asked.
    While threads share the steps, `desks` is the address of theirs, and `attend` that entry's.
    """

    roster: Roster
    node: Node
    step: int
    method_state: int
    remembers: bool
    size: int
    fixed: bool
    takes_turns: bool
    turn: int
    heard: Annotated[np.ndarray, Layout(HEARD)]
    outboxes: Floats2
    sizes: Ints
    evaluated: Ints
    asked: Ints
    evaluation_share: float
    time_limit: float
    rng: Words2
    answers: Floats2
    stride: Ints
    longest_step: float = 0.0
    find_rows: int = 0
    rows_used: int = 0
    desks: int = 0
    attend: int = 0
    breathe: Callback = Struct.UNSET
