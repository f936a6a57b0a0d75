"""Turns a typed function into less LLVM code than Numba would, since the time to compile follows its length.

Numba passes a named tuple of arrays as seven arguments an array, copies each array to the stack to read one
element, clears every dead variable, and checks each argument from Python again. None of that changes the machine code.
"""

import operator
from collections import Counter
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils, lowering
from numba.core.datamodel import default_manager, models
from numba.core.ir import Assign

_NUMBERS = (types.Number, types.Boolean)
_WORD = ir.IntType(64)


def pass_tuples_whole() -> None:
    """Make each of spray's named tuples one argument. Those of the program's own functions stay as they are."""
    for kind, model in ((types.NamedTuple, models.TupleModel), (types.NamedUniTuple, models.UniTupleModel)):

        class Whole(model):  # type: ignore[misc, valid-type]
            get_argument_type = model.get_value_type
            as_argument = from_argument = lambda self, builder, value: value

        def model_of(manager: Any, own: Any, whole: Any = Whole, theirs: Any = model) -> Any:
            return (whole if own.instance_class.__module__.startswith("spray.") else theirs)(manager, own)

        default_manager.register(kind, model_of)


class Lower(lowering.Lower):
    """For functions that count no references."""

    def init(self) -> None:
        super().init()
        targets = [[each.target.name for each in block.find_insts(Assign)] for _, block in sorted(self.blocks.items())]
        times = Counter(name for block in targets for name in block)
        # What only the first block assigns, the arguments above all, needs no place on the stack.
        self._singly_assigned_vars |= {name for name in targets[0] if times[name] == 1}

    def delvar(self, name: str) -> None:
        """There is nothing to release."""

    def lower_inst(self, inst: Any) -> None:
        if isinstance(inst, Assign):  # without Numba's printing of it, for a log that is off
            self.storevar(self.lower_assign(self.typeof(inst.target.name), inst), inst.target.name)
        else:
            super().lower_inst(inst)

    def lower_binop(self, resty: Any, expr: Any, op: Any) -> Any:
        signature = self.fndesc.calltypes[expr]
        if op is operator.pow or not all(isinstance(kind, _NUMBERS) for kind in signature.args):
            return super().lower_binop(resty, expr, op)
        typing = self.context.typing_context
        function = typing.resolve_value_type(op)
        emit = self.context.get_function(function, typing.resolve_function_type(function, signature.args, {}))
        result = emit(self.builder, list(map(self._cast_var, (expr.lhs, expr.rhs), signature.args)))
        return self.context.cast(self.builder, result, signature.return_type, resty)

    def lower_getitem(self, resty: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        if (place := self._element(value, index, signature)) is None:
            return super().lower_getitem(resty, expr, value, index, signature)
        dtype = signature.args[0].dtype
        return self.context.cast(self.builder, self.context.unpack_value(self.builder, dtype, place), dtype, resty)

    def lower_setitem(self, target_var: Any, index_var: Any, value_var: Any, signature: Any) -> Any:
        if (place := self._element(target_var, index_var, signature)) is None:
            return super().lower_setitem(target_var, index_var, value_var, signature)
        dtype = signature.args[0].dtype
        return self.context.pack_value(self.builder, dtype, self._cast_var(value_var, dtype), place)

    def _element(self, array: Any, index: Any, signature: Any) -> Any:
        """The address of one number in a contiguous array; None for any other indexing."""
        kind, indices, builder = self.typeof(array.name), signature.args[1], self.builder
        is_plain = isinstance(kind, types.Array) and kind.layout == "C" and kind.aligned
        if not is_plain or not isinstance(kind.dtype, _NUMBERS) or self.context.enable_boundscheck:
            return None
        kinds = list(cast(Any, indices)) if isinstance(indices, types.BaseTuple) else [indices]
        if len(kinds) != kind.ndim or not all(isinstance(own, types.Integer) for own in kinds):
            return None
        fields, given = self.loadvar(array.name), self._cast_var(index, indices)
        field, offset = self.context.data_model_manager[kind].get_field_position, None
        for axis, own in enumerate(kinds):
            at = builder.extract_value(given, axis) if isinstance(indices, types.BaseTuple) else given
            at = self.context.cast(builder, at, own, types.int64)
            if own.signed or axis:
                length = builder.extract_value(fields, [field("shape"), axis])
            if own.signed:
                at = builder.select(builder.icmp_signed("<", at, _WORD(0)), builder.add(length, at), at)
            offset = builder.add(builder.mul(offset, length), at) if axis else at
        return builder.gep(builder.extract_value(fields, field("data")), [offset])

    def create_cpython_wrapper(self, release_gil: bool = False) -> None:
        """The entry from Python. The dispatcher has chosen it by the arguments' types, so they are not checked."""
        context, described = self.context, self.fndesc
        module, python = context.create_module("entry"), context.get_argument_type(types.pyobject)
        entry = ir.Function(module, ir.FunctionType(python, [python] * 3), described.llvm_cpython_wrapper_name)
        builder = ir.IRBuilder(entry.append_basic_block())
        api = context.get_python_api(builder)

        def unboxed(kind: Any, given: Any) -> Any:
            if isinstance(kind, types.BaseTuple):
                parts = [unboxed(own, api.tuple_getitem(given, at)) for at, own in enumerate(cast(Any, kind))]
                return context.make_tuple(builder, kind, parts)
            if isinstance(kind, types.Array):
                fields = cgutils.alloca_once(builder, context.get_value_type(kind))
                api.numba_array_adaptor(given, builder.bitcast(fields, api.voidptr))
                return builder.load(fields)
            if not isinstance(kind, (*_NUMBERS, types.NoneType)):
                raise NotImplementedError(kind)
            return api.to_native_value(kind, given).value

        arguments = [unboxed(own, api.tuple_getitem(entry.args[1], at)) for at, own in enumerate(described.argtypes)]
        with cgutils.if_unlikely(builder, api.c_api_error()):  # an integer that is too large
            builder.ret(api.get_null_object())
        function, state = context.declare_function(module, described), api.save_thread()
        status, result = context.call_conv.call_function(
            builder, function, described.restype, described.argtypes, arguments, attrs=("noinline",)
        )
        api.restore_thread(state)
        with cgutils.if_unlikely(builder, status.is_error):
            context.call_conv.raise_error(builder, api, status)
            builder.ret(api.get_null_object())
        if isinstance(described.restype, types.Optional):
            raise NotImplementedError(described.restype)
        builder.ret(api.from_native_return(described.restype, result, None))
        self.library.add_ir_module(module)
