"""Sixteen 32-bit lanes as one value, for kernels that must compile to vector instructions.

Kernels hold pointers to int32, which compile far faster than arrays do, and so check nothing.
Coordinates and distances are the bit patterns of float32 numbers, since those of non-negative
numbers sort as integers. LLVM fits the lanes to the processor's registers.
"""

import ctypes
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic, models, register_model

from idyn.plugin import Array, kernel

WIDTH = 16

Lanes = Any
Pointer = Any

#: Kernels that allocate nothing skip numba's reference counts, which threads would fight over.
lean_kernel = kernel(_nrt=False)
inner_kernel = kernel(_nrt=False, forceinline=True)

_INT, _LONG = ir.IntType(32), ir.IntType(64)
_INTS, _FLOATS = ir.VectorType(_INT, WIDTH), ir.VectorType(ir.FloatType(), WIDTH)
_NO_SIGN = 0x7FFFFFFF


def whole_vectors(count: int) -> int:
    """`count`, rounded up."""
    return -(-count // WIDTH) * WIDTH


def aligned(*shape: int) -> Array:
    """An int32 array whose vectors do not straddle cache lines."""
    size = math.prod(shape)
    memory = np.empty(size + WIDTH, np.int32)
    start = -ctypes.addressof(ctypes.c_char.from_buffer(memory.data)) // 4 % WIDTH
    return memory[start : start + size].reshape(shape)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _INTS)


_LANES = _LanesType()
_POINTER = types.CPointer(types.int32)


def _operation(result: Any, *arguments: Any) -> Callable[[Any], Any]:
    """Make `emit(builder, *values)` callable in kernels."""

    def define(emit: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            emitted = emit(builder, *values)
            return context.get_dummy_value() if result is types.none else emitted

        typed = result(*arguments), generate
        # numba reads the number of arguments from the function's own signature.
        by_count = (lambda _, a: typed, lambda _, a, b: typed, lambda _, a, b, c: typed)
        return intrinsic(by_count[len(arguments) - 1])

    return define


def _address(builder: Any, pointer: Any, place: Any) -> Any:
    return builder.bitcast(builder.gep(pointer, [place]), _INTS.as_pointer())


def _splat(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.Constant(_INTS, None), value, _INT(0))
    return builder.shuffle_vector(first, first, ir.Constant(_INTS, None))


def _reduced(builder: Any, how: str, lanes: Any) -> Any:
    kind, name = ir.FunctionType(_INT, [_INTS]), f"llvm.vector.reduce.{how}.v{WIDTH}i32"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [lanes])


def _gap(builder: Any, a: Any, b: Any, floats: Any, no_sign: Any) -> Any:
    difference = builder.fsub(builder.bitcast(a, floats), builder.bitcast(b, floats))
    return builder.and_(builder.bitcast(difference, a.type), ir.Constant(a.type, no_sign))


@intrinsic
def start(_: Any, array: Any) -> Any:
    """The pointer to a contiguous array's first entry."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.make_array(array)(context, builder, values[0]).data

    return types.CPointer(array.dtype)(array), generate


@intrinsic
def at(_: Any, pointer: Any, place: Any) -> Any:
    """The pointer so many entries further on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.gep(values[0], [values[1]])

    return pointer(pointer, types.intp), generate


@_operation(types.int32, _POINTER, types.int32)
def claim(builder: Any, counter: Any, count: Any) -> Any:
    """Raise a counter that threads share, and give what it was."""
    return builder.atomic_rmw("add", counter, count, "monotonic")


@_operation(_LANES, _POINTER, types.intp)
def load(builder: Any, pointer: Any, place: Any) -> Any:
    """Sixteen entries, from a place on."""
    return builder.load(_address(builder, pointer, place), align=4)


@_operation(types.none, _POINTER, types.intp, _LANES)
def store(builder: Any, pointer: Any, place: Any, lanes: Any) -> None:
    """The inverse of `load`."""
    builder.store(lanes, _address(builder, pointer, place), align=4)


@_operation(_LANES, types.int32)
def splat(builder: Any, value: Any) -> Any:
    """One value in every lane."""
    return _splat(builder, value)


@_operation(_LANES, _LANES, _LANES)
def gaps(builder: Any, a: Any, b: Any) -> Any:
    """|a - b| of coordinates."""
    return _gap(builder, a, b, _FLOATS, [_NO_SIGN] * WIDTH)


@_operation(types.int32, types.int32, types.int32)
def gap(builder: Any, a: Any, b: Any) -> Any:
    """|a - b| of two single coordinates."""
    return _gap(builder, a, b, ir.FloatType(), _NO_SIGN)


@_operation(types.int64, _LANES, _LANES, _LANES)
def count_ahead_by_less(builder: Any, a: Any, b: Any, limit: Any) -> Any:
    """The number of lanes in which a - b < limit, with signs."""
    a, b, limit = (builder.bitcast(lanes, _FLOATS) for lanes in (a, b, limit))
    less = builder.fcmp_ordered("<", builder.fsub(a, b), limit)
    return builder.ctpop(builder.zext(builder.bitcast(less, ir.IntType(WIDTH)), _LONG))


@_operation(_LANES, _LANES, _LANES)
def smaller(builder: Any, a: Any, b: Any) -> Any:
    """The minimum in each lane."""
    return builder.select(builder.icmp_signed("<", a, b), a, b)


@_operation(_LANES, _LANES, _LANES)
def larger(builder: Any, a: Any, b: Any) -> Any:
    """The maximum in each lane."""
    return builder.select(builder.icmp_signed(">", a, b), a, b)


@_operation(_LANES, _LANES, _LANES)
def below(builder: Any, a: Any, b: Any) -> Any:
    """-1 (all bits set) where a < b, else 0."""
    return builder.sext(builder.icmp_signed("<", a, b), _INTS)


@_operation(types.int64, _LANES, _LANES)
def bits_below(builder: Any, a: Any, b: Any) -> Any:
    """A number whose bit l is set if a < b in lane l."""
    return builder.zext(builder.bitcast(builder.icmp_signed("<", a, b), ir.IntType(WIDTH)), _LONG)


@_operation(types.int64, types.int64)
def first_bit(builder: Any, bits: Any) -> Any:
    """The place of the lowest bit that is set."""
    return builder.cttz(bits, ir.IntType(1)(1))


@_operation(_LANES, _LANES, _LANES)
def both(builder: Any, a: Any, b: Any) -> Any:
    """a & b."""
    return builder.and_(a, b)


@_operation(_LANES, _LANES, _LANES)
def minus(builder: Any, a: Any, b: Any) -> Any:
    """a - b of integers."""
    return builder.sub(a, b)


@_operation(_LANES, _LANES, _LANES)
def counted(builder: Any, count: Any, mask: Any) -> Any:
    """`count`, one higher where a mask from `below` is set."""
    if "+avx512f" not in cpu_target.target_context.codegen().magic_tuple()[2]:
        return builder.sub(count, mask)
    # Adding under a mask is twice as fast here, and LLVM does so only if it cannot see the 1.
    one = builder.asm(ir.FunctionType(_INT, [_INT]), "", "=r,0", [_INT(1)], False)
    one.attributes.add("readnone")
    one.attributes.add("nounwind")
    is_set = builder.icmp_signed("<", mask, ir.Constant(_INTS, None))
    return builder.select(is_set, builder.add(count, _splat(builder, one)), count)


@_operation(_LANES, _LANES, _LANES)
def float_sum(builder: Any, a: Any, b: Any) -> Any:
    """a + b of coordinates."""
    return builder.bitcast(builder.fadd(*(builder.bitcast(c, _FLOATS) for c in (a, b))), _INTS)


@_operation(_LANES, _LANES, _LANES)
def whole_product(builder: Any, a: Any, b: Any) -> Any:
    """a * b of coordinates, cut to an integer. It must fit one."""
    return builder.fptosi(builder.fmul(*(builder.bitcast(c, _FLOATS) for c in (a, b))), _INTS)


@_operation(types.int64, _LANES, _LANES)
def count_below(builder: Any, a: Any, b: Any) -> Any:
    """The number of lanes in which a < b."""
    less = builder.icmp_signed("<", a, b)
    return builder.ctpop(builder.zext(builder.bitcast(less, ir.IntType(WIDTH)), _LONG))


@_operation(_LANES, _LANES, _LANES)
def plus(builder: Any, a: Any, b: Any) -> Any:
    """a + b of integers."""
    return builder.add(a, b)


@_operation(_LANES, _LANES, _LANES)
def shifted_down(builder: Any, a: Any, b: Any) -> Any:
    """a >> b."""
    return builder.ashr(a, b)


@_operation(_LANES, _LANES, _LANES, _LANES)
def where(builder: Any, mask: Any, a: Any, b: Any) -> Any:
    """a where a mask from `below` is set, else b."""
    return builder.select(builder.icmp_signed("<", mask, ir.Constant(_INTS, None)), a, b)


@_operation(types.int32, _LANES)
def least(builder: Any, lanes: Any) -> Any:
    """The smallest of the lanes."""
    return _reduced(builder, "smin", lanes)


@_operation(types.int32, _LANES)
def total(builder: Any, lanes: Any) -> Any:
    """The sum of the lanes."""
    return _reduced(builder, "add", lanes)
