"""The arrays that a prepared graph keeps of its top graph."""

import pyarrow as pa

from spray.arrays import Array
from spray.columns import to_numpy
from spray.compress.top import Top
from spray.store.shard_files import hierarchy_arrays, hierarchy_of

_OWN = ("first_core", "rank", "arc", "slot")


def top_arrays(top: Top) -> dict[str, Array]:
    return hierarchy_arrays(top.hierarchy) | {name: getattr(top, name) for name in _OWN}


def top_of(arrays: dict[str, pa.Array], core: int) -> Top:
    return Top(hierarchy_of(arrays, core), *(to_numpy(arrays[name]) for name in _OWN))
