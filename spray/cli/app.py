"""The `spray` program itself, to which the commands add themselves."""

from collections.abc import Callable
from typing import Annotated, Any

import typer

from spray.version import VERSION

app = typer.Typer(
    help="Exact shortest paths from many sources, from Parquet to Parquet.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"spray {VERSION}")
        raise typer.Exit


@app.callback()
def _spray(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Holds the options that come before a command."""


def command(example: str, name: str | None = None) -> Callable[[Callable[..., None]], Any]:
    return app.command(name, epilog=f"Example: spray {example}", no_args_is_help=True)
