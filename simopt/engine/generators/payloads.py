"""Payloads of a user's messages: their size, and the copy that each receiver gets."""

import copy
from collections.abc import Callable, Iterable
from functools import lru_cache
from numbers import Number
from operator import call
from typing import Any

import numpy as np
from numpy import ndarray

from simopt.errors import InputError

_NUMBERS = frozenset({int, float, bool, np.float64, np.int64, np.bool_})
_IMMUTABLE = _NUMBERS | {str, bytes, type(None)}
_COLLECTIONS = (tuple, list, set, frozenset)
Copier = Callable[[Any], Any]
Parcel = tuple[int, float, Copier, Any, int | None]
"""A sender, the seconds at which it sent, how to copy the payload, the payload, and its round."""


class Message:
    """What `node.receive()` lists: `sender`, `sent_at` in seconds, and a copy of `payload`."""

    __slots__ = ("payload", "sender", "sent_at")

    def __init__(self, sender: int, sent_at: float, payload: Any) -> None:
        self.sender, self.sent_at, self.payload = sender, sent_at, payload

    def __repr__(self) -> str:
        return f"Message(sender={self.sender}, sent_at={self.sent_at}, payload={self.payload!r})"


def opened(parcels: list[Parcel], slots: Iterable[int]) -> list[Message]:
    """Each message passes here, so the usual one calls no Python function, not even `__init__`."""
    messages, blank = [], object.__new__
    for slot in slots:
        message = blank(Message)
        message.sender, message.sent_at, copier, payload, _ = parcels[slot]
        if copier is _point_and_value:
            message.payload = payload[0].copy(), payload[1]
        else:
            message.payload = copier(payload)
        messages.append(message)
    return messages


def copier_of(payload: Any) -> Copier:
    """A function that copies `payload`, and its copies.

    Numbers, arrays and short tuples of them avoid `deepcopy`, which costs ten messages.
    """
    kind = type(payload)
    if kind is tuple and len(payload) == 2:
        point, value = payload
        if type(point) is ndarray and type(value) in _IMMUTABLE and not point.dtype.hasobject:
            return _point_and_value
    if kind in _IMMUTABLE:
        return _same
    if kind is ndarray and not payload.dtype.hasobject:
        return ndarray.copy
    if kind is tuple and len(payload) < 8:
        return _tuple_copier(*map(copier_of, payload))
    return copy.deepcopy


def _same(payload: Any) -> Any:
    return payload


def _point_and_value(payload: tuple[ndarray, Any]) -> tuple[ndarray, Any]:
    return payload[0].copy(), payload[1]


@lru_cache(maxsize=256)
def _tuple_copier(*parts: Copier) -> Copier:
    if all(part is _same for part in parts):
        return _same
    if len(parts) == 2:
        first, second = parts
        return lambda payload: (first(payload[0]), second(payload[1]))
    return lambda payload: tuple(map(call, parts, payload))


def size_of(payload: Any, miscounted: set[Any]) -> int:
    """Bytes: 8 a number, and text as UTF-8. The types of arrays that take other are gathered."""
    if type(payload) in _NUMBERS:
        return 8
    if isinstance(payload, ndarray):
        if payload.itemsize != 8 and payload.size:
            miscounted.add(payload.dtype)
        return 8 * payload.size
    if isinstance(payload, _COLLECTIONS):
        size = 0
        for part in payload:
            size += 8 if type(part) in _NUMBERS else size_of(part, miscounted)
        return size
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
