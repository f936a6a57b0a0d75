"""The best paths known between the two ends of a pair, up and down, as one value in vector registers.

A path is its distance, always a float, and its tie: its hops, above its last original arc, above a bit that is set
unless it is a *detour*, which no arc of the hierarchy stands for. So a detour wins against an arc that is as good.
A longer path's tie is always larger, so no two arcs can each be the reason for leaving the other out.

An array of paths is [pair, 4]: the distances up and down, and then the ties, whose bits are held as floats.
"""

from typing import Any

from llvmlite import ir
from numba import types

from spray.kernels import vectors
from spray.kernels.compiler import primitive
from spray.kernels.lanes import Row

UP, DOWN = 0, 1
HOP_SHIFT = 32
HOP_MASK = -1 << HOP_SHIFT

_PATHS = Row(types.float64, types.int64, 2)
_INTEGERS = _PATHS.planes[1]
_I32, _I64 = ir.IntType(32), ir.IntType(64)


@primitive
def load(typing: Any, paths: Any, pair: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        places = _places(context, builder, paths, *args)
        return vectors.pack(builder, [vectors.fetch(builder, place) for place in places])

    return _PATHS(paths, types.uint64), emit


@primitive
def store(typing: Any, paths: Any, pair: Any, both: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        for plane, place in zip(
            vectors.unpack(builder, args[2]), _places(context, builder, paths, *args[:2]), strict=True
        ):
            vectors.overwrite(builder, plane, place)

    return types.void(paths, types.uint64, _PATHS), emit


@primitive
def turned(typing: Any, both: Any) -> Any:
    """The same two paths, the other one first."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        swap = ir.VectorType(_I32, 2)([1, 0])
        return vectors.pack(
            builder, [builder.shuffle_vector(own, own, swap) for own in vectors.unpack(builder, args[0])]
        )

    return _PATHS(_PATHS), emit


@primitive
def joined(typing: Any, one: Any, other: Any, is_detour: Any) -> Any:
    """From the paths between x and y, and between y and z, those between x and z."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        (near, near_tie), (far, far_tie) = (vectors.unpack(builder, arg) for arg in args[:2])

        def kept(tie: Any, whole: int) -> Any:
            """The second leg of a path gives its whole tie, and the first its hops."""
            masks = (_INTEGERS([last if lane == whole else HOP_MASK for lane in (UP, DOWN)]) for last in (~1, -1))
            return builder.and_(tie, builder.select(args[2], *masks))

        return vectors.pack(builder, [builder.fadd(near, far), builder.add(kept(near_tie, DOWN), kept(far_tie, UP))])

    return _PATHS(_PATHS, _PATHS, types.boolean), emit


@primitive
def least(typing: Any, held: Any, offered: Any) -> Any:
    """The better path each way."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        (distance, tie), (other, other_tie) = (vectors.unpack(builder, arg) for arg in args)
        tie = builder.select(_wins(builder, *args), other_tie, tie)
        return vectors.pack(builder, [vectors.pick(builder, "<", other, distance), tie])

    return _PATHS(_PATHS, _PATHS), emit


@primitive
def note(typing: Any, notes: Any, pair: Any, held: Any, offered: Any, value: Any) -> Any:
    """Set `notes[pair, way]` for each way in which `offered` is the better."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(notes)(context, builder, args[0]).data
        place = builder.gep(builder.bitcast(data, _INTEGERS.as_pointer()), [args[1]])
        new = vectors.splat(builder, args[4], _INTEGERS)
        vectors.overwrite(
            builder, builder.select(_wins(builder, *args[2:4]), new, vectors.fetch(builder, place)), place
        )

    return types.void(notes, types.uint64, _PATHS, _PATHS, types.int64), emit


def _wins(builder: Any, held: Any, offered: Any) -> Any:
    """The bits of floats from +0 up are in their order, so the lesser tie can take one off its distance's."""
    (distance, tie), (other, other_tie) = (vectors.unpack(builder, both) for both in (held, offered))
    bonus = builder.sext(builder.icmp_signed("<", other_tie, tie), _INTEGERS)
    return builder.icmp_signed(
        "<", builder.add(builder.bitcast(other, _INTEGERS), bonus), builder.bitcast(distance, _INTEGERS)
    )


def _places(context: Any, builder: Any, kind: Any, paths: Any, pair: Any) -> list[Any]:
    start = builder.gep(context.make_array(kind)(context, builder, paths).data, [builder.mul(pair, _I64(4))])
    return [
        builder.bitcast(builder.gep(start, [_I64(2 * at)]), own.as_pointer()) for at, own in enumerate(_PATHS.planes)
    ]
