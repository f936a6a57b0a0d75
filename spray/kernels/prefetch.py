"""A hint to the processor to start loading memory that a kernel will soon read."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from spray.kernels.compiler import primitive


@primitive
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Start loading `array[index]`. An index past the end is harmless, and so is `None` for an array."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if isinstance(array, types.Array):
            fields = context.make_array(array)(context, builder, args[0])
            address = cgutils.get_item_pointer(context, builder, array, fields, [args[1]])
            word = cgutils.int32_t
            shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
            hint = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
            to_read, every_cache, as_data = word(0), word(3), word(1)
            builder.call(hint, [builder.bitcast(address, cgutils.voidptr_t), to_read, every_cache, as_data])
        return context.get_dummy_value()

    return types.none(array, types.int64), emit
