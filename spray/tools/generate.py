"""Writes a seeded graph: a grid, a random or a complete graph, or a road network."""

import contextlib
import logging
import math
import os
import shutil
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv as pacsv
import pyarrow.parquet as pq

from spray.arrays import Array
from spray.checks import check_choice, shown_size, whole_number
from spray.columns import to_arrow
from spray.errors import InputError, option
from spray.planning.machine import usable_memory
from spray.storage.places import Place
from spray.store.encoder.encodings import WIDEST_DELTA
from spray.tools.output import creating, free_place
from spray.tools.road import BYTES_A_VERTEX, road_network

KINDS = ("grid", "random", "complete", "road")
DEGREE = 18
MAX_VERTICES = 2**31
MAX_EDGES = 10**10

_GROUP_ROWS = 2**20
_HEAVIEST = 1000
_EDGES = pa.schema([pa.field(name, pa.int64(), nullable=False) for name in ("src", "dst", "weight")])
_COORDINATES = pa.schema([_EDGES[0].with_name("id"), *(pa.field(name, pa.float64(), nullable=False) for name in "xy")])

_log = logging.getLogger("spray")


class _Graph(NamedTuple):
    #: The columns src, dst and weight, a row group at a time.
    edges: Iterable[tuple[Array, ...]]
    #: The x and y of some ids.
    locate: Callable[[Array], Iterable[Array]]


def generate(
    kind: str,
    vertices: int,
    out: str | os.PathLike[str],
    *,
    seed: int = 0,
    degree: int | None = None,
    coordinates: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
) -> int:
    """Write a graph on the ids from 0 to `vertices` - 1, and return the number of its edges."""
    check_choice("kind", kind, KINDS)
    vertices, seed = whole_number("vertices", vertices, 2, MAX_VERTICES), whole_number("seed", seed, 0, 2**64 - 1)
    if degree is not None and kind != "random":
        raise InputError(f"{option('degree')} is for a random graph", f"leave it out for a {kind} graph")
    degree = DEGREE if degree is None else whole_number("degree", degree, 1, MAX_EDGES)
    edge_file = _table_place(out, overwrite)
    point_file = None if coordinates is None else _table_place(coordinates, overwrite)
    if point_file and os.path.realpath(point_file.address) == os.path.realpath(edge_file.address):
        raise InputError(f"{option('out')} and {option('coordinates')} both name {edge_file}", "give two files")
    _check_size(kind, vertices, degree, edge_file)

    rng = np.random.default_rng(seed)
    with contextlib.ExitStack() as files:
        edge_sink = files.enter_context(creating(edge_file))
        point_sink = files.enter_context(creating(point_file)) if point_file else None
        if kind == "random":
            graph = _random(vertices, degree, rng)
        else:
            graph = {"grid": _grid, "complete": _complete, "road": _road}[kind](vertices, rng)
        edges = _write(edge_sink, edge_file, _EDGES, graph.edges, vertices)
        if point_file:
            points = ((ids, *graph.locate(ids)) for ids in _runs(vertices))
            _write(point_sink, point_file, _COORDINATES, points, vertices)
    _log.info("wrote a %s graph of %s vertices and %s edges to %s", kind, f"{vertices:,}", f"{edges:,}", edge_file)
    return edges


def _grid(vertices: int, rng: np.random.Generator) -> _Graph:
    """Rows of equal width, the last perhaps short. Each direction of a link has its own weight."""
    width = math.isqrt(vertices - 1) + 1

    def edges(ids: Array) -> tuple[Array, ...]:
        around = ids[:, None] + np.array([-width, -1, 1, width])
        real = (around >= 0) & (around < vertices)
        real[:, 1] &= ids % width > 0
        real[:, 2] &= ids % width < width - 1
        return _weighted(np.repeat(ids, 4)[real.ravel()], around[real], rng)

    return _Graph(
        map(edges, _runs(vertices, _GROUP_ROWS // 4)), lambda ids: (1.0 * (ids % width), 1.0 * (ids // width))
    )


def _random(vertices: int, degree: int, rng: np.random.Generator) -> _Graph:
    """Each edge leads to any other vertex, so two may be parallel."""

    def edges(rows: Array) -> tuple[Array, ...]:
        src, other = rows // degree, rng.integers(0, vertices - 1, len(rows))
        return _weighted(src, other + (other >= src), rng)

    return _Graph(map(edges, _runs(vertices * degree)), lambda ids: rng.random((2, len(ids))))


def _complete(vertices: int, rng: np.random.Generator) -> _Graph:
    def edges(rows: Array) -> tuple[Array, ...]:
        src, other = np.divmod(rows, vertices - 1)
        return _weighted(src, other + (other >= src), rng)

    turn = 2 * np.pi / vertices
    return _Graph(map(edges, _runs(vertices * (vertices - 1))), lambda ids: (np.cos(turn * ids), np.sin(turn * ids)))


def _road(vertices: int, rng: np.random.Generator) -> _Graph:
    src, dst, weight, points = road_network(vertices, rng)
    return _Graph(((src[rows], dst[rows], weight[rows]) for rows in _runs(len(src))), lambda ids: points[ids].T)


def _weighted(src: Array, dst: Array, rng: np.random.Generator) -> tuple[Array, ...]:
    return src, dst, rng.integers(1, _HEAVIEST + 1, len(src))


def _runs(total: int, length: int = _GROUP_ROWS) -> Iterator[Array]:
    return (np.arange(start, min(start + length, total)) for start in range(0, total, length))


def _write(
    sink: pa.NativeFile, place: Place, schema: pa.Schema, groups: Iterable[tuple[Array, ...]], vertices: int
) -> int:
    if place.name.lower().endswith(".csv"):
        sink.write(",".join(schema.names).encode() + b"\n")
        writer = pacsv.CSVWriter(sink, schema, write_options=pacsv.WriteOptions(include_header=False))
    else:
        encoding = "DELTA_BINARY_PACKED" if 2 * vertices <= 2**WIDEST_DELTA else "PLAIN"
        packed = {field.name: encoding for field in schema if field.type == pa.int64()}
        pages = {"write_batch_size": 2**16, "data_page_version": "1.0"}
        writer = pq.ParquetWriter(sink, schema, column_encoding=packed, use_dictionary=False, **pages)
    rows = 0
    with writer:
        for columns in groups:
            writer.write_table(pa.Table.from_arrays([to_arrow(column) for column in columns], schema=schema))
            rows += len(columns[0])
    return rows


def _table_place(path: str | os.PathLike[str], overwrite: bool) -> Place:
    place = free_place(path, overwrite)
    if place.name.lower().endswith((".gz", ".tsv", ".txt", ".gr", ".arrow", ".feather", ".json", ".zip")):
        raise InputError(f"{place}: generate writes only Parquet and CSV", "end the name in .parquet or .csv")
    return place


def _check_size(kind: str, vertices: int, degree: int, out: Place) -> None:
    edges = vertices * {"grid": 4, "random": degree, "complete": vertices - 1, "road": 2}[kind]
    graph = f"a {kind} graph of {vertices:,} vertices"
    if edges > MAX_EDGES:
        raise InputError(
            f"{graph} has {edges:,} edges, and the limit is {MAX_EDGES:,}", f"give fewer {option('vertices')}"
        )
    if kind == "road" and (needed := vertices * BYTES_A_VERTEX) > (usable := usable_memory()):
        raise InputError(
            f"{graph} is made in memory, and needs {shown_size(needed)} where {shown_size(usable)} can be used",
            f"give fewer {option('vertices')}, or generate a grid",
        )
    # The weights alone take ten bits an edge.
    if out.is_local and out.parent.is_folder() and edges * 1.25 > (free := shutil.disk_usage(out.parent.path).free):
        raise InputError(
            f"{out}: {graph} does not fit in the {shown_size(free)} that are free", f"give fewer {option('vertices')}"
        )
