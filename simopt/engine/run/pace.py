"""How long a step takes."""

from simopt.compiled import Entry, Floats, Struct, Words2, call_address, inlined
from simopt.compiled.streams import uniform
from simopt.engine.model.compute_settings import Compute
from simopt.engine.model.world import World
from simopt.engine.network.links import nanoseconds
from simopt.engine.run.cores import Cores, close_step, core_notes, new_cores, take_batch


class Pace(Struct):
    """`close_step` is that entry's address, or 0 where each evaluation takes `evaluation` in turn.

    Only with an address are there `cores`, and `evaluation` is then a typical time.
    """

    evaluation: float
    overhead: float
    jitter: float
    slowness: Floats
    rng: Words2
    close_step: int = 0
    cores: Cores = Struct.UNSET


def new_pace(world: World) -> Pace:
    compute = world.compute
    pace = Pace(
        evaluation=compute.evaluation.typical,
        overhead=compute.overhead,
        jitter=compute.jitter,
        slowness=compute.factors(world.nodes),
        rng=world.streams.states("jitter", world.nodes * bool(compute.jitter)),
    )
    if not compute.is_serial_and_constant:
        pace.close_step, pace.cores = close_step.address, new_cores(world)
    return pace


def pace_entries(compute: Compute) -> tuple[Entry, ...]:
    """What a run will need compiled."""
    return () if compute.is_serial_and_constant else (take_batch, close_step)


def pace_notes(pace: Pace) -> list[str]:
    return core_notes(pace.cores) if pace.close_step else []


@inlined
def nominal_time(pace: Pace, node: int, evaluations: int) -> float:
    """Of the node's latest step, before slowness and jitter."""
    if pace.close_step:
        return pace.overhead + pace.cores.spans[node]
    return pace.overhead + max(evaluations, 1) * pace.evaluation


@inlined
def step_time(pace: Pace, node: int, evaluations: int) -> int:
    if pace.close_step:
        call_address(pace.close_step, (pace.cores, node, evaluations))
    return max(nanoseconds(stretched(pace, node, nominal_time(pace, node, evaluations))), 1)


@inlined
def least_time(pace: Pace, node: int, evaluations: int) -> int:
    """What `step_time` gives at least, without `close_step`, for as many evaluations or more."""
    duration = nominal_time(pace, node, evaluations) * pace.slowness[node]
    return max(nanoseconds(duration * (1.0 - pace.jitter)), 1)


@inlined
def stretched(pace: Pace, node: int, nominal: float) -> float:
    """By the node's slowness, and a draw of jitter."""
    duration = nominal * pace.slowness[node]
    if pace.jitter > 0.0:
        duration *= 1.0 + pace.jitter * (2.0 * uniform(pace.rng[node]) - 1.0)
    return duration
