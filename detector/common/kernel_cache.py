"""numba's store of machine code, made so that no fault in it stops a run."""

from __future__ import annotations

import logging
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from types import ModuleType
from typing import Any

from numba.core.caching import FunctionCache, NullCache

log = logging.getLogger(__name__)


def cache_for(function: Callable[..., Any]) -> Any:
    """On disk if numba finds a folder that it may write to, and otherwise none."""
    try:
        return _OnDisk(function)
    except RuntimeError:
        return _Nowhere()


def awaits_compiling(module: ModuleType) -> bool:
    """Whether a module has a kernel that can be stored, and is not."""
    caches = (getattr(value, "_cache", None) for value in vars(module).values())
    return any(isinstance(each, _OnDisk) and each.is_empty() for each in caches)


class _OnDisk(FunctionCache):  # type: ignore[misc]
    def is_empty(self) -> bool:
        try:
            return not self._cache_file._load_index()
        except Exception:  # it is damaged, as loading will tell
            return True

    def load_overload(self, signature: Any, context: Any) -> Any:
        """numba would first import its whole compiler, which stored kernels have no use for."""
        try:
            with self._guard_against_spurious_io_errors():
                return self._load_overload(signature, context)
        except Exception:  # unpickling a damaged file can raise any kind
            _warn(f"compiled code in {self.cache_path} is damaged, so it is compiled again")
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception:  # saving first reads the index, which may be damaged and read-only
            _warn_of_memory()


class _Nowhere(NullCache):  # type: ignore[misc]
    def save_overload(self, _signature: Any, _compiled: Any) -> None:
        _warn_of_memory()


def _warn_of_memory() -> None:
    _warn(
        "compiled code cannot be stored, so it is kept in memory and every start compiles it "
        "again; set NUMBA_CACHE_DIR to a folder that can be written"
    )


@cache
def _warn(message: str) -> None:
    log.warning("%s", message)
