"""Two kinds of call out of a kernel: to another kernel that is not linked in, and to Python.

numba copies a function into each of its callers and optimises it again there, whether or not it is ever
reached. A separate call compiles its kernel once, and only when it is first made.
"""

import functools
import importlib
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.types.containers import StarArgTuple
from numba.core.types.misc import unliteral
from numba.extending import intrinsic

F = TypeVar("F", bound=Callable[..., Any])

_RESULTS = {None: types.none, int: types.int64, float: types.float64}
_LONG = ir.IntType(64)


def separately(kernel: F) -> F:
    """What a kernel calls in place of this one, which is a module's global and returns a number or None."""
    function = cast(Any, kernel).py_func
    result = _RESULTS[inspect.get_annotations(function)["return"]]

    def typing(_: Any, *given: Any) -> Any:
        kinds = tuple(unliteral(each) for each in given)
        find = functools.partial(_address_of, function.__module__, function.__name__, kinds, result)

        def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
            known = cgutils.add_global_variable(builder.module, _LONG, "address")
            known.initializer, known.linkage = _LONG(0), "internal"
            with builder.if_then(cgutils.is_null(builder, builder.load(known)), likely=False):
                builder.store(_in_python(context, builder, find), known)
            callee = context.call_conv.get_function_type(result, kinds).as_pointer()
            status, returned = context.call_conv.call_function(
                builder,
                builder.inttoptr(builder.load(known), callee),
                result,
                kinds,
                cgutils.unpack_tuple(builder, values[0]),
            )
            with builder.if_then(status.is_error, likely=False):
                context.call_conv.return_status_propagate(builder, status)
            return returned

        return result(StarArgTuple.from_types(kinds)), emit

    return cast(F, intrinsic(typing))


def _call_python(_: Any, function: Any, number: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return _in_python(context, builder, *values)

    return types.int64(types.intp, types.int64), emit


call_python = cast(Callable[[int, int], int], intrinsic(_call_python))
"""Given a function's `id` and an int, call it. It returns an int, and what it raises is passed on."""


def _in_python(context: Any, builder: Any, function: Any, *numbers: Any) -> Any:
    """Emit a call with the GIL held. `function` is an address, or a function to be pickled into the code."""
    python = context.get_python_api(builder)
    held = python.gil_ensure()
    if isinstance(function, ir.Value):
        function = builder.inttoptr(function, python.pyobj)
        python.incref(function)
    else:
        function = python.unserialize(python.serialize_object(function))
    arguments = [python.long_from_longlong(each) for each in numbers]
    returned = python.call_function_objargs(function, arguments)
    with builder.if_then(cgutils.is_null(builder, returned), likely=False):
        python.decref(function)
        python.gil_release(held)
        context.call_conv.return_exc(builder)
    number = python.long_as_longlong(returned)
    for each in (function, returned, *arguments):
        python.decref(each)
    python.gil_release(held)
    return number


def _address_of(module: str, name: str, kinds: tuple[Any, ...], result: Any) -> int:
    kernel = getattr(importlib.import_module(module), name)
    kernel.compile(kinds)
    compiled = kernel.overloads[kinds]
    if unliteral(compiled.signature.return_type) != result:
        raise TypeError(f"{name} returns {compiled.signature.return_type}, and its annotation says {result}.")
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))
