"""Turns rows of lanes into runs of one lane, in vector registers."""

from typing import Any

from llvmlite import ir
from numba import types

from spray.kernels.compiler import primitive

_I32, _I64 = ir.IntType(32), ir.IntType(64)


@primitive
def transpose(typing: Any, plane: Any, lanes: Any, rows: Any, start: Any, tile: Any, column: Any) -> Any:
    """`tile[lane, column + step] = plane[rows[start + step], lane]`, for as many steps as there are `lanes`.

    `lanes` is a tuple, as in `Labels`, and its length a power of two.
    """
    count = len(lanes)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        source, numbers, out = (context.make_array(signature.args[at])(context, builder, args[at]) for at in (0, 2, 4))
        vector = ir.VectorType(context.get_data_type(plane.dtype), count)

        def place(array: Any, element: Any) -> Any:
            return builder.bitcast(builder.gep(array.data, [element]), vector.as_pointer())

        square = []
        for step in range(count):
            row = builder.zext(builder.load(builder.gep(numbers.data, [builder.add(args[3], _I64(step))])), _I64)
            square.append(builder.load(place(source, builder.mul(row, _I64(count))), align=4, typ=vector))
        # Interleaving each row of the first half with its fellow in the second, log2(count) times, transposes them.
        half = count // 2
        woven = [first + step // 2 + step % 2 * count for first in (0, half) for step in range(count)]
        masks = [ir.Constant(ir.VectorType(_I32, count), woven[at : at + count]) for at in (0, count)]
        for _ in range(count.bit_length() - 1):
            square = [
                builder.shuffle_vector(square[at], square[at + half], mask) for at in range(half) for mask in masks
            ]
        width = builder.extract_value(out.shape, 1)
        for lane, run in enumerate(square):
            builder.store(run, place(out, builder.add(builder.mul(width, _I64(lane)), args[5])), align=4)

    return types.void(plane, lanes, rows, types.int64, tile, types.int64), emit
