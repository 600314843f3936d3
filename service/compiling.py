"""Most of a first run's time goes to compiling. Tell the user, and use a second core for it."""

from __future__ import annotations

import gc
import logging
import signal
import threading
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import cache, partial
from itertools import product
from multiprocessing import get_context

import numpy as np
from numba.core import event

from detector.common.geo import to_vector
from detector.common.kernel_cache import awaits_compiling
from detector.common.kernels import thread_count
from detector.common.stations import Station, points_of
from detector.common.times import EPOCH, Span
from detector.conditioning import equalising
from detector.conditioning.masking import GOOD
from detector.conditioning.records import Records
from detector.greens.paths import Paths
from detector.greens.sources import DEVIATORIC
from detector.greens.tables import table_for
from detector.pipeline import Detector
from detector.results import ASSUMED_NOISE_M_S2
from detector.settings import DetectorSettings
from service.tuning import can_fork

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

    @property
    def has_compiled(self) -> bool:
        return bool(self._told)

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


def compile_ahead(settings: DetectorSettings) -> None:
    """On a first run, a fork compiles later stages while this process compiles the earlier ones.

    It hands them over through numba's files, so if it fails or is too late, nothing is lost. It
    starts before the stations are known, and so takes the stages of a network with arrays.
    """
    if awaits_compiling(equalising):  # which every scan uses
        _in_fork(partial(_rehearse_usual_stages, settings))


def compile_method_ahead(detector: Detector) -> None:
    """The same for a method that needs no arrays, once it has been chosen."""
    if watch_compiling().has_compiled and not detector.method.uses_arrays:
        _in_fork(partial(_rehearse, detector))


def _in_fork(rehearse: Callable[[], None]) -> None:
    def quietly() -> None:
        logging.disable()
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        with suppress(Exception):
            rehearse()

    if thread_count() > 1 and can_fork():
        get_context("fork").Process(target=quietly, daemon=True).start()


def _rehearse_usual_stages(settings: DetectorSettings) -> None:
    places = product(np.linspace(0, 1.5, 8).tolist(), repeat=2)
    stations = [Station(f"XX.{number}", *place) for number, place in enumerate(places)]
    _rehearse(Detector(stations, DetectorSettings(method="migration")))
    if settings.mechanism.enabled:
        paths = Paths.between(to_vector(0, 0), points_of(stations))
        table_for(settings.earth, settings.conditioning).waves(paths, 0, DEVIATORIC)


def _rehearse(detector: Detector) -> None:
    """Analyse a minute of a wave from below."""
    span = Span(EPOCH, EPOCH).padded(0, 60)
    needed = detector.needs(span)
    start_s, length = round(needed.start.timestamp()), round(needed.duration_s)
    records = Records.blank(start_s, "NE", len(detector.stations), length)
    records.data[:] = np.random.default_rng(0).standard_normal(length)
    records.level[:], records.flags[:] = ASSUMED_NOISE_M_S2, GOOD
    detector.analyse(records, span)
