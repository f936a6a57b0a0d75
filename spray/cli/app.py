"""The `spray` program itself, to which the commands add themselves."""

import difflib
import pkgutil
from collections.abc import Callable
from typing import Any

import click

from spray.cli.flags import Flag
from spray.queries.table import QUERIES
from spray.version import VERSION


class _Program(click.Group):
    """Has a command for each query in the table, which is made only when it is used."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return [*QUERIES, *self.commands]

    def get_command(self, ctx: click.Context, name: str) -> click.Command | None:
        return (
            pkgutil.resolve_name("spray.cli.queries:query_command")(name)
            if name in QUERIES
            else self.commands.get(name)
        )

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        if args[0] not in self.list_commands(ctx) and not args[0].startswith("-"):
            close = difflib.get_close_matches(args[0], self.list_commands(ctx), n=1)
            ctx.fail(f"No such command {args[0]!r}." + "".join(f" Did you mean {name!r}?" for name in close))
        return super().resolve_command(ctx, args)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        rows = [(name, text) for name, (_, text) in QUERIES.items()]
        rows += [(name, each.get_short_help_str(formatter.width)) for name, each in self.commands.items()]
        with formatter.section("Commands"):
            formatter.write_dl(rows)


class _Command(click.Command):
    """Shows its options under their headings."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        groups: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (row := parameter.get_help_record(ctx)):
                groups.setdefault(parameter.group if isinstance(parameter, Flag) else "Options", []).append(row)
        for title, rows in groups.items():
            with formatter.section(title):
                formatter.write_dl(rows)


@click.group(cls=_Program, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120})
@click.version_option(VERSION, message="spray %(version)s")
def app() -> None:
    """Exact shortest paths from many sources, from Parquet to Parquet."""


def new_command(run: Callable[..., None], example: str, *parameters: click.Parameter) -> click.Command:
    """The command that `example` begins with. `run` takes keywords, and its docstring is the help."""
    epilog = f"\b\nExample: spray {example}"  # the first line keeps it from being wrapped
    needs_arguments = any(parameter.required for parameter in parameters)
    settings: dict[str, Any] = {"params": list(parameters), "epilog": epilog, "no_args_is_help": needs_arguments}
    return click.command(example.split()[0], cls=_Command, **settings)(run)


def command(example: str, *parameters: click.Parameter) -> Callable[[Callable[..., None]], None]:
    """Declare a function as a command."""
    return lambda run: app.add_command(new_command(run, example, *parameters))
