"""One demand in several shapes, and what reads it for the tests."""

import io
import logging
from collections import Counter

import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from spray.errors import InputError
from spray.inputs.opening import rereadable
from spray.inputs.tables.demand import DemandTable
from spray.inputs.tables.reader import Reading

TRIPS = {(1, 3): 5, (3, 1): 2, (3, 7): 40, (7, 7): 6}
LONG = pd.DataFrame([(*pair, count) for pair, count in TRIPS.items()], columns=["origin", "destination", "trips"])
WIDE = LONG.pivot(index="origin", columns="destination", values="trips")
CELLS = WIDE.fillna(0).to_numpy()
NAMES = {1: "Alt", 3: "Summit", 7: "New Bay"}


def trips(spec, column=None, zones=None, graph=None, **options):
    """The demand of each pair that has some. `graph` has the ids, if they are strings."""
    reading = Reading(pa.large_string() if graph else pa.int64(), graph and graph.__contains__, **options)
    found = Counter()
    for sources, targets, amounts in DemandTable(rereadable(spec), reading, column, zones):
        for place in np.argwhere(amounts):
            found[sources.ids[place[0]].as_py(), targets.ids[place[-1]].as_py()] += amounts[tuple(place)].item()
    return found


def refusal(spec, **options):
    with pytest.raises(InputError) as caught:
        trips(spec, **options)
    return str(caught.value)


def text(content):
    return io.StringIO(content)


def warnings(caplog):
    return [record.getMessage() for record in caplog.records if record.levelno >= logging.WARNING]


def omx(folder, matrices, mappings, **storage):
    with h5py.File(path := folder / "trips.omx", "w") as file:
        for name, cells in matrices.items():
            file.create_dataset(f"data/{name}", data=cells, **storage)
        for name, ids in mappings.items():
            file[f"lookup/{name}"] = ids
    return path
