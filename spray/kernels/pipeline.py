"""Numba's steps from bytecode to machine code, less all that spray's kernels can do without.

Numba optimises every function three times and makes machine code of it, and then does so again in each caller.
Here a function that only compiled code calls is merely tidied, and a kernel is optimised once, with all that it calls.
Whatever fails on this road is compiled on Numba's own.
"""

import contextlib
import functools
import gc
import importlib
import logging
import operator
from collections.abc import Iterator
from types import BuiltinFunctionType
from typing import Any

import llvmlite.binding as llvm
from numba import types
from numba.core import codegen, compiler, event, ir_utils, typed_passes, untyped_passes
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.ir import Global
from numba.core.runtime import rtsys
from numba.extending import intrinsic

from spray.kernels.lowering import Lower, pass_tuples_whole

#: Numba's passes for `with`, closures, `raise`, array expressions, tuple loops, threads and reference counts.
_NEEDLESS = {
    *("with_lifting", "inline_closure_likes", "Rewrite dynamic raises", "make_function_op_code_to_jit_function"),
    *("inline_inlinables", "find_literally", "literal_unroll", "LiteralPropagation", "inline_overloads"),
    *("nopython_rewrites", "dump_parfor_diagnostics", "ir_legalization"),
}
#: What kernels are written in. Numba would import all that it can compile, SciPy's BLAS included.
_LANGUAGE = (
    *("cpython.builtins", "cpython.iterators", "cpython.numbers", "cpython.rangeobj", "cpython.slicing"),
    *("cpython.tupleobj", "core.optional", "np.arrayobj"),
)
_signatures: dict[object, object] = {}
_log = logging.getLogger("spray.kernels")


class Pipeline(compiler.Compiler):
    """Numba makes one of these for each function and set of types."""

    def __init__(self, *arguments: Any) -> None:
        self._arguments = arguments

    def compile_extra(self, function: Any) -> Any:
        try:
            with _hurried(*self._arguments[:2]):
                super().__init__(*self._arguments)
                self._use_own_library(function.__qualname__)
                return super().compile_extra(function)
        except Exception:
            _log.debug("%s needs Numba's whole pipeline", function.__qualname__, exc_info=True)
        _load_everything(self._arguments[1])
        return compiler.Compiler(*self._arguments).compile_extra(function)

    def _use_own_library(self, name: str) -> None:
        state = self.state
        is_kernel = not state.flags.no_cpython_wrapper
        state.library = (_Kernel if is_kernel else _Callee)(state.targetctx.codegen(), name)
        state.library.enable_object_caching()
        if not is_kernel:  # Numba wants a built-in function, only to tell the overloads apart
            state.targetctx.get_executable = lambda *_: object().__sizeof__

    def define_pipelines(self) -> list[Any]:
        [steps] = super().define_pipelines()
        steps.passes = [
            (_Lowering if step is typed_passes.NativeLowering else step, text)
            for step, text in steps.passes
            if step.name() not in _NEEDLESS
        ]
        steps.add_pass_after(_InlineExtremes, untyped_passes.IRProcessing)
        steps.finalize()
        return [steps]


@contextlib.contextmanager
def _hurried(typing: Any, target: Any) -> Iterator[None]:
    """While one of spray's functions compiles. Numba's lock keeps every other thread's out."""
    with contextlib.ExitStack() as undo:
        if "load_additional_registries" not in vars(target):
            target.load_additional_registries = functools.partial(_load_language, target)
            undo.callback(delattr, target, "load_additional_registries")
            undo.enter_context(event.install_listener("numba:compile", _LoadTheRest()))
            typing.resolve_function_type = functools.partial(_resolve, typing)
            undo.callback(delattr, typing, "resolve_function_type")
        if gc.isenabled():  # the collector would take a tenth of the time, to find next to nothing
            gc.disable()
            undo.callback(gc.enable)
        yield


class _LoadTheRest(event.Listener):
    """Numba's own functions may be written in anything, and it remembers a failure to compile one."""

    def on_start(self, started: Any) -> None:
        dispatcher = started.data["dispatcher"]
        if dispatcher.py_func.__module__.startswith("numba."):
            _load_everything(dispatcher.targetctx)

    def on_end(self, ended: Any) -> None:
        """Nothing to do."""


def _load_everything(target: Any) -> None:
    type(target).load_additional_registries(target)


def _resolve(typing: Any, function: Any, arguments: Any, named: Any) -> Any:
    """The signature of a call. Numba would search for it anew for each `+`, each time that it goes over a function."""
    if named or not isinstance(getattr(function, "typing_key", function), BuiltinFunctionType | type):
        return type(typing).resolve_function_type(typing, function, arguments, named)
    key = function, tuple(arguments)
    if _signatures.get(key) is None:
        _signatures[key] = type(typing).resolve_function_type(typing, function, arguments, named)
    return _signatures[key]


def _load_language(context: Any) -> None:
    rtsys.initialize(context)
    for name in _LANGUAGE:
        importlib.import_module(f"numba.{name}")
    for registry in list(context._registries):
        context.install_registry(registry)


def _extreme(compare: Any) -> Any:
    def typed(typing: Any, one: Any, other: Any) -> Any:
        kind = typing.unify_types(types.unliteral(one), types.unliteral(other))

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            wins = context.get_function(compare, types.boolean(kind, kind))(builder, args[::-1])
            return builder.select(wins, args[1], args[0])

        return kind(kind, kind), emit

    return intrinsic(typed)


_EXTREMES = {"min": _extreme(operator.lt), "max": _extreme(operator.gt)}


@register_pass(mutates_CFG=False, analysis_only=False)
class _InlineExtremes(FunctionPass):
    """Numba compiles `min` and `max` as functions, once for each pair of types."""

    _name = "spray_extremes"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for call in block.find_exprs("call"):
                called = ir_utils.guard(ir_utils.get_definition, state.func_ir, call.func)
                if isinstance(called, Global) and (called.value is min or called.value is max) and len(call.args) == 2:
                    called.value = _EXTREMES[called.value.__name__]
        return True


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "spray_lowering"
    lowering_class = Lower


class _Callee(codegen.JITCodeLibrary):
    """A function that only compiled code calls. It never becomes machine code of its own."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.run(module, self._builder(0))

    def _optimize_final_module(self) -> None:
        """Its callers do that."""

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def add_linking_library(self, library: Any) -> None:
        if library is not rtsys.library:  # which only counts references
            super().add_linking_library(library)

    def _builder(self, level: int) -> Any:
        """Level 3, and unrolled loops, take half as long again to compile and make no kernel quicker."""
        tuning = llvm.create_pipeline_tuning_options(level)
        tuning.loop_vectorization, tuning.slp_vectorization, tuning.loop_unrolling = True, False, False
        return llvm.create_pass_builder(self._codegen._tm, tuning)


class _Kernel(_Callee):
    _finalize_final_module = codegen.JITCodeLibrary._finalize_final_module

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage != llvm.Linkage.external:
                function.linkage = "internal"
        for builder in (self._builder(0), self._builder(2)):  # the first only inlines
            builder.getModulePassManager().run(self._final_module, builder)


pass_tuples_whole()
