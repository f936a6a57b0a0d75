"""Reads a network of links into one arc for each open way, and the cost of each."""

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.checks import settings
from spray.columns import to_arrow, whole
from spray.errors import InputError, option, printable, quoted, so_many
from spray.graph.ids import outward_type, take
from spray.graph.origin import edge_of, is_turned
from spray.inputs import column_names
from spray.inputs.blocks import InputTable
from spray.inputs.edges.direction_hints import reading_warnings
from spray.inputs.edges.edge_columns import UNITS
from spray.inputs.edges.edge_lists import EdgeList, ReadOptions, open_edges, open_tables
from spray.inputs.edges.hints import reverse_names
from spray.options import ReadingOptions
from spray.preparation.arcs import arcs_of, is_closed
from spray.tools.assign.equilibrium import Costs

_TIME = "free_flow_time"
_USUAL = {"capacity": 1800, "reverse_capacity": 1800, "b": 0.15, "power": 4}

_log = logging.getLogger("spray")


@dataclass(frozen=True)
class Pricing:
    """What sets a link's cost, besides its time. A string names a column, and a number holds for all links."""

    #: By option: `capacity`, `reverse_capacity`, `b` and `power`.
    terms: dict[str, str | float]
    #: By column: its factor.
    fixed_cost: dict[str, float]

    @staticmethod
    def of(table: InputTable, terms: Mapping[str, object], fixed_cost: object) -> "Pricing":
        """From the options as they were given. Without `fixed_cost`, what the network declares holds."""
        given = settings("fixed_cost", fixed_cost, "toll=0.02")
        declared = [
            (n, text) for n, text in (table.declared.fixed_costs if table.declared else ()) if _number(text or 0)
        ]
        is_given = bool(given) or isinstance(fixed_cost, Mapping)
        for name, text in declared:
            how = f"which {option('fixed_cost')} replaces" if is_given else "which is added to each link's cost"
            _log.info("%s declares a price of %s times %s, %s", table.name, printable(text), quoted(name), how)
        factors: dict[str, float] = {}
        who = option("fixed_cost") if is_given else f"the metadata of {table.name}"
        for name, text in given if is_given else declared:
            if not math.isfinite(factor := _number(text)):
                raise InputError(f"{who} gives {quoted(name)} the factor {quoted(text)}", "give a number")
            if factors.setdefault(column_names.require(table, name, who).name, factor) != factor:
                raise InputError(f"{who} gives {quoted(name)} two factors", "give it one")
        priced = {name: factor for name, factor in factors.items() if factor}
        return Pricing({name: _term(table, name, value) for name, value in terms.items()}, priced)

    @property
    def columns(self) -> tuple[str, ...]:
        return (*(term for term in self.terms.values() if isinstance(term, str)), *self.fixed_cost)


def _term(table: InputTable, name: str, given: object) -> str | float:
    number = _number(given)
    if isinstance(given, str) and (column := column_names.find(table, given)):
        if table.headerless and name in ("b", "power"):
            _log.warning("%s names a column of %s; for the number, write %s", option(name, given), table.name, number)
        return column.name
    if isinstance(given, str) and math.isnan(number):
        usual = option(name, _USUAL[name])
        return column_names.require(table, given, f"{option(name)}, which may be a number too, as in {usual}").name
    if not 0 <= number < math.inf:
        raise InputError(f"{option(name)} is {quoted(given)}", "give a column, or a number that is 0 or more")
    return number


def _number(given: object) -> float:
    try:
        return math.nan if isinstance(given, bool) else float(given)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return math.nan


class Network:
    """Each way of a two-way link has its own flow and cost, so each is a row of the graph that is searched."""

    def __init__(
        self, source: object, given: ReadingOptions, terms: Mapping[str, object], fixed_cost: object, memory: int | None
    ) -> None:
        reading = ReadOptions.of(vars(given))
        opened = open_tables(source, reading, memory)
        table = opened.tables[0]
        if reading.weight is None and not reading.unweighted and column_names.find(table, _TIME):
            reading = replace(reading, weight=_TIME)
        self.pricing = Pricing.of(table, terms, fixed_cost)
        self.edges = edges = open_edges(opened, replace(reading, sums=self.pricing.columns))
        for name, term in self.pricing.terms.items():
            if term in (edges.options.src, edges.options.dst):  # as in Cube's links, from A to B
                raise InputError(
                    f"{edges.name}: {quoted(term)} holds ids, and so cannot serve as {option(name)}",
                    f"give another column or a number, as in {option(name, _USUAL[name])}",
                )
        for notice in edges.notices:
            _log.info("%s", notice)
        self._read_ways(edges, given.reverse)
        self._warn(reading)

    def _read_ways(self, edges: EdgeList, reverse: bool) -> None:
        ways, closed, self.dropped_rows = [], [], 0
        for piece in edges.pieces:
            piece = replace(piece, conversion=replace(piece.conversion, sums_may_be_blank=True))
            rows = piece.read(keep_negative=False)
            if rows.negative and not edges.options.drop_invalid:
                raise InputError(rows.negative)
            self.dropped_rows += rows.dropped
            for arcs in arcs_of(rows, edges.undirected, reverse):
                is_shut = is_closed(rows, arcs)
                ways.append(arcs.select(np.flatnonzero(~is_shut)))
                closed += [ids.filter(to_arrow(is_shut)) for ids in (arcs.tail, arcs.head)]
        origin = np.concatenate([np.empty(0, np.int64), *(each.origin for each in ways)])
        order = np.argsort(origin ^ reverse)

        def ids(chunks: list[pa.Array]) -> pa.Array:
            return whole(pa.chunked_array(chunks, edges.id_type))

        def numbers(chunks: list[Array]) -> Array:
            return np.concatenate([np.empty(0), *chunks])[order]

        self.edge, self._is_back = edge_of(origin[order]), is_turned(origin[order]) != reverse
        self.src, self.dst = take(ids([w.tail for w in ways]), order), take(ids([w.head for w in ways]), order)
        self.time = numbers([each.weight for each in ways])
        self._columns = {name: numbers([each.sums[name] for each in ways]) for name in edges.float_sums}
        #: The ends of closed links, which are vertices still.
        self.closed_ends = ids(closed)

    def _warn(self, reading: ReadOptions) -> None:
        edges = self.edges
        if self.dropped_rows:
            _log.warning("%s: dropped %s", edges.name, so_many(self.dropped_rows, "invalid row"))
        for warning in reading_warnings(edges, reading, len(self.edge) > 0):
            _log.warning("%s", warning)
        if reading.weight is None and column_names.folded(edges.options.weight or "") in ("length", "distance"):
            _log.warning(
                f"%s has no column '{_TIME}', so %s serves as the time; name the time with {option('weight')}",
                edges.name,
                quoted(edges.options.weight),
            )
        (table, chosen), terms = edges.tables[0], self.pricing.terms
        for column in (own for own in chosen.sums if own.name in self.pricing.fixed_cost):
            if (unit := getattr(column.type, "unit", None)) != edges.weight_unit:
                own, due = (UNITS.get(each or "", "plain numbers") for each in (unit, edges.weight_unit))
                said = "%s: the time is in %s and %s in %s; check that its factor in %s converts it"
                _log.warning(said, edges.name, due, quoted(column.name), own, option("fixed_cost"))
        for name in self.pricing.columns if self._is_back.any() else ():
            is_capacity = name == terms["capacity"]
            twins = [] if is_capacity and "reverse_capacity" in terms else reverse_names(name)
            for twin in column_names.find_any(table, twins)[:1]:
                cure = f"give {option('reverse_capacity', twin.name)}" if is_capacity else "write each way as a row"
                said = "%s: the way back has the same %s as the way there, though %s may hold its own; %s"
                _log.warning(said, edges.name, quoted(name), quoted(twin.name), cure)
        is_gmns = (edges.options.src, terms["capacity"]) == ("from_node_id", "capacity")
        if is_gmns and (lanes := column_names.find(table, "lanes")) and set(table.head(lanes)) - {"", "1", "1.0"}:
            _log.warning(
                "%s: 'capacity' is taken for the whole link's, though GMNS gives it for one lane; if so, multiply it "
                f"by 'lanes' into a column of another name, and give that as {option('capacity')}",
                edges.name,
            )

    def costs(self, skip_missing: bool) -> Costs:
        """A value may be blank where it has no bearing, as the capacity of a closed way or of a link with no delay."""
        b, power = (self._values(name, self.time > 0) for name in ("b", "power"))
        varies = (self.time > 0) & (b > 0) & (power > 0)
        uses_reverse = self._is_back & ("reverse_capacity" in self.pricing.terms)
        capacity = self._values("capacity", varies & ~uses_reverse)
        if uses_reverse.any():
            capacity = np.where(uses_reverse, self._values("reverse_capacity", varies & uses_reverse), capacity)
        fixed = np.zeros(len(self.edge))
        for name, factor in self.pricing.fixed_cost.items():
            values = self._columns[name]
            if (is_blank := np.isnan(values)).any() and skip_missing:
                count = so_many(len(np.unique(self.edge[is_blank])), "link")
                _log.warning("%s: %s is taken as 0 for %s with no number", self.edges.name, quoted(name), count)
                values = np.where(is_blank, 0, values)
            cure = f"give a finite number, or count blanks as 0 with {option('skip_missing', True)}"
            self._refuse(~np.isfinite(values), name, cure)
            fixed += factor * values
        if (is_negative := self.time + fixed < 0).any():
            where = self._where(int(is_negative.argmax()), None)
            raise InputError(f"{where}: its fixed costs make the link's cost negative", "give smaller rebates")
        return Costs(self.time, capacity, b, power, fixed)

    def _values(self, name: str, is_needed: Array) -> Array:
        term, is_capacity = self.pricing.terms[name], name.endswith("capacity")
        values = self._columns[term] if isinstance(term, str) else np.full(len(self.edge), term)
        is_bad = is_needed & ~(values > 0) if is_capacity else (values < 0) | (is_needed & ~np.isfinite(values))
        cure = "give more than 0, or a b of 0" if is_capacity else "give a number, 0 or more"
        if isinstance(term, str):
            self._refuse(is_bad, term, cure)
        elif is_bad.any():
            raise InputError(f"{option(name)} is 0", cure)
        return np.where(is_needed, values, 0)

    def _refuse(self, is_bad: Array, column: str, cure: str) -> None:
        if is_bad.any():
            value = self._columns[column][arc := int(is_bad.argmax())]
            shown = "missing, or not a number" if np.isnan(value) else f"{value:g}"
            raise InputError(f"{self._where(arc, column)}: it is {shown}", cure)

    def _where(self, arc: int, column: str | None) -> str:
        edge = int(self.edge[arc])
        piece = next(piece for piece in self.edges.pieces if edge < piece.first_edge + piece.rows)
        return piece.block.loaded().origin.at(edge - piece.first_edge, column)

    def rows(self, flow: Array, cost: Array) -> pa.Table:
        src, dst = (ids.cast(outward_type(ids.type)) for ids in (self.src, self.dst))
        return pa.table(
            {"edge": to_arrow(self.edge), "src": src, "dst": dst, "flow": to_arrow(flow), "cost": to_arrow(cost)}
        )
