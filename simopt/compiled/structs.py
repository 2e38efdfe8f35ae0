"""Named state that Python and compiled code share through one pointer.

A named tuple of arrays is copied, and each array's reference count touched, at every compiled
call. A `Struct` is passed as an address, can travel through a function pointer, and lets Python
swap an array for a larger one while compiled code is running.
"""

import ctypes
import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from struct import Struct as Packing
from typing import Annotated, Any, ClassVar, dataclass_transform, get_args, get_origin

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, models, register_model


@dataclass(frozen=True)
class Layout:
    """The element type and rank of a struct's C-contiguous array."""

    dtype: Any
    ndim: int = 1


Floats = Annotated[np.ndarray, Layout(np.float64)]
Floats2 = Annotated[np.ndarray, Layout(np.float64, 2)]
Floats3 = Annotated[np.ndarray, Layout(np.float64, 3)]
Ints = Annotated[np.ndarray, Layout(np.int64)]
Ints2 = Annotated[np.ndarray, Layout(np.int64, 2)]
Ints3 = Annotated[np.ndarray, Layout(np.int64, 3)]
Int32s = Annotated[np.ndarray, Layout(np.int32)]
Flags = Annotated[np.ndarray, Layout(np.bool_)]
Words = Annotated[np.ndarray, Layout(np.uint64)]
Words2 = Annotated[np.ndarray, Layout(np.uint64, 2)]
Callback = Annotated[Callable[[], object], "for call_python"]

_WORD = ir.IntType(64)
_WORDS = [Packing(f"{count}q") for count in range(5)]
_NOT_SWAPPED = "{}.{} is given once, as its class does not list it as swapped"
_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}


class StructType(types.Type):
    """Numba's view of a `Struct` class: each field's offset and type, and which never change."""

    def __init__(
        self, name: str, fields: dict[str, tuple[int, types.Type]], fixed: tuple[str, ...]
    ) -> None:
        self.fields, self.fixed = fields, fixed
        layout = [(n, at, description(kind)) for n, (at, kind) in fields.items()]
        self.digest = hashlib.sha256(repr((name, layout, fixed)).encode()).hexdigest()
        super().__init__(name)

    @property
    def key(self) -> str:
        return self.digest


def description(kind: types.Type) -> str:
    """Text that changes with anything about `kind` that compiled code relies on."""
    return kind.digest if isinstance(kind, StructType) else kind.name


@dataclass_transform(kw_only_default=True)
class Struct:
    """Declare fields as in a dataclass: int, float, bool, an array type above, or another struct.

    Compiled code reads and assigns them as attributes. A field left out takes its default, where
    `Struct.UNSET` is empty. Arrays are shared, never copied.

    An array or a struct is given once, unless the class lists it as `swapped`. Compiled code can
    then keep its address in a register, where any write would have it read again.

    A class that lists its `scratch`, even as empty, can have a `twin` on another thread. It thereby
    says that a step writes only to those arrays, to numbers that it sets before it reads them, to
    its own node's part of other arrays, and by adding to the numbers listed as `tallies`.
    """

    UNSET: ClassVar[Any] = None
    numba_type: ClassVar[StructType]
    _scratch: ClassVar[tuple[str, ...] | None]
    _tallies: ClassVar[tuple[str, ...]]
    _size: ClassVar[int]
    _defaults: ClassVar[dict[str, Any]]
    _setters: ClassVar[dict[str, Any]]

    def __init_subclass__(
        cls,
        swapped: tuple[str, ...] = (),
        scratch: tuple[str, ...] | None = None,
        tallies: tuple[str, ...] = (),
    ) -> None:
        cls._scratch, cls._tallies = scratch, tallies
        fields: dict[str, tuple[int, types.Type]] = {}
        cls._size, cls._setters = 0, {}
        cls._defaults = {
            name: vars(cls)[name] for name in cls.__annotations__ if vars(cls).get(name)
        }
        for name, annotation in cls.__annotations__.items():
            kind, accessor = _field(name, annotation, cls._size)
            fields[name] = (cls._size, kind)
            setattr(cls, name, accessor)
            cls._setters[name] = accessor.fset
            cls._size += 1 + getattr(kind, "ndim", 0)
        held = (n for n, (_, kind) in fields.items() if isinstance(kind, types.Array | StructType))
        fixed = tuple(name for name in held if name not in swapped)
        cls.numba_type = StructType(f"{cls.__module__}.{cls.__name__}", fields, fixed)

    def __init__(self, **values: Any) -> None:
        words = (ctypes.c_int64 * self._size)()
        self._ints = memoryview(words).cast("B").cast("q")
        self._floats = memoryview(words).cast("B").cast("d")
        self._held: dict[str, Any] = {}
        self.address = ctypes.addressof(words)
        setters = self._setters
        for name, value in (self._defaults | values).items():
            if name not in setters:
                raise TypeError(f"{type(self).__name__} has no field {name}")
            setters[name](self, value)


def lengthen(struct: Struct, names: str, rows: int) -> None:
    """Pad some of a struct's arrays with zeros. One that is given once: only between calls."""
    for name in names.split():
        if len(old := struct._held[name]) < rows:
            del struct._held[name]
            setattr(struct, name, np.zeros((rows, *old.shape[1:]), old.dtype))
            struct._held[name][: len(old)] = old


def _field(name: str, annotation: Any, offset: int) -> tuple[types.Type, property]:
    """A field's Numba type, and the property through which Python reaches it."""
    if annotation in (int, float, bool):
        return _SCALARS[annotation], _scalar(annotation, offset)
    if get_origin(annotation) is not Annotated:
        return annotation.numba_type, _reference(name, offset, lambda struct: (struct.address,))
    layout = get_args(annotation)[1]
    if not isinstance(layout, Layout):
        return types.int64, _reference(name, offset, lambda callback: (id(callback),))
    dtype = np.dtype(layout.dtype)

    def describe(array: np.ndarray) -> tuple[int, ...]:
        if array.dtype != dtype or array.ndim != layout.ndim or not array.flags.c_contiguous:
            raise TypeError(f"{name} must be a contiguous {layout.ndim}-D array of {dtype}")
        if (
            array.size and array.flags.writeable and not dtype.names
        ):  # A quicker way to its address.
            return ctypes.addressof(ctypes.c_char.from_buffer(array.data)), *array.shape
        return array.size and array.ctypes.data, *array.shape

    kind = types.Array(numba.from_dtype(dtype), layout.ndim, "C")
    return kind, _reference(name, offset, describe)


def _scalar(kind: type, offset: int) -> property:
    def read(struct: Struct) -> Any:
        return kind((struct._floats if kind is float else struct._ints)[offset])

    def write(struct: Struct, value: Any) -> None:
        (struct._floats if kind is float else struct._ints)[offset] = value

    return property(read, write)


def _reference(name: str, offset: int, describe: Callable[[Any], tuple[int, ...]]) -> property:
    def write(struct: Struct, value: Any) -> None:
        if name in struct._held and name in struct.numba_type.fixed:
            raise TypeError(_NOT_SWAPPED.format(struct.numba_type, name))
        words = describe(value)
        _WORDS[len(words)].pack_into(struct._ints, 8 * offset, *words)
        struct._held[name] = value

    return property(lambda struct: struct._held[name], write)


@register_model(StructType)
class _StructModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: StructType) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@infer_getattr
class _StructAttributes(AttributeTemplate):
    key = StructType

    def generic_resolve(self, struct: StructType, name: str) -> Any:  # type: ignore[override]
        return struct.fields[name][1] if name in struct.fields else None


def _slot(builder: Any, struct: Any, offset: int, stored: ir.Type) -> Any:
    return builder.bitcast(builder.gep(struct, [_WORD(offset)], inbounds=True), stored.as_pointer())


def array_over(context: Any, builder: Any, kind: types.Array, data: Any, shape: list[Any]) -> Any:
    """Emit a C-contiguous array over memory that somebody else owns."""
    parts = context.data_model_manager[kind]
    strides = [_WORD(context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
    for extent in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], extent))
    size = reduce(partial(builder.mul, flags=["nsw"]), shape)
    array = parts.get_value_type()(None)
    for name, value in {"nitems": size, "itemsize": strides[-1], "data": data}.items():
        array = builder.insert_value(array, value, parts.get_field_position(name))
    for name, values in {"shape": shape, "strides": strides}.items():
        for axis, value in enumerate(values):
            array = builder.insert_value(array, value, [parts.get_field_position(name), axis])
    return array


@lower_getattr_generic(StructType)
def _load(context: Any, builder: Any, struct_type: StructType, struct: Any, name: str) -> Any:
    offset, kind = struct_type.fields[name]

    def load(word: int, stored: ir.Type) -> Any:
        value = builder.load(_slot(builder, struct, offset + word, stored))
        if name in struct_type.fixed:
            value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    if isinstance(kind, types.Array):
        data = load(0, context.get_data_type(kind.dtype).as_pointer())
        extents = [load(1 + axis, _WORD) for axis in range(kind.ndim)]
        return array_over(context, builder, kind, data, extents)
    if kind == types.boolean:
        return cgutils.is_not_null(builder, load(0, _WORD))
    return load(0, context.get_value_type(kind))


@lower_setattr_generic(StructType)
def _store(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    struct, value = arguments
    if name in signature.args[0].fixed:
        raise TypeError(_NOT_SWAPPED.format(signature.args[0], name))
    offset, kind = signature.args[0].fields[name]
    words = [context.cast(builder, value, signature.args[1], kind)]
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder, words[0])
        words = [array.data, *cgutils.unpack_tuple(builder, array.shape)]
    elif kind == types.boolean:
        words = [builder.zext(words[0], _WORD)]
    for index, word in enumerate(words, offset):
        builder.store(word, _slot(builder, struct, index, word.type))
