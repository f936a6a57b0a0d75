"""What the formats share that declare how many vertices and rows they have."""

import pyarrow as pa

from spray.columns import to_numpy
from spray.errors import InputError, quoted
from spray.inputs import casting
from spray.inputs.blocks import Column, Wanted
from spray.inputs.in_memory import declared_vertices
from spray.inputs.memory_limit import check_vertices
from spray.inputs.text.ids import are_small_numbers
from spray.inputs.text.lines import Lines, filled, lengths
from spray.inputs.text.table import TextTable
from spray.limits import MAX_DECLARED_VERTICES


def number_columns(names: list[str]) -> list[Column]:
    return [Column(name, pa.large_string(), numeric=True) for name in names]


def check_declared(where: str, count: int, wanted: Wanted) -> None:
    if count > MAX_DECLARED_VERTICES:
        raise InputError(
            f"{where} declares {count:,} vertices, past the limit of {MAX_DECLARED_VERTICES:,}",
            "give a plain list of its edges",
        )
    check_vertices(where, count, wanted.memory)


def vertices_up_to(where: str, count: int, wanted: Wanted) -> pa.Array:
    check_declared(where, count, wanted)
    return declared_vertices(where, 1, count)


def checked_ids(name: str, rows: Lines, texts: pa.Array, count: int, source: str, keep_empty: bool = False) -> pa.Array:
    """The ids, checked to lie in 1..count as `source` declares, and written without leading zeros."""
    is_plain = are_small_numbers(texts)
    ids = texts.cast(pa.int64()) if is_plain else casting.as_ids(filled(texts), pa.int64())
    bad = (to_numpy(ids) < 1) | (to_numpy(ids) > count) | to_numpy(ids.is_null())
    if keep_empty:
        bad &= lengths(texts) > 0
    if bad.any():
        row = int(bad.argmax())
        raise InputError(
            f"{name}, line {rows.numbers[row]}: the vertex {quoted(texts[row].as_py())} is not between "
            f"1 and {count}, as {source} declares",
            "correct one of them",
        )
    return texts if is_plain else ids.cast(pa.large_string())


def check_count(table: TextTable, where: str, declared: int) -> None:
    """Refuse another number of rows than is declared, by the line at fault if there is one."""
    if table.rows != declared:
        for _ in table.fields([0]):
            pass
        raise InputError(
            f"{where}: declares {declared:,} rows, but {table.rows:,} follow",
            "if the file is truncated, copy it again, and otherwise correct this line",
        )
