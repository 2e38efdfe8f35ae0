"""Payloads of a user's messages: their size, and the copy that each receiver gets."""

import copy
from collections.abc import Callable
from numbers import Number
from typing import Any

import numpy as np

from simopt.errors import InputError

_NUMBERS = frozenset({int, float, bool, np.float64, np.int64, np.bool_})
_IMMUTABLE = _NUMBERS | {str, bytes, type(None)}
Thaw = Callable[[], Any]


class Message:
    """What `node.receive()` lists: `sender`, `sent_at` in seconds, and a copy of `payload`."""

    __slots__ = ("payload", "sender", "sent_at")

    def __init__(self, sender: int, sent_at: float, payload: Any) -> None:
        self.sender, self.sent_at, self.payload = sender, sent_at, payload

    def __repr__(self) -> str:
        return f"Message(sender={self.sender}, sent_at={self.sent_at}, payload={self.payload!r})"


def freeze(payload: Any) -> Thaw:
    """A function that returns a fresh copy of `payload` as it is now.

    Numbers, arrays and flat tuples of them avoid `deepcopy`, which costs ten messages.
    """
    kind = type(payload)
    if kind in _IMMUTABLE:
        return lambda: payload
    if kind is np.ndarray and not payload.dtype.hasobject:
        return payload.copy().copy
    if kind is tuple and len(payload) == 2:
        first, plain = freeze(payload[0]), payload[1]
        if type(plain) in _IMMUTABLE:  # A point and its value, which is the usual message.
            return lambda: (first(), plain)
        second = freeze(plain)
        return lambda: (first(), second())
    if kind is tuple and len(payload) < 8:
        parts = [freeze(part) for part in payload]
        return lambda: tuple([part() for part in parts])
    snapshot = copy.deepcopy(payload)
    return lambda: copy.deepcopy(snapshot)


def size_of(payload: Any, miscounted: set[Any]) -> int:
    """Bytes: 8 a number, and text as UTF-8. The types of arrays that take other are gathered."""
    if type(payload) in _NUMBERS:
        return 8
    if isinstance(payload, np.ndarray):
        if payload.itemsize != 8 and payload.size:
            miscounted.add(payload.dtype)
        return 8 * payload.size
    if isinstance(payload, tuple | list | set | frozenset):
        return sum([size_of(part, miscounted) for part in payload])
    if isinstance(payload, dict):
        return size_of([*payload.values(), *(k for k in payload if type(k) is not str)], miscounted)
    if isinstance(payload, str | bytes | bytearray):
        return len(payload.encode() if isinstance(payload, str) else payload)
    if payload is None or isinstance(payload, Number | np.generic):
        return 0 if payload is None else 8
    if hasattr(payload, "__dlpack__"):  # An array of JAX or PyTorch.
        return size_of(np.asarray(getattr(payload, "detach", lambda: payload)()), miscounted)
    if hasattr(payload, "__dict__") and not callable(payload):
        return size_of(vars(payload), miscounted)
    raise InputError(
        f"send(): cannot tell the size of a {type(payload).__name__}; give size= in bytes"
    )
