"""The code for the primitives of `language.lanes`."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, imputils, types
from numba.core.typing import templates
from numba.extending import models, register_model

from lassorace.fitting.kernels.building.definitions import primitives_of
from lassorace.fitting.kernels.language import lanes as declarations
from lassorace.fitting.kernels.language.lanes import BYTES, DOUBLES

_primitive = primitives_of(declarations)
_FLAGS = ("reassoc", "contract", "nsz")
_INT, _LONG = ir.IntType(32), ir.IntType(64)


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype, self.count = dtype, 8 * BYTES // dtype.bitwidth
        super().__init__(f"Lanes({dtype})")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        super().__init__(manager, kind, ir.VectorType(manager[kind.dtype].get_value_type(), kind.count))


def _repeated(builder: Any, value: Any, count: int) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, count)(ir.Undefined), value, _INT(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INT, count)(None))


def _as_lanes(context: Any, builder: Any, value: Any, given: Any, wanted: _Lanes) -> Any:
    if isinstance(given, _Lanes):
        return value
    return _repeated(builder, context.cast(builder, value, given, wanted.dtype), wanted.count)


def _call(builder: Any, name: str, result: Any, *values: Any, **options: Any) -> Any:
    """LLVM adds the types to an intrinsic's name. The digest only keeps its declarations apart until then."""
    kind = ir.FunctionType(result, [value.type for value in values])
    digest = "".join(letter for letter in str(kind) if letter.isalnum())
    return builder.call(
        cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.{digest}"), values, **options
    )


def _mask(builder: Any, left: Any, count: int) -> Any:
    places = ir.VectorType(_LONG, count)(list(range(count)))
    return builder.icmp_signed("<", places, _repeated(builder, left, count))


def _access(context: Any, builder: Any, kind: Any, values: Any, count: int, stored: Any = None) -> Any:
    """Load or store `count` entries. `values` are the array, the first index, and any stop."""
    array, index, limited = context.make_array(kind)(context, builder, values[0]), values[1], len(values) > 2
    vector, align = ir.VectorType(array.data.type.pointee, count), kind.dtype.bitwidth // 8
    pointer, whole = builder.bitcast(builder.gep(array.data, [index]), vector.as_pointer()), _LONG(count)
    left = builder.sub(values[2], index) if limited else whole
    if context.enable_boundscheck:
        touched = builder.select(builder.icmp_signed("<", left, whole), left, whole)
        with builder.if_then(builder.icmp_signed(">", touched, _LONG(0))):
            for each in (index, builder.add(index, builder.sub(touched, _LONG(1)))):
                cgutils.do_boundscheck(context, builder, each, array.nitems)

    def plain() -> Any:
        return builder.load(pointer, align=align) if stored is None else builder.store(stored, pointer, align)

    def masked() -> Any:
        mask = _mask(builder, left, count)
        if stored is None:
            return _call(builder, "masked.load", vector, pointer, _INT(align), mask, vector(None))
        return _call(builder, "masked.store", ir.VoidType(), stored, pointer, _INT(align), mask)

    return _whole_or_part(builder, left, count, plain, masked) if limited else plain()


def _whole_or_part(builder: Any, left: Any, count: int, *emitters: Callable[[], Any]) -> Any:
    """A branch on whether whole lanes are left, by which LLVM peels off a loop's last turn."""
    ends = []
    with builder.if_else(builder.icmp_signed(">=", left, _LONG(count)), likely=True) as branches:
        for branch, emit in zip(branches, emitters, strict=True):
            with branch:
                ends.append((emit(), builder.block))
    if isinstance(kind := ends[0][0].type, ir.VoidType):
        return None
    result = builder.phi(kind)
    for end in ends:
        result.add_incoming(*end)
    return result


@_primitive
def prefetch(array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        _call(builder, "prefetch", ir.VoidType(), builder.gep(data, [values[1]]), _INT(0), _INT(3), _INT(1))
        return context.get_dummy_value()

    return types.none(array, types.intp), emit


@_primitive
def width(array: Any) -> Any:
    return types.intp(array), lambda *_: _LONG(_Lanes(array.dtype).count)


@_primitive
def zeros(array: Any) -> Any:
    return _Lanes(array.dtype)(array), lambda context, _, call, __: context.get_value_type(call.return_type)(
        None
    )


@_primitive
def ones(index: Any, stop: Any) -> Any:
    def emit(context: Any, builder: Any, call: Any, values: Any) -> Any:
        left, kind = builder.sub(values[1], values[0]), context.get_value_type(call.return_type)
        return _whole_or_part(
            builder,
            left,
            DOUBLES,
            lambda: kind([1.0] * DOUBLES),
            lambda: builder.uitofp(_mask(builder, left, DOUBLES), kind),
        )

    return _Lanes(types.float64)(types.intp, types.intp), emit


@_primitive
def load(array: Any, index: Any) -> Any:
    is_whole = isinstance(array.dtype, types.Integer)
    kind = _Lanes(types.float32 if is_whole else array.dtype)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        read = _access(context, builder, array, values, kind.count)
        return builder.sitofp(read, context.get_value_type(kind)) if is_whole else read

    return kind(array, types.intp), emit


@_primitive
def doubles(array: Any, index: Any, stop: Any) -> Any:
    def emit(context: Any, builder: Any, call: Any, values: Any) -> Any:
        read = _access(context, builder, array, values, DOUBLES)
        return builder.fpext(read, context.get_value_type(call.return_type))

    return _Lanes(types.float64)(array, types.intp, types.intp), emit


@_primitive
def down_column(matrix: Any, row: Any, stop: Any, column: Any) -> Any:
    def emit(context: Any, builder: Any, call: Any, values: Any) -> Any:
        array, (first, stop, column) = context.make_array(matrix)(context, builder, values[0]), values[1:]
        last = builder.sub(stop, _LONG(1))

        def pick(near_end: bool) -> Any:
            read = ir.VectorType(array.data.type.pointee, DOUBLES)(ir.Undefined)
            for lane in range(DOUBLES):
                row = builder.add(first, _LONG(lane))
                row = builder.select(builder.icmp_signed("<", row, last), row, last) if near_end else row
                pointer = cgutils.get_item_pointer(
                    context, builder, matrix, array, [row, column], boundscheck=context.enable_boundscheck
                )
                read = builder.insert_element(read, builder.load(pointer), _INT(lane))
            return read

        read = _whole_or_part(
            builder, builder.sub(stop, first), DOUBLES, lambda: pick(False), lambda: pick(True)
        )
        return builder.fpext(read, context.get_value_type(call.return_type))

    return _Lanes(types.float64)(matrix, types.intp, types.intp, types.intp), emit


def _storer(lanes: Any, array: Any) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        kind = ir.VectorType(context.get_value_type(array.dtype), lanes.count)
        if isinstance(array.dtype, types.Integer):
            half = _call(builder, "copysign", values[0].type, values[0].type([0.5] * lanes.count), values[0])
            narrowed = builder.fptosi(builder.fadd(values[0], half), kind)
        else:
            narrowed = builder.fptrunc(values[0], kind)
        _access(context, builder, array, values[1:], lanes.count, narrowed)
        return context.get_dummy_value()

    return emit


@_primitive
def store(lanes: Any, array: Any, index: Any) -> Any:
    return types.none(lanes, array, types.intp), _storer(lanes, array)


@_primitive
def store_until(lanes: Any, array: Any, index: Any, stop: Any) -> Any:
    return types.none(lanes, array, types.intp, types.intp), _storer(lanes, array)


@_primitive
def total(lanes: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        kind = values[0].type.element
        summed = _call(builder, "vector.reduce.fadd", kind, kind(0), values[0], fastmath=_FLAGS)
        return builder.fpext(summed, ir.DoubleType())

    return types.float64(lanes), emit


@_primitive
def sizes(lanes: Any) -> Any:
    return lanes(lanes), lambda _, builder, __, values: _call(builder, "fabs", values[0].type, *values)


@_primitive
def square_roots(lanes: Any) -> Any:
    return lanes(lanes), lambda _, builder, __, values: _call(builder, "sqrt", values[0].type, *values)


def _chooser(comparison: str) -> Callable[..., Any]:
    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered(comparison, values[1], values[0]), values[1], values[0])

    return emit


@_primitive
def smaller(first: Any, second: Any) -> Any:
    return first(first, second), _chooser("<")


@_primitive
def larger(first: Any, second: Any) -> Any:
    return first(first, second), _chooser(">")


@_primitive
def highest(lanes: Any) -> Any:
    return types.float64(lanes), lambda _, builder, __, values: builder.fpext(
        _call(builder, "vector.reduce.fmax", values[0].type.element, *values), ir.DoubleType()
    )


@_primitive
def where_above(lanes: Any, limits: Any, chosen: Any) -> Any:
    def emit(context: Any, builder: Any, call: Any, values: Any) -> Any:
        given, least, kept = (
            _as_lanes(context, builder, *each, lanes) for each in zip(values, call.args, strict=True)
        )
        return builder.select(builder.fcmp_ordered(">", given, least), kept, kept.type(None))

    return lanes(lanes, limits, chosen), emit


@_primitive
def append_above(listed: Any, count: Any, first: Any, stop: Any, lanes: Any, limits: Any) -> Any:
    def emit(context: Any, builder: Any, call: Any, values: Any) -> Any:
        count, first, stop = values[1:4]
        above = builder.fcmp_unordered(">", values[4], _as_lanes(context, builder, values[5], limits, lanes))
        left, bits = (
            builder.sub(stop, first),
            builder.zext(builder.bitcast(above, ir.IntType(DOUBLES)), _LONG),
        )
        bits = _whole_or_part(
            builder,
            left,
            DOUBLES,
            lambda: bits,
            lambda: builder.and_(bits, builder.not_(builder.shl(_LONG(-1), left))),
        )
        places = builder.load(builder.gep(_set_bits(builder.module), [_LONG(0), bits]))
        start = _repeated(builder, builder.trunc(first, _INT), DOUBLES)
        _access(
            context,
            builder,
            listed,
            (values[0], count),
            DOUBLES,
            builder.add(start, builder.zext(places, start.type)),
        )
        return builder.add(count, builder.ctpop(bits))

    return types.intp(listed, types.intp, types.intp, types.intp, lanes, limits), emit


def _set_bits(module: Any) -> Any:
    """A table that gives, for a number with a bit for each lane, the places of the bits that are set."""
    row = ir.VectorType(ir.IntType(8), DOUBLES)
    rows = [row(sorted(range(DOUBLES), key=lambda k: ~bits >> k & 1)) for bits in range(2**DOUBLES)]
    return cgutils.global_constant(
        module, module.get_unique_name("set_bits"), ir.Constant.literal_array(rows)
    )


def _declare(instruction: str, *operators: Any) -> None:
    def typing(_: Any, arguments: Any, keywords: Any) -> Any:
        kinds = {each for each in arguments if not isinstance(each, types.Number)}
        return kind(*arguments) if len(kinds) == 1 and isinstance(kind := kinds.pop(), _Lanes) else None

    def emit(context: Any, builder: Any, call: Any, values: Any) -> Any:
        both = (
            _as_lanes(context, builder, *each, call.return_type)
            for each in zip(values, call.args, strict=True)
        )
        return getattr(builder, instruction)(*both, flags=_FLAGS[1:])

    for each in operators:
        templates.infer_global(each)(type(instruction, (templates.AbstractTemplate,), {"generic": typing}))
        for pair in ((_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)):
            imputils.lower_builtin(each, *pair)(emit)


_declare("fadd", operator.add, operator.iadd)
_declare("fsub", operator.sub, operator.isub)
_declare("fmul", operator.mul, operator.imul)
_declare("fdiv", operator.truediv)
