"""A set of 512 sources as one value in vector registers, for compiled code only.

In memory a set is a row of `new_sets`, and fills one cache line. Sets combine by `&`, `|` and `^`.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from spray.arrays import Array
from spray.kernels import vectors
from spray.kernels.compiler import primitive
from spray.kernels.labels import aligned

SOURCES = 512
_WORDS = ir.VectorType(ir.IntType(64), SOURCES // 64)
_NUMBERS = ir.VectorType(ir.IntType(32), SOURCES // 32)


class _SourceSet(types.Type):
    """Numba's type for a set."""


_SET = _SourceSet("SourceSet")


@register_model(_SourceSet)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _SourceSet) -> None:
        super().__init__(manager, kind, _WORDS)


def new_sets(count: int) -> Array:
    """So many empty sets."""
    sets = aligned(count, _WORDS.count, "int64")
    sets.fill(0)
    return sets


@primitive
def set_at(typing: Any, sets: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return vectors.fetch(builder, _place(context, builder, sets, *args))

    return _SET(sets, types.int64), emit


@primitive
def put_set(typing: Any, sets: Any, row: Any, members: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _place(context, builder, sets, *args[:2]), align=4)

    return types.void(sets, types.int64, _SET), emit


@primitive
def no_sources(typing: Any) -> Any:
    return _SET(), lambda context, builder, signature, args: vectors.constant(_WORDS, 0)


@primitive
def without(typing: Any, members: Any, others: Any) -> Any:
    return _SET(_SET, _SET), lambda context, builder, signature, args: builder.and_(args[0], builder.not_(args[1]))


@primitive
def is_empty(typing: Any, members: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        whole = ir.IntType(SOURCES)
        return builder.icmp_unsigned("==", builder.bitcast(args[0], whole), whole(0))

    return types.boolean(_SET), emit


@primitive
def append_bits(typing: Any, numbers: Any, bits: Any) -> Any:
    """Take a set as 16 numbers of 32 bits. Double each, and add its own of the lowest 16 `bits`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        before, lowest = builder.bitcast(args[0], _NUMBERS), builder.trunc(args[1], ir.IntType(_NUMBERS.count))
        own = builder.zext(builder.bitcast(lowest, ir.VectorType(ir.IntType(1), _NUMBERS.count)), _NUMBERS)
        return builder.bitcast(builder.add(builder.add(before, before), own), _WORDS)

    return _SET(_SET, types.int64), emit


def _place(context: Any, builder: Any, kind: Any, sets: Any, row: Any) -> Any:
    return builder.gep(
        builder.bitcast(context.make_array(kind)(context, builder, sets).data, _WORDS.as_pointer()), [row]
    )


def _define(sign: Callable[[Any, Any], Any], instruction: str) -> None:
    type_callable(sign)(lambda context: lambda one, other: _SET if one == other == _SET else None)
    lower_builtin(sign, _SourceSet, _SourceSet)(
        lambda context, builder, signature, args: getattr(builder, instruction)(*args)
    )


_define(operator.and_, "and_")
_define(operator.or_, "or_")
_define(operator.xor, "xor")
