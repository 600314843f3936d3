"""What the numba kernels share: compiler options and threads.

Kernels release the GIL and run on a thread pool, rather than on numba's own threading layer, which
compiles slowly and is unsafe when the API's threads run beside it.

Kernels allocate nothing: their callers pass in the arrays for results and for work. So numba need
not count references, which would be a large part of the time that it takes to compile them.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
import numpy as np

from detector.common.kernel_cache import cache_for

# numba compiles a subroutine anew for each plain integer that reaches it, but not for these.
ZERO, ONE, MINUS_ONE = (cast(int, np.intp(value)) for value in (0, 1, -1))

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
_KERNEL = {**_OPTIONS, "nogil": True}
# A copy of a subroutine that stood alone would be optimised differently when compiled than when
# loaded, and so would round differently. That is why it is always inlined.
_SUBROUTINE = {**_OPTIONS, "no_cpython_wrapper": True, "forceinline": True}
_FAST = {"reassoc", "contract", "nsz"}


def kernel(function: _Function) -> _Function:
    """Compile on first use, and keep the machine code on disk. Arithmetic is done as written."""
    return _cached_kernel(function, fastmath=False)


def summing_kernel(function: _Function) -> _Function:
    """A kernel whose sums may be reordered, so that they vectorise."""
    return _cached_kernel(function, fastmath=_FAST)


def _cached_kernel(function: _Function, *, fastmath: bool | set[str]) -> _Function:
    dispatcher = numba.njit(**_KERNEL, fastmath=fastmath)(function)
    dispatcher._cache = cache_for(function)  # numba's own option takes no class
    return cast(_Function, dispatcher)


def subroutine(function: _Function) -> _Function:
    """A part of a kernel. Python cannot call it."""
    return cast(_Function, numba.njit(**_SUBROUTINE, fastmath=False)(function))


def summing_subroutine(function: _Function) -> _Function:
    """A subroutine whose sums may be reordered."""
    return cast(_Function, numba.njit(**_SUBROUTINE, fastmath=_FAST)(function))


def thread_count() -> int:
    """NUMBA_NUM_THREADS, or OMP_NUM_THREADS as cluster workers set it, or all available cores."""
    for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        if os.environ.get(name, "").isdecimal():
            return max(1, int(os.environ[name]))
    return int(numba.config.NUMBA_DEFAULT_NUM_THREADS)


def set_thread_count(threads: int) -> None:
    """Limit the threads of a process that has only a share of the machine."""
    os.environ["NUMBA_NUM_THREADS"] = str(threads)


@contextmanager
def thread_limit(threads: int) -> Iterator[None]:
    """Set the thread count for the length of a `with` block."""
    before = os.environ.get("NUMBA_NUM_THREADS")
    set_thread_count(threads)
    try:
        yield
    finally:
        if before is None:
            del os.environ["NUMBA_NUM_THREADS"]
        else:
            os.environ["NUMBA_NUM_THREADS"] = before


def in_threads(function: Callable[[_Item], _Result], items: Iterable[_Item]) -> list[_Result]:
    """`map`, on all cores."""
    if thread_count() == 1:
        return list(map(function, items))
    with ThreadPoolExecutor(thread_count()) as pool:
        return list(pool.map(function, items))
