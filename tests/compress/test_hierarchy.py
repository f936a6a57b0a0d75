"""What compression leaves: the hierarchy's invariants, and the sweep's machine code."""

import platform
import re

import numba
import numpy as np
import pytest
from llvmlite import binding

import spray
from spray.api.graph import opened_of
from spray.compress.sweep import sweep
from spray.compress.unpack import unpack
from spray.kernels.bits import new_marks
from spray.kernels.labels import LabelTypes
from tests.graphs import awkward_edges, grid_edges
from tests.oracle import edge_table


def indexes(edges, **plan):
    graph = spray.load(edge_table(edges), **plan)
    return [index for _, index in opened_of(graph).context.backend(1)._worker._indexes.values()]


@pytest.mark.parametrize("compress", ["none", "chains", "full"])
@pytest.mark.parametrize("edges", [grid_edges(12), *(awkward_edges(seed, 60) for seed in range(3))], ids=range(4))
def test_invariants(edges, compress):
    for index in indexes(edges, compress=compress, shards=2):
        shard, hierarchy = index.shard, index.hierarchy
        assert sorted(hierarchy.vertex) == list(range(shard.size))
        cut = ~shard.is_own[shard.tail]
        for on_cut_arcs in (shard.tail[cut], index.heads[cut], shard.exits.vertex):
            assert (hierarchy.rank[on_cut_arcs] < hierarchy.core).all()
        assert (np.diff(hierarchy.head.astype(np.int64) << 32 | hierarchy.last) >= 0).all()
        for side in (hierarchy.forward, hierarchy.backward):
            own = np.repeat(np.arange(hierarchy.size), np.diff(side.first))
            assert (side.other < np.maximum(own, hierarchy.core)).all()
        assert len(np.union1d(hierarchy.forward.arc, hierarchy.backward.arc)) == len(hierarchy.tail)
        for arc in range(len(hierarchy.tail)):
            steps = unpack(hierarchy, np.array([arc]))
            assert [hierarchy.vertex[hierarchy.tail[arc]], *index.heads[steps]] == [
                *shard.tail[steps],
                hierarchy.vertex[hierarchy.head[arc]],
            ]
            assert (shard.weight[steps].sum(), steps[-1]) == (hierarchy.weight[arc], hierarchy.last[arc])


def test_a_chain_between_junctions_becomes_one_arc():
    junctions = [(one, other, 9) for one in range(4) for other in range(4) if one != other and (one, other) != (0, 1)]
    (index,) = indexes([*junctions, (0, 10, 1), (10, 11, 1), (11, 12, 1), (12, 1, 1)], compress="chains")
    hierarchy = index.hierarchy
    core_arcs = hierarchy.forward.arc[: hierarchy.forward.first[hierarchy.core]]
    assert hierarchy.core == 4
    assert sorted(zip(hierarchy.hops[core_arcs], hierarchy.weight[core_arcs], strict=True)) == [(1, 9)] * 11 + [(4, 4)]


@pytest.mark.skipif(platform.machine() != "x86_64", reason="reads x86 assembly")
def test_the_sweep_uses_the_widest_vector_registers():
    (index,) = indexes(grid_edges(3), compress="full")
    types, features = LabelTypes("int32", "int32", 4, 16), binding.get_host_cpu_features()
    compiled = numba.njit(_nrt=False)(sweep.py_func)  # a kernel from the cache has no assembly to show
    compiled(types.allocate(9), new_marks(9), index.arcs("backward", types), index.removed_ranks)
    register = "zmm" if features.get("avx512f") else "ymm" if features.get("avx2") else "xmm"
    assert re.search(rf"paddd.*%{register}", compiled.inspect_asm(compiled.signatures[0]))
