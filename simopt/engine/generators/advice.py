"""What to tell someone whose own method slips up, most often over a `yield`."""

import inspect
from collections import Counter
from typing import Any

import simpy

from simopt.engine.run.clock import Alarm
from simopt.errors import RunError

OUTSIDE = "The method asked for points outside the bounds. They were taken as worst, unevaluated."
CLIPPED = (
    "The method gave node.gradient() or node.answer() points outside the bounds, or not finite. "
    "The nearest point inside was taken; np.clip(x, *node.bounds) keeps a method there."
)
NO_PAUSE = (
    "The method called node.sleep() or node.wait() without `yield`, so it did not pause there."
)
ENDLESS_HELPERS = (
    "Every node's function had returned, but its helpers went on without evaluating, so the run "
    "was cut off. Its time and messages include theirs; set stop.time, or let them return."
)
_EVENTS = "node.evaluate(x), node.wait() or node.sleep(duration)"


def not_a_generator(method: str) -> RunError:
    return RunError(f"{method}() has no yield; a method is a generator that yields {_EVENTS}")


def not_an_event(method: str, yielded: object) -> RunError:
    if inspect.isgenerator(yielded):
        return RunError(
            f"{method}() yielded a generator; write `yield from {yielded.__name__}(...)`"
        )
    is_mail = yielded is None or isinstance(yielded, list)
    return RunError(
        f"{method}() yielded {yielded!r:.40}; yield only events, such as {_EVENTS}"
        + "; send() and receive() take no yield" * is_mail
    )


def explain(error: Exception) -> None:
    """Add a note to Python's complaint about an event that was used as its value."""
    if isinstance(error, TypeError) and f"'{Alarm.__name__}'" in str(error):
        error.add_note("an event was used as a value; write `value = yield node.evaluate(x)`")


def is_unheeded(pause: simpy.Event) -> bool:
    """Whether nothing waits for a sleep or a wait. An alarm has one callback of the engine's."""
    return len(pause.callbacks) == isinstance(pause, Alarm)


def left_behind(nodes: list[int]) -> list[str]:
    """A note on nodes that were taking steps, and waited for mail when their senders halted."""
    others = f" and {len(nodes) - 1:,} more" * (len(nodes) > 1)
    return [
        f"Node {node}{others} took fewer than stop.rounds steps, and still waited for mail "
        "when the others had taken theirs."
        for node in nodes[:1]
    ]


def went_on_alone(rounds: Counter[int]) -> list[str]:
    """A note on the node that made most exchanges after a neighbour had halted."""
    return [
        f"Node {node} had steps left, as after a crash, and went on exchanging when its neighbours "
        "had taken their stop.rounds. With stop.time in its place, all stop together."
        for node, count in rounds.most_common(1)
        if count > 2
    ]


def miscounted(dtypes: set[Any]) -> list[str]:
    """A note on arrays that were sent without a size, and do not take 8 bytes a number."""
    return [
        f"Arrays of {dtype.name} were counted as 8 bytes a number, though they take "
        f"{dtype.itemsize}. For their real size, give size=array.nbytes."
        for dtype in sorted(dtypes, key=str)
    ]


def can_be_recreated(error: BaseException) -> bool:
    """Whether SimPy can pass the exception on, which it does by calling its class again."""
    try:
        return isinstance(error, Exception) and type(error)(*error.args).args == error.args
    except Exception:
        return False
