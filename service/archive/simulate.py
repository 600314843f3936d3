"""Write the demo's simulated network to files, to try `vlfe scan` or `vlfe serve` on."""

from __future__ import annotations

import csv
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from obspy import Trace, UTCDateTime

from detector.common.errors import InputError
from detector.common.stations import Segment
from detector.common.times import Span, iso
from detector.simulation.network import COUNTS_PER_M_S2
from detector.simulation.seismicity import micro_earthquakes
from service.feeds.simulated import SimulatedFeed

_FILE_S = 3600


def write_simulation(
    folder: Path, span: Span, seed: int, rate_hz: int, done: Callable[[float], None]
) -> None:
    """waveforms/ in hourly files, stations.csv, catalog.csv and truth.csv."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} is not an empty folder, and is left as it is")
    (folder / "waveforms").mkdir(parents=True)
    feed = SimulatedFeed(span.start, lambda: span.end, seed, rate_hz)
    _write_csv(
        folder / "stations.csv",
        "network,station,latitude,longitude,unit,gain,simulated",
        [
            (*s.id.split("."), s.latitude, s.longitude, "m/s2", COUNTS_PER_M_S2, "true")
            for s in feed.stations
        ],
    )
    sources = feed.sources(span)
    rows = [(iso(s.origin_time), s.latitude, s.longitude, s.magnitude, s.kind) for s in sources]
    _write_csv(folder / "truth.csv", "origin_time,latitude,longitude,magnitude,kind", rows)
    small = [(iso(time), *rest) for time, *rest in micro_earthquakes(span, seed)]
    listed = sorted([*small, *(row[:-1] for row in rows if row[-1] == "earthquake")])
    _write_csv(
        folder / "catalog.csv",
        "time,latitude,longitude,magnitude,region",
        [(*row, "SIMULATED") for row in listed],
    )
    for hour in span.split(_FILE_S):
        write_mseed(
            folder / "waveforms" / f"simulated-{hour.start:%Y%m%dT%H%M%S}.mseed", feed.read(hour)
        )
        done(hour.duration_s)


def write_mseed(path: Path, segments: Iterable[Segment]) -> None:
    """Steim-2, one segment at a time."""
    with path.open("wb") as file:
        for segment in segments:
            trace = Trace(segment.samples, {"sampling_rate": segment.rate_hz})
            trace.id, trace.stats.starttime = segment.id, UTCDateTime(segment.start)
            length = 512 if segment.rate_hz <= 1 else 4096
            trace.write(file, format="MSEED", encoding="STEIM2", reclen=length)


def _write_csv(path: Path, header: str, rows: Sequence[Sequence[object]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows([header.split(","), *rows])
