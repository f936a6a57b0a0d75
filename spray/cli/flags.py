"""Flags, made from the options' declarations."""

import dataclasses
import inspect
from collections.abc import Callable
from typing import Any

import click

from spray.options import OPTIONS, GraphOptions, Option, ReadingOptions, RunOptions


class Flag(click.Option):
    """A flag, and the heading that it stands under in the help."""

    group = "Options"


def option(name: str, text: str, metavar: str | None = None, **settings: Any) -> Flag:
    """A flag that only one command has. It takes a value, or without a `metavar` is a switch."""
    shown = isinstance(settings.get("default"), str)
    if metavar is None:
        settings["is_flag"] = True
    return Flag([name], help=text, metavar=metavar, show_default=shown, **settings)


def flag(name: str, default: object = None, group: str = "Options", told: Option | None = None) -> Flag:
    """The flag of a keyword. It is required if its `default` is `inspect.Parameter.empty`."""
    told, spelled = told or OPTIONS[name], name.replace("_", "-")
    settings: dict[str, Any] = {"required": True} if default is inspect.Parameter.empty else {"default": default}
    if told.metavar is None and default is None:
        spelled += f"/--no-{spelled}"
    settings |= {"type": int} if told.metavar == "N" else {}
    made = option(
        f"--{spelled}", told.help + " Repeatable." * told.repeats, told.metavar, multiple=told.repeats, **settings
    )
    made.group = "Options" if made.required else group
    return made


def flags_of(function: Callable[..., object], group: str) -> dict[str, Flag]:
    """One for each parameter of a `documented` function."""
    parameters, options = inspect.signature(function).parameters, getattr(function, "options")  # noqa: B009
    return {name: flag(name, parameters[name].default, group, told) for name, told in options.items()}


def argument(name: str, metavar: str) -> click.Argument:
    return click.Argument([name], metavar=metavar)


def _fields(kind: Any, group: str, *but: str) -> dict[str, Flag]:
    return {
        each.name: flag(each.name, each.default, group) for each in dataclasses.fields(kind) if each.name not in but
    }


OUT = flag("out", inspect.Parameter.empty)
READING = _fields(ReadingOptions, "Reading the edges (fixed by prepare)", "id_column")
SHARDING = _fields(GraphOptions, "Cutting and compressing (fixed by prepare)", *READING, "id_column", "like")
PLACING = {
    name: flag(name, default, "Reading coordinates")
    for name, default in (("lonlat", None), ("xy", None), ("id_column", None), ("skip_missing", False))
}
RUNNING = _fields(RunOptions, "Running") | {name: flag(name, False, "Running") for name in ("overwrite", "quiet")}
