"""The decorators that compile spray's functions: every Numba setting is here.

A kernel fills arrays that its caller owns and allocates nothing. That lets it run without Numba's
reference counts, which cost more than the work in a tight loop, and without the GIL.

`pipeline` and `cache` lean on names that Numba does not promise to keep. A Numba without one only costs time.
"""

import contextlib
import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.compiler import Compiler
from numba.extending import intrinsic, overload

from spray.kernels.cache import Cached, stamp_of

try:
    from spray.kernels.pipeline import Pipeline
except (ImportError, AttributeError, TypeError):
    Pipeline = Compiler  # type: ignore[misc, assignment]

Function = TypeVar("Function", bound=Callable[..., Any])

#: Makes an integer a signed 64-bit one. Numba would join an unsigned and a signed one into a float.
wide: Callable[[Any], int] = cast(Any, np.int64)


def kernel(function: Function) -> Function:
    """A function that Python calls. It is compiled at first use, once a machine."""
    cached = functools.partial(Cached, Pipeline, stamp_of(function.__module__))
    return _compiled(function, _settings(nogil=True) | {"pipeline_class": cached})


def inline(function: Function) -> Function:
    """A small function that only compiled code calls. It leaves no call behind."""
    return _compiled(function, _settings(no_cpython_wrapper=True, forceinline=True))


def routine(function: Function) -> Function:
    """A large function that only compiled code calls."""
    return _compiled(function, _settings(no_cpython_wrapper=True))


def primitive(function: Callable[..., Any]) -> Callable[..., Any]:
    """An operation written in LLVM's own terms: given its arguments' types, a signature and an emitter."""
    return cast(Any, intrinsic(function))


def by_type(function: Callable[..., Any]) -> Callable[[Function], Function]:
    """Declares how compiled code does `function`: given its arguments' types, the body to inline."""
    settings = _settings(no_cpython_wrapper=True, forceinline=True)
    return cast(Any, overload(function, jit_options=cast(Any, settings), strict=False))


def _settings(**speedups: bool) -> dict[str, Any]:
    """Those of the settings that this Numba knows."""
    known, speedups = getattr(numba.core.cpu, "CPUTargetOptions", None), speedups | {"no_cfunc_wrapper": True}
    chosen = {name: on for name, on in (speedups | {"_nrt": False}).items() if name == "nogil" or hasattr(known, name)}
    return {"error_model": "numpy", "pipeline_class": Pipeline, **chosen}


def _compiled(function: Function, settings: dict[str, Any]) -> Function:
    compiled: Any = numba.njit(**settings)(function)
    with contextlib.suppress(AttributeError):  # Numba would compile it again for each constant that it is given
        template = compiled.get_call_template
        compiled.get_call_template = lambda types, named: template(tuple(map(numba.types.unliteral, types)), named)
    return cast(Function, compiled)
