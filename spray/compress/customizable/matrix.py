"""A front's matrix: the best path known between each two of its vertices.

A path is its distance and its tie, which is its hops above its last original arc. The paths into one vertex
make a row, and a *block* of them is one value in vector registers, as a row of labels is. A longer path's
tie is always larger, so no two arcs can each be the reason for leaving the other out.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types

from spray.arrays import Array
from spray.kernels.compiler import inline, primitive, wide
from spray.kernels.labels import TOO_FAR, unreached
from spray.kernels.lanes import Row

BLOCK = 8
HOP_SHIFT = 32

_I32, _I64 = ir.IntType(32), ir.IntType(64)


class Matrix(NamedTuple):
    """Where there is no path, the tie means nothing."""

    distance: Array
    tie: Array
    start: int
    #: The cells of a row, in whole blocks.
    stride: int


@inline
def in_blocks(cells: int) -> int:
    """Rounded up."""
    return (cells + BLOCK - 1) & -BLOCK


@inline
def cell(matrix: Matrix, tail: Any, head: Any) -> Any:
    return np.uint64(matrix.start + matrix.stride * wide(head) + wide(tail))


@inline
def is_better(distance: Any, tie: int, other_distance: Any, other_tie: int) -> bool:
    return (distance < other_distance) | ((distance == other_distance) & (tie < other_tie))


@inline
def clear(matrix: Matrix, head: int, rows: int) -> None:
    nothing = uniform(unreached(matrix.distance), 0)
    for at in range(0, rows * matrix.stride, BLOCK):
        store(matrix, cell(matrix, at, head), nothing)


@inline
def offer(matrix: Matrix, at: Any, distance: Any, tie: int) -> bool:
    """Keep a path if it is the best yet, and say so."""
    held_distance, held_tie = matrix.distance[at], matrix.tie[at]
    is_best = is_better(distance, tie, held_distance, held_tie)
    matrix.distance[at], matrix.tie[at] = min(distance, held_distance), tie if is_best else held_tie
    return is_best


@primitive
def load(typing: Any, matrix: Any, at: Any) -> Any:
    """The block that starts at a cell."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _block(builder, *(builder.load(place, align=8) for place in _places(context, builder, matrix, *args)))

    return Row(matrix.types[0].dtype, types.int64, BLOCK)(matrix, types.uint64), emit


@primitive
def store(typing: Any, matrix: Any, at: Any, block: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        for plane, place in enumerate(_places(context, builder, matrix, *args[:2])):
            builder.store(builder.extract_value(args[2], plane), place, align=8)

    return types.void(matrix, types.uint64, block), emit


@primitive
def uniform(typing: Any, distance: Any, tie: Any) -> Any:
    """A block of one path."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _block(builder, *(_repeated(builder, value) for value in args))

    distance = types.unliteral(distance)
    return Row(distance, types.int64, BLOCK)(distance, types.int64), emit


@primitive
def joined(typing: Any, first: Any, second: Any) -> Any:
    """Each path of one block, followed by the one beside it in another."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def larger(one: Any, other: Any) -> Any:
            return builder.select(builder.icmp_signed(">", one, other), one, other)

        (one, one_tie), (other, other_tie) = ([builder.extract_value(arg, at) for at in (0, 1)] for arg in args)
        if first.distance == types.float64:
            distance = builder.fadd(one, other)
        else:
            distance, most = builder.add(one, other), larger(larger(one, other), _repeated(builder, _I64(TOO_FAR)))
            distance = builder.select(builder.icmp_signed("<", distance, most), distance, most)
        hops = builder.and_(one_tie, _repeated(builder, _I64(-1 << HOP_SHIFT)))
        return _block(builder, distance, builder.add(hops, other_tie))

    return first(first, second), emit


@primitive
def best(typing: Any, block: Any) -> Any:
    """The distance and tie of a block's best path."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        distance, tie = (builder.extract_value(args[0], plane) for plane in (0, 1))
        least = builder.module.declare_intrinsic(
            f"llvm.vector.reduce.smin.v{BLOCK}i64", (), ir.FunctionType(_I64, [tie.type])
        )
        keys = builder.bitcast(distance, tie.type)  # the bits of floats from +0 up are in their order
        nearest = builder.call(least, [keys])
        is_nearest = builder.icmp_signed("==", keys, _repeated(builder, nearest))
        tie = builder.call(least, [builder.select(is_nearest, tie, _repeated(builder, _I64(2**63 - 1)))])
        return context.make_tuple(
            builder, signature.return_type, [builder.bitcast(nearest, distance.type.element), tie]
        )

    return types.Tuple([block.distance, types.int64])(block), emit


@primitive
def note(typing: Any, halves: Any, at: Any, lanes: Any, firsts: Any, tail: Any, second: Any) -> Any:
    """Give some `lanes` of the block at a cell their halves: that of `firsts` from `tail` on, and `second`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        held, first = _pointer(context, builder, halves, *args[:2]), _pointer(context, builder, firsts, *args[3:5])
        both = builder.or_(builder.load(first, align=8), _repeated(builder, builder.shl(args[5], _I64(32))))
        chosen = builder.bitcast(builder.trunc(args[2], ir.IntType(BLOCK)), ir.VectorType(ir.IntType(1), BLOCK))
        builder.store(builder.select(chosen, both, builder.load(held, align=8)), held, align=8)

    return types.void(halves, types.uint64, types.int64, firsts, types.int64, types.int64), emit


def _pointer(context: Any, builder: Any, kind: Any, array: Any, at: Any) -> Any:
    place = builder.gep(context.make_array(kind)(context, builder, array).data, [at])
    return builder.bitcast(place, ir.VectorType(context.get_data_type(kind.dtype), BLOCK).as_pointer())


def _places(context: Any, builder: Any, kind: Any, matrix: Any, at: Any) -> list[Any]:
    return [_pointer(context, builder, kind.types[field], builder.extract_value(matrix, field), at) for field in (0, 1)]


def _repeated(builder: Any, value: Any) -> Any:
    single = builder.insert_element(ir.VectorType(value.type, BLOCK)(ir.Undefined), value, _I32(0))
    return builder.shuffle_vector(single, single, ir.VectorType(_I32, BLOCK)(None))


def _block(builder: Any, distance: Any, tie: Any) -> Any:
    empty = ir.LiteralStructType([distance.type, tie.type])(ir.Undefined)
    return builder.insert_value(builder.insert_value(empty, distance, 0), tie, 1)
