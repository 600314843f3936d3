"""Settings of the whole process that make long jobs faster. Only commands use them.

A program that imports `vlfe` keeps its own garbage collector and allocator as they are.
"""

from __future__ import annotations

import ctypes
import gc
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def let_idle_threads_sleep() -> None:
    """OpenBLAS's threads would spin for 2^26 cycles after each job. It reads this on loading."""
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")


@contextmanager
def loading_libraries() -> Iterator[None]:
    """Imports leave no garbage, so the collector need not walk their objects, then or later."""
    is_first = not gc.get_freeze_count()
    gc.disable()
    try:
        yield
    finally:
        if is_first:
            gc.freeze()
        gc.enable()


def can_fork() -> bool:
    """A fork has the libraries and the detector at once. It is safe only with no other thread."""
    return sys.platform == "linux" and threading.active_count() == 1


def keep_freed_memory() -> None:
    """Keep glibc from giving each large array back to the system, only to fault it in again."""
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "mallopt"):
        libc.mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        libc.mallopt(_M_TRIM_THRESHOLD, 128 << 20)
