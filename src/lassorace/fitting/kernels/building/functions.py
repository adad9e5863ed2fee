"""Translating the kernels to one LLVM module. numba types and lowers each function, and optimises nothing."""

import ast
import functools
import inspect
import operator
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import compiler, cpu, errors, fastmathpass, types
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

from lassorace.fitting.kernels.building.definitions import Typing, define
from lassorace.fitting.kernels.builds import KERNELS, SOURCES, BuildError
from lassorace.fitting.kernels.language.functions import MEANINGS, ByType, Compiled, OneOf

# Reassociation lets sums vectorise. The flags that assume away NaN and inf are left out.
_FAST_MATH = cpu.FastMathOptions({"reassoc", "contract", "nsz"})


class Translation:
    """It stands in for numba's code library, which would optimise every function again in each caller."""

    recorded_timings = None

    def __init__(self, *, checked: bool) -> None:
        self.module = cpu_target.target_context.codegen()._create_empty_module("kernels")
        self._checked, self._reload_init, self._numbas_own = checked, set[Any](), dict[Any, None]()
        self.compiled = functools.cache(self._compile)
        define(min, _extreme(operator.lt))
        define(max, _extreme(operator.gt))
        for function in MEANINGS:
            define(function, functools.partial(self._call, function))

    def texts(self) -> list[str]:
        """The module, and those of the functions that numba supplies."""
        fastmathpass.rewrite_module(self.module, _FAST_MATH)
        return [str(self.module), *(library.get_llvm_str() for library in self._numbas_own)]

    def create_ir_module(self, name: str) -> Any:
        return self.module

    def add_ir_module(self, module: Any) -> None:
        """There is only one."""

    def add_linking_library(self, library: Any) -> None:
        if library is not rtsys.library:
            self._numbas_own[library] = None

    def _compile(self, meaning: Compiled, arguments: tuple[Any, ...]) -> Any:
        _require_known_sources(meaning.function)
        flags = compiler.Flags()
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        # Kernels allocate nothing, so they need no reference counts.
        flags.nrt, flags.error_model, flags.boundscheck = False, "numpy", self._checked
        contexts = cpu_target.typing_context, cpu_target.target_context
        try:
            result = compiler.compile_extra(*contexts, meaning.function, arguments, None, flags, {}, self)
        except errors.NumbaError as error:  # Each caller would wrap one of these in its own.
            raise BuildError(f"{meaning.function.__name__} can't be compiled: {error}") from None
        defined = self.module.get_global(result.fndesc.mangled_name)
        defined.attributes.add("alwaysinline" if meaning.inlined else "noinline")
        return result

    def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        match MEANINGS[function]:
            case ByType(functions):
                first = np.ndarray if isinstance(arguments[0], types.Array) else arguments[0].instance_class
                return self._call(next(functions[k] for k in functions if issubclass(first, k)), *arguments)
            case OneOf(functions):
                return _switch([self._call(each, *arguments[1:]) for each in functions])
            case meaning:
                result = self.compiled(meaning, arguments)

        def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
            returned = context.call_internal(builder, result.fndesc, result.signature, values)
            return context.cast(builder, returned, result.signature.return_type, kind)

        kind = types.unliteral(result.signature.return_type)
        return kind(*arguments), emit


def _switch(calls: list[Any]) -> Any:
    (signature,) = {signature for signature, _ in calls}

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        blocks, end = [builder.append_basic_block() for _ in calls], builder.append_basic_block()
        switch, results = builder.switch(values[0], blocks[-1]), []
        for place, (block, (_, call)) in enumerate(zip(blocks, calls, strict=True)):
            switch.add_case(ir.IntType(64)(place), block)
            builder.position_at_end(block)
            results.append((call(context, builder, signature, values[1:]), builder.block))
            builder.branch(end)
        builder.position_at_end(end)
        chosen = builder.phi(results[0][0].type)
        for each in results:
            chosen.add_incoming(*each)
        return chosen

    return signature.return_type(types.int64, *signature.args), emit


def _extreme(beats: Callable[[Any, Any], bool]) -> Typing:
    """`min` or `max` as plain instructions. A later value has to beat the one that is kept, as in Python."""

    def typing(*given: Any) -> Any:
        kind = cpu_target.typing_context.unify_types(*given)

        def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
            compare = context.get_function(beats, types.boolean(kind, kind))
            return functools.reduce(
                lambda kept, value: builder.select(compare(builder, (value, kept)), value, kept),
                [context.cast(builder, *each, kind) for each in zip(values, given, strict=True)],
            )

        return (kind(*given), emit) if isinstance(kind, types.Number) else None

    return typing


@functools.cache
def _require_known_sources(function: Callable[..., Any]) -> None:
    """A constant is compiled in. An edit to one in a file that the digest omits would go unnoticed."""
    for name, origin in _imports(Path(inspect.getfile(function))).items():
        is_constant = isinstance(function.__globals__.get(name), int | float | tuple | np.ndarray)
        if name in function.__code__.co_names and is_constant and origin not in SOURCES:
            raise BuildError(
                f"{function.__name__} reads {name}. Move that from {origin} to a file of kernels."
            )


@functools.cache
def _imports(file: Path) -> dict[str, Path]:
    """The file from which each name is imported."""
    if file not in SOURCES:
        raise BuildError(f"{file} has a kernel. Move it into {KERNELS}.")
    return {
        each.asname or each.name: KERNELS.parents[2].joinpath(*str(line.module).split(".")).with_suffix(".py")
        for line in ast.parse(SOURCES[file]).body
        if isinstance(line, ast.ImportFrom)
        for each in line.names
    }
