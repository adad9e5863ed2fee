"""The code between Python and the kernels, in both directions.

The library links to no Python. It reads each address that it needs from a global, which `library` fills in.
"""

import ctypes
import inspect
from collections.abc import Callable, Iterator
from types import UnionType
from typing import Any, get_args

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.registry import cpu_target

from lassorace.fitting.kernels.building.definitions import primitives_of
from lassorace.fitting.kernels.building.functions import Translation
from lassorace.fitting.kernels.building.structs import Struct, make_array, numba_type
from lassorace.fitting.kernels.language import structs
from lassorace.fitting.kernels.language.functions import Compiled, symbol_of

_BYTE, _INT, _LONG, _DOUBLE, _VOID = (
    ir.IntType(8),
    ir.IntType(32),
    ir.IntType(64),
    ir.DoubleType(),
    ir.VoidType(),
)
_POINTER = _BYTE.as_pointer()
_GIVEN = "given_"
_PYTHON = {
    "PyArg_ParseTuple": ir.FunctionType(_INT, [_POINTER, _POINTER], var_arg=True),
    "PyBuffer_Release": ir.FunctionType(_VOID, [_POINTER]),
    "PyErr_SetString": ir.FunctionType(_VOID, [_POINTER, _POINTER]),
    "PyEval_RestoreThread": ir.FunctionType(_VOID, [_POINTER]),
    "PyEval_SaveThread": ir.FunctionType(_POINTER, []),
    "PyGILState_Ensure": ir.FunctionType(_INT, []),
    "PyGILState_Release": ir.FunctionType(_VOID, [_INT]),
    "PyLong_AsLongLong": ir.FunctionType(_LONG, [_POINTER]),
    "PyObject_CallFunction": ir.FunctionType(_POINTER, [_POINTER, _POINTER], var_arg=True),
    "Py_BuildValue": ir.FunctionType(_POINTER, [_POINTER], var_arg=True),
    "Py_DecRef": ir.FunctionType(_VOID, [_POINTER]),
}
_NUMBERS = {types.boolean: ("p", _INT), types.int64: ("L", _LONG), types.float64: ("d", _DOUBLE)}
# What follows an object's header in numpy's PyArrayObject and PyArray_Descr, which its ABI fixes.
_ARRAY = ir.LiteralStructType([_POINTER, _INT, _POINTER, _POINTER, _POINTER, _POINTER, _INT])
_DTYPE = ir.LiteralStructType([_POINTER, _BYTE, _BYTE, _BYTE])
_C_CONTIGUOUS, _WRITEABLE = 0x1, 0x400
# Py_buffer: the address, the owner and the length, and room for the rest.
_BUFFER = ir.LiteralStructType([_POINTER, _POINTER, _LONG, ir.ArrayType(_LONG, 7)])


def export(translation: Translation, entries: list[Callable[..., Any]]) -> list[str]:
    """Wrap each entry as a function for Python. Returns the names that the library must show."""
    names, module = [], translation.module
    for function in entries:
        first, *others = (
            each for name, each in inspect.get_annotations(function).items() if name != "return"
        )
        for kind in get_args(first) if isinstance(first, UnionType) else [first]:
            arguments = tuple(map(numba_type, (kind, *others)))
            names.append(symbol_of(function, kind))
            _wrap(module, names[-1], translation.compiled(Compiled(function, inlined=False), arguments))
    given = [name for name in module.globals if name.startswith(_GIVEN)]
    needed = " ".join(name.removeprefix(_GIVEN) for name in given)
    cgutils.global_constant(module, "needed", cgutils.make_bytearray(needed.encode() + b"\0"), "")
    return [*names, *given, "needed"]


@primitives_of(structs)
def call_python(function: Any, number: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        held = _call(builder, "PyGILState_Ensure")
        returned = _call(
            builder, "PyObject_CallFunction", builder.inttoptr(values[0], _POINTER), "L", values[1]
        )
        with builder.if_then(cgutils.is_null(builder, returned), likely=False):
            _call(builder, "PyGILState_Release", held)
            context.call_conv.return_exc(builder)
        result = _call(builder, "PyLong_AsLongLong", returned)
        _call(builder, "Py_DecRef", returned)
        _call(builder, "PyGILState_Release", held)
        return result

    return types.int64(types.intp, types.int64), emit


def _wrap(module: Any, name: str, compiled: Any) -> None:
    context, signature = cpu_target.target_context, compiled.signature
    wrapper = ir.Function(module, ir.FunctionType(_POINTER, [_POINTER, _POINTER]), name)
    builder = ir.IRBuilder(wrapper.append_basic_block())
    places: list[Any] = []
    formats = "".join(_format(builder, kind, places) for kind in signature.args)
    parsed = _call(builder, "PyArg_ParseTuple", wrapper.args[1], f"{formats}:{name}", *places)
    with builder.if_then(cgutils.is_null(builder, parsed), likely=False):
        builder.ret(_POINTER(None))
    filled = (place for place in places if isinstance(place, ir.AllocaInstr))
    values = [
        _unpacked(builder, kind, filled, f"{argument} of {name}")
        for kind, argument in zip(signature.args, compiled.fndesc.args, strict=True)
    ]
    thread = _call(builder, "PyEval_SaveThread")
    status, result = context.call_internal_no_propagate(builder, compiled.fndesc, signature, values)
    _call(builder, "PyEval_RestoreThread", thread)
    with builder.if_then(status.is_python_exc, likely=False):
        builder.ret(_POINTER(None))
    _require(builder, status.is_ok, "IndexError", f"an index is out of bounds in the kernel {name}")
    kind = signature.return_type
    if isinstance(kind, types.BaseTuple):
        parts = list(zip(cgutils.unpack_tuple(builder, result), kind, strict=True))
    else:
        parts = [] if kind == types.none else [(result, kind)]
    plain = [types.float64 if isinstance(each, types.Float) else types.int64 for _, each in parts]
    numbers = [context.cast(builder, *part, each) for part, each in zip(parts, plain, strict=True)]
    builder.ret(_call(builder, "Py_BuildValue", "".join(_NUMBERS[each][0] for each in plain), *numbers))


def _format(builder: Any, kind: Any, places: list[Any]) -> str:
    """For PyArg_ParseTuple. The arguments that go with it are added to `places`."""
    if isinstance(kind, types.BaseTuple):
        return f"({''.join(_format(builder, each, places) for each in kind)})"
    if isinstance(kind, types.Array):
        places += [_given(builder, "ndarray", _POINTER), builder.alloca(_POINTER)]
        return "O!"
    letters, stored = ("w*", _BUFFER) if isinstance(kind, Struct) else _NUMBERS[kind]
    places.append(builder.alloca(stored))
    return letters


def _unpacked(builder: Any, kind: Any, places: Iterator[Any], name: str) -> Any:
    if isinstance(kind, types.BaseTuple):
        parts = [_unpacked(builder, each, places, name) for each in kind]
        return cpu_target.target_context.make_tuple(builder, kind, parts)
    value = builder.load(place := next(places))
    if isinstance(kind, Struct):
        _call(builder, "PyBuffer_Release", builder.bitcast(place, _POINTER))
        size = _LONG(ctypes.sizeof(structs.c_type(kind.layout)))
        fits = builder.icmp_signed("==", builder.extract_value(value, 2), size)
        _require(builder, fits, "TypeError", f"{name} must be a {kind.layout.__name__}")
        return builder.extract_value(value, 0)
    if isinstance(kind, types.Array):
        return _unpacked_array(builder, kind, value, name)
    return cgutils.is_not_null(builder, value) if kind == types.boolean else value


def _unpacked_array(builder: Any, kind: Any, given: Any, name: str) -> Any:
    data, ndim, shape, _, _, dtype, flags = _fields(builder, given, _ARRAY)
    _, _, letter, byte_order = _fields(builder, dtype, _DTYPE)
    needed = _INT(_C_CONTIGUOUS | _WRITEABLE * kind.mutable)
    message = f"{name} must be a contiguous{', writable' * kind.mutable} {kind.ndim}-D array of {kind.dtype}"
    for comparison in (
        ("==", ndim, _INT(kind.ndim)),
        ("==", letter, _BYTE(ord(np.dtype(str(kind.dtype)).char))),
        ("!=", byte_order, _BYTE(ord(">"))),
        ("==", builder.and_(flags, needed), needed),
    ):
        _require(builder, builder.icmp_signed(*comparison), "TypeError", message)
    lengths = builder.load(builder.bitcast(shape, ir.ArrayType(_LONG, kind.ndim).as_pointer()))
    return make_array(cpu_target.target_context, builder, kind, data, lengths)


def _fields(builder: Any, owner: Any, layout: Any) -> Any:
    start = builder.gep(owner, [_given(builder, "header_bytes", _LONG)])
    whole = builder.load(builder.bitcast(start, layout.as_pointer()))
    return cgutils.unpack_tuple(builder, whole, len(layout.elements))


def _require(builder: Any, condition: Any, error: str, message: str) -> None:
    with builder.if_then(builder.not_(condition), likely=False):
        _call(builder, "PyErr_SetString", _given(builder, error, _POINTER), message)
        builder.ret(_POINTER(None))


def _call(builder: Any, name: str, *values: Any) -> Any:
    text = cpu_target.target_context.insert_const_string
    arguments = [text(builder.module, each) if isinstance(each, str) else each for each in values]
    return builder.call(_given(builder, name, _PYTHON[name].as_pointer()), arguments)


def _given(builder: Any, name: str, kind: Any) -> Any:
    if _GIVEN + name not in builder.module.globals:
        ir.GlobalVariable(builder.module, kind, _GIVEN + name).initializer = kind(None)
    return builder.load(builder.module.globals[_GIVEN + name])
