"""Demand as a square table, as spreadsheets and data frames save one."""

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from spray.inputs import blocks, unpacking
from tests.inputs.reading import saved
from tests.inputs.tables.demand import CELLS, LONG, NAMES, TRIPS, WIDE, refusal, text, trips, warnings


def test_a_margin_that_pandas_numbered_is_warned_of(caplog):
    trips(text(pd.DataFrame(CELLS, columns=[1, 3, 7]).to_csv()))
    trips(pd.DataFrame(np.ones((4, 4)), [1, 3, 7, 8]))
    trips(pd.DataFrame(np.ones((4, 4))))
    rows, columns = warnings(caplog)
    assert "of its rows" in rows and "of its columns" in columns


def test_a_frame_of_triples_with_no_names_is_not_silently_a_square_table(caplog):
    frame = pd.DataFrame([(*pair, count) for pair, count in TRIPS.items()])
    for rows in (frame, frame.iloc[[1, 3]], frame.iloc[::-1]):
        assert "cannot tell which columns hold the pairs" in refusal(rows)
    assert trips(frame.iloc[:3, :].rename_axis("origin"))[2, 2] == 40 and not warnings(caplog)
    trips(frame.iloc[:3])
    assert "list of pairs" in warnings(caplog)[0]


@pytest.mark.parametrize(
    ("content", "kind"), [(",1,3,3\n1,0,5,4\n3,2,0,0\n", "column"), (",1,3\n1,0,5\n3,2,0\n\n1,0,4\n", "row")]
)
def test_an_id_that_a_margin_repeats_is_warned_of(caplog, content, kind):
    assert trips(text(content)) == {(1, 3): 9, (3, 1): 2}
    (warning,) = warnings(caplog)
    assert f"more than one {kind}" in warning


def test_a_table_that_puts_destinations_first_is_refused():
    cells = ";1;3\n1;0;5\n3;2;0\n"
    for corner in ("Nach/Von", "DestinationID", "ToZone", "dtaz", "Attraction", "A/P", "Trip Attractions", "zone_to"):
        assert "transpose" in refusal(text(corner + cells))
    for corner in ("Production/Attraction", "P/A", "Zone to zone", "Journey to work"):
        assert trips(text(corner + cells)) == {(1, 3): 5, (3, 1): 2}
    assert "transpose" in refusal(WIDE.T.rename_axis(index=None, columns="Production"))
    assert "transpose" in refusal(text(",,1,3\nDestination,1,0,5\n,3,2,0\n"))
    assert "transpose" in refusal(WIDE.T.rename_axis("work"))


SQUARES = {
    "plain": ",1,3,7\n1,0,5,0\n3,2,0,40\n7,0,0,6\n",
    "blank cells, in another order": "O/D,7,1,3\n3,40,2,\n1,,,5\n7,6,-,NA\n",
    "dashes": ",1,3,7\n1,\u2014,5,\u2013\n3,2,\u2014,40\n7,,,6\n",
    "Excel's blanks": "Row Labels,1,3,7,(blank)\n1,,5,,\n3,2,,40,\n7,,,6,\n(blank),,,,\n",
    "totals": "from\\to;1;3;7;Total\n1;;5;;5\n3;2;;40;42\n7;;;6;6\nTotal;2;5;46;53\n",
    "totals first": "Zone,Summe,1,3,7\nSumme,53,2,5,46\n1,5,,5,\n3,42,2,,40\n7,6,,,6\n",
    "totals with no label": ",1,3,7,\n1,,5,,5\n3,2,,40,42\n7,,,6,6\n,2,5,46,53\n",
    "Excel's pivot table": (
        "Sum of trips,Column Labels,,,\r\nRow Labels,1,3,7,Grand Total\r\n1,,5,,5\r\n3,2,,40,42\r\n7,,,6,6\r\n"
        "Grand Total,2,5,46,53\r\n"
    ),
    "titles and notes": "Trips 2020,,,\nOrigin,Destination,,\n,1,3,7\n1,,5,\n3,2,,40\n7,,,6\n\nBy: us,,,\nDraft\n",
    "merged headings": ",,Destination,,\n,,1,3,7\nOrigin,1,,5,\n,3,2,,40\n,7,,,6\nTotal,,2,5,46\n",
    "an empty first column": ",,1,3,7\n,1,,5,\n,3,2,,40\n,7,,,6\n",
    "filters": "Jahr;2020;;;\nStunde;8;;;\n;;;;\nZone;1;3;7;(Leer)\n1;;5;;\n3;2;;40;\n7;;;6;\n(Leer);;;;\n",
    "tidyr": '"","home","3","1","7"\n"1",1,5,NA,NA\n"2",3,NA,2,40\n"3",7,NA,NA,6\n',
    "padding": ",1,3,7,,\n1,,5,,,\n3,2,,40,,\n7,,,6,,\n,,,,,\n",
    "names": 'zone,name,1,3,7\n1,Alt,,5,\n3,"Top, The",2,,40\n7,Bay,,,6\n',
    "tabs": "\t1\t3\t7\n1\t\t5\t\n3\t2\t\t40\n7\t\t\t6\n",
    "NumPy's savetxt": "nan 1.0e+00 3.0e+00 7.0e+00\n1.0e+00 0 5 0\n3.0e+00 2 0 4.0e+01\n7.0e+00 0 0 6\n",
    "R's write.csv": '"","X1","X3","X7"\n"1",NA,5,NA\n"3",2,NA,40\n"7",NA,NA,6\n',
    "R's write.table": '"1" "3" "7"\n"1" 0 5 0\n"3" 2 0 40\n"7" 0 0 6\n',
    "pandas": WIDE.to_csv(),
    "pandas, with its index reset": WIDE.reset_index().to_csv(),
    "pandas, without values=": LONG.pivot(index="origin", columns="destination").to_csv(),
    "pandas, with margins": pd.crosstab(
        LONG.origin, LONG.destination, LONG.trips, aggfunc="sum", margins=True
    ).to_csv(),
}


@pytest.mark.parametrize("kind", SQUARES)
@pytest.mark.parametrize("size", [16, 1000])
def test_square_tables(tmp_path, monkeypatch, caplog, kind, size):
    monkeypatch.setattr(unpacking, "READ_BYTES", size)
    assert trips(saved(tmp_path, SQUARES[kind])) == TRIPS
    assert not warnings(caplog)


FRAMES = {
    "pivot": lambda: WIDE,
    "pivot, without values=": lambda: LONG.pivot(index="origin", columns="destination"),
    "reset and sorted": lambda: WIDE.rename_axis("home").reset_index().iloc[::-1],
    "unnamed": lambda: pd.DataFrame(CELLS, [1, 3, 7], [1, 3, 7]),
    "reset": WIDE.rename_axis("home").reset_index,
    "margins": lambda: pd.crosstab(LONG.origin, LONG.destination, LONG.trips, aggfunc="sum", margins=True),
    "read_csv": lambda: pd.read_csv(text(SQUARES["totals with no label"])),
    "strings": lambda: pd.read_csv(text(SQUARES["blank cells, in another order"]), index_col=0),
    "Arrow": lambda: pa.table(pd.DataFrame(CELLS, [1, 3, 7], ["1", "3", "7"])),
    "Polars": lambda: pl.DataFrame(LONG.to_dict("list")).pivot("destination", index="origin"),
    "DuckDB": lambda: duckdb.sql("pivot (from LONG) on destination using sum(trips)").to_arrow_table(),
}


@pytest.mark.parametrize("kind", FRAMES)
def test_square_frames(monkeypatch, caplog, kind):
    monkeypatch.setattr(blocks, "BLOCK_ROWS", 6)
    assert trips(FRAMES[kind]()) == TRIPS
    assert not warnings(caplog)


def test_square_tables_in_parquet(tmp_path):
    for frame in (WIDE, pd.DataFrame(CELLS, [1, 3, 7], [1, 3, 7])):
        frame.rename(columns=str).to_parquet(tmp_path / "trips.parquet")
        assert trips(tmp_path / "trips.parquet") == TRIPS
    pd.DataFrame([[0, 5], [2, 0]], range(1, 3), ["1", "2"]).to_parquet(tmp_path / "trips.parquet")
    assert trips(tmp_path / "trips.parquet") == {(1, 2): 5, (2, 1): 2}


def test_square_tables_of_names():
    expected = {(NAMES[source], NAMES[target]): count for (source, target), count in TRIPS.items()}
    wide, graph = WIDE.rename(index=NAMES, columns=NAMES), {*NAMES.values(), "Total"}
    for spec in (wide, text(wide.to_csv()), text(wide.rename_axis(None).to_csv(sep=";", decimal=","))):
        assert trips(spec, graph=graph) == expected
    assert trips(text(",Alt,Total\nAlt,,4\n"), graph=graph) == {("Alt", "Total"): 4}
    assert trips(text("Alt,Summit,5\nSummit,Alt,2\n"), graph=graph) == {("Alt", "Summit"): 5, ("Summit", "Alt"): 2}


def test_the_numbers_of_a_square_table():
    assert repr(trips(text(',1,3\n1,"1,234,567",5\n'))[1, 1]) == "1234567"
    assert trips(text(";1;3\n1;1.234;0,5\n")) == {(1, 1): 1234, (1, 3): 0.5}
    assert trips(text(",1,3\n1,#N/A,5\n"), skip_missing=True) == {(1, 3): 5}


def test_doubtful_square_tables_are_warned_of(caplog):
    assert trips(text(",1,3,Total\n1,0,5,9\n3,2,0,2\n")) == {(1, 3): 5, (3, 1): 2}
    assert trips(text(",1,3,7\n1,,5\n3,2,,40\n7,,,6\n")) == TRIPS
    totals, short = warnings(caplog)
    assert "adds up to 11, and the demand to 7" in totals and "line 2: has 3 fields where 4" in short
