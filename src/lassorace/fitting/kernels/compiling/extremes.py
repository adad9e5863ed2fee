"""`min` and `max` as plain instructions. numba compiles a function for each use, which is far slower."""

import functools
import operator
from collections.abc import Callable
from typing import Any

from numba.core import cgutils, ir, types
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.types.containers import StarArgTuple
from numba.core.types.misc import unliteral
from numba.extending import intrinsic


def _extreme(beats: Callable[[Any, Any], bool]) -> Any:
    """As in Python, a later value has to beat the one that is kept, which matters for NaN."""

    def typing(typer: Any, *given: Any) -> Any:
        kind = typer.unify_types(*map(unliteral, given))

        def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
            compare = context.get_function(beats, types.boolean(kind, kind))
            pairs = zip(cgutils.unpack_tuple(builder, values[0]), given, strict=True)
            return functools.reduce(
                lambda kept, value: builder.select(compare(builder, (value, kept)), value, kept),
                [context.cast(builder, value, its_kind, kind) for value, its_kind in pairs],
            )

        return (kind(StarArgTuple.from_types(given)), emit) if isinstance(kind, types.Number) else None

    return intrinsic(typing)


_PLAIN = {"min": _extreme(operator.lt), "max": _extreme(operator.gt)}


@register_pass(mutates_CFG=False, analysis_only=False)
class PlainExtremes(FunctionPass):  # type: ignore[misc]
    _name = "plain_extremes"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for line in block.find_insts(ir.Assign):
                if isinstance(line.value, ir.Global) and line.value.name in _PLAIN:
                    line.value.value = _PLAIN[line.value.name]
                    line.value.name = f"plain_{line.value.name}"
        return True
