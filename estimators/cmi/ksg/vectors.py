"""A vector of sixteen 32-bit lanes as one value, for kernels that must use vector instructions.

Kernels import this module as `v`. They hold pointers to int32, which compile far faster than arrays
do, and so check no bounds. Coordinates and distances are the bit patterns of float32 numbers, since
those of non-negative numbers sort as integers. LLVM fits the lanes to the processor's registers.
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

#: The lanes of a vector. They fill one AVX-512 register, and one cache line.
WIDTH = 16

Vector = Any
Pointer = Any

#: Kernels that allocate nothing skip numba's reference counts, for which threads would compete.
lean_kernel = kernel(_nrt=False)
inner_kernel = kernel(_nrt=False, forceinline=True)

_INT, _LONG = ir.IntType(32), ir.IntType(64)
_INTS, _FLOATS = ir.VectorType(_INT, WIDTH), ir.VectorType(ir.FloatType(), WIDTH)
_ZEROS = ir.Constant(_INTS, None)
#: All bits of a float32 but its sign.
_NO_SIGN = 0x7FFFFFFF


def padded_length(count: int) -> int:
    """`count`, rounded up to whole vectors."""
    return -(-count // WIDTH) * WIDTH


def aligned(*shape: int) -> Array:
    """An int32 array whose vectors do not straddle cache lines."""
    size = math.prod(shape)
    memory = np.empty(size + WIDTH, np.int32)
    start = -ctypes.addressof(ctypes.c_char.from_buffer(memory.data)) // 4 % WIDTH
    return memory[start : start + size].reshape(shape)


class _VectorType(types.Type):
    """numba's type of a vector."""


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _INTS)


_VECTOR = _VectorType("Vector")
_POINTER = types.CPointer(types.int32)


def _operation(result: Any, *arguments: Any) -> Callable[[Any], Any]:
    """Make `emit(builder, *values)` callable in kernels."""

    def define(emit: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            emitted = emit(builder, *values)
            return context.get_dummy_value() if result is types.none else emitted

        typed = result(*arguments), generate
        # numba reads the number of arguments from the function's signature.
        by_count = (lambda _, a: typed, lambda _, a, b: typed, lambda _, a, b, c: typed)
        return intrinsic(by_count[len(arguments) - 1])

    return define


_lanewise = _operation(_VECTOR, _VECTOR, _VECTOR)


def _address(builder: Any, pointer: Any, index: Any) -> Any:
    return builder.bitcast(builder.gep(pointer, [index]), _INTS.as_pointer())


def _splat(builder: Any, value: Any) -> Any:
    first = builder.insert_element(_ZEROS, value, _INT(0))
    return builder.shuffle_vector(first, first, _ZEROS)


def _as_floats(builder: Any, *vectors: Any) -> list[Any]:
    return [builder.bitcast(vector, _FLOATS) for vector in vectors]


def _as_bits(builder: Any, condition: Any) -> Any:
    return builder.zext(builder.bitcast(condition, ir.IntType(WIDTH)), _LONG)


def _where(builder: Any, mask: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.icmp_signed("<", mask, _ZEROS), a, b)


def _reduce(builder: Any, how: str, vector: Any) -> Any:
    kind, name = ir.FunctionType(_INT, [_INTS]), f"llvm.vector.reduce.{how}.v{WIDTH}i32"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [vector])


def _distance(builder: Any, a: Any, b: Any) -> Any:
    floats = _FLOATS if a.type == _INTS else ir.FloatType()
    difference = builder.fsub(builder.bitcast(a, floats), builder.bitcast(b, floats))
    return builder.and_(builder.bitcast(difference, a.type), ir.Constant(a.type, _NO_SIGN))


#: a + b, a - b, a & b and a >> b of integers.
add = _lanewise(ir.IRBuilder.add)
subtract = _lanewise(ir.IRBuilder.sub)
both = _lanewise(ir.IRBuilder.and_)
shift_right = _lanewise(ir.IRBuilder.ashr)
#: |a - b| of two vectors of coordinates, and of two single coordinates.
distances = _lanewise(_distance)
distance = _operation(types.int32, types.int32, types.int32)(_distance)
#: One value in every lane.
splat = _operation(_VECTOR, types.int32)(_splat)
#: `where(mask, a, b)` has a in the lanes where a mask from `less` is set, and b in the others.
where = _operation(_VECTOR, _VECTOR, _VECTOR, _VECTOR)(_where)


@intrinsic
def pointer_to(_: Any, array: Any) -> Any:
    """The pointer to a contiguous array's first entry."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.make_array(array)(context, builder, values[0]).data

    return types.CPointer(array.dtype)(array), generate


@intrinsic
def shift(_: Any, pointer: Any, count: Any) -> Any:
    """The pointer `count` entries further on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.gep(values[0], [values[1]])

    return pointer(pointer, types.intp), generate


@_operation(types.int32, _POINTER, types.int32)
def fetch_add(builder: Any, counter: Any, count: Any) -> Any:
    """Raise a counter that threads share, and return its old value."""
    return builder.atomic_rmw("add", counter, count, "monotonic")


@_operation(_VECTOR, _POINTER, types.intp)
def load(builder: Any, pointer: Any, index: Any) -> Any:
    """The sixteen entries from `index` on."""
    return builder.load(_address(builder, pointer, index), align=4)


@_operation(types.none, _POINTER, types.intp, _VECTOR)
def store(builder: Any, pointer: Any, index: Any, vector: Any) -> None:
    """The inverse of `load`."""
    builder.store(vector, _address(builder, pointer, index), align=4)


@_lanewise
def minimum(builder: Any, a: Any, b: Any) -> Any:
    """The minimum in each lane."""
    return builder.select(builder.icmp_signed("<", a, b), a, b)


@_lanewise
def maximum(builder: Any, a: Any, b: Any) -> Any:
    """The maximum in each lane."""
    return builder.select(builder.icmp_signed(">", a, b), a, b)


@_lanewise
def less(builder: Any, a: Any, b: Any) -> Any:
    """A mask: -1 (all bits set) where a < b, else 0."""
    return builder.sext(builder.icmp_signed("<", a, b), _INTS)


@_operation(types.int64, _VECTOR, _VECTOR)
def less_bits(builder: Any, a: Any, b: Any) -> Any:
    """A number whose bit i is set if a < b in lane i."""
    return _as_bits(builder, builder.icmp_signed("<", a, b))


@_operation(types.int64, _VECTOR, _VECTOR)
def count_less(builder: Any, a: Any, b: Any) -> Any:
    """The number of lanes in which a < b."""
    return builder.ctpop(_as_bits(builder, builder.icmp_signed("<", a, b)))


@_operation(types.int64, _VECTOR, _VECTOR, _VECTOR)
def count_difference_less(builder: Any, a: Any, b: Any, limit: Any) -> Any:
    """The number of lanes in which the coordinates' signed difference a - b is below `limit`."""
    a, b, limit = _as_floats(builder, a, b, limit)
    return builder.ctpop(_as_bits(builder, builder.fcmp_ordered("<", builder.fsub(a, b), limit)))


@_operation(types.int64, types.int64)
def first_bit(builder: Any, bits: Any) -> Any:
    """The index of the lowest bit that is set."""
    return builder.cttz(bits, ir.IntType(1)(1))


@_lanewise
def increment(builder: Any, count: Any, mask: Any) -> Any:
    """`count`, one higher where a mask from `less` is set."""
    if "+avx512f" not in cpu_target.target_context.codegen().magic_tuple()[2]:
        return builder.sub(count, mask)
    # Adding under a mask is twice as fast here, and LLVM does so only if it cannot see the 1.
    unit = builder.asm(ir.FunctionType(_INT, [_INT]), "", "=r,0", [_INT(1)], False)
    unit.attributes.add("readnone")
    unit.attributes.add("nounwind")
    return _where(builder, mask, builder.add(count, _splat(builder, unit)), count)


@_lanewise
def add_floats(builder: Any, a: Any, b: Any) -> Any:
    """a + b of coordinates."""
    return builder.bitcast(builder.fadd(*_as_floats(builder, a, b)), _INTS)


@_lanewise
def truncated_product(builder: Any, a: Any, b: Any) -> Any:
    """a * b of coordinates, truncated to an integer. It must fit an int32."""
    return builder.fptosi(builder.fmul(*_as_floats(builder, a, b)), _INTS)


@_operation(types.int32, _VECTOR)
def smallest(builder: Any, vector: Any) -> Any:
    """The smallest of the lanes."""
    return _reduce(builder, "smin", vector)


@_operation(types.int32, _VECTOR)
def total(builder: Any, vector: Any) -> Any:
    """The sum of the lanes."""
    return _reduce(builder, "add", vector)
