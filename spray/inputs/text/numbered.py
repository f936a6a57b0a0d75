"""What the formats share that declare how many vertices and rows they have."""

import pyarrow as pa

from spray.columns import to_numpy
from spray.errors import InputError, quoted
from spray.inputs import casting
from spray.inputs.text.ids import are_small_numbers
from spray.inputs.text.lines import Lines, filled, lengths
from spray.inputs.text.splitting import Splitter
from spray.inputs.text.table import TextTable


def checked_ids(splitter: Splitter, rows: Lines, texts: pa.Array, count: int | None = None) -> pa.Array:
    """Whole numbers with no leading zeros, so that one stray word does not turn every id into text.

    They must lie in 1..count, if the file declares that.
    """
    is_plain = are_small_numbers(texts)
    ids = texts.cast(pa.int64()) if is_plain else casting.as_ids(filled(texts), pa.int64())
    bad = to_numpy(ids.is_null())
    if count is None:
        bad = bad & (lengths(texts) > 0) & (not splitter.keep_ragged)
        fault, cure = "the node {} is not a whole number", f"correct it, or make the line a comment{splitter.cure}"
    else:
        bad = (bad | (to_numpy(ids) < 1) | (to_numpy(ids) > count)) & (lengths(texts) >= splitter.keep_ragged)
        fault, cure = f"the vertex {{}} is not between 1 and {count}, as the file declares", "correct one of them"
    if bad.any():
        row = int(bad.argmax())
        raise InputError(f"{splitter.name}, line {rows.numbers[row]}: {fault.format(quoted(texts[row].as_py()))}", cure)
    return texts if is_plain else ids.cast(pa.large_string())


def check_count(table: TextTable, where: str, declared: int) -> None:
    """Refuse another number of rows than is declared, by the line at fault if there is one."""
    if table.rows != declared:
        for _ in table.fields([0]):
            pass
        raise InputError(
            f"{where}: declares {declared:,} rows, but {table.rows:,} follow",
            "if the file is truncated, copy it again, and otherwise correct this line",
        )
