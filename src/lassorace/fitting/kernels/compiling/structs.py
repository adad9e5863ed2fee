"""Annotated classes as C structs that kernels share, so that a call passes one address.

A field is a bool, an int, a float, an array, or another such class. An array field only
points at its array, which Python must keep alive.
"""

import ctypes
import functools
import inspect
from collections.abc import Callable
from types import SimpleNamespace
from typing import Annotated, Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import imputils, types
from numba.core.types.containers import UniTuple
from numba.core.typing import templates
from numba.extending import intrinsic, models, register_model
from numpy.typing import NDArray

from lassorace.fitting.arrays import Vector

T = TypeVar("T")
ReadOnly: TypeAlias = Annotated[Vector, "read-only"]
Table: TypeAlias = Annotated[Vector, "two dimensions"]
SingleTable: TypeAlias = Annotated[NDArray[np.float32], "two dimensions"]
IndexTable: TypeAlias = Annotated[NDArray[np.uintp], "two dimensions"]
# An unsigned index needs no test for wrapping round from the end.
Indices: TypeAlias = NDArray[np.uint32]
Integers: TypeAlias = NDArray[np.int32]

_SCALARS: dict[type, Any] = {bool: ctypes.c_bool, int: ctypes.c_int64, float: ctypes.c_double}
_ARRAYS = {
    Vector: types.float64[::1],
    ReadOnly: types.float64[::1].copy(readonly=True),
    Table: types.float64[:, ::1],
    SingleTable: types.float32[:, ::1],
    IndexTable: types.uintp[:, ::1],
    Indices: types.uint32[::1],
    Integers: types.int32[::1],
}


class _ArrayField(ctypes.Structure):
    """A subclass for each kind of array gives its type."""

    _fields_ = (("data", ctypes.c_size_t), ("shape", ctypes.c_int64 * 2))
    typestr: str
    ndim: int


def array_in(field: Any) -> Any:
    """For Python, the array that a field points at."""
    # Older versions of numpy refuse an address of 0, even for no entries.
    shape, data = tuple(field.shape[: field.ndim]), (field.data or 8, False)
    described = {"version": 3, "data": data, "shape": shape, "typestr": field.typestr}
    return np.asarray(SimpleNamespace(__array_interface__=described))


def zeroed(layout: type[T]) -> Callable[[], T]:
    """Makes structs full of zeros, whose scalars Python can read and write."""
    return cast(Callable[[], T], _c_type(cast(type, layout)))


address_of = cast(Callable[[object], int], ctypes.addressof)


def reader(layout: type[T]) -> Callable[[int], T]:
    """The function by which a kernel turns an address into the struct."""

    def at(_: Any, address: Any) -> Any:
        return _Struct(layout)(types.intp), lambda _, builder, __, values: builder.inttoptr(*values, _POINTER)

    return cast(Callable[[int], T], intrinsic(at))


def _array_at(_: Any, address: Any, shape: Any, dtype: Any) -> Any:
    kind = types.Array(dtype.instance_type, len(shape), "C")

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        data = builder.inttoptr(values[0], context.get_data_type(kind.dtype).as_pointer())
        return _array(context, builder, kind, data, values[1])

    return kind(types.intp, UniTuple(types.intp, len(shape)), dtype), emit


def _place_of(_: Any, array: Any) -> Any:
    return types.intp(array), lambda _, builder, __, values: builder.ptrtoint(
        builder.extract_value(values[0], _DATA), _LENGTH
    )


array_at = cast(Callable[[int, tuple[int, ...], type], Any], intrinsic(_array_at))
"""In a kernel, the array of this shape and type that starts at an address."""
place_of = cast(Callable[[Any], int], intrinsic(_place_of))
"""In a kernel, the address at which an array starts. It is 0 for a field that was never set."""


@functools.cache
def _c_type(kind: Any) -> Any:
    if kind in _SCALARS:
        return _SCALARS[kind]
    if kind in _ARRAYS:
        typestr = np.dtype(str(_ARRAYS[kind].dtype)).str
        return type("ArrayField", (_ArrayField,), {"typestr": typestr, "ndim": _ARRAYS[kind].ndim})
    fields = [(name, _c_type(each)) for name, each in inspect.get_annotations(kind).items()]
    return type(kind.__name__, (ctypes.Structure,), {"_fields_": fields})


class _Struct(types.Type):
    def __init__(self, layout: type) -> None:
        self.layout = layout
        super().__init__(f"Struct({layout.__module__}.{layout.__name__})")

    def field_type(self, name: str) -> Any:
        kind = self.layout.__annotations__.get(name)
        if kind is None or kind in _SCALARS:
            return kind and numba.from_dtype(np.dtype(kind))
        return _ARRAYS.get(kind) or _Struct(kind)

    def field_pointer(self, builder: Any, struct: Any, name: str, target: Any, further: int = 0) -> Any:
        offset = getattr(_c_type(self.layout), name).offset + further
        return builder.bitcast(builder.gep(struct, [_LENGTH(offset)]), target.as_pointer())


_POINTER, _LENGTH = ir.IntType(8).as_pointer(), ir.IntType(64)
# The places of fields in numba's arrays.
_COUNT, _DATA, _SHAPE, _STRIDES = 2, 4, 5, 6
register_model(_Struct)(models.OpaqueModel)


@templates.infer_getattr
class _Fields(templates.AttributeTemplate):  # type: ignore[misc]
    key = _Struct

    def generic_resolve(self, struct: _Struct, name: str) -> Any:
        return struct.field_type(name)


def _read(context: Any, builder: Any, owner: _Struct, struct: Any, name: str) -> Any:
    kind = owner.field_type(name)
    if isinstance(kind, _Struct):
        return owner.field_pointer(builder, struct, name, _POINTER.pointee)
    if not isinstance(kind, types.Array):
        pointer = owner.field_pointer(builder, struct, name, context.get_data_type(kind))
        return context.unpack_value(builder, kind, pointer)
    data, shape = context.get_value_type(kind).elements[_DATA : _SHAPE + 1]
    data = builder.load(owner.field_pointer(builder, struct, name, data))
    shape = builder.load(owner.field_pointer(builder, struct, name, shape, _ArrayField.shape.offset))
    return _array(context, builder, kind, data, shape)


def _array(context: Any, builder: Any, kind: Any, data: Any, shape: Any) -> Any:
    """Built from its parts, since numba's helper emits several times as much code."""
    whole, step = context.get_value_type(kind), _LENGTH(kind.dtype.bitwidth // 8)
    array = whole([None, None, None, step, None, None, [step] * kind.ndim])
    count = builder.extract_value(shape, 0)
    if kind.ndim == 2:
        length = builder.extract_value(shape, 1)
        array = builder.insert_value(array, builder.mul(length, step), [_STRIDES, 0])
        count = builder.mul(count, length)
    for place, value in ((_COUNT, count), (_DATA, data), (_SHAPE, shape)):
        array = builder.insert_value(array, value, place)
    return array


def _write(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    (owner, given), (struct, value) = signature.args, values
    kind = owner.field_type(name)
    if not isinstance(kind, types.Array):
        pointer = owner.field_pointer(builder, struct, name, context.get_data_type(kind))
        context.pack_value(builder, kind, context.cast(builder, value, given, kind), pointer)
        return
    array = context.make_array(given)(context, builder, value)
    builder.store(array.data, owner.field_pointer(builder, struct, name, array.data.type))
    builder.store(
        array.shape, owner.field_pointer(builder, struct, name, array.shape.type, _ArrayField.shape.offset)
    )


imputils.lower_getattr_generic(_Struct)(_read)
imputils.lower_setattr_generic(_Struct)(_write)
