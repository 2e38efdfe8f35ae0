"""Many similar objects in little memory: each is pickled, and compressed against the first."""

import hashlib
import io
import pickle
import zlib
from functools import lru_cache
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from pydantic import BaseModel

_PLAIN = frozenset({str, int, float, bool, type(None), bytes, dict, list})
_OURS = ("simopt.", "scipy.sparse.")
_FEW_BYTES = 128
_FEW_NAMES = 8


class Shelf:
    """`get` gives what `put` was given, and reads no file.

    Plain data and simopt's own objects are copied, while the user's functions and objects stay
    themselves. Equal arrays are held once, and come back shared only if they were.
    """

    def __init__(self) -> None:
        self.held: dict[Any, Any] = {}
        self.arrays_met = WeakValueDictionary[int, np.ndarray]()
        self._first = b""
        # The runs of a cell follow each other, and reuse its graph. Two threads hand them out.
        self.get = lru_cache(maxsize=2)(self._unpacked)

    def put(self, value: object) -> bytes:
        pickler = _Pickler(file := io.BytesIO(), self)
        pickler.dump(value)
        self.arrays_met.update(pickler.arrays)
        self._first = self._first or file.getvalue()
        packer = zlib.compressobj(wbits=-zlib.MAX_WBITS, memLevel=5, zdict=self._first)
        return packer.compress(file.getvalue()) + packer.flush()

    def _unpacked(self, packed: bytes) -> Any:
        pickled = zlib.decompressobj(-zlib.MAX_WBITS, self._first).decompress(packed)
        return _Unpickler(io.BytesIO(pickled), self).load()


class _Pickler(pickle.Pickler):
    def __init__(self, file: io.BytesIO, shelf: Shelf) -> None:
        super().__init__(file)
        self._held, self._arrays_met = shelf.held, shelf.arrays_met
        self._field_sets: set[int] = set()
        self.arrays: dict[int, np.ndarray] = {}

    def persistent_id(self, value: Any) -> Any:
        """None for what is to be pickled, or its key in `held`, or how to make an array."""
        kind = type(value)
        if kind in _PLAIN:
            return None
        if kind is tuple:
            if len(value) <= _FEW_NAMES or set(map(type, value)) != {str}:
                return None
            value = self._held.setdefault(value, value)
        elif id(value) in self._held:
            return id(value)
        elif id(value) in self._field_sets:
            return None
        elif kind is np.ndarray and value.dtype.kind in "biuf" and value.flags.c_contiguous:
            if id(value) not in self._arrays_met:
                return self._recipe(value)
        elif kind.__module__.startswith(_OURS) and not callable(value):
            if BaseModel in kind.__mro__:
                self._field_sets.add(id(value.__pydantic_fields_set__))
            return None
        elif isinstance(value, np.number | np.bool_):
            return None
        self._held[id(value)] = value
        return id(value)

    def _recipe(self, array: np.ndarray) -> tuple[Any, ...]:
        """Its type, its shape, and its bytes or those of its one value, or their key in `held`."""
        data = array.tobytes()
        if len(data) > _FEW_BYTES:
            self.arrays[id(array)] = array
            if data == data[: array.itemsize] * array.size:
                data = data[: array.itemsize]
            else:
                self._held.setdefault(key := hashlib.sha256(data).hexdigest(), array)
                return array.dtype.str, array.shape, key
        return array.dtype.str, array.shape, data


class _Unpickler(pickle.Unpickler):
    def __init__(self, file: io.BytesIO, shelf: Shelf) -> None:
        super().__init__(file)
        self._held = shelf.held

    def persistent_load(self, stand_in: Any) -> Any:
        if type(stand_in) is int:
            return self._held[stand_in]
        dtype, shape, data = stand_in
        array = np.empty(shape, dtype)
        array.reshape(-1)[:] = np.frombuffer(self._held[data] if type(data) is str else data, dtype)
        return array
