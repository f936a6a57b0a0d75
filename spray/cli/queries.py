"""The command of a query, made from its method of `Graph`."""

import inspect
from typing import Any

import click

from spray.api.graph import Graph
from spray.checks import names
from spray.cli.app import new_command
from spray.cli.flags import OUT, READING, RUNNING, SHARDING, argument, flag, flags_of
from spray.execution.open_graph import OpenGraph
from spray.options import GraphOptions, RunOptions
from spray.queries.table import query_class

_GRAPH = "GRAPH is a folder written by 'spray prepare', or an edge list: a file, folder, glob or URI."


def query_command(name: str) -> click.Command:
    kind, method = query_class(name), getattr(Graph, name)
    own = {keyword: each for keyword, each in flags_of(method, "The query").items() if keyword not in RUNNING}

    def answer(graph: str, out: str, overwrite: bool, quiet: bool, **given: Any) -> None:
        options, run, sums = GraphOptions.of(given), RunOptions.of(given), names("sum", given.get("sum"))
        with Graph(OpenGraph.open(graph, options, run, sums, not kind.searches_paths), quiet) as opened:
            method(opened, **{keyword: given[keyword] for keyword in own}).write(out, overwrite=overwrite)

    summary = (inspect.getdoc(method) or "").partition("\n\n")[0]
    answer.__doc__ = f"{summary.replace('`', '')}\n\n{_GRAPH}"
    # Any command may have tables for --vertices and --no-through.
    flags = sorted(
        (own | {"id_column": flag("id_column", group="The query")}).values(), key=lambda each: not each.required
    )
    shared = (*READING.values(), *SHARDING.values(), *RUNNING.values())
    return new_command(answer, f"{name} {kind.example}", argument("graph", "GRAPH"), *flags, OUT, *shared)
