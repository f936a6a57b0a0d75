"""Extends a row of sums along an arc, in the lanes whose labels came by it."""

from typing import Any

from llvmlite import ir
from numba import types

from spray.kernels.compiler import primitive

_I32, _I64 = ir.IntType(32), ir.IntType(64)


@primitive
def carry(typing: Any, lanes: Any, ties: Any, sums: Any, head: Any, tail: Any, arc: Any, value: Any) -> Any:
    """`sums[head, lane] = sums[tail, lane] + value`, wherever the traced tie `ties[head, lane]` names `arc`.

    `lanes` is a tuple, as in `Labels`.
    """
    count = len(lanes)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def place(plane: int, row: Any) -> Any:
            kind = signature.args[plane]
            data = context.make_array(kind)(context, builder, args[plane]).data
            vector = ir.VectorType(context.get_data_type(kind.dtype), count)
            return builder.bitcast(builder.gep(data, [builder.mul(row, _I64(count))]), vector.as_pointer())

        def splat(scalar: Any) -> Any:
            first = builder.insert_element(ir.Constant(ir.VectorType(scalar.type, count), None), scalar, _I32(0))
            return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_I32, count), None))

        places = place(1, args[3]), place(2, args[3]), place(2, args[4])
        tie, held, before = (builder.load(own, align=8, typ=own.type.pointee) for own in places)
        named = builder.icmp_unsigned("==", builder.and_(tie, splat(_I64(2**32 - 1))), splat(args[5]))
        came_by = builder.and_(named, builder.icmp_unsigned("!=", tie, splat(_I64(0))))  # a source came by none
        further = (builder.fadd if sums.dtype == types.float64 else builder.add)(before, splat(args[6]))
        builder.store(builder.select(came_by, further, held), places[1], align=8)

    return types.void(lanes, ties, sums, types.int64, types.int64, types.int64, sums.dtype), emit
