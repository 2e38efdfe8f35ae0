"""A struct's twin, for another thread: the same arrays, but scratch and tallies of its own."""

import math
from typing import Any, TypeVar

import numpy as np

from simopt.compiled.structs import Struct

S = TypeVar("S", bound=Struct)

_BYTES_APART = 128


def twin_bytes(struct: object) -> float:
    """The memory that a twin takes; infinite for what cannot have one."""
    if not isinstance(struct, Struct) or struct._scratch is None:
        return math.inf
    own = sum(struct._held[name].nbytes for name in struct._scratch)
    return own + sum(map(twin_bytes, _inner(struct).values()))


def twin(struct: S) -> S:
    assert struct._scratch is not None
    kinds = type(struct).__annotations__.items()
    numbers = {name: getattr(struct, name) for name, kind in kinds if kind in (int, float, bool)}
    scratch = {name: _apart(struct._held[name]) for name in struct._scratch}
    inner = {name: twin(held) for name, held in _inner(struct).items()}
    tallies = dict.fromkeys(struct._tallies, 0)
    return type(struct)(**numbers | struct._held | scratch | inner | tallies)


def absorb(struct: S, its_twin: S) -> None:
    """Add the twin's tallies to the struct's."""
    for name in struct._tallies:
        setattr(struct, name, getattr(struct, name) + getattr(its_twin, name))
    for name, held in _inner(struct).items():
        absorb(held, getattr(its_twin, name))


def _inner(struct: Struct) -> dict[str, Any]:
    return {name: held for name, held in struct._held.items() if isinstance(held, Struct)}


def _apart(array: np.ndarray) -> np.ndarray:
    """A copy that shares no cache line with anything else."""
    room = np.empty(array.nbytes + 3 * _BYTES_APART, np.uint8)
    start = _BYTES_APART + -room.ctypes.data % _BYTES_APART
    copy = room[start : start + array.nbytes].view(array.dtype).reshape(array.shape)
    copy[...] = array
    return copy
