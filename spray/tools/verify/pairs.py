"""Checks a result of `pairs`: every row against its pair, every route against the arcs, and a sample in full."""

from collections.abc import Iterator

import numpy as np

from spray.arrays import Array
from spray.errors import so_many
from spray.progress import tracking
from spray.tools.verify.comparison import compare, far_from
from spray.tools.verify.dijkstra import Truth
from spray.tools.verify.folder import Fault, RowGroup
from spray.tools.verify.rows import Reader, Rows, Test, draw, repeats


def check_pairs(reader: Reader) -> list[str]:
    folder, has_routes = reader.folder, reader.folder.query["routes"]
    number, source, target = reader.listed("pairs", "pair", "source", "target")
    distinct = np.unique(source)
    chosen, names = distinct[draw(len(distinct), reader.searches)], ["pair", "source", "target", *folder.values]
    sampled: list[Rows] = []
    with tracking(folder.total, 0, "pairs") as advance:
        for span in folder.batches:
            slots = span.start + np.argsort(number[span.start : span.stop])
            seen = np.zeros(len(span), np.bool_)
            for group in folder.groups(span):
                rows = reader.read(group, names)
                is_foreign = ~np.isin(rows["pair"], number[slots])
                reader.check(rows, [(is_foreign, lambda _: "this is not one of the part's pairs")])
                place = np.searchsorted(number[slots], rows["pair"])
                ends = {"source": source[slots[place]], "target": target[slots[place]]}
                tests = [reader.differs(rows, name, rows[name] != due, due) for name, due in ends.items()]
                again: Test = seen[place] | repeats(place), lambda _: "the row is doubled"
                reader.check(rows, [again, *tests, *_plain(reader, rows)])
                seen[place] = True
                if has_routes:
                    rows = _with_routes_checked(reader, group, rows)
                sampled.append(rows.select(np.isin(rows["source"], chosen)))
            if not seen.all():
                slot, shown = slots[seen.argmin()], reader.graph.vertices.shown
                pair = f"pair {number[slot]} (source {shown(source[slot])}, target {shown(target[slot])})"
                raise Fault(f"{folder.holder(int(slot))}: the row of {pair} is missing")
            advance(len(span))
    rows = Rows.joined(sampled or [reader.nothing(names)])
    for root in chosen:
        _recompute(reader, rows.select(rows["source"] == root), Truth(reader.graph, np.array([root]), reader.limit))
    routes = ", and that its route is a chain of real edges that add up" * has_routes
    return [
        f"by plain Dijkstra: {len(rows):,} of {folder.total:,} pairs, those from {so_many(len(chosen), 'source')}",
        f"in every row: that its pair is there exactly once{routes}",
    ]


def _plain(reader: Reader, rows: Rows) -> Iterator[Test]:
    """What a row shows by itself."""
    if "distance" in rows:
        reached, distance = rows.valid["distance"], rows["distance"]
        yield reader.objects(rows, "distance", ~((distance >= 0) & (distance <= reader.limit)), "which is out of range")
        stays = rows["source"] == rows["target"]
        yield reader.objects(rows, "distance", stays & (~reached | (distance != 0)), "and should be 0")
        for name in reader.folder.values:
            is_due = reached & ~stays if name in ("parent", "edge") else reached
            yield reader.objects(rows, name, rows.valid[name] != is_due, "which does not go with the distance")


def _recompute(reader: Reader, rows: Rows, truth: Truth) -> None:
    tests, target = list(compare(reader, rows, truth)), rows["target"]
    if "route_hops" in rows:
        has_route, distance, hops = rows.valid["route_hops"], truth.distance[target], truth.hops[target]
        longer = ~truth.may_reach[target] | far_from(rows["route_length"], distance)
        tests += [
            (~has_route & truth.must_reach[target], lambda _: "the route is null, though the target is reached"),
            (has_route & longer, lambda _: "the route is not a shortest one within the cutoff"),
            (
                has_route & truth.is_settled[target] & (rows["route_hops"] != hops),
                lambda row: f"the route has {rows['route_hops'][row]} arcs, and one as short has {hops[row]}",
            ),
        ]
    reader.check(rows, tests)


def _with_routes_checked(reader: Reader, group: RowGroup, rows: Rows) -> Rows:
    """The rows, with each route's length and hops."""
    graph, table = reader.graph, group.read(["vertices", "edges"])
    (vertices, stops), (edges, hops) = (reader.lists(name, table[name], rows.at) for name in ("vertices", "edges"))
    has_route = hops >= 0
    uneven = stops != np.where(has_route, hops + 1, -1)
    reader.check(rows, [(uneven, lambda _: "the route does not have one more vertex than it has edges")])
    stops, hops = stops.clip(0), hops.clip(0)
    of_stop, of_step = (np.repeat(np.arange(len(rows)), counts) for counts in (stops, hops))
    visited = reader.rows_of({"vertices": vertices}, rows.at[of_stop])
    taken = reader.rows_of({"edges": edges}, rows.at[of_step])

    path = np.where(visited.valid["vertices"], visited["vertices"], -1)
    step = np.flatnonzero(of_stop[:-1] == of_stop[1:])
    arc = np.where(path[step + 1] < 0, -1, graph.arc_between(path[step], path[step + 1]))
    is_unreal = (arc < 0) | ~taken.valid["edges"]
    is_unreal[~is_unreal] = graph.arcs.edge[arc[~is_unreal]] != taken["edges"][~is_unreal]
    last, padded = np.cumsum(stops) - 1, np.append(path, -1)
    astray = has_route & ((padded[last + 1 - stops] != rows["source"]) | (padded[last] != rows["target"]))
    broken = np.isin(np.arange(len(rows)), of_step[is_unreal])
    is_inner = np.diff(of_step, prepend=-1) == 0
    trespasses = np.isin(np.arange(len(rows)), of_step[is_inner & ~graph.arcs.passable[path[step]]])
    tests: list[Test] = [
        (astray, lambda _: "the route does not run from the source to the target"),
        (broken, lambda _: "a step of the route is not the lightest, earliest edge between its vertices"),
        (trespasses, lambda _: "the route passes through a vertex that no route may pass"),
    ]
    reader.check(rows, tests)

    def along(values: Array) -> Array:
        totals = np.zeros(len(rows), values.dtype)
        np.add.at(totals, of_step, values)
        return totals

    length = along(graph.arcs.weight[arc])
    totals = {"distance": (length, length), "hops": (hops, hops)}
    totals |= {name: (along(values[arc]), along(np.abs(values[arc]))) for name, values in graph.sums.items()}

    def disagrees(name: str, total: Array, scale: Array) -> Test:
        wrong = (rows.valid[name] != has_route) | far_from(rows[name], total, scale)

        def say(row: int) -> str:
            return f"{reader.said(rows, name, row)}, but the route gives {total[row] if has_route[row] else 'null'}"

        return wrong, say

    reader.check(rows, [disagrees(name, *total) for name, total in totals.items() if name in rows])
    found = {"route_length": length, "route_hops": hops}
    return Rows(rows.at, rows.values | found, rows.valid | dict.fromkeys(found, has_route))
