"""The command of a query, made from what the query says of itself."""

import dataclasses
import inspect
from typing import Any

import click

from spray.cli.app import new_command
from spray.cli.flags import OUT, READING, RUNNING, SHARDING, argument, option_of
from spray.options import ID_COLUMN, GraphOptions, RunOptions, names
from spray.queries.table import query_class

_GRAPH = "GRAPH is a folder written by 'spray prepare', or an edge list: a file, folder, glob or URI."


def query_command(name: str) -> click.Command:
    kind = query_class(name)
    own = [option_of(flag) for flag in kind.flags]

    def answer(edges: str, out: str, overwrite: bool, quiet: bool, **given: Any) -> None:
        from spray.api.graph import Graph
        from spray.execution.open_graph import OpenGraph

        asked = {str(each.name): given[str(each.name)] for each in own}
        options = GraphOptions.of(given)
        run = RunOptions.of(**{each.name: given[each.name] for each in dataclasses.fields(RunOptions)})
        opened = OpenGraph.open(edges, options, run, names("sum", asked.get("sum")), not kind.searches_paths)
        with Graph(opened, quiet) as graph:
            getattr(graph, name)(**asked).write(out, overwrite=overwrite)

    answer.__doc__ = f"{inspect.getdoc(kind)}\n\n{_GRAPH}"
    needed, optional = ([each for each in own if each.required == wanted] for wanted in (True, False))
    # Any command may have files for --vertices and --no-through.
    optional += [option_of(ID_COLUMN)] * (ID_COLUMN not in kind.flags)
    shared = (*READING.values(), *SHARDING.values(), *RUNNING.values())
    return new_command(answer, f"{name} {kind.example}", argument("edges", "GRAPH"), *needed, OUT, *optional, *shared)
