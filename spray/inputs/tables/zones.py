"""Reads a table of zones, which gives each one's vertex, as GMNS's `node.csv` does."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from spray.aliases import TableSource
from spray.arrays import Array
from spray.columns import from_bytes, to_numpy
from spray.errors import InputError, option, quoted
from spray.graph.ids import find_ids, number_ids
from spray.inputs import casting, column_names, square_margins
from spray.inputs.blocks import Column, InputTable
from spray.inputs.tables.cells import Cells, ListedIds
from spray.inputs.tables.id_lists import is_beside_id, own_columns
from spray.inputs.tables.reader import Reading, SideTable, open_table
from spray.inputs.tables.roles import Role, named

ZONE_NAMES = ("zone_id", "zone", "zoneid", "zones", "zone_no", "zone_number", "taz", "taz_id", "tazid")
_VERTEX_NAMES = [name for name in column_names.ID_NAMES if name not in ("id", "ids")]


def names_zones(name: str) -> bool:
    return any(word in name.lower() for word in ("zone", "taz"))


class Zones:
    """Their ids are integers if all can be, whatever the graph's are. A row with no zone is passed over."""

    def __init__(self, spec: TableSource, reading: Reading) -> None:
        ranks = [named(*_VERTEX_NAMES), named("centroid", "centroid_id", "nodeid"), named("id")]
        given_name = reading.given_id_column
        vertices = Role("vertex ids", "ids", ranks, "id_column", given_name, lambda _: False, _unzoned)
        vertices = replace(vertices, takes_snapped=True, is_rival=_rivals_vertex)
        zones = Role("zones", "anything", [named(*ZONE_NAMES), named("id")], candidates=_zoned, is_rival=_rivals_zone)
        # Without a header a zone comes before its vertex. With one, `id` is the zone if another name is the vertex.
        opened = open_table(spec, "the table of zones", reading.wanted([zones, vertices]))
        roles = [zones, vertices] if any(file.headerless for file in opened.tables) else [vertices, zones]
        table = SideTable(opened, roles, reading)
        (column,), file = table.columns[0][roles.index(vertices)], table.files[0]
        is_given = bool(column_names.find_any(file, given_name))
        if not (is_given or file.headerless or column_names.names_vertices(column.name)):
            table.warnings.append(
                f"{file.name}: no column is named like a vertex, so {quoted(column.name)} is taken for each zone's; "
                f"if it is, say so with {option('id_column', column.name)}"
            )
        blocks = list(table.rows())
        self.name, self._skip_missing = table.name, reading.skip_missing
        listed = ListedIds.joined([rows.ids[0] for rows in blocks], reading.id_type)
        self._zones, rows = _zone_ids([rows.others[0] for rows in blocks])
        self._vertices = listed.take(rows)
        self._distinct, (place,) = number_ids([[self._zones.valid()]], self._zones.ids.type)
        #: By distinct zone: its first row, and a row that gives it another vertex, or -1.
        self._first, self._other = np.unique(place, return_index=True)[1], np.full(len(self._distinct), -1)
        vertex = to_numpy(self._vertices.ids.dictionary_encode(null_encoding="encode").indices)
        differs = np.flatnonzero(vertex != vertex[self._first[place]])
        self._other[place[differs]] = differs
        id_column = None if is_given else reading.id_column
        #: For the table whose ids they are.
        self.reading = replace(reading, id_type=self._distinct.type, has_id=self._has, id_column=id_column)

    def vertices_of(self, zones: ListedIds, role: str) -> ListedIds:
        """Null for a zone that is skipped."""
        place = find_ids(zones.ids, self._distinct)
        is_known = place >= 0
        if not is_known.all() and not self._skip_missing:
            raise InputError(
                f"{role} zone {zones.describe(int(is_known.argmin()))} is not in {self.name}",
                f"add it there, or give {option('skip_missing', True)}",
            )
        if len(unclear := place[is_known][self._other[place[is_known]] >= 0]):
            first, other = self._first[unclear[0]], self._other[unclear[0]]
            raise InputError(
                f"zone {self._zones.describe(first)} has several vertices, such as {self._vertices.describe(first)} "
                f"and {self._vertices.describe(other)}",
                "keep its id only on the row of its centroid",
            )
        return self._vertices.take(np.append(self._first, -1)[place])

    def _has(self, text: str) -> bool:
        return bool(find_ids(from_bytes([text.encode()], self._distinct.type), self._distinct)[0] >= 0)


def _rivals_vertex(own: str, other: str) -> bool:
    """Beside an `id`, `centroid` may only say which nodes are one."""
    return is_beside_id(own, other) or (column_names.folded(own), column_names.folded(other)) == ("centroid", "id")


def _rivals_zone(own: str, other: str) -> bool:
    return column_names.folded(own) == "id" and names_zones(other) and not square_margins.is_name(other)


def _zoned(table: InputTable) -> list[Column]:
    return [column for column in own_columns(table) if _rivals_zone("id", column.name)] or own_columns(table)


def _unzoned(table: InputTable) -> list[Column]:
    columns = [column for column in own_columns(table) if not names_zones(column.name)]
    return [column for column in columns if column_names.names_vertices(column.name)] or columns


def _zone_ids(given: list[Cells]) -> tuple[ListedIds, Array]:
    """The zones and their rows. They are integers, so that `7.0` and `007` are both 7, unless that would join two."""
    integers, texts = (ListedIds.of(given, type_) for type_ in (pa.int64(), pa.large_string()))
    rows = np.flatnonzero(~integers.blanks(casting.BLANKS))
    numbers = integers.take(rows)
    if not numbers.ids.null_count and len(numbers.ids.unique()) >= len(texts.take(rows).ids.unique()):
        return numbers, rows
    rows = np.flatnonzero(~texts.blanks())
    return texts.take(rows), rows
