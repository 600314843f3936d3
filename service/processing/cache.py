"""Keep conditioned 1 Hz records on disk, so that a rescan neither decodes nor filters.

There is a file for each UTC hour. Its name is a hash of all that shaped it: the release, the
stations, the conditioning settings and the waveform files. So nothing stale is ever read, and any
file may be deleted at any time.
"""

from __future__ import annotations

import logging
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path
from typing import Any
from uuid import uuid4
from zipfile import BadZipFile

import numpy as np

from detector.common.kernels import in_threads
from detector.common.times import Span, floor_time
from detector.conditioning.equalising import BLOCK_S
from detector.conditioning.records import Records, condition, reach_s
from detector.pipeline import Detector
from service.feeds.files import FileFeed
from service.formats.spans import merged

log = logging.getLogger(__name__)

_HOUR_S = 3600
_SAVED = ("start_s", "components", "data", "level", "flags", "physical")


class Cache:
    def __init__(self, folder: Path, detector: Detector, feed: FileFeed) -> None:
        self._folder, self._detector, self._feed = folder.absolute(), detector, feed
        settings = detector.settings
        recipe = (version("vlfe"), detector.stations, settings.components, settings.conditioning)
        self._recipe = sha256(repr(recipe).encode()).hexdigest()
        blocks = 2 * reach_s(settings.conditioning) // BLOCK_S
        self._margin_s = blocks * BLOCK_S

    def records(self, span: Span) -> Records:
        """What `Detector.condition` gives for `span`, but for the margins that nothing reads."""
        needed = self._detector.needs(span)
        if self._detector.settings.method == "tensor":  # its scan costs far more than reading does
            return self._detector.condition(self._feed.read(needed), span)
        last = floor_time(needed.padded(0, _HOUR_S - 1).end, _HOUR_S)
        hours = list(Span(floor_time(needed.start, _HOUR_S), last).split(_HOUR_S))
        paths = {hour: self._path(hour) for hour in hours}
        parts = dict(zip(hours, in_threads(_load, paths.values()), strict=True))
        for stretch in merged(hour for hour in hours if parts[hour] is None):
            parts.update(self._make(list(stretch.split(_HOUR_S)), paths))
        found = [part for part in parts.values() if part]
        if len({part.components for part in found}) > 1:  # the network changed within the span
            return self._detector.condition(self._feed.read(needed), span)
        return Records.joined([part.during(needed) for part in found])

    def _path(self, hour: Span) -> Path:
        files = self._feed.fingerprint(hour.padded(self._margin_s, self._margin_s))
        digest = sha256(f"{self._recipe}{files}".encode()).hexdigest()[:24]
        return self._folder / f"{hour.start:%Y/%j}" / f"{hour.start:%Y%m%dT%H}-{digest}.npz"

    def _make(self, hours: list[Span], paths: dict[Span, Path]) -> dict[Span, Records]:
        whole = Span(hours[0].start, hours[-1].end).padded(self._margin_s, self._margin_s)
        start_s, detector = round(whole.start.timestamp()), self._detector
        records = condition(
            self._feed.read(whole),
            detector.stations,
            start_s,
            round(whole.duration_s),
            detector.settings,
        )
        parts = {hour: records.during(hour) for hour in hours}
        for hour, part in parts.items():
            _save(paths[hour], part)
        return parts


def _save(path: Path, records: Records) -> None:
    """Whole or not at all, since other workers may be reading."""
    partial = path.with_name(f"{uuid4().hex}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            high = {"high": np.array(list(records.high.values())), "high_rows": list(records.high)}
            arrays: dict[str, Any] = {name: getattr(records, name) for name in _SAVED} | high
            np.savez(file, **arrays)
        partial.replace(path)
    except OSError as error:
        log.warning("%s: not cached: %s", path, error.strerror)
    finally:
        if partial.exists():
            partial.unlink()


def _load(path: Path) -> Records | None:
    try:
        with np.load(path) as saved:
            return Records(
                int(saved["start_s"]),
                "NE" if saved["components"] == "NE" else "Z",
                saved["data"],
                saved["level"],
                saved["flags"],
                saved["physical"],
                dict(zip(saved["high_rows"].tolist(), saved["high"], strict=True)),
            )
    except FileNotFoundError:
        return None
    except (OSError, ValueError, KeyError, EOFError, BadZipFile):
        log.warning("%s: damaged, and made again", path)
        return None
