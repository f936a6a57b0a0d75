"""Hypothesis interleaves all that can happen in a graph's life. Every result is right, or a clear error."""

import concurrent.futures
import faulthandler
import gc
import os
import tempfile

import psutil
import pyarrow as pa
import pytest
from hypothesis import HealthCheck, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import Bundle, RuleBasedStateMachine, consumes, initialize, rule, run_state_machine_as_test

import spray
from spray.api.graph import opened_of
from spray.context import cleaner, context
from spray.planning import planner
from spray.workers.worker import Worker
from tests.graphs import grid_edges
from tests.oracle import Oracle, edge_table
from tests.running import is_alive

EDGES = grid_edges(7)
SOURCES = st.sets(st.integers(0, 48), min_size=1, max_size=2) | st.just(range(49))
#: Each is so many times the first weights, so along a route it adds up to a multiple of that route's first length.
COLUMNS = {f"times{factor}": factor for factor in (2, 3, 5)}
TREES = {source: Oracle(EDGES).tree([source]) for source in range(49)}


class Held:
    """A graph whose weights are `scale` times the first."""

    def __init__(self, graph, scale):
        self.graph, self.scale, self.is_closed = graph, scale, False

    def unless_closed(self, work):
        try:
            return work()
        except (spray.SprayError, pa.ArrowException, OSError) as error:
            assert self.is_closed and "the graph is closed" in str(error), repr(error)

    def ask(self, sources, column):
        return self.unless_closed(lambda: self.graph.paths(iter(sources), sum=column))

    def check(self, batches, sources, column):
        rows = [row for batch in batches for row in batch.to_pylist()]
        assert sorted((row["source"], row["target"]) for row in rows) == [
            (s, t) for s in sorted(sources) for t in TREES
        ]
        for row in rows:
            distance, _, parent = TREES[row["source"]][row["target"]]
            assert (row["distance"], row["parent"]) == (self.scale * distance, parent)
            assert column is None or row[f"sum_{column}"] == COLUMNS[column] * distance

    def answer(self, sources, column):
        if result := self.ask(sources, column):
            self.unless_closed(lambda: self.check(result.to_batches(), sources, column))


class Life(RuleBasedStateMachine):
    graphs, streams = Bundle("graphs"), Bundle("streams")
    questions = {"sources": SOURCES, "column": st.sampled_from([None, *COLUMNS])}  # noqa: RUF012
    workers = 1

    def __init__(self):
        super().__init__()
        self.all, self.futures, self.threads = [], [], concurrent.futures.ThreadPoolExecutor(2)
        self.before, self.losses = set(psutil.Process().children()), 0

    @initialize(target=graphs, shards=st.sampled_from([1, 2]), compress=st.sampled_from(["auto", "none", "full"]))
    def load(self, shards, compress):
        table = edge_table(EDGES)
        for name, factor in COLUMNS.items():
            table = table.append_column(name, pa.array([factor * weight for _, _, weight in EDGES]))
        self.all.append(Held(spray.load(table, shards=shards, compress=compress, workers=self.workers), 1))
        return self.all[0]

    @rule(held=graphs, **questions)
    def query(self, held, sources, column):
        held.answer(sources, column)

    @rule(held=graphs, **questions)
    def query_in_a_thread(self, held, sources, column):
        self.futures.append(self.threads.submit(held.answer, sources, column))

    @rule(target=graphs, held=graphs, scale=st.integers(1, 4))
    def reweight(self, held, scale):
        if graph := held.unless_closed(lambda: held.graph.reweighted(scale * weight for _, _, weight in EDGES)):
            self.all.append(held := Held(graph, scale))
        return held

    @rule(target=streams, held=graphs, first=st.integers(0, 1), **questions)
    def begin_a_stream(self, held, first, sources, column):
        result, stream = held.ask(sources, column), {"question": (sources, column), "held": held}
        if result:
            reader = result.to_batches()
            stream |= {"reader": reader, "read": held.unless_closed(lambda: [next(reader) for _ in range(first)])}
        return stream

    @rule(stream=consumes(streams))
    def finish_a_stream(self, stream):
        if stream.get("read") is not None:
            held = stream["held"]
            held.unless_closed(lambda: held.check([*stream["read"], *stream["reader"]], *stream["question"]))

    @rule(stream=consumes(streams), in_a_cycle=st.booleans())
    def drop_a_stream(self, stream, in_a_cycle):
        owner = [stream.pop("reader", None)]
        owner += [owner] * in_a_cycle

    @rule()
    def collect(self):
        gc.collect()

    @rule(held=graphs, really=st.sampled_from([False, False, True]))
    def close(self, held, really):
        if really:
            held.is_closed = True
            held.graph.close()

    @rule(which=st.integers(0, 1))
    def lose_a_worker(self, which):
        """Twice at most, since work that keeps losing its workers is given up."""
        self.losses += 1
        for backend in list(opened_of(self.all[0].graph).context._backends.values()) if self.losses <= 2 else ():
            if hasattr(backend, "_worker"):
                with backend._turn:
                    backend._worker = Worker()
            elif which in backend._processes:
                backend._processes[which].process.kill()

    def teardown(self):
        self.threads.shutdown()
        for held in self.all:
            held.graph.close()
        for future in self.futures:
            future.result()
        assert not [child for child in set(psutil.Process().children()) - self.before if is_alive(child)]
        assert not os.listdir(tempfile.gettempdir())


@pytest.mark.parametrize(("workers", "in_memory", "lives"), [(1, True, 25), (1, False, 25), (2, True, 3)])
@pytest.mark.slow
@pytest.mark.matrix
def test_interleavings(workers, in_memory, lives, monkeypatch, tmp_path):
    monkeypatch.setattr(Life, "workers", workers)
    monkeypatch.setattr(planner, "_MOST_IN_A_BATCH", 16)
    monkeypatch.setattr(context.Context, "_stays_in_memory", lambda *_: in_memory)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    chosen = settings(
        max_examples=lives,
        stateful_step_count=30,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
    )
    faulthandler.dump_traceback_later(600, exit=True, file=2)  # a hang ends the test, and shows where
    gc.freeze()
    try:
        run_state_machine_as_test(seed(int(os.environ.get("MATRIX_SEED", 19)))(Life), settings=chosen)
        cleaner.wait()
    finally:
        gc.unfreeze()
        faulthandler.cancel_dump_traceback_later()
