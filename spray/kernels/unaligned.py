"""Reads and writes of several bytes at once, at any place in an array of bytes. Nothing checks the bounds."""

from typing import Any

from llvmlite import ir
from numba import types

from spray.kernels.compiler import primitive

#: How many bytes `copy_stride` moves.
STRIDE = 16


@primitive
def store_word(typing: Any, data: Any, at: Any, word: Any) -> Any:
    """Write the eight bytes of `word`, in the processor's order."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _place(context, builder, data, args[0], args[1], args[2].type), align=1)

    return types.void(data, types.int64, types.uint64), emit


@primitive
def copy_stride(typing: Any, source: Any, start: Any, out: Any, at: Any) -> Any:
    """Copy `STRIDE` bytes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        stride = ir.VectorType(ir.IntType(8), STRIDE)
        value = builder.load(_place(context, builder, source, args[0], args[1], stride), align=1, typ=stride)
        builder.store(value, _place(context, builder, out, args[2], args[3], stride), align=1)

    return types.void(source, types.int64, out, types.int64), emit


def _place(context: Any, builder: Any, kind: Any, array: Any, at: Any, element: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [at]), element.as_pointer())
