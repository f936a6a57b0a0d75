"""The best paths known between the two ends of a pair, up and down, as one value in vector registers.

A path is its distance, always a float, and its tie: its hops, above its last original arc, above a bit that is set
unless it is a *detour*, which no arc of the hierarchy stands for. So a detour wins against an arc that is as good.
A longer path's tie is always larger, so no two arcs can each be the reason for leaving the other out.

An array of paths is [pair, 4]: the distances up and down, and then the ties, whose bits are held as floats.
A value holds the paths of one pair, or of a *run* of pairs that lie side by side.
"""

from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types

from spray.kernels import vectors
from spray.kernels.compiler import primitive
from spray.kernels.lanes import Row

UP, DOWN = 0, 1
HOP_SHIFT = 32
HOP_MASK = -1 << HOP_SHIFT

#: The pairs of a run.
RUN = 4

_ONE, _RUN = (Row(types.float64, types.int64, 2 * pairs) for pairs in (1, RUN))
_I32, _I64 = ir.IntType(32), ir.IntType(64)


def _loader(row: Row) -> Any:
    def load(typing: Any, paths: Any, pair: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            stored = vectors.fetch(builder, _place(context, builder, paths, args, 4, row))
            distance, tie = (
                _shuffled(builder, stored, [lane // 2 * 4 + lane % 2 + plane for lane in range(row.lanes)])
                for plane in (0, 2)
            )
            return vectors.pack(builder, [builder.bitcast(distance, row.planes[0]), tie])

        return row(paths, types.uint64), emit

    return primitive(load)


load, load_run = _loader(_ONE), _loader(_RUN)


@primitive
def store(typing: Any, paths: Any, pair: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        distance, tie = vectors.unpack(builder, args[2])
        lanes = [at // 4 * 2 + at % 2 + (at & 2) // 2 * row.lanes for at in range(2 * row.lanes)]
        stored = _shuffled(builder, builder.bitcast(distance, tie.type), lanes, tie)
        vectors.overwrite(builder, stored, _place(context, builder, paths, args, 4, row))

    return types.void(paths, types.uint64, row), emit


def _arranger(row_of: Callable[[Row], Row], lane_of: Callable[[int], int]) -> Any:
    def arrange(typing: Any, given: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            lanes = list(map(lane_of, range(row_of(given).lanes)))
            return vectors.pack(builder, [_shuffled(builder, own, lanes) for own in vectors.unpack(builder, args[0])])

        return row_of(given)(given), emit

    return primitive(arrange)


#: The same paths, with the other way of each pair first.
turned = _arranger(lambda row: row, lambda lane: lane ^ 1)
#: A run of one pair's paths.
repeated = _arranger(lambda row: _RUN, lambda lane: lane % 2)


@primitive
def joined(typing: Any, one: Any, other: Any, is_detour: Any) -> Any:
    """From the paths between x and y, and between y and z, those between x and z."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        (near, near_tie), (far, far_tie) = (vectors.unpack(builder, arg) for arg in args[:2])

        def kept(tie: Any, whole: int) -> Any:
            """The second leg of a path gives its whole tie, and the first its hops."""
            masks = ([last if lane % 2 == whole else HOP_MASK for lane in range(one.lanes)] for last in (~1, -1))
            return builder.and_(tie, builder.select(args[2], *map(tie.type, masks)))

        return vectors.pack(builder, [builder.fadd(near, far), builder.add(kept(near_tie, DOWN), kept(far_tie, UP))])

    return one(one, one, types.boolean), emit


@primitive
def least(typing: Any, held: Any, offered: Any) -> Any:
    """The better path each way: of each pair, or if only `offered` is a run, of them all."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        best, others = (vectors.unpack(builder, arg) for arg in args)
        while (lanes := others[0].type.count) > held.lanes:
            halves = range(lanes // 2), range(lanes // 2, lanes)
            others = _better(builder, *([_shuffled(builder, own, half) for own in others] for half in halves))
        return vectors.pack(builder, _better(builder, best, others))

    return held(held, offered), emit


@primitive
def note(typing: Any, notes: Any, pair: Any, held: Any, offered: Any, value: Any) -> Any:
    """Set `notes[pair, way]` for each way in which `offered` is the better. Along a run, `value` counts up."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        place, integers = _place(context, builder, notes, args, 2, held), held.planes[1]
        new = builder.add(vectors.splat(builder, args[4], integers), integers([at // 2 for at in range(held.lanes)]))
        wins = _wins(builder, *(vectors.unpack(builder, arg) for arg in args[2:4]))
        vectors.overwrite(builder, builder.select(wins, new, vectors.fetch(builder, place)), place)

    return types.void(notes, types.uint64, held, held, types.int64), emit


def _better(builder: Any, held: list[Any], offered: list[Any]) -> list[Any]:
    tie = builder.select(_wins(builder, held, offered), offered[1], held[1])
    return [vectors.pick(builder, "<", offered[0], held[0]), tie]


def _wins(builder: Any, held: list[Any], offered: list[Any]) -> Any:
    """The bits of floats from +0 up are in their order, so the lesser tie can take one off its distance's."""
    (distance, tie), (other, other_tie) = held, offered
    bonus = builder.sext(builder.icmp_signed("<", other_tie, tie), tie.type)
    return builder.icmp_signed(
        "<", builder.add(builder.bitcast(other, tie.type), bonus), builder.bitcast(distance, tie.type)
    )


def _shuffled(builder: Any, vector: Any, lanes: Sequence[int], following: Any = None) -> Any:
    return builder.shuffle_vector(vector, following or vector, ir.VectorType(_I32, len(lanes))(list(lanes)))


def _place(context: Any, builder: Any, kind: Any, args: Any, columns: int, row: Row) -> Any:
    """Of the integers that the pairs of `row` have in an array of so many columns. `args` begin with it and a pair."""
    array, pair = args[:2]
    start = builder.gep(context.make_array(kind)(context, builder, array).data, [builder.mul(pair, _I64(columns))])
    return builder.bitcast(start, ir.VectorType(_I64, columns * row.lanes // 2).as_pointer())
