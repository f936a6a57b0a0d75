"""The steps of counting that serve all lanes at once. `kernels/lanes.py` says why they are in LLVM's terms."""

import math
from typing import Any

from llvmlite import ir
from numba import types

from spray.kernels import vectors
from spray.kernels.compiler import primitive

LANES = 16
EVERY_LANE = 2**LANES - 1
_ROW = ir.VectorType(ir.DoubleType(), LANES)


@primitive
def ties(typing: Any, offered: Any, held: Any, tolerance: Any) -> Any:
    """The lanes in which one row's distance is no more than another's, give or take a share of a float."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        one, other = (vectors.unpack(builder, row)[0] for row in args[:2])
        if held.distance == types.float64:
            other = builder.fadd(other, builder.fmul(other, vectors.splat(builder, args[2], _ROW)))
        return vectors.lane_set(builder, vectors.compare(builder, "<=", one, other))

    return types.int64(offered, held, types.float64), emit


@primitive
def carry(typing: Any, rows: Any, source: Any, target: Any, factor: Any, lanes: Any, weights: Any) -> Any:
    """Add a multiple of one row to another, in some lanes. Return the dot product of what was added and a third row."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        source, target, weights = _places(context, builder, rows, *args[:3], args[5])
        added = builder.fmul(vectors.fetch(builder, source), vectors.splat(builder, args[3], _ROW))
        added = builder.select(_flags(builder, args[4]), added, vectors.constant(_ROW, 0))
        builder.store(builder.fadd(vectors.fetch(builder, target), added), target, align=4)
        terms = builder.fmul(added, vectors.fetch(builder, weights))
        while (half := terms.type.count // 2) > 0:
            masks = (ir.Constant(ir.VectorType(ir.IntType(32), half), list(range(at, at + half))) for at in (0, half))
            terms = builder.fadd(*(builder.shuffle_vector(terms, terms, mask) for mask in masks))
        return builder.extract_element(terms, ir.IntType(32)(0))

    return types.float64(rows, types.int64, types.int64, types.float64, types.int64, types.int64), emit


@primitive
def invert(typing: Any, rows: Any, row: Any, amount: Any, kept: Any) -> Any:
    """Copy a row to `kept`, and replace each number but 0 by `amount` divided by it. Return the infinite lanes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        place, copy = _places(context, builder, rows, args[0], args[1], args[3])
        counts, zeros = vectors.fetch(builder, place), vectors.constant(_ROW, 0)
        shares = builder.fdiv(vectors.splat(builder, args[2], _ROW), counts)
        builder.store(counts, copy, align=4)
        builder.store(builder.select(vectors.compare(builder, ">", counts, zeros), shares, zeros), place, align=4)
        return vectors.lane_set(builder, vectors.compare(builder, "==", counts, vectors.constant(_ROW, math.inf)))

    return types.int64(rows, types.int64, types.float64, types.int64), emit


@primitive
def wait_less(typing: Any, rows: Any, row: Any, lanes: Any, amount: Any) -> Any:
    """Take an amount from some lanes of a row of integers. Return those of them that are then 0."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        (place,) = _places(context, builder, rows, *args[:2])
        kind = place.type.pointee
        zeros, taken = vectors.constant(kind, 0), vectors.splat(builder, args[3], kind)
        left = builder.sub(vectors.fetch(builder, place), builder.select(_flags(builder, args[2]), taken, zeros))
        builder.store(left, place, align=4)
        return builder.and_(args[2], vectors.lane_set(builder, vectors.compare(builder, "==", left, zeros)))

    return types.int64(rows, types.int64, types.int64, types.int32), emit


def _flags(builder: Any, lanes: Any) -> Any:
    return builder.bitcast(builder.trunc(lanes, ir.IntType(LANES)), ir.VectorType(ir.IntType(1), LANES))


def _places(context: Any, builder: Any, kind: Any, rows: Any, *numbers: Any) -> list[Any]:
    row = ir.VectorType(context.get_data_type(kind.dtype), LANES)
    data = builder.bitcast(context.make_array(kind)(context, builder, rows).data, row.as_pointer())
    return [builder.gep(data, [number]) for number in numbers]
