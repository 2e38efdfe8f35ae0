"""SimPy's own timeouts and processes, made safe for a user's method to call on `node.env`."""

import inspect
import math
from collections.abc import Callable, Generator
from typing import Any

import simpy

from simopt.errors import InputError


def guard(env: simpy.Environment, fail: Callable[[BaseException], None]) -> None:
    """Keep the clock whole, and pass to `fail` an exception that SimPy could not re-create."""

    def timeout(delay: float = 0, value: Any = None) -> simpy.Timeout:
        if not 0 <= delay < math.inf:
            raise InputError(f"env.timeout(): needs a finite count of nanoseconds, not {delay}")
        return simpy.Timeout(env, round(delay), value)

    def guarded(generator: Generator[Any, Any, Any]) -> Generator[Any, Any, Any]:
        try:
            return (yield from generator)
        except Exception as error:
            if _can_be_recreated(error):
                raise
            fail(error)

    def process(generator: Generator[Any, Any, Any]) -> simpy.Process:
        if not inspect.isgenerator(generator):
            raise InputError(
                f"env.process(): needs a generator, such as listen(node), not {generator!r:.40}"
            )
        return simpy.Process(env, guarded(generator))

    vars(env).update(timeout=timeout, process=process)


def _can_be_recreated(error: Exception) -> bool:
    try:
        return type(error)(*error.args).args == error.args
    except Exception:
        return False
