"""Simulated archives to scan, as miniSEED and as WIN32."""

from __future__ import annotations

import csv
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from benchmarks.templates.made import detector_for, scattered_templates
from detector.common.stations import Segment, Station
from detector.common.times import Span
from detector.simulation.network import COUNTS_PER_M_S2, japan_like_network
from detector.simulation.recording import Noise, Recording
from detector.simulation.seismicity import sources_in
from detector.simulation.waves import Source
from service.archive.simulate import write_mseed
from service.formats.templates import write_templates

START = datetime(2024, 1, 1, tzinfo=UTC)
STATIONS = japan_like_network()
_RECORD_BYTES = 4096
_JST = timedelta(hours=9)


def hours(count: float) -> Span:
    return Span(START, START + timedelta(hours=count))


def sources(span: Span) -> list[Source]:
    """About 23 a day."""
    return sources_in(span)[2::9]


def write(
    folder: Path,
    span: Span,
    rate_hz: int,
    *,
    win32: bool = False,
    stations: Sequence[Station] = STATIONS,
    quiet: bool = False,
) -> None:
    """Hourly miniSEED in mseed/, and minutes in win32/. A `quiet` archive is only noise."""
    recording = Recording(stations, Noise(), 0, rate_hz)
    shaking = [] if quiet else sources(span)
    for name in ("mseed", "win32"):
        (folder / name).mkdir(parents=True)
    with (folder / "stations.csv").open("w") as file:
        rows = [
            (*s.id.split("."), s.latitude, s.longitude, "m/s2", COUNTS_PER_M_S2) for s in stations
        ]
        csv.writer(file).writerows([("network", "station", "lat", "lon", "unit", "gain"), *rows])
    for hour in span.split(3600):
        segments = list(recording.segments(hour, shaking))
        write_mseed(folder / "mseed" / f"{hour.start:%j%H}.mseed", segments)
        if win32:
            _write_win32(folder / "win32", hour, segments, rate_hz)


def repeat(folder: Path, hours_held: int, hours_wanted: int) -> None:
    """Fill long/ with the hours of mseed/ over and over, which is far quicker than simulating."""
    (folder / "long").mkdir()
    paths = sorted((folder / "mseed").iterdir())
    for hour in range(hours_wanted):
        records = np.fromfile(paths[hour % hours_held], np.uint8).reshape(-1, _RECORD_BYTES)
        # The year, day and hour of a record's start. A slow clock dates a few before START.
        years, days = records[:, 20:24].view(">u2").T
        own = np.where(years < START.year, -1, 24 * (days.astype(int) - 1) + records[:, 24])
        moved = own + hour - hour % hours_held
        years[:], days[:], records[:, 24] = START.year, moved // 24 + 1, moved % 24
        records[moved >= 0].tofile(folder / "long" / f"{hour:04}.mseed")


def write_templates_file(path: Path, count: int) -> None:
    """Of faults of any kind, all over the network."""
    detector, span = detector_for(STATIONS), hours(0.1)
    like = detector.condition(Recording(STATIONS, Noise()).segments(detector.needs(span)), span)
    write_templates(path, scattered_templates(detector, like, count))


def _write_win32(folder: Path, hour: Span, segments: list[Segment], rate_hz: int) -> None:
    channels = [(station, axis) for station in STATIONS for axis in "NE"]
    number = {f"{station.id}..BA{axis}": n for n, (station, axis) in enumerate(channels)}
    (folder / "table.ch").write_text(
        "".join(
            f"{n:04x} 1 0 {s.id} L{axis} 3 24 1.0 m/s/s 1000 999 0 {1 / COUNTS_PER_M_S2} "
            f"{s.latitude} {s.longitude} 0 0 0\n"
            for n, (s, axis) in enumerate(channels)
        )
    )
    counts = np.zeros((len(channels), 3600 * rate_hz), np.int32)
    held = np.zeros(counts.shape, bool)
    for segment in segments:
        first = round((segment.start - hour.start).total_seconds() * rate_hz)
        part = np.s_[number[segment.id], max(first, 0) : first + len(segment.samples)]
        counts[part] = segment.samples[max(-first, 0) :][: len(counts[part])]
        held[part] = True
    for minute in hour.split(60):
        first = int((minute.start - hour.start).total_seconds())
        parts = [np.s_[:, (first + s) * rate_hz : (first + s + 1) * rate_hz] for s in range(60)]
        frames = (
            _frame(minute.start + timedelta(seconds=s), counts[part], held[part].all(axis=1))
            for s, part in enumerate(parts)
        )
        (folder / f"{minute.start + _JST:%Y%m%d%H%M}.cnt").write_bytes(bytes(4) + b"".join(frames))


def _frame(time: datetime, counts: np.ndarray, held: np.ndarray) -> bytes:
    """One second, with differences of two bytes where they fit and four elsewhere."""
    steps = np.diff(counts)
    wide = np.abs(steps).max(axis=1) >= 2**15
    codes = np.where(wide, 0x4000, 0x2000) + counts.shape[1]
    heads = np.stack([np.full(len(counts), 0x0101), np.arange(len(counts)), codes], axis=1)
    words = np.hstack([counts[:, :1], steps]).astype(">i4").view(">u2")
    blocks = np.hstack([heads, words]).astype(">u2")
    kept = np.repeat(held[:, None], blocks.shape[1], axis=1)
    kept[:, 5::2] &= wide[:, None]
    body = blocks[kept].tobytes()
    stamp = bytes.fromhex(f"{time + _JST:%Y%m%d%H%M%S}00")
    return stamp + (10).to_bytes(4) + len(body).to_bytes(4) + body
