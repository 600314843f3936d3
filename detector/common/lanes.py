"""A SIMD vector for the numba kernels.

numba keeps a running sum in registers only if it is one value. `Lanes` is such a value, 64 floats
wide or, for short runs, 16; LLVM maps it onto whatever vector registers the processor has. Loads
and stores are not checked, so arrays need a vector's worth of spare elements at their end.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import prod
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model
from numpy.typing import NDArray

LANES, FEW_LANES = 64, 16
_LINE_BYTES = 64


def aligned_empty(*shape: int) -> NDArray[np.float32]:
    """An array that begins on a cache line, so that no vector in it straddles two."""
    return _aligned(np.empty, shape)


def aligned_zeros(*shape: int) -> NDArray[np.float32]:
    return _aligned(np.zeros, shape)


def _aligned(make: Callable[..., Any], shape: tuple[int, ...]) -> NDArray[np.float32]:
    size = prod(shape)
    spare: NDArray[np.float32] = make(size + _LINE_BYTES // 4, np.float32)
    return spare[-spare.ctypes.data % _LINE_BYTES // 4 :][:size].reshape(shape)


class LanesType(numba.types.Type):  # type: ignore[misc]
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(name=f"Lanes{width}")


class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, ir.VectorType(ir.FloatType(), numba_type.width))


register_model(LanesType)(_LanesModel)
_intrinsic: Callable[[Any], Any] = intrinsic


def pointer(context: Any, builder: Any, kind: Any, array: Any, index: Any, vector: Any) -> Any:
    """For intrinsics: the address of a `vector` at a flat index of an array of this `kind`."""
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


def repeated(builder: Any, value: Any, count: int) -> Any:
    """For intrinsics: a vector that holds one value in so many lanes."""
    whole = ir.IntType(32)
    first = builder.insert_element(ir.VectorType(value.type, count)(None), value, whole(0))
    return builder.shuffle_vector(first, first, ir.VectorType(whole, count)(None))


def _loader(width: int) -> Any:
    """Loads so many floats from a flat index of a contiguous float32 array."""

    def typed(_: Any, array: Any, index: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            vector = context.get_value_type(signature.return_type)
            address = pointer(context, builder, array, arguments[0], arguments[1], vector)
            return builder.load(address, align=4, typ=vector)

        return LanesType(width)(array, numba.intp), generate

    return _intrinsic(typed)


def _splatter(width: int) -> Any:
    """Puts one number in so many lanes."""

    def typed(_: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return repeated(builder, arguments[0], width)

        return LanesType(width)(numba.float32), generate

    return _intrinsic(typed)


def picker(lanes: Sequence[int]) -> Any:
    """An operation that rearranges a short vector: lane k gets the value of lane `lanes[k]`."""
    mask = ir.VectorType(ir.IntType(32), FEW_LANES)([*lanes, *[0] * (FEW_LANES - len(lanes))])

    def typed(_: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.shuffle_vector(arguments[0], arguments[0], mask)

        return value(value), generate

    return _intrinsic(typed)


@_intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = pointer(context, builder, array, arguments[0], arguments[1], arguments[2].type)
        builder.store(arguments[2], address, align=4)

    return numba.void(array, numba.intp, value), generate


@_intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask for a flat index to be brought into the cache. It may lie outside the array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        byte, whole = ir.IntType(8), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [byte.as_pointer(), whole, whole, whole])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        address = pointer(context, builder, array, arguments[0], arguments[1], byte)
        builder.call(function, [address, whole(0), whole(2), whole(1)])

    return numba.void(array, numba.intp), generate


@_intrinsic
def sum_of(_: Any, value: Any) -> Any:
    """The lanes' sum, by halves, so that every processor adds them in the same order."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, index = arguments[0], ir.IntType(32)
        while (half := vector.type.count // 2) > 0:
            low, high = (
                builder.shuffle_vector(vector, vector, ir.VectorType(index, half)(list(lanes)))
                for lanes in (range(half), range(half, 2 * half))
            )
            vector = builder.fadd(low, high)
        return builder.extract_element(vector, index(0))

    return numba.float32(value), generate


def _operation(instruction: str) -> Any:
    def typed(_: Any, a: Any, b: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(*arguments, flags=["contract"])

        return a(a, b), generate

    return _intrinsic(typed)


@_intrinsic
def maximum(_: Any, a: Any, b: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *arguments), *arguments)

    return a(a, b), generate


@_intrinsic
def where_above(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where a > b."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *arguments[:2]), *arguments[2:])

    return a(a, b, then, otherwise), generate


add, subtract, multiply, divide = map(_operation, ("fadd", "fsub", "fmul", "fdiv"))
load, load_few = map(_loader, (LANES, FEW_LANES))
splat, splat_few = map(_splatter, (LANES, FEW_LANES))
