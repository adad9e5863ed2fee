"""Loading the build of the kernels that suits this processor.

It is a plain shared library, and so serves every version of Python. It is told where Python's functions are.
"""

import ctypes
import functools
import os
from collections.abc import Callable, Mapping
from typing import Any, cast

import numpy as np

from lassorace.errors import InputError, MissingError
from lassorace.fitting.kernels.builds import BUILDS, Build

_TAKES_A_TUPLE = 1  # METH_VARARGS


class _Method(ctypes.Structure):
    """PyMethodDef."""

    _fields_ = (
        ("name", ctypes.c_char_p),
        ("function", ctypes.c_void_p),
        ("flags", ctypes.c_int),
        ("doc", ctypes.c_char_p),
    )


_new_function = ctypes.PYFUNCTYPE(ctypes.py_object, *[ctypes.c_void_p] * 3)(
    ("PyCFunction_NewEx", ctypes.pythonapi)
)
_methods: list[_Method] = []  # A function points at its definition for as long as it lives.


def usable_builds() -> tuple[Build, ...]:
    """Those that this processor can run, from the narrowest up."""
    return BUILDS[: 1 + _opened(BUILDS[0]).widest_build()] if BUILDS[1:] else BUILDS


def chosen_build(variables: Mapping[str, str] = os.environ) -> Build:
    """The widest, unless LASSORACE_KERNELS names another. LASSORACE_BOUNDS_CHECKS=1 adds those."""
    usable = {build.name: build for build in usable_builds()}
    if (name := variables.get("LASSORACE_KERNELS") or list(usable)[-1]) not in usable:
        raise InputError(
            f"LASSORACE_KERNELS is {name!r}, but this processor can run only: {', '.join(usable)}. "
            "Choose one of those, or unset it."
        )
    return usable[name]._replace(checked=variables.get("LASSORACE_BOUNDS_CHECKS") == "1")


def function(symbol: str) -> Callable[..., Any]:
    if not hasattr(_library(), symbol):
        raise TypeError(f"the kernels have no {symbol} for an argument of this type.")
    _methods.append(method := _Method(symbol.encode(), _address(_library()[symbol]), _TAKES_A_TUPLE))
    return cast(Callable[..., Any], _new_function(ctypes.addressof(method), None, None))


@functools.cache
def _library() -> ctypes.CDLL:
    library = _opened(chosen_build())
    known = {"ndarray": id(np.ndarray), "header_bytes": object.__basicsize__}
    known |= {"IndexError": id(IndexError), "TypeError": id(TypeError)}
    for name in ctypes.string_at(_address(library.needed)).decode().split():
        value = known.get(name) or _address(ctypes.pythonapi[name])
        ctypes.c_size_t.in_dll(library, f"given_{name}").value = value
    return library


def _opened(build: Build) -> ctypes.CDLL:
    if not build.file.is_file():
        way = "make checked-kernels" if build.checked else "make kernels"
        raise MissingError(
            f"lassorace's kernels ({build.title}) have not been built from the sources that are here now. "
            f"Install lassorace again, or in a checkout run `{way}`."
        )
    return ctypes.CDLL(str(build.file))


def _address(symbol: Any) -> int:
    return ctypes.cast(symbol, ctypes.c_void_p).value or 0
