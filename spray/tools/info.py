"""Describes an edge list, a prepared graph or a result: as facts for a program, or as a page for a person."""

import json
from collections.abc import Iterator
from typing import Any

from spray.checks import shown_size
from spray.errors import printable, quoted, so_many
from spray.execution.failures import failures_explained
from spray.execution.open_graph import OpenGraph
from spray.options import GraphOptions, RunOptions
from spray.preparation.describing import describe_direction, describe_weights
from spray.storage.places import Place
from spray.store.manifest_file import read_manifest, stored_version
from spray.store.prepared import Prepared, prepared_at, verify_files
from spray.store.results import SUCCESS, holds_assignment, is_result, list_parts, missing_spans, read_run
from spray.tools.survey import survey

#: A label and its text.
_Lines = Iterator[tuple[str, str]]

_MOST_ZONES_SHOWN = 5


def describe(path: str, reading: dict[str, Any]) -> dict[str, Any]:
    """`reading` holds the options with which to read an edge list."""
    with failures_explained():
        if folder := prepared_at(path):
            return _prepared(folder)
        if is_result(folder := Place.of(path)):
            return _result(folder)
        with OpenGraph.open(path, GraphOptions(**reading, partition="range"), RunOptions()) as opened:
            version = opened.version
            return {"kind": "edge list"} | _graph(version.prepared) | {"negative_weights": version.has_negatives}


def as_json(facts: dict[str, Any]) -> str:
    return json.dumps(facts, indent=1)


def as_text(facts: dict[str, Any]) -> str:
    lines = [("kind", facts["kind"]), *(_result_lines if facts["kind"] == "result" else _graph_lines)(facts)]
    width = max(len(label) for label, _ in lines)
    return "\n".join(f"{printable(label):<{width}}  {printable(text)}" for label, text in lines)


def _prepared(folder: Place) -> dict[str, Any]:
    verify_files(folder)
    manifest = read_manifest(folder)
    stored = {"format_version": stored_version(folder), "bytes": sum(file.size for file in manifest.files())}
    graph = _graph(Prepared(folder, manifest))
    return {"kind": "prepared graph"} | stored | graph | manifest.sizes() | {"sums": list(manifest.sums)}


def _result(folder: Place) -> dict[str, Any]:
    run, parts = read_run(folder), list_parts(folder)
    if holds_assignment(folder):
        return {"kind": "result", "finished": (folder / SUCCESS).exists()} | run
    missing = missing_spans(parts, run["total"])
    state = {"finished": (folder / SUCCESS).exists() and not missing, "done": run["total"] - sum(map(len, missing))}
    return {"kind": "result"} | state | run | {"parts": len(parts)}


def _graph(prepared: Prepared) -> dict[str, Any]:
    manifest = prepared.manifest
    facts = {
        "path": manifest.edges,
        "edges": manifest.edge_rows,
        "dropped_rows": manifest.dropped_rows,
        "vertices": manifest.vertices,
        "arcs": manifest.arcs,
        "id_type": manifest.id_type,
        "weight_type": "float64" if manifest.float_weights else "int64",
    }
    return facts | manifest.options | survey(prepared)


def _graph_lines(facts: dict[str, Any]) -> _Lines:
    yield from _reading_lines(facts["path"], facts)
    dropped = f", of which {facts['dropped_rows']:,} invalid and dropped" * bool(facts["dropped_rows"])
    yield "rows", f"{facts['edges']:,}{dropped}"
    yield "vertices", f"{facts['vertices']:,}, with {facts['id_type']} ids"
    yield "arcs", f"{facts['arcs']:,}, without loops, parallels and closed arcs"
    if facts["arcs"]:
        unit = f" {facts['weight_unit']}" if facts.get("weight_unit") else ""
        negative = "; only mst takes negative ones" * facts.get("negative_weights", False)
        yield "weights", f"{facts['min_weight']} to {facts['max_weight']}{unit}, {facts['weight_type']}{negative}"
        yield "zero weights", _share(facts["zero_weights"], facts["arcs"], "arc")
    if facts["one_way_arcs"] is None:
        yield "components", "not counted, as the graph does not fit in this machine's memory"
    elif facts["vertices"]:
        yield "one-way arcs", _share(facts["one_way_arcs"], facts["arcs"], "arc")
        yield from _component_lines(facts)
    if facts["kind"] == "prepared graph":
        yield "prepared as", f"{_plan(facts)}, {shown_size(facts['bytes'])}"
        if facts["sums"]:
            yield "kept for --sum", ", ".join(map(quoted, facts["sums"]))


def _component_lines(facts: dict[str, Any]) -> _Lines:
    for strength in ("strong", "weak"):
        count, largest = (facts[f"{strength}_components"][name] for name in ("count", "largest"))
        sizes = f"; the largest has {largest:,} of the vertices ({_percent(largest, facts['vertices'])})"
        yield f"{strength} components", f"{count:,}" + sizes * (count > 1)
    if facts["strong_components"]["count"] > 1:
        yield "reach", "some vertices cannot reach others, and such pairs have no row"
    else:
        yield "reach", "every vertex reaches every other" + ", but for --no-through" * bool(facts.get("no_through"))


def _reading_lines(path: str | None, options: dict[str, Any]) -> _Lines:
    yield "edges", path or "a table in memory, or several files"
    yield "columns", f"{quoted(options['src'])} to {quoted(options['dst'])}, {describe_weights(options)}"
    yield "direction", describe_direction(options)
    if zones := options.get("no_through"):
        yield "no through", ", ".join(zones[:_MOST_ZONES_SHOWN]) + ", ..." * (len(zones) > _MOST_ZONES_SHOWN)


def _result_lines(facts: dict[str, Any]) -> _Lines:
    query, graph = facts["query"], facts["graph"]
    asked = [f"{name} {_listed(value)}" for name, value in query.items() if name != "kind" and _is_set(value)]
    yield "query", "; ".join([query["kind"], *asked])
    if facts["finished"]:
        yield "state", "finished"
        yield "rows", f"{facts['rows']:,} in {so_many(facts['parts'], 'part')}"
    elif "gap" in facts:
        yield "state", "unfinished; with more iterations, the same command goes on"
    else:
        yield "state", f"unfinished, {facts['done']:,} of {facts['total']:,} done; the same command resumes it"
    if facts.get("gap") is not None:
        yield "gap", f"{facts['gap']:.3e} after {so_many(len(facts['iterations']), 'iteration')}"
    if facts["skipped"]:
        yield "skipped", f"{facts['skipped']:,}, for blanks or ids that are not in the graph"
    if facts.get("unassigned"):
        yield "unassigned", f"{facts['unassigned']:,} of the demand, which has no route"
    if graph["prepared"]:
        yield "prepared graph", graph["prepared"]
    yield from _reading_lines(graph["edges"], graph["options"])
    yield "vertices", f"{facts['vertices']:,}"
    yield "arcs", f"{facts['arcs']:,}"
    yield "plan", f"{facts['solver']}, {_plan(facts)}, {so_many(facts['workers'], facts['backend'] + ' worker')}"
    if facts["finished"]:
        yield "seconds", ", ".join(f"{stage} {seconds:.1f}" for stage, seconds in facts["seconds"].items())


def _plan(facts: dict[str, Any]) -> str:
    core = f" to {facts['core_vertices']:,} in the core" * (facts["compress"] != "none")
    return f"{so_many(facts['shards'], 'shard')}, compression '{facts['compress']}'{core}"


def _is_set(value: Any) -> bool:
    return value is not False and value not in (None, [], {}, "rows")


def _listed(value: Any) -> str:
    return ", ".join(map(str, value)) if isinstance(value, list) else "yes" if value is True else str(value)


def _share(count: int, total: int, noun: str) -> str:
    return f"{so_many(count, noun)} ({_percent(count, total)})" if count else "none"


def _percent(count: int, total: int) -> str:
    """Never 0% of something that is there, nor 100% of something that is not whole."""
    return "100%" if count == total else f"{min(max(count / total, 0.001), 0.999):.1%}"
