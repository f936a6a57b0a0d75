"""The arrays that a prepared graph keeps of a shard, of its hierarchy, and of the top."""

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.columns import to_numpy
from spray.compress.hierarchy import Adjacency, Hierarchy
from spray.compress.top import Top
from spray.graph.shard import Links, Shard, Spares

_SHARD_ARRAYS = ("first_in", "tail", "weight", "origin")
_SPARE_ARRAYS = ("tail", "head", "origin")
_HIERARCHY_ARRAYS = ("vertex", "first_in", "tail", "weight", "hops", "last")
_TOP_ARRAYS = ("first_core", "rank", "arc", "slot")


def shard_arrays(shard: Shard) -> dict[str, Array | pa.Array]:
    arrays = {"ids": shard.ids} | {name: getattr(shard, name) for name in _SHARD_ARRAYS}
    for name, links in (("ghost", shard.ghosts), ("exit", shard.exits)):
        arrays |= {f"{name}_vertex": links.vertex, f"{name}_shard": links.shard}
    arrays |= {"twins": shard.twins} if len(shard.twins) else {}
    if shard.spares is not None:
        arrays |= {f"spare_{name}": getattr(shard.spares, name) for name in _SPARE_ARRAYS}
        arrays |= {f"spare_sum:{name}": values for name, values in shard.spares.sums.items()}
    return arrays | {f"sum:{name}": values for name, values in shard.sums.items()}


def shard_of(arrays: dict[str, pa.Array]) -> Shard:
    ghosts, exits = (
        Links(*(to_numpy(arrays[f"{end}_{part}"]) for part in ("vertex", "shard"))) for end in ("ghost", "exit")
    )
    sums, spare_sums = (
        {name.removeprefix(kind): to_numpy(values) for name, values in arrays.items() if name.startswith(kind)}
        for kind in ("sum:", "spare_sum:")
    )
    spares = None
    if "spare_tail" in arrays:
        spares = Spares(sums=spare_sums, **{name: to_numpy(arrays[f"spare_{name}"]) for name in _SPARE_ARRAYS})
    plain = {name: to_numpy(arrays[name]) for name in _SHARD_ARRAYS}
    twins = to_numpy(arrays["twins"]) if "twins" in arrays else np.empty(0, np.uint32)
    return Shard(twins=twins, ids=arrays["ids"], sums=sums, ghosts=ghosts, exits=exits, spares=spares, **plain)


def hierarchy_arrays(hierarchy: Hierarchy) -> dict[str, Array]:
    arrays = {name: getattr(hierarchy, name) for name in (*_HIERARCHY_ARRAYS, "halves")}
    for side in ("forward", "backward"):
        arrays |= {f"{side}_{part}": values for part, values in getattr(hierarchy, side)._asdict().items()}
    return arrays


def hierarchy_of(arrays: dict[str, pa.Array], core: int) -> Hierarchy:
    forward, backward = (
        Adjacency(*(to_numpy(arrays[f"{side}_{part}"]) for part in Adjacency._fields))
        for side in ("forward", "backward")
    )
    plain = {name: to_numpy(arrays[name]) for name in _HIERARCHY_ARRAYS}
    halves = to_numpy(arrays["halves"]).reshape(-1, 2)
    return Hierarchy(core=core, halves=halves, forward=forward, backward=backward, **plain)


def top_arrays(top: Top) -> dict[str, Array]:
    return hierarchy_arrays(top.hierarchy) | {name: getattr(top, name) for name in _TOP_ARRAYS}


def top_of(arrays: dict[str, pa.Array], core: int) -> Top:
    return Top(hierarchy_of(arrays, core), *(to_numpy(arrays[name]) for name in _TOP_ARRAYS))
