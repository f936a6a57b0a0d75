"""What the encoder or PyArrow writes for us, four independent readers read back as it went in."""

import duckdb
import fastparquet
import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

import spray
from spray.storage.places import Place
from spray.store.encoder import chunks, pages, writer
from spray.store.parts import for_pandas, write_part, write_with_pyarrow
from tests.running import in_order, read_result

LEAVES = [pa.int64(), pa.uint64(), pa.float64(), pa.string(), pa.binary()]
#: Around the ends of a group of eight, a miniblock, a block and a page. The first value is not in any block.
SIZES = [0, 1, 2, 7, 8, 9, 33, 34, 65, 66, 128, 129, 130, 257, 258, 599, 600, 601, 1200, 2500]
WORDS = ["", "a", "NA", "Zürich", "東京", "x" * 15, "y" * 16, "z" * 17, "long " * 20, *map(str, range(300))]


@pytest.fixture
def small_pages(monkeypatch):
    monkeypatch.setattr(pages, "PAGE_ENTRIES", 600)
    monkeypatch.setattr(writer, "GROUP_ENTRIES", 2000)
    monkeypatch.setattr(writer, "_FEW_ENTRIES", 50)
    monkeypatch.setattr(chunks, "_SMALL_DICTIONARY", 500)


def encoded(path, schema, batches):
    with pa.OSFile(str(path), "wb") as sink:
        assert writer.encode(sink, schema, batches, ("source",)) == sum(map(len, batches))
    return path


def by_pyarrow(path, schema, batches):
    with pa.OSFile(str(path), "wb") as sink:
        assert write_with_pyarrow(sink, schema, batches) == sum(map(len, batches))
    return path


def by_fastparquet(path, schema):
    def python(cell):
        return [python(each) for each in cell] if isinstance(cell, list) else getattr(cell, "item", lambda: cell)()

    with open(path, "rb") as file:
        frame = fastparquet.ParquetFile(file).to_pandas()
    columns = {name: frame[name].map(python) if frame[name].dtype == object else frame[name] for name in frame}
    return pa.table([pa.array(columns[field.name], field.type, from_pandas=True) for field in schema], schema=schema)


def assert_reads_back(path, table, has_long_lists=False):
    with duckdb.connect(config={"threads": 1}) as connection:
        by_duckdb = pa.table(connection.read_parquet(str(path)).arrow())
    by_arrow = pq.read_table(path)
    assert by_arrow.schema.equals(table.schema)
    for found in (by_arrow, by_duckdb, pl.read_parquet(path).to_arrow()):
        assert found.cast(table.schema).equals(table)
    if not has_long_lists:
        found = by_fastparquet(path, table.schema)
        assert [name for name in table.schema.names if not found[name].equals(table[name])] == []


def numbers(rng, count):
    """64-bit patterns whose differences have any width, up to ones that overflow."""
    kind, width = rng.integers(5), int(rng.integers(1, 65))
    noise = rng.integers(0, 2**width, count, np.uint64)
    if kind == 0:
        return rng.choice(np.array([0, 1, 2**63 - 1, 2**63, 2**64 - 1], np.uint64), count)
    if kind == 1:
        return np.repeat(noise, rng.integers(1, 90, count))[:count]
    return [noise, np.cumsum(noise), -np.cumsum(noise)][kind - 2]


def nulls(rng, count, nullable):
    lot = rng.random(count) if rng.integers(2) else np.repeat(rng.random(count), rng.integers(1, 90, count))[:count]
    return lot < rng.choice([0, 0.01, 0.5, 0.99, 1]) * nullable


def column(rng, field, count):
    mask = nulls(rng, count, field.nullable)
    if pa.types.is_list(field.type):
        lengths = rng.integers(0, rng.choice([1, 2, 5]), count) * ~mask
        lengths[:1] *= rng.choice([1, 700])
        values = column(rng, field.type.value_field, lengths.sum())
        return pa.ListArray.from_arrays(np.append(0, np.cumsum(lengths)), values, field.type, mask=pa.array(mask))
    bits = numbers(rng, count)
    if field.type in (pa.string(), pa.binary()):
        return pa.array(WORDS).take(pa.array(bits % np.uint64(len(WORDS)), mask=mask)).cast(field.type)
    values = bits.view(field.type.to_pandas_dtype())
    return pa.array(np.where(np.isnan(values), np.inf, values) if field.type == pa.float64() else values, mask=mask)


def cut(rng, table):
    """Batches that are slices, some of them empty."""
    ends = np.sort(rng.integers(0, len(table) + 1, rng.integers(5))).tolist()
    whole = pa.RecordBatch.from_arrays([each.chunk(0) for each in table.columns], schema=table.schema)
    return [whole[start:end] for start, end in zip([0, *ends], [*ends, len(table)], strict=True)]


@settings(
    max_examples=50,
    deadline=None,
    derandomize=True,
    phases=[Phase.generate],
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    seed=st.integers(0, 2**32),
    count=st.sampled_from(SIZES),
    write=st.sampled_from([encoded, encoded, by_pyarrow]),
    has_long_lists=st.sampled_from([False, False, False, True]),
)
@pytest.mark.slow
def test_any_table_reads_back(tmp_path, small_pages, monkeypatch, seed, count, write, has_long_lists):
    """A list is long if no page can hold it."""
    monkeypatch.setattr(pages, "LARGEST_PAGE_BYTES", 8 * 900 if has_long_lists else 2**30)
    rng, types = np.random.default_rng(seed), [*LEAVES, *map(pa.list_, LEAVES)]
    fields = [pa.field(f"{type_} {nullable}", type_, nullable) for type_ in types for nullable in (False, True)]
    table = pa.table([column(rng, field, count) for field in fields], schema=pa.schema(fields))
    assert_reads_back(write(tmp_path / "part.parquet", table.schema, cut(rng, table)), table, has_long_lists)


@pytest.mark.parametrize("count", [0, 1, 600, 601])
def test_columns_of_nothing_read_back(tmp_path, small_pages, count):
    columns = {str(type_): pa.nulls(count, type_) for type_ in [*LEAVES, *map(pa.list_, LEAVES)]}
    for type_ in LEAVES:
        columns[f"empty {type_}"] = pa.array([[]] * count, pa.list_(type_))
        columns[f"null {type_}"] = pa.array([[None]] * count, pa.list_(type_))
    table = pa.table(columns | {"source": pa.nulls(count, pa.string())})
    assert_reads_back(encoded(tmp_path / "part.parquet", table.schema, table.to_batches()), table)


@pytest.mark.parametrize("write", [encoded, by_pyarrow])
@pytest.mark.parametrize("shape", [np.cumsum, np.array])
def test_differences_of_every_width_read_back(tmp_path, write, shape):
    rng = np.random.default_rng(0)
    table = pa.table({str(width): shape(rng.integers(0, 2**width, 300, np.uint64)) for width in range(65)})
    assert_reads_back(write(tmp_path / "part.parquet", table.schema, table.to_batches()), table)


@pytest.mark.parametrize("write", [encoded, by_pyarrow])
@pytest.mark.parametrize("step", [1, -1])
def test_columns_that_change_half_way_read_back(tmp_path, small_pages, write, step):
    half = np.arange(21_000)
    halves = [
        pa.table({"id": ["one"] * len(half), "number": pa.nulls(len(half), pa.int64()), "wide": half}),
        pa.table({"id": [f"{at:060d}" for at in half], "number": half, "wide": half**4 % 2**40}),
    ]
    table = pa.concat_tables(halves[::step])
    assert_reads_back(write(tmp_path / "part.parquet", table.schema, table.to_batches()), table)


def test_large_ids_that_repeat_take_little_room(tmp_path):
    table = pa.table({"source": np.repeat(np.random.default_rng(0).integers(0, 2**40, 100), 500)})
    path = encoded(tmp_path / "part.parquet", table.schema, table.to_batches())
    assert_reads_back(path, table)
    assert path.stat().st_size < len(table) / 2


@pytest.mark.parametrize("type_", [pa.string(), pa.int64(), pa.uint64()])
def test_ids_may_come_as_places_in_several_lists(tmp_path, small_pages, type_):
    rng, schema = np.random.default_rng(1), pa.schema({"source": type_, "path": pa.list_(type_)})
    named = pa.array(WORDS, pa.large_string()) if type_ == pa.string() else pa.array(rng.integers(0, 2**60, 300), type_)
    lists, batches = [named[start : start + 200] for start in (0, 100)], []
    for which, count in [(0, 300), (0, 300), (1, 300), (0, 10), (1, 10), (0, 3000)]:
        ids = pa.DictionaryArray.from_arrays(rng.integers(0, 200, count), lists[which], mask=rng.random(count) < 0.1)
        batches.append(pa.record_batch([ids, pa.ListArray.from_arrays(np.arange(count + 1), ids)], names=schema.names))
    table = pa.Table.from_batches(batches).cast(schema)
    path = encoded(tmp_path / "part.parquet", schema, batches)
    assert_reads_back(path, table)
    assert pq.read_table(path, read_dictionary=["source"]).cast(schema).equals(table)


@pytest.mark.parametrize(
    "ids",
    [
        pa.array([-(2**63), -5, 0, 2**63 - 1]),
        pa.array([1, 2**63 - 1, 2**63, 2**64 - 1], pa.uint64()),
        pa.array(["", "Z", "z", "é"]),
        pa.array([b"\0", b"\x7f", b"\x80", b"\xff"]),
    ],
    ids=lambda ids: str(ids.type),
)
def test_statistics_bound_each_row_group_and_filters_lose_no_row(tmp_path, small_pages, ids):
    picks = [pa.array([at, None, at + 1, at] * 500) for at in range(3)]
    batches = [pa.record_batch({"source": ids.take(own)}) for own in picks]
    path = encoded(tmp_path / "part.parquet", batches[0].schema, batches)
    for at in range(3):
        found = pq.read_metadata(path).row_group(at).column(0).statistics
        assert (found.min, found.max, found.null_count) == (ids[at].as_py(), ids[at + 1].as_py(), 500)
    for id_, count in zip(ids, [1000, 1500, 1500, 500], strict=True):
        assert len(pq.read_table(path, filters=pa.compute.field("source") == id_)) == count
        assert len(pl.scan_parquet(path).filter(pl.col("source") == id_.as_py()).collect()) == count
        with duckdb.connect(config={"threads": 1}) as connection:
            asked = connection.execute(
                "select count(*) from read_parquet(?) where source = ?", [str(path), id_.as_py()]
            )
            assert asked.fetchone() == (count,)


@pytest.mark.parametrize("layout", ["rows", "arrays"])
@pytest.mark.parametrize("shards", [1, 2])
def test_trees_of_large_ids_are_small_and_read_back(tmp_path, roads, layout, shards):
    """Of two shards, one has small ids."""
    edges, rng = pq.read_table(roads), np.random.default_rng(0)
    ids = np.append(np.arange(12_000), np.sort(rng.choice(2**34, 8000, replace=False)) + 2**20)
    edges = pa.table({"src": ids[edges["src"]], "dst": ids[edges["dst"]], "weight": edges["weight"]})
    with spray.load(edges, shards=shards, partition="range", workers=1) as graph:
        (result := graph.paths(ids[::1250], layout=layout)).write(tmp_path)
        assert read_result(tmp_path) == in_order(result.to_table())
    for part in tmp_path.glob("*.parquet"):
        assert_reads_back(part, table := pq.read_table(part))
        assert layout == "arrays" or shards > 1 or part.stat().st_size < 6 * len(table)
        assert table.filter(pa.compute.field("source") == ids[0]) == pq.read_table(part, filters=[("source", "=", 0)])


def test_a_null_where_the_schema_has_none_is_refused(tmp_path):
    schema = pa.schema([pa.field("source", pa.int64(), nullable=False)])
    with pytest.raises(ValueError, match="source holds a null"):
        encoded(tmp_path / "part.parquet", schema, [pa.record_batch({"source": [1, None] * 20_000})])


def trees(sources, targets, name, distance_type):
    rng, target = np.random.default_rng(2), np.tile(np.arange(targets), sources)
    source = np.repeat(np.arange(sources), targets)
    step = np.where(rng.random(len(target)) < 0.02, 200, 1) * rng.choice([-1, 1], len(target))
    parent = pa.array((target + step) % targets, mask=source == target)
    distance = np.abs(np.cumsum(rng.normal(0, 300, len(target)))).astype(distance_type)
    ids = pa.array([name(vertex) for vertex in range(targets)])
    table = pa.table({"source": ids.take(source), "target": ids.take(target), "distance": distance})
    fields = [*(field.with_nullable(False) for field in table.schema), pa.field("parent", ids.type)]
    return pa.table([*table.columns, ids.take(parent)], schema=for_pandas(pa.schema(fields)))


@pytest.mark.parametrize(
    "shape",
    [(30, 5000, int, np.int64), (30, 5000, int, float), (30, 5000, hex, float), (1, 150_000, "node {}".format, float)],
)
def test_a_part_is_described_as_pyarrow_describes_it_and_is_no_larger(tmp_path, shape):
    table, ours, theirs = trees(*shape), tmp_path / "ours.parquet", tmp_path / "theirs.parquet"
    assert write_part(Place.of(ours), table.schema, table.to_batches()) == len(table)
    by_pyarrow(theirs, table.schema, table.to_batches())
    assert_reads_back(ours, table)
    one, other = pq.read_metadata(ours), pq.read_metadata(theirs)
    assert one.created_by.startswith("spray")
    assert (one.schema, one.metadata) == (other.schema, other.metadata)
    for at in range(len(table.schema)):
        assert one.row_group(0).column(at).statistics == other.row_group(0).column(at).statistics
    assert ours.stat().st_size <= theirs.stat().st_size


def test_pyarrow_writes_small_parts_and_other_types(tmp_path):
    for table in (trees(2, 50, hex, float), pa.table({"weight": np.ones(200_000, np.float32)})):
        write_part(Place.of(tmp_path / "part.parquet"), table.schema, table.to_batches())
        assert pq.read_metadata(tmp_path / "part.parquet").created_by.startswith("parquet-cpp")
        assert pq.read_table(tmp_path / "part.parquet").equals(table)
