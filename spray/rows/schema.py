"""The types of a result's columns."""

import numpy as np
import pyarrow as pa

from spray.graph.ids import ID_TYPES, outward_type, pieces, take
from spray.rows.ids import too_long
from spray.store.manifest import Manifest


def result_types(manifest: Manifest) -> tuple[pa.DataType, pa.DataType]:
    """The types of an id and of a distance."""
    return outward_type(ID_TYPES[manifest.id_type]), pa.float64() if manifest.float_weights else pa.int64()


def required(**types: pa.DataType) -> list[pa.Field]:
    """Fields that hold no nulls."""
    return [pa.field(name, type_, nullable=False) for name, type_ in types.items()]


def id_table(**columns: pa.Array) -> pa.Table:
    """Columns of ids or numbers, in the types that a result has."""
    rows = np.arange(len(next(iter(columns.values()))))
    chunked = [
        pa.chunked_array([take(ids, rows[piece]).cast(outward_type(ids.type)) for piece in pieces(len(rows))])
        for ids in columns.values()
    ]
    return pa.Table.from_arrays(chunked, names=list(columns))


def label_fields(manifest: Manifest, columns: tuple[str, ...], sums: tuple[str, ...], gaps: bool) -> list[pa.Field]:
    """The fields that describe a path. With `gaps`, a row may have no path."""
    id_, number = result_types(manifest)
    types = {"distance": number, "parent": id_, "hops": pa.int64(), "edge": pa.int64()}
    fields = [pa.field(name, types[name], gaps or name in ("parent", "edge")) for name in columns]
    return fields + [
        pa.field(f"sum_{name}", pa.float64() if manifest.sums[name].floats else pa.int64(), gaps) for name in sums
    ]


def record_batch(schema: pa.Schema, columns: dict[str, pa.Array]) -> pa.RecordBatch:
    """Of those `columns` that the schema names, in its types."""
    arrays = [columns[each.name] for each in schema]
    try:
        arrays = [a if a.type == f.type else a.cast(f.type) for a, f in zip(arrays, schema, strict=True)]
    except pa.ArrowInvalid:
        raise too_long() from None
    return pa.RecordBatch.from_arrays(arrays, schema=schema)
