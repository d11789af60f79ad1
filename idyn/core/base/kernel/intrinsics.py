"""`min`, `max`, `np.empty` and `np.zeros` as instructions, in idyn's own kernels.

numba compiles a helper for each of these and each set of types, which is a sixth of a first run.
"""

import operator
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils, ir
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.ir_utils import get_definition, guard
from numba.core.typing.npydecl import parse_dtype
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

#: In bytes, as for numba's own arrays.
_ALIGNMENT = 32


def _extreme(comparison: Any) -> Any:
    def typed(typing: Any, a: Any, b: Any) -> Any:
        kind = typing.unify_types(types.unliteral(a), types.unliteral(b))

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            compare = context.get_function(comparison, types.boolean(kind, kind))
            return builder.select(compare(builder, values[::-1]), values[1], values[0])

        return kind(kind, kind), generate

    return intrinsic(typed)


def _allocation(zeroed: bool, has_dtype: bool) -> Any:
    def typed(shape: Any, element: Any) -> tuple[Any, Any]:
        is_number = isinstance(shape, types.Integer)
        kind = types.Array(element, 1 if is_number else len(shape), "C")

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            given = [values[0]] if is_number else cgutils.unpack_tuple(builder, values[0])
            sizes = [
                context.cast(builder, value, value_type, types.intp)
                for value, value_type in zip(given, [shape] if is_number else shape, strict=True)
            ]
            return _new_array(context, builder, kind, sizes, zeroed)

        return kind, generate

    def with_dtype(typing: Any, shape: Any, dtype: Any) -> Any:
        kind, generate = typed(shape, parse_dtype(dtype))
        return kind(shape, dtype), generate

    def without_dtype(typing: Any, shape: Any) -> Any:
        kind, generate = typed(shape, types.float64)
        return kind(shape), generate

    return intrinsic(with_dtype if has_dtype else without_dtype)


def _new_array(context: Any, builder: Any, kind: Any, sizes: list[Any], zeroed: bool) -> Any:
    element = context.get_data_type(kind.dtype)
    strides, is_bad = [cgutils.intp_t(context.get_abi_sizeof(element))], cgutils.false_bit
    for size in reversed(sizes):
        product = builder.smul_with_overflow(strides[0], size)
        is_bad = builder.or_(is_bad, builder.extract_value(product, 1))
        is_bad = builder.or_(is_bad, cgutils.is_neg_int(builder, size))
        strides.insert(0, builder.extract_value(product, 0))
    with cgutils.if_unlikely(builder, is_bad):
        context.call_conv.return_user_exc(builder, ValueError, ("an array's size is impossible",))
    memory = context.nrt.meminfo_alloc_aligned(builder, strides[0], _ALIGNMENT)
    data = builder.bitcast(context.nrt.meminfo_data(builder, memory), element.as_pointer())
    if zeroed:
        cgutils.memset(builder, data, strides[0], 0)
    array = context.make_array(kind)(context, builder)
    return populate_array(array, data, sizes, strides[1:], strides[-1], memory)._getvalue()


#: The replacements, by the function and its number of arguments.
_INTRINSICS: dict[tuple[Any, int], Any] = {
    (min, 2): _extreme(operator.lt),
    (max, 2): _extreme(operator.gt),
    (np.empty, 1): _allocation(zeroed=False, has_dtype=False),
    (np.empty, 2): _allocation(zeroed=False, has_dtype=True),
    (np.zeros, 1): _allocation(zeroed=True, has_dtype=False),
    (np.zeros, 2): _allocation(zeroed=True, has_dtype=True),
}


@register_pass(mutates_CFG=False, analysis_only=False)
class UseDirectBuiltins(FunctionPass):
    """Points the calls that have only plain arguments to the versions above."""

    _name = "idyn_direct_builtins"

    def __init__(self) -> None:  # abstract in numba's base class
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        code = state.func_ir
        for block in code.blocks.values():
            statements, block.body = block.body, []
            for statement in statements:
                call: Any = getattr(statement, "value", None)
                if direct := _direct_version(code, call):
                    call.func = block.scope.redefine("$direct", call.loc)
                    value = ir.Global("direct", direct, call.loc)
                    block.append(ir.Assign(value, call.func, call.loc))
                    code._definitions[call.func.name] = [value]
                block.append(statement)
        return True


def _direct_version(code: Any, call: Any) -> Any:
    if not (isinstance(call, ir.Expr) and call.op == "call") or call.kws or call.vararg:
        return None
    called, name = guard(get_definition, code, call.func), ""
    if isinstance(called, ir.Expr) and called.op == "getattr":
        called, name = guard(get_definition, code, called.value), called.attr
    if not isinstance(called, ir.Global) or (name and called.value is not np):
        return None
    return _INTRINSICS.get((getattr(np, name) if name else called.value, len(call.args)))
