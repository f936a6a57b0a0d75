"""`dijkstra` and `shortest_path` of `scipy.sparse.csgraph`, answered by spray where it is the quicker.

    from spray.csgraph import dijkstra, shortest_path

Whatever is out of the ordinary goes to SciPy, so its errors and warnings are SciPy's own.
"""

import numbers
import sys
from typing import Any, Literal, TypeAlias, TypedDict, Unpack

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csgraph as _scipy

import spray

__all__ = ["dijkstra", "shortest_path"]

_Matrix: TypeAlias = ArrayLike | scipy.sparse.sparray | scipy.sparse.spmatrix
_Answer = NDArray[np.float64] | tuple[NDArray[np.float64 | np.int32], ...]

_NO_VERTEX = -9999
#: Seconds for SciPy to settle a vertex and to read an arc; for spray to load an arc and to give a distance.
_VERTEX, _ARC, _LOAD, _ENTRY = 100e-9, 3e-9, 400e-9, 5e-9
#: Seconds for spray to answer anything, and to be imported.
_CALL, _IMPORT = 0.02, 0.7
#: The sources from which SciPy searches first, to see how much of the graph a search reaches.
_SAMPLE = 2


class _Options(TypedDict, total=False):
    solver: Literal["auto", "dijkstra", "ptrie", "contest", "bellman-ford", "breadth-first"]
    backend: Literal["local", "ray"] | None
    address: str | None
    workers: int | None
    memory: int | str | None
    quiet: bool
    compress: Literal["auto", "none", "chains", "full"]
    shards: int | None


def dijkstra(
    csgraph: _Matrix,
    directed: bool = True,
    indices: ArrayLike | None = None,
    return_predecessors: bool = False,
    unweighted: bool = False,
    limit: float = np.inf,
    min_only: bool = False,
    **options: Unpack[_Options],
) -> _Answer:
    """The distances from some vertices to all, as `scipy.sparse.csgraph.dijkstra` gives them.

    Parameters
    ----------
    csgraph : array or sparse matrix
        N by N weights. A stored zero of a sparse matrix is an arc; a zero of a dense one is none.
    directed : bool, default True
        False lets every arc run both ways.
    indices : int or array, default None
        The sources, in any shape. By default every vertex.
    return_predecessors : bool, default False
        Also give each target's last vertex but one, or -9999. Among equal paths it may not be SciPy's choice.
    unweighted : bool, default False
        Every weight is 1.
    limit : float, default inf
        Distances past it are inf.
    min_only : bool, default False
        Give only the distance from the nearest source.
    **options
        `solver`, `backend`, `address`, `workers`, `memory`, `quiet`, `compress` and `shards`, as for `spray.load`.
        With any of them spray answers even a job that SciPy would finish sooner.

    Returns
    -------
    ndarray, or a tuple of them
        `float64` distances, in the shape of `indices` with one more axis of N, or just N with `min_only`. With
        `return_predecessors`, then the `int32` predecessors, and with `min_only` too, each vertex's nearest source.

    Examples
    --------
    >>> dijkstra([[0, 5, 20], [0, 0, 5], [0, 0, 0]], indices=0)
    array([ 0.,  5., 10.])
    """
    asked = directed, indices, return_predecessors, unweighted, limit, min_only
    if _is_forced("dijkstra", options) or (not min_only and _may_pay(csgraph, indices)):
        answer = _answer(_as_sparse(csgraph), *asked, options)
        if answer is not None:
            return answer
    return _scipy.dijkstra(csgraph, *asked)


def shortest_path(
    csgraph: _Matrix,
    method: str = "auto",
    directed: bool = True,
    return_predecessors: bool = False,
    unweighted: bool = False,
    overwrite: bool = False,
    indices: ArrayLike | None = None,
    **options: Unpack[_Options],
) -> _Answer:
    """The distances from some vertices to all, as `scipy.sparse.csgraph.shortest_path` gives them.

    Parameters
    ----------
    csgraph, directed, return_predecessors, unweighted, indices, **options
        As for `dijkstra`.
    method : str, default "auto"
        Or "FW", "D", "BF" or "J": SciPy's way, for the jobs that go to it, as those with negative weights do.
    overwrite : bool, default False
        Lets SciPy's "FW" reuse a dense matrix.

    Returns
    -------
    ndarray, or a tuple of them
        The distances, and with `return_predecessors` the predecessors.

    Examples
    --------
    >>> shortest_path(np.array([[0, 5, 20], [0, 0, 5], [0, 0, 0]]), directed=False)[2]
    array([10.,  5.,  0.])
    """
    is_known = method in ("auto", "D", "BF", "J") or (method == "FW" and indices is None)
    if (_is_forced("shortest_path", options) or _may_pay(csgraph, indices)) and is_known:
        graph = _as_sparse(csgraph, copy=True)
        if graph is not None and indices is None and method in ("auto", "FW"):
            is_dense = 4 * getattr(csgraph, "nnz", graph.nnz) >= graph.shape[0] ** 2
            graph = _as_floyd_warshall_reads(csgraph, graph) if is_dense or method == "FW" else graph
        answer = _answer(graph, directed, indices, return_predecessors, unweighted, np.inf, False, options)
        if answer is not None:
            return answer
    return _scipy.shortest_path(csgraph, method, directed, return_predecessors, unweighted, overwrite, indices)


def _is_forced(function: str, options: _Options) -> bool:
    for name in options:
        if name not in _Options.__annotations__:
            raise TypeError(f"{function}() got an unexpected keyword argument {name!r}")
    return bool(options)


def _may_pay(csgraph: Any, indices: ArrayLike | None) -> bool:
    """From sizes alone, so that a small job loses no time."""
    size = max(csgraph.shape, default=0) if isinstance(csgraph, np.ndarray) or scipy.sparse.issparse(csgraph) else 0
    sources = size if indices is None else np.size(indices)
    return min(size, sources) > 4 * _SAMPLE and _pays(size, csgraph.size, sources, 1)


def _pays(vertices: int, arcs: int, sources: int, reach: float) -> bool:
    """`reach` is the share of the graph that a search covers. spray takes at most half of SciPy's time over that."""
    saved = sources * (reach * (vertices * _VERTEX + arcs * _ARC) / 2 - vertices * _ENTRY)
    return saved > arcs * _LOAD + _CALL + _IMPORT * ("spray.api" not in sys.modules)


def _as_sparse(csgraph: Any, copy: bool = False) -> scipy.sparse.csr_array | None:
    """The arcs that SciPy's searches see, by SciPy's own conversions; None for what is no square matrix."""
    if scipy.sparse.issparse(csgraph):
        is_square = csgraph.shape == csgraph.shape[:1] * 2
        return csgraph.tocsr(copy=copy).astype(np.float64, copy=False) if is_square else None
    if not isinstance(csgraph, np.ndarray | list | tuple) or np.shape(csgraph) != (len(csgraph),) * 2:
        return None
    if np.ma.isMaskedArray(csgraph):  # SciPy's conversion needs a whole mask, where its Floyd-Warshall does not
        return _scipy.csgraph_from_masked(np.ma.masked_array(csgraph, np.ma.getmaskarray(csgraph)))
    return _scipy.csgraph_from_dense(csgraph)


def _as_floyd_warshall_reads(csgraph: Any, graph: scipy.sparse.csr_array) -> scipy.sparse.csr_array | None:
    """That method goes through a dense matrix, where `inf` is no arc, and nor is a masked array's zero."""
    if np.isnan(graph.data).any():
        return None
    if scipy.sparse.issparse(csgraph):
        return _scipy.csgraph_from_dense(_scipy.csgraph_to_dense(csgraph, np.inf), np.inf)
    graph.data[np.isinf(graph.data)] = 0
    graph.eliminate_zeros()
    return graph


def _answer(
    graph: scipy.sparse.csr_array | None,
    directed: bool,
    indices: ArrayLike | None,
    with_predecessors: bool,
    unweighted: bool,
    limit: float,
    min_only: bool,
    options: _Options,
) -> _Answer | None:
    """None if SciPy is to give it."""
    if graph is None or not (isinstance(limit, numbers.Real) and float(limit) >= 0) or (graph.data < 0).any():
        return None
    size = graph.shape[0]
    asked = np.arange(size) if indices is None else np.array(indices, np.int32)
    if not asked.size or asked.min() < -size or asked.max() >= size:
        return None
    sources = asked.ravel().astype(np.int64) % size
    if not options:
        some = sources[np.linspace(0, len(sources) - 1, _SAMPLE + 2, dtype=int)[1:-1]]
        reach = np.isfinite(_scipy.dijkstra(graph, directed, some, unweighted=unweighted, limit=limit)).mean()
        if not _pays(size, graph.nnz, len(sources), reach):
            return None
    weight = np.ones(graph.nnz) if unweighted else graph.data[: graph.nnz]
    edges = {"src": np.repeat(np.arange(size), np.diff(graph.indptr)), "dst": graph.indices[: graph.nnz].astype(int)}
    edges = {name: column[np.isfinite(weight)] for name, column in (edges | {"weight": weight}).items()}
    with np.errstate(over="ignore"):
        total = edges["weight"].sum()
    if total > sys.float_info.max / 4:
        return None
    if total < 2**53 and (edges["weight"] % 1 == 0).all():  # the same sums, in narrower lanes
        edges["weight"] = edges["weight"].astype(np.int64)
    columns = ["distance", "parent"][: 1 + bool(with_predecessors)]
    cutoff = float(limit) if limit < total else None
    with spray.load(
        edges, vertices=np.arange(size), directed=bool(directed), undirected=not directed, **options
    ) as loaded:
        if min_only:
            found = _nearest(loaded.nearest(sources, columns=columns, cutoff=cutoff), size)
        else:
            found = _trees(loaded.paths(sources, columns=columns, cutoff=cutoff, layout="arrays"), sources, size)
            found = [matrix.reshape(*asked.shape, size) for matrix in found]
    return tuple(found) if with_predecessors else found[0]


def _nearest(result: "spray.Result", size: int) -> list[NDArray[Any]]:
    table = result.to_table()
    names = [name for name in ("distance", "parent", "source") if name in table.column_names]
    found = [np.full(size, np.inf), *(np.full(size, _NO_VERTEX, np.int32) for _ in names[1:])]
    for name, values in zip(names, found, strict=True):
        values[table["target"].to_numpy()] = table[name].fill_null(_NO_VERTEX).to_numpy()
    return found


def _trees(result: "spray.Result", sources: NDArray[np.int64], size: int) -> list[NDArray[Any]]:
    batches, rows = result.to_batches(), dict[int, list[int]]()
    for row, source in enumerate(sources.tolist()):
        rows.setdefault(source, []).append(row)
    kinds = {"distance": (np.float64, np.inf), "parent": (np.int32, _NO_VERTEX)}
    found = {name: np.empty((len(sources), size), kinds[name][0]) for name in batches.schema.names[1:]}
    for batch in batches:
        for name, matrix in found.items():
            values, (dtype, missing) = batch[name].flatten(), kinds[name]
            if values.null_count:
                values = values.cast(np.dtype(dtype).name, safe=False).fill_null(missing)
            for source, own in zip(batch["source"].to_pylist(), values.to_numpy().reshape(-1, size), strict=True):
                for row in rows[source]:
                    matrix[row] = own
    return list(found.values())
