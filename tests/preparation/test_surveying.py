import functools
import gzip

import pytest

from spray.context.context import Context
from spray.errors import InputError
from spray.inputs import blocks, spool, unpacking
from spray.inputs.blocks import Wanted
from spray.inputs.opening import open_input
from spray.inputs.text.column_types import parse_edge_blocks
from spray.options import RunOptions
from spray.preparation import surveying
from tests.inputs.reading import saved


@pytest.mark.slow
def test_workers_settle_the_types_of_a_text(tmp_path, monkeypatch):
    monkeypatch.setattr(surveying, "WORTH_WORKERS", 0)
    monkeypatch.setattr(unpacking, "READ_BYTES", 600)
    monkeypatch.setattr(spool, "MEMORY_BYTES", 1000)
    monkeypatch.setattr(blocks, "BLOCK_ROWS", 100)
    context = Context(RunOptions(workers=2))

    def types(last):
        path = saved(tmp_path, gzip.compress(b"1,2,3\n" * 450 + last))
        (table,) = open_input(path, Wanted((frozenset(),), has_flags=True)).tables
        spread = functools.partial(surveying.survey, context)
        _, found = parse_edge_blocks(table.blocks(table.columns), "123", None, [], spread=spread)
        return list(map(str, found))

    try:
        assert types(b"1,2,3\n") == ["int64", "int64", "int64"]
        context.backend(2).abort()
        assert types(b"1,x,0.5\n") == ["large_string", "large_string", "double"]
        with pytest.raises(InputError, match="line 451: has 2 fields") as caught:
            types(b"1,2\n")
        assert "In a worker" in caught.value.__notes__[0]
    finally:
        context.close()
