"""A vertex's labels for a whole group of sources, as one value in vector registers.

Left to itself the compiler keeps a short loop over lanes in memory and guards it against aliasing.
These few operations say what is meant in LLVM's own vectors, which it maps to whatever the host has.
They serve compiled code only. A set of lanes is an integer with a bit for each.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model

from spray.kernels import vectors
from spray.kernels.compiler import primitive
from spray.kernels.labels import TOO_FAR, UNREACHED

_I32, _I64 = ir.IntType(32), ir.IntType(64)


class Row(types.Type):
    """The type of one row of `Labels`."""

    def __init__(self, distance: Any, tie: Any, lanes: int) -> None:
        self.distance, self.tie, self.lanes = distance, tie, lanes
        super().__init__(f"Row({distance}, {tie}, {lanes})")

    @staticmethod
    def of(labels: Any) -> "Row":
        distance, tie, _, lanes = labels.types
        return Row(distance.dtype, getattr(tie, "dtype", None), len(lanes))

    @property
    def planes(self) -> list[Any]:
        """The vector types of the distances and, if there are any, the ties."""
        elements = [kind for kind in (self.distance, self.tie) if kind is not None]
        scalars = [ir.DoubleType() if kind == types.float64 else ir.IntType(kind.bitwidth) for kind in elements]
        return [ir.VectorType(scalar, self.lanes) for scalar in scalars]


@register_model(Row)
class _RowModel(models.PrimitiveModel):
    def __init__(self, manager: Any, row: Row) -> None:
        super().__init__(manager, row, ir.LiteralStructType(row.planes))


@primitive
def load(typing: Any, labels: Any, vertex: Any) -> Any:
    """The row of `vertex`."""
    row = Row.of(labels)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return vectors.pack(
            builder, [vectors.fetch(builder, place) for place in _places(context, builder, labels, *args)]
        )

    return row(labels, types.int64), emit


@primitive
def store(typing: Any, labels: Any, vertex: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        places = _places(context, builder, labels, *args[:2])
        for place, plane in zip(places, vectors.unpack(builder, args[2]), strict=True):
            builder.store(plane, place, align=4)

    return types.void(labels, types.int64, row), emit


@primitive
def prefetch(typing: Any, labels: Any, vertex: Any) -> Any:
    """Start fetching a row that will be wanted soon."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = ir.IntType(8).as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [pointer, _I32, _I32, _I32])
        fetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for place in _places(context, builder, labels, *args):
            for line in range(0, place.type.pointee.get_abi_size(context.target_data), 64):
                address = builder.gep(builder.bitcast(place, pointer), [_I64(line)])
                builder.call(fetch, [address, _I32(0), _I32(3), _I32(1)])

    return types.void(labels, types.int64), emit


@primitive
def blank(typing: Any, labels: Any) -> Any:
    """A row that no source has reached."""
    row = Row.of(labels)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = (UNREACHED[row.distance.name], 0)
        return vectors.pack(
            builder, [vectors.constant(plane, value) for plane, value in zip(row.planes, values, strict=False)]
        )

    return row(labels), emit


@primitive
def along(typing: Any, labels: Any, row: Any, arcs: Any, arc: Any) -> Any:
    """The labels in `row`, extended by an arc. An unreached lane's loses to every stored label."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def spread(field: int, like: Any) -> Any:
            array = context.make_array(arcs.types[field])(context, builder, builder.extract_value(args[2], field))
            return vectors.splat(builder, builder.load(builder.gep(array.data, [args[3]])), like.type)

        distance, *ties = vectors.unpack(builder, args[1])
        add = builder.fadd if row.distance == types.float64 else builder.add
        further = add(distance, spread(2, distance))
        if row.distance == types.int64:
            further = vectors.pick(
                builder, "<", further, vectors.pick(builder, ">", distance, vectors.constant(distance.type, TOO_FAR))
            )
        for tie in ties:
            hop_mask = context.cast(builder, builder.extract_value(args[0], 2), types.int64, row.tie)
            ties = [builder.add(builder.and_(tie, vectors.splat(builder, hop_mask, tie.type)), spread(3, tie))]
        return vectors.pack(builder, [further, *ties])

    return row(labels, row, arcs, types.int64), emit


@primitive
def least(typing: Any, held: Any, offered: Any) -> Any:
    """The better label in each lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        one, other = (vectors.unpack(builder, arg) for arg in args)
        wins = _beats(builder, other, one)
        return vectors.pack(builder, [builder.select(wins, new, old) for new, old in zip(other, one, strict=True)])

    return held(held, offered), emit


@primitive
def better(typing: Any, offered: Any, held: Any) -> Any:
    """The lanes in which `offered` beats `held`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return vectors.lane_set(builder, _beats(builder, *(vectors.unpack(builder, arg) for arg in args)))

    return types.int64(offered, held), emit


@primitive
def within(typing: Any, row: Any, limits: Any) -> Any:
    """The lanes whose distance is at most their limit. `limits` is an array of the distances' type."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        distance = vectors.unpack(builder, args[0])[0]
        bounds = vectors.fetch(builder, _by_lane(context, builder, limits, args[1], row.lanes))
        return vectors.lane_set(builder, vectors.compare(builder, "<=", distance, bounds))

    return types.int64(row, limits), emit


@primitive
def tally(typing: Any, row: Any, limits: Any, reached: Any, total: Any, farthest: Any) -> Any:
    """Count, add up and take the greatest of the distances within the limits, in 64-bit arrays by lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        arrays = zip(signature.args[1:], args[1:], strict=True)
        places = [_by_lane(context, builder, kind, array, row.lanes) for kind, array in arrays]
        bounds, count, so_far, most = (vectors.fetch(builder, place) for place in places)
        distance = vectors.unpack(builder, args[0])[0]
        counts = vectors.compare(builder, "<=", distance, bounds)
        distance = builder.select(counts, distance, vectors.constant(distance.type, 0))
        if row.distance == types.int32:
            distance = builder.zext(distance, so_far.type)
        so_far = (builder.fadd if row.distance == types.float64 else builder.add)(so_far, distance)
        if row.distance == types.int64:
            so_far = vectors.pick(builder, "<", so_far, vectors.constant(so_far.type, TOO_FAR))
        count = builder.add(count, builder.zext(counts, count.type))
        for value, place in zip((count, so_far, vectors.pick(builder, ">", most, distance)), places[1:], strict=True):
            builder.store(value, place, align=4)

    return types.void(row, limits, reached, total, farthest), emit


def _by_lane(context: Any, builder: Any, kind: Any, array: Any, lanes: int) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(data, ir.VectorType(context.get_data_type(kind.dtype), lanes).as_pointer())


def _places(context: Any, builder: Any, labels: Any, value: Any, vertex: Any) -> list[Any]:
    places = []
    for field, plane in enumerate(Row.of(labels).planes):
        array = context.make_array(labels.types[field])(context, builder, builder.extract_value(value, field))
        element = builder.gep(array.data, [builder.mul(vertex, _I64(plane.count))])
        places.append(builder.bitcast(element, plane.as_pointer()))
    return places


def _beats(builder: Any, one: list[Any], other: list[Any]) -> Any:
    nearer = vectors.compare(builder, "<", one[0], other[0])
    if len(one) == 1:
        return nearer
    level = vectors.compare(builder, "==", one[0], other[0])
    return builder.or_(nearer, builder.and_(level, vectors.compare(builder, "<", one[1], other[1])))
