"""The code for the structs and primitives of `language.structs`."""

import ctypes
import inspect
from typing import Any, get_args, get_origin

import numba
import numpy as np
from llvmlite import ir
from numba.core import imputils, types
from numba.core.typing import templates
from numba.extending import models, register_model

from lassorace.fitting.kernels.building.definitions import primitives_of
from lassorace.fitting.kernels.language import structs
from lassorace.fitting.kernels.language.structs import SCALARS, ArrayField, array_of, c_type, own_fields

_primitive = primitives_of(structs)


def numba_type(annotation: Any) -> Any:
    if annotation in SCALARS:
        return numba.from_dtype(np.dtype(annotation))
    if array := array_of(annotation):
        return types.Array(numba.from_dtype(np.dtype(array.dtype)), array.ndim, "C", not array.writable)
    if get_origin(annotation) is tuple:
        return types.Tuple([numba_type(each) for each in get_args(annotation)])
    if issubclass(annotation, tuple):
        fields = inspect.get_annotations(annotation).values()
        return types.BaseTuple.from_types([numba_type(each) for each in fields], annotation)
    return Struct(annotation)


@_primitive
def array_at(address: Any, shape: Any, dtype: Any) -> Any:
    kind = types.Array(dtype.instance_type, len(shape), "C")

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return make_array(context, builder, kind, builder.inttoptr(values[0], _POINTER), values[1])

    return kind(types.intp, types.UniTuple(types.intp, len(shape)), dtype), emit


def _read_as(dtype: Any, table: Any) -> Any:
    def emit(context: Any, builder: Any, call: Any, values: Any) -> Any:
        data, shape = (builder.extract_value(values[0], place) for place in (_DATA, _SHAPE))
        length = builder.mul(builder.extract_value(shape, 1), _LENGTH(table.dtype.bitwidth // dtype.bitwidth))
        return make_array(context, builder, call.return_type, data, builder.insert_value(shape, length, 1))

    return dtype[:, ::1](table), emit


@_primitive
def in_single(table: Any) -> Any:
    return _read_as(types.float32, table)


@_primitive
def in_shorts(table: Any) -> Any:
    return _read_as(types.int16, table)


@_primitive
def place_of(array: Any) -> Any:
    return types.intp(array), lambda _, builder, __, values: builder.ptrtoint(
        builder.extract_value(values[0], _DATA), _LENGTH
    )


@_primitive
def own_arrays(struct: Any) -> Any:
    itemsizes = [np.dtype(array.dtype).itemsize for array in own_fields(struct.layout).values()]
    kind = types.Tuple([types.int64[:, ::1], types.UniTuple(types.int64, len(itemsizes))])

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        shape = ir.ArrayType(_LENGTH, 2)([len(itemsizes), ctypes.sizeof(ArrayField) // 8])
        fields = make_array(context, builder, kind[0], values[0], shape)
        return context.make_tuple(builder, kind, [fields, ir.ArrayType(_LENGTH, len(itemsizes))(itemsizes)])

    return kind(struct), emit


class Struct(types.Type):  # type: ignore[misc]
    def __init__(self, layout: type) -> None:
        self.layout = layout
        super().__init__(layout.__name__)

    @property
    def key(self) -> type:
        return self.layout

    def field_type(self, name: str) -> Any:
        return (annotation := self.layout.__annotations__.get(name)) and numba_type(annotation)

    def field_pointer(self, builder: Any, struct: Any, name: str, target: Any, further: int = 0) -> Any:
        offset = getattr(c_type(self.layout), name).offset + further
        return builder.bitcast(builder.gep(struct, [_LENGTH(offset)]), target.as_pointer())


_POINTER, _LENGTH = ir.IntType(8).as_pointer(), ir.IntType(64)
# The places of fields in numba's arrays.
_COUNT, _DATA, _SHAPE, _STRIDES = 2, 4, 5, 6
register_model(Struct)(models.OpaqueModel)


@templates.infer_getattr
class _Fields(templates.AttributeTemplate):  # type: ignore[misc]
    key = Struct

    def generic_resolve(self, struct: Struct, name: str) -> Any:
        return struct.field_type(name)


def _read(context: Any, builder: Any, owner: Struct, struct: Any, name: str) -> Any:
    kind = owner.field_type(name)
    if isinstance(kind, Struct):
        return owner.field_pointer(builder, struct, name, _POINTER.pointee)
    if not isinstance(kind, types.Array):
        pointer = owner.field_pointer(builder, struct, name, context.get_data_type(kind))
        return context.unpack_value(builder, kind, pointer)
    data, shape = context.get_value_type(kind).elements[_DATA : _SHAPE + 1]
    data = builder.load(owner.field_pointer(builder, struct, name, data))
    shape = builder.load(owner.field_pointer(builder, struct, name, shape, ArrayField.shape.offset))
    return make_array(context, builder, kind, data, shape)


def make_array(context: Any, builder: Any, kind: Any, data: Any, shape: Any) -> Any:
    """Built from its parts, since numba's helper emits several times as much code."""
    whole, step = context.get_value_type(kind), _LENGTH(kind.dtype.bitwidth // 8)
    array = whole([None, None, None, step, None, None, [step] * kind.ndim])
    count, data = builder.extract_value(shape, 0), builder.bitcast(data, whole.elements[_DATA])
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
        array.shape, owner.field_pointer(builder, struct, name, array.shape.type, ArrayField.shape.offset)
    )


imputils.lower_getattr_generic(Struct)(_read)
imputils.lower_setattr_generic(Struct)(_write)
