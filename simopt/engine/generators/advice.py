"""What to tell someone whose own method slips up, most often over a `yield`."""

import inspect

from simopt.engine.run.clock import Alarm
from simopt.errors import RunError

OUTSIDE = "The method asked for points outside the bounds. They were taken as worst, unevaluated."
NO_PAUSE = (
    "The method called node.sleep() or node.wait() without `yield`, so it did not pause there."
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
