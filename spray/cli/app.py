"""The `spray` program itself, to which the commands add themselves."""

from collections.abc import Callable
from typing import Any

import click

from spray.cli.flags import Option
from spray.version import VERSION


class _Program(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)  # as declared, the main job first


class _Command(click.Command):
    """Shows its options under their headings."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        groups: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (row := parameter.get_help_record(ctx)):
                groups.setdefault(parameter.group if isinstance(parameter, Option) else "Options", []).append(row)
        for title, rows in groups.items():
            with formatter.section(title):
                formatter.write_dl(rows)


@click.group(cls=_Program, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120})
@click.version_option(VERSION, message="spray %(version)s")
def app() -> None:
    """Exact shortest paths from many sources, from Parquet to Parquet."""


def command(example: str, *parameters: click.Parameter) -> Callable[[Callable[..., None]], Any]:
    """Declare a function that takes keywords as the command that `example` begins with."""
    epilog = f"\b\nExample: spray {example}"  # the first line keeps it from being wrapped
    return app.command(example.split()[0], cls=_Command, params=list(parameters), epilog=epilog, no_args_is_help=True)
