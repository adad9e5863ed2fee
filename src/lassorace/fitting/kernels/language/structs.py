# mypy: disable-error-code="empty-body"
"""The types that kernels and Python share: contiguous arrays, and annotated classes as C structs.

A struct's field is a bool, an int, a float, an array, or another struct. An array field only points at its
array, which Python must keep alive.
"""

import ctypes
import functools
import inspect
from collections.abc import Callable
from types import SimpleNamespace
from typing import Annotated, Any, NamedTuple, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.language.functions import inlined, primitive

T = TypeVar("T")


class Array(NamedTuple):
    """A struct that is given arrays gets one for each field that is its `own`."""

    dtype: str
    ndim: int = 1
    writable: bool = True
    own: bool = False


# Vector is a struct's own too. An unsigned index needs no test for wrapping round from the end.
Indices: TypeAlias = Annotated[NDArray[np.uint32], Array("uint32", own=True)]
Integers: TypeAlias = Annotated[NDArray[np.int32], Array("int32", own=True)]
Borrowed: TypeAlias = Annotated[Vector, Array("float64")]
ReadOnly: TypeAlias = Annotated[Vector, Array("float64", writable=False)]
Table: TypeAlias = Annotated[Vector, Array("float64", 2)]
LongIndices: TypeAlias = Annotated[NDArray[np.uint64], Array("uint64")]
IndexTable: TypeAlias = Annotated[NDArray[np.uint64], Array("uint64", 2)]
Bytes: TypeAlias = Annotated[NDArray[np.uint8], Array("uint8")]

SCALARS: dict[type, Any] = {bool: ctypes.c_bool, int: ctypes.c_int64, float: ctypes.c_double}


class ArrayField(ctypes.Structure):
    """A subclass for each kind of array gives its type."""

    _fields_ = (("data", ctypes.c_size_t), ("shape", ctypes.c_int64 * 2))
    array: Array


def array_of(annotation: Any) -> Array | None:
    """None if it is not that of an array."""
    return (
        Array("float64", own=True) if annotation is Vector else getattr(annotation, "__metadata__", [None])[0]
    )


def own_fields(layout: type) -> dict[str, Array]:
    fields = {name: array_of(each) for name, each in inspect.get_annotations(layout).items()}
    return {name: array for name, array in fields.items() if array and array.own}


@functools.cache
def c_type(kind: Any) -> Any:
    """A struct's own arrays come first, side by side."""
    if kind in SCALARS:
        return SCALARS[kind]
    if array := array_of(kind):
        return type("ArrayField", (ArrayField,), {"array": array})
    fields = own_fields(kind) | inspect.get_annotations(kind)
    return type(kind.__name__, (ctypes.Structure,), {"_fields_": [(n, c_type(k)) for n, k in fields.items()]})


def zeroed(layout: type[T]) -> Callable[[], T]:
    """Makes structs full of zeros, whose scalars Python can read and write."""
    return cast(Callable[[], T], c_type(cast(type, layout)))


def array_in(field: Any) -> Any:
    """For Python, the array that a field points at."""
    # Older versions of numpy refuse an address of 0, even for no entries.
    shape, data = tuple(field.shape[: field.array.ndim]), (field.data or 8, False)
    described = {"version": 3, "data": data, "shape": shape, "typestr": np.dtype(field.array.dtype).str}
    return np.asarray(SimpleNamespace(__array_interface__=described))


@inlined
def signed(index: Any) -> int:
    """An entry of `Indices`, for arithmetic. Beside a signed number, numba would make a float of it."""
    return int(np.intp(index))


@primitive
def array_at(address: int, shape: tuple[int, ...], dtype: type) -> Any:
    """The array of this shape and type that starts at an address."""


@primitive
def in_single(table: Vector) -> Any:
    """A table's memory, read as single precision."""


@primitive
def in_shorts(table: Vector) -> Any:
    """A table's memory, read as 16-bit integers."""


@primitive
def place_of(array: Any) -> int:
    """The address at which an array starts. It is 0 for a field that was never set."""


@primitive
def own_arrays(struct: object) -> tuple[Any, tuple[int, ...]]:
    """A row for each of its own arrays, which starts with the address and the length. And their itemsizes."""


@primitive
def call_python(function: int, number: int) -> int:
    """Given a function's `id`, call it with the GIL held. What it raises is passed on."""
