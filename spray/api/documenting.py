"""Completes a public call's docstring with its parameters, from the options' declarations."""

import inspect
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

from spray.options import OPTIONS, Option

Function = TypeVar("Function", bound=Callable[..., Any])

#: By a flag's metavar: what Python takes besides.
_IN_PYTHON = {
    "IDS": "Also a list, range, array or table.",
    "FILE": "A path, a table or data frame, a dict of columns, or a list.",
    "LIST": "Also a list.",
    "A,B": "Also a list.",
    "CODE=WAY,...": "A dict, or text such as 'F=forward,N=closed'.",
}


def documented(**own: str | Option) -> Callable[[Function], Function]:
    """`own` is the help of the parameters that are not in `OPTIONS`, or that mean something else in this call.

    The docstring must have a section "Returns". The function gets `options`, from which its command is made.
    """

    def complete(function: Function) -> Function:
        options, lines = {}, ["Parameters", "----------"]
        for name, parameter in inspect.signature(function).parameters.items():
            if name != "self":
                told = own.get(name) or OPTIONS[name]
                told = options[name] = (
                    OPTIONS.get(name, Option(""))._replace(help=told) if isinstance(told, str) else told
                )
                text = f"{told.help} {_IN_PYTHON.get(told.metavar or '', '')}{'One name, or several.' * told.repeats}"
                default = "" if parameter.default is parameter.empty else f", default {parameter.default!r}"
                lines += [
                    f"{name} : {parameter.annotation}{default}",
                    textwrap.indent(textwrap.fill(text, 100), "    "),
                ]
        section = "\n".join(lines) + "\n\n" if options else ""
        function.__doc__ = inspect.cleandoc(function.__doc__ or "").replace("Returns\n-", f"{section}Returns\n-", 1)
        function.options = options  # type: ignore[attr-defined]
        return function

    return complete
