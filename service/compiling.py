"""Tell the user when numba compiles the kernels, which is most of a first run's time."""

from __future__ import annotations

import gc
import logging
import threading
from datetime import UTC, datetime, timedelta
from functools import cache

from numba.core import event

log = logging.getLogger(__name__)

_STAGES = {
    "formats": "reading waveforms",
    "conditioning": "filtering",
    "arrays": "the slowness search and the beams",
    "migration": "the scan over trial sources",
    "greens": "Green's functions",
    "solver": "waves in a 3-D earth",
    "tensor": "the scan over moment tensors",
    "templates": "matching templates",
    "neighbours": "comparing stations",
}


class CompileWatch(event.Listener):  # type: ignore[misc]
    """Logs each stage as its first kernel is compiled, and adds up the time."""

    def __init__(self) -> None:
        self._lock, self._told = threading.Lock(), set[str]()
        self._depth, self._spent = 0, timedelta()
        self._since: datetime | None = None

    def on_start(self, started: event.Event) -> None:
        with self._lock:
            self._depth, self._since = self._depth + 1, self._since or datetime.now(UTC)
        gc.disable()  # its passes over numba's many objects would add a fifth to the time
        folders = started.data["dispatcher"].py_func.__module__.split(".")[1:-1]
        if (stage := _STAGES.get("".join(folders[-1:]))) and stage not in self._told:
            once = "" if self._told else " (compiling is done once, and can take a minute or two)"
            log.info("compiling the code for %s%s", stage, once)
            self._told.add(stage)

    def on_end(self, ended: event.Event) -> None:
        with self._lock:
            self._depth -= 1
            if not self._depth and self._since:
                self._spent, self._since = self._spent + (datetime.now(UTC) - self._since), None
                gc.enable()

    def paused_clock(self) -> datetime:
        """A clock that stands still while anything is being compiled."""
        with self._lock:
            return (self._since or datetime.now(UTC)) - self._spent


@cache
def watch_compiling() -> CompileWatch:
    """The process's one watch. It is for commands, since it stays registered with numba."""
    watch = CompileWatch()
    event.register("numba:compile", watch)
    return watch
