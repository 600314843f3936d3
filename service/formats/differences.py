"""Operations for the kernels that decode formats of packed differences.

None checks its bounds. Samples are written a whole vector at once, and need `RUN` spare elements.
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from detector.common.kernels import subroutine
from detector.common.lanes import pointer, repeated
from service.formats.blocks import Bytes

RUN, WORD_LANES = 16, 8
_WHOLE = ir.IntType(32)
_intrinsic: Callable[[Any], Any] = intrinsic


@subroutine
def signed(data: Bytes, at: int | np.int64, size: int | np.int64) -> np.int64:
    """The big-endian integer of `size` bytes."""
    value = np.int64(np.int8(data[np.uintp(at)]))
    for i in range(1, size):
        value = value << 8 | np.int64(data[np.uintp(at + i)])
    return value


def _summer(size: int, *, big_endian: bool) -> Any:
    """An operation that adds up `RUN` signed differences of `size` bytes, from `source[at]` on.

    It writes their running sums, which start from `value`, to `samples[to]`, and returns the last.
    """
    packed, whole = (ir.VectorType(ir.IntType(bits), RUN) for bits in (8 * size, 32))

    def typed(_: Any, source: Any, at: Any, samples: Any, to: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            address = pointer(context, builder, source, arguments[0], arguments[1], packed)
            sums = builder.load(address, align=1, typ=packed)
            if size > 1 and big_endian and sys.byteorder == "little":
                kind, name = ir.FunctionType(packed, [packed]), f"llvm.bswap.v{RUN}i{8 * size}"
                sums = builder.call(
                    cgutils.get_or_insert_function(builder.module, kind, name), [sums]
                )
            sums = builder.sext(sums, whole)
            for lag in (1, 2, 4, 8):
                earlier = whole([k - lag if k >= lag else RUN for k in range(RUN)])
                sums = builder.add(sums, builder.shuffle_vector(sums, whole(None), earlier))
            address = pointer(context, builder, samples, arguments[2], arguments[3], whole)
            builder.store(builder.add(sums, repeated(builder, arguments[4], RUN)), address, align=4)
            return builder.add(arguments[4], builder.extract_element(sums, _WHOLE(RUN - 1)))

        return numba.int32(source, numba.intp, samples, numba.intp, numba.int32), generate

    return _intrinsic(typed)


add_up_bytes, add_up_pairs = (_summer(size, big_endian=True) for size in (1, 2))
add_up_wholes = _summer(4, big_endian=False)


@_intrinsic
def take_apart(_: Any, word: Any, shifts: Any, samples: Any, to: Any) -> Any:
    """Write the signed numbers that are packed in a word to `samples[to]`.

    `shifts` has two rows of `WORD_LANES`: each number's bits go so far up, and then so far down.
    """
    vector = ir.VectorType(_WHOLE, WORD_LANES)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        up, down = (
            builder.load(
                pointer(context, builder, shifts, arguments[1], _WHOLE(first), vector),
                align=4,
                typ=vector,
            )
            for first in (0, WORD_LANES)
        )
        numbers = builder.ashr(builder.shl(repeated(builder, arguments[0], WORD_LANES), up), down)
        builder.store(
            numbers,
            pointer(context, builder, samples, arguments[2], arguments[3], vector),
            align=4,
        )

    return numba.void(numba.int32, shifts, samples, numba.intp), generate
