"""Finds a long column of ids, most of them repeats, among the shards."""

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.columns import to_numpy, whole
from spray.graph.ids import number_ids
from spray.inputs.tables.id_lists import ListedIds
from spray.queries.base.lookup import Located, Lookup


def locate_distinct(lookup: Lookup, listed: ListedIds, role: str) -> tuple[Located, Array]:
    """The distinct ids, ascending, and each row's place among them. Only those few are looked up."""
    ids = listed.ids
    if ids.null_count:
        distinct, (valid,) = number_ids([[ids.drop_null()]], ids.type)
        place = np.full(len(ids), len(distinct), np.uint32)
        place[to_numpy(ids.is_valid())] = valid
        distinct = whole(pa.chunked_array([distinct, pa.nulls(1, ids.type)]))
    else:
        distinct, (place,) = number_ids([[ids]], ids.type)
    located = lookup.shards.locate(distinct)
    if located.shard.min() < 0 and not lookup.skip_missing:
        lookup.locate(listed, role)  # refuses, and names the row
    return located, place
