"""Numbering and finding ids, and cutting them into ranges."""

from unittest import mock

import numpy as np
import pyarrow as pa
from hypothesis import given, settings
from hypothesis import strategies as st

from spray.graph.ids import find_ids, hash_ids, number_ids
from spray.graph.partition import Ranges

KINDS = [
    (st.integers(-5, 20), pa.int64()),
    (st.integers(-(2**63), 2**63 - 1), pa.int64()),
    (st.integers(2**64 - 9, 2**64 - 1), pa.uint64()),
    (st.integers(0, 2**64 - 1), pa.uint64()),
    (st.binary(max_size=3), pa.large_binary()),
]
id_lists = st.one_of(
    *(st.lists(values, max_size=30).map(lambda ids, type_=type_: pa.array(ids, type_)) for values, type_ in KINDS)
)
seeded = settings(derandomize=True, database=None, deadline=None)


@seeded
@given(id_lists, st.sampled_from([0, 100]))
def test_numbers_follow_the_order_of_ids(ids, most_sorted):
    with mock.patch("spray.graph.ids._MOST_SORTED", most_sorted):
        found, (first, second) = number_ids([[ids[:3], ids[3:7]], [ids[7:]]], ids.type)
    assert found.to_pylist() == sorted(set(ids.to_pylist()))
    assert found.take(np.concatenate([first, second])) == ids
    assert find_ids(ids, found[1:]).tolist() == [int(place) - 1 for place in (*first, *second)]
    assert len(set(hash_ids(ids[1:]).tolist())) == len(set(ids[1:].to_pylist()))


@seeded
@given(id_lists, st.integers(1, 5))
def test_ranges_rise_with_the_ids_and_are_even(ids, shards):
    found = number_ids([[ids]], ids.type)[0]
    owners = Ranges.of(ids, shards)(found)
    assert (np.diff(owners) >= 0).all()
    assert np.ptp(np.bincount(owners, minlength=shards)) <= 1
