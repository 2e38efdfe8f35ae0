"""Each node's answer through a run, at the rows of the trace, within a fixed room."""

import math

import numpy as np

from simopt.compiled import Floats, Floats3, Ints, Struct, inlined
from simopt.result import NodeStates

MOST_NODES = 2_000
MOST_STATES = 200_000
MOST_COORDINATES = 3


class NodeLog(Struct):
    """`states[k, j]` holds `NODE_COLUMNS` for node `ids[j]` at the trace's row `rows[k]`.

    It keeps one row in `every`. The entry after those `kept` holds the newest row, whichever it is.
    """

    ids: Ints
    rows: Ints
    states: Floats3
    every: int
    kept: int = 0


def new_node_log(wanted: bool, nodes: int, dim: int, most_rows: int) -> NodeLog:
    ids = np.linspace(0, nodes - 1, min(nodes, MOST_NODES) * wanted).round().astype(np.int64)
    rows = min(MOST_STATES // len(ids) // 2 * 2, most_rows + 2) if wanted else 0
    states = np.empty((rows, len(ids), 3 + dim * (dim <= MOST_COORDINATES)))
    return NodeLog(ids=ids, rows=np.zeros(rows, np.int64), states=states, every=1)


@inlined
def write_state(log: NodeLog, j: int, value: float, error: float, steps: int, x: Floats) -> None:
    state = log.states[log.kept, j]
    state[0], state[1], state[2] = value, error, steps
    for d in range(state.shape[0] - 3):
        state[3 + d] = math.nan if math.isnan(value) else x[d]


@inlined
def close_row(log: NodeLog, row: int) -> None:
    """Keep the states just written, if their row is due. Once full, drop every second row."""
    log.rows[log.kept] = row
    log.kept += row % log.every == 0
    if log.kept == log.rows.shape[0]:
        log.kept, log.every = log.kept // 2, 2 * log.every
        for k in range(1, log.kept + 1):
            source = min(2 * k, log.rows.shape[0] - 1)
            log.rows[k] = log.rows[source]
            for j in range(log.states.shape[1]):
                for d in range(log.states.shape[2]):
                    log.states[k, j, d] = log.states[source, j, d]


def read_log(log: NodeLog, nodes: int, last_row: int) -> tuple[NodeStates | None, list[str]]:
    """What was recorded, and notes on what was not."""
    if not len(log.ids):
        return None, []
    count = log.kept + (log.rows[log.kept - 1] != last_row)
    notes = []
    if nodes > MOST_NODES:
        notes.append(f"record.nodes holds {MOST_NODES:,} of the {nodes:,} nodes, evenly spaced.")
    if log.every > 1:
        notes.append(
            f"record.nodes holds at most {MOST_STATES:,} values a run, so it has one row in "
            f"{log.every} of the trace."
        )
    return NodeStates(log.rows[:count].copy(), log.ids, log.states[:count].copy()), notes
