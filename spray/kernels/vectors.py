"""Emits the plain steps on LLVM's vectors of which the operations on lanes are made."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils

_I32, _I64 = ir.IntType(32), ir.IntType(64)


def compare(builder: Any, how: str, one: Any, other: Any) -> Any:
    # Unsigned, because "unreached" plus a weight takes the top bit of a 32-bit lane.
    floats = isinstance(one.type.element, ir.DoubleType)
    return (builder.fcmp_ordered if floats else builder.icmp_unsigned)(how, one, other)


def constant(vector: Any, value: float) -> Any:
    return ir.Constant(vector, [vector.element(value)] * vector.count)


def fetch(builder: Any, place: Any) -> Any:
    return builder.load(place, align=4, typ=place.type.pointee)


def lane_set(builder: Any, flags: Any) -> Any:
    return builder.zext(builder.bitcast(flags, ir.IntType(flags.type.count)), _I64)


def pack(builder: Any, planes: list[Any]) -> Any:
    return cgutils.make_anonymous_struct(builder, planes)


def pick(builder: Any, how: str, one: Any, other: Any) -> Any:
    return builder.select(compare(builder, how, one, other), one, other)


def splat(builder: Any, scalar: Any, vector: Any) -> Any:
    first = builder.insert_element(ir.Constant(vector, None), scalar, _I32(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_I32, vector.count), None))


def unpack(builder: Any, row: Any) -> list[Any]:
    return [builder.extract_value(row, field) for field in range(len(row.type.elements))]


def overwrite(builder: Any, value: Any, place: Any) -> None:
    """Store a vector of which some lanes may be as they were loaded. LLVM would store only the others, under a mask,
    which AMD's processors do ten times as slowly. So it is kept from seeing that the place is the same."""
    builder.store(value, builder.asm(ir.FunctionType(place.type, [place.type]), "", "=r,0", [place], False), align=4)
