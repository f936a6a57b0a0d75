"""An amount for each lane, such as a load or a weight, as one value in vector registers.

Amounts are kept in C-ordered arrays of [row, lane]. As in `lanes.py`, the operations serve compiled code only.
"""

import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from spray.arrays import Array
from spray.kernels import vectors
from spray.kernels.compiler import primitive
from spray.kernels.labels import aligned
from spray.kernels.lanes import Row

_I64 = ir.IntType(64)
#: The series of 2^x, highest power first. Up to a half either way, its error is below a float's.
_POWER_SERIES = [math.log(2) ** power / math.factorial(power) for power in range(13, -1, -1)]


def new_amounts(rows: int, lanes: int, dtype: str) -> Array:
    """Zeros."""
    amounts = aligned(rows, lanes, dtype)
    amounts.fill(0)
    return amounts


@primitive
def amounts_at(typing: Any, labels: Any, array: Any, row: Any) -> Any:
    """A row of an array that has as many lanes as `labels`."""
    kind = Row(array.dtype, None, Row.of(labels).lanes)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return vectors.pack(builder, [vectors.fetch(builder, _place(context, builder, kind, array, *args[1:]))])

    return kind(labels, array, types.int64), emit


@primitive
def put(typing: Any, array: Any, row: Any, amounts: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(_vector(builder, args[2]), _place(context, builder, amounts, array, *args[:2]), align=4)

    return types.void(array, types.int64, amounts), emit


@primitive
def alike(typing: Any, like: Any, number: Any) -> Any:
    """One number in every lane, in the type of the amounts `like`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return vectors.pack(builder, [vectors.splat(builder, args[1], like.planes[0])])

    return like(like, like.distance), emit


@primitive
def only(typing: Any, amounts: Any, lanes: Any) -> Any:
    """The amounts in a set of lanes, and zero in the others."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector, count = _vector(builder, args[0]), amounts.lanes
        flags = builder.bitcast(builder.trunc(args[1], ir.IntType(count)), ir.VectorType(ir.IntType(1), count))
        return vectors.pack(builder, [builder.select(flags, vector, vectors.constant(vector.type, 0))])

    return amounts(amounts, types.int64), emit


@primitive
def plus(typing: Any, one: Any, other: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        add = builder.fadd if one.distance == types.float64 else builder.add
        return vectors.pack(builder, [add(*(_vector(builder, arg) for arg in args))])

    return one(one, one), emit


@primitive
def times(typing: Any, floats: Any, factor: Any) -> Any:
    return _with_number(floats, "fmul")


@primitive
def over(typing: Any, floats: Any, divisor: Any) -> Any:
    return _with_number(floats, "fdiv")


def _with_number(floats: Any, instruction: str) -> Any:
    """The signature and emitter of an instruction between every lane and one number."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        number = vectors.splat(builder, args[1], floats.planes[0])
        return vectors.pack(builder, [getattr(builder, instruction)(_vector(builder, args[0]), number)])

    return floats(floats, types.float64), emit


@primitive
def total(typing: Any, amounts: Any) -> Any:
    """The sum over the lanes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector, add = _vector(builder, args[0]), builder.fadd if amounts.distance == types.float64 else builder.add
        while (half := vector.type.count // 2) > 0:
            picks = (ir.Constant(ir.VectorType(ir.IntType(32), half), list(range(at, at + half))) for at in (0, half))
            vector = add(*(builder.shuffle_vector(vector, vector, pick) for pick in picks))
        return builder.extract_element(vector, _I64(0))

    return amounts.distance(amounts), emit


@primitive
def loaded_lanes(typing: Any, amounts: Any) -> Any:
    """The lanes whose amount is above zero."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = _vector(builder, args[0])
        return vectors.lane_set(builder, vectors.compare(builder, ">", vector, vectors.constant(vector.type, 0)))

    return types.int64(amounts), emit


@primitive
def halvings(typing: Any, floats: Any) -> Any:
    """2^-x for each x of zero or more. Calling the C library lane by lane would cost more than the search."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind, integers = floats.planes[0], ir.VectorType(_I64, floats.lanes)
        count = vectors.pick(builder, "<", _vector(builder, args[0]), vectors.constant(kind, 1023))
        whole = builder.fptosi(builder.fadd(count, vectors.constant(kind, 0.5)), integers)
        rest, series = builder.fsub(builder.sitofp(whole, kind), count), vectors.constant(kind, _POWER_SERIES[0])
        name = f"llvm.fmuladd.v{floats.lanes}f64"
        multiply_add = cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, [kind] * 3), name)
        for coefficient in _POWER_SERIES[1:]:
            series = builder.call(multiply_add, [series, rest, vectors.constant(kind, coefficient)])
        exponent = builder.shl(builder.sub(vectors.constant(integers, 1023), whole), vectors.constant(integers, 52))
        return vectors.pack(builder, [builder.fmul(series, builder.bitcast(exponent, kind))])

    return floats(floats), emit


@primitive
def distances(typing: Any, row: Any) -> Any:
    """The distances in a row of labels, as floats."""
    kind = Row(types.float64, None, row.lanes)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = _vector(builder, args[0])
        return vectors.pack(
            builder, [vector if row.distance == types.float64 else builder.sitofp(vector, kind.planes[0])]
        )

    return kind(row), emit


@primitive
def came_by(typing: Any, row: Any, arc: Any) -> Any:
    """The lanes in which a row of traced labels names this arc."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        tie = vectors.unpack(builder, args[0])[1]
        slot = builder.and_(tie, vectors.constant(tie.type, 2**32 - 1))
        named = vectors.compare(builder, "==", slot, vectors.splat(builder, args[1], tie.type))
        return vectors.lane_set(
            builder, builder.and_(named, vectors.compare(builder, "!=", tie, vectors.constant(tie.type, 0)))
        )

    return types.int64(row, types.int64), emit


def _vector(builder: Any, amounts: Any) -> Any:
    return builder.extract_value(amounts, 0)


def _place(context: Any, builder: Any, kind: Row, array_type: Any, array: Any, row: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [builder.mul(row, _I64(kind.lanes))]), kind.planes[0].as_pointer())
