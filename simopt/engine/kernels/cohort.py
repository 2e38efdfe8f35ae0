"""The state of a run of a built-in method."""

from typing import Annotated

import numpy as np

from simopt.compiled import Floats2, Layout, Struct, Words2
from simopt.engine.interface import Node
from simopt.engine.network.post import Post
from simopt.engine.run.agenda import Agenda
from simopt.engine.run.pace import Pace

SCHEDULES = ("async", "sync", "turns")
ASYNC, SYNC, TURNS = range(3)
DUE, WAITING, COMPUTING, RESTING = range(4)
DEFAULT_TIMEOUT = -1

PROGRESS = np.dtype(
    [
        ("state", "i1"),
        ("started", "?"),
        ("forgetting", "?"),  # A restart afresh is to come.
        ("outages", "i4"),
        ("round", "i8"),  # Of the step under way, or else of the next.
        ("since", "i8"),  # When the step under way, or the wait, began.
        # The step under way, which counts when it finishes.
        ("value", "f8"),
        ("held", "f8"),
        ("evaluations", "i8"),
        ("invalid", "i8"),
        ("useful", "i4"),
        ("slot", "i4"),
    ],
    align=True,
)
BARRIER = np.dtype(
    [
        ("missing", "i8"),
        ("ready", "i8"),
        ("deadline", "i8"),
        ("longest_step", "f8"),
        ("rejoining_since", "i8"),
    ]
)
HEARD = np.dtype([("slot", "i4"), ("sequence", "u4"), ("fresh", "?"), ("used", "?")], align=True)


class Cohort(Struct):
    """Every node of one run.

    `heard` is empty, or keeps the newest message of each in-link. `running` counts nodes that are
    up and not halted, `busy` those due or computing, and `turn` is the last to have had the turn.
    """

    post: Post
    pace: Pace
    agenda: Agenda
    node: Node
    step: int
    method_state: int
    remembers: bool
    size: int
    empty_size: int
    round_limit: int
    schedule: int
    timeout: int
    slowest_factor: float
    slowest_trip: float
    progress: Annotated[np.ndarray, Layout(PROGRESS)]
    barriers: Annotated[np.ndarray, Layout(BARRIER)]
    heard: Annotated[np.ndarray, Layout(HEARD)]
    rng: Words2
    answers: Floats2
    running: int
    busy: int
    turn: int
    halted: int = 0
