"""The one calling convention for objectives, built in or the user's."""

import math

from simopt.compiled import (
    Floats,
    Floats2,
    Struct,
    call_address,
    column_of,
    inlined,
    jitted,
    matrix_in,
    signal_raised,
)
from simopt.compiled.vecmath import clip

WHOLE = -1


class Objective(
    Struct, swapped=("points", "values"), scratch=("scratch",), tallies=("unobservable",)
):
    """A function to minimise, and the call that is under way.

    `function` is the address of an entry `(objective, parameters)` that fills `values[k]` from the
    column `points[:, k]`. With `owner` a node's id it gives that node's own loss, if nodes have
    their own. `parameters` is the address of the function's own struct. `meter`, unless it is 0, is
    the address of an entry `(objective, meter_state)` that sees each batch that a method pays for.
    A gradient is taken on `sample` of the owner's rows, picked by `seed`, or with 0 on all.
    Only on a thread that holds the GIL may it be one that `hears_signals`.
    """

    function: int
    parameters: int
    low: Floats
    high: Floats
    sign: float
    scratch: Floats
    points: Floats2 = Struct.UNSET
    values: Floats = Struct.UNSET
    owner: int = WHOLE
    evaluations: int = 0
    invalid: int = 0
    unobservable: int = 0
    failed: bool = False
    sample: int = 0
    seed: int = 0
    meter: int = 0
    meter_state: int = 0
    hears_signals: bool = True


@inlined
def charge(objective: Objective, count: int) -> None:
    """Count the evaluations at the `count` columns of `objective.points`."""
    objective.evaluations += count
    if objective.meter and not objective.failed:
        call_address(objective.meter, (objective, objective.meter_state))


@jitted
def evaluate_for(objective: Objective, owner: int, points: Floats2, values: Floats) -> None:
    """Fill `values` for the columns of `points`, with `owner`'s own loss, and count them.

    NaN and infinities come back as +infinity. So does everything once `objective.failed` is set,
    by an exception or Ctrl-C: a long loop should then give up.
    """
    count = points.shape[1]
    if objective.hears_signals and not objective.failed and signal_raised():
        objective.failed = True
    if not objective.failed:
        objective.points, objective.values, objective.owner = points, values[:count], owner
        call_address(objective.function, (objective, objective.parameters))
    charge(objective, count)
    for k in range(count):
        if math.isfinite(values[k]) and not objective.failed:
            values[k] *= objective.sign
        else:
            values[k] = math.inf
            objective.invalid += 1


@inlined
def evaluate(objective: Objective, points: Floats2, values: Floats) -> None:
    """As `evaluate_for`, with the whole objective."""
    evaluate_for(objective, WHOLE, points, values)


@inlined
def evaluate_point(objective: Objective, x: Floats) -> float:
    """The whole objective at one point."""
    evaluate_for(objective, WHOLE, column_of(x), objective.scratch)
    return objective.scratch[0]


@jitted
def observe_point(objective: Objective, x: Floats) -> float:
    """The whole objective at one point, for the observer: it counts for no method."""
    evaluations, invalid, meter = objective.evaluations, objective.invalid, objective.meter
    objective.meter = 0
    value = evaluate_point(objective, x)
    objective.unobservable += objective.invalid - invalid
    objective.evaluations, objective.invalid, objective.meter = evaluations, invalid, meter
    return value


@inlined
def keep_inside(objective: Objective, x: Floats) -> None:
    """Clip `x` to the box; NaN goes to the lower wall."""
    for d in range(x.shape[0]):
        x[d] = clip(x[d], objective.low[d], objective.high[d])


@inlined
def inside(objective: Objective, x: Floats) -> bool:
    """Whether `x` lies in the box; NaN does not."""
    outside = 0
    for d in range(x.shape[0]):
        outside += not objective.low[d] <= x[d] <= objective.high[d]
    return outside == 0


@jitted
def evaluate_rows(
    objective: Objective, owner: int, rows: Floats2, scratch: Floats, values: Floats
) -> int:
    """As `evaluate_for`, with a row a point. Returns how many are in the box; others are worst."""
    count, within = rows.shape[0], 0
    for k in range(count):
        within += inside(objective, rows[k])
    columns, column = matrix_in(scratch, 0, rows.shape[1], within), 0
    for k in range(count):
        if within == count or inside(objective, rows[k]):
            for d in range(rows.shape[1]):
                columns[d, column] = rows[k, d]
            column += 1
    if within:
        evaluate_for(objective, owner, columns, values)
    for k in range(count - 1, -1, -1):  # From the back, as each value moves up to its row.
        is_inside = within == count or inside(objective, rows[k])
        column -= is_inside
        values[k] = values[column] if is_inside else math.inf
    return within
