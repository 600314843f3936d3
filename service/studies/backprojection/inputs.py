"""What a back-projection reads: its settings, the hypocentre, records, stations and picks."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING

from detector.common.errors import InputError
from detector.common.stations import Segment, Station
from detector.common.times import iso
from detector.conditioning.metadata import without_network
from service.feeds.files import FileFeed
from service.formats.sensors import station_id
from service.formats.stations import read_stations
from service.formats.table import Row
from service.formats.table_headers import read_table
from service.formats.values import JST, plain, position
from service.studies.spectra.tables import phase_of
from service.studies.toml import load_toml
from vlfe_studies.backprojection.records import Notes, needed_span
from vlfe_studies.backprojection.settings import MAX_DEPTH_KM, Hypocenter, Study, check_band

if TYPE_CHECKING:
    from service.formats.records import EventRecord
    from service.studies.stored import StoredEvent

_UNKNOWN_DEPTH_KM = 20.0
_PICKS = {
    "station": ("sta", "station code", "station id", "id"),
    "network": ("net",),
    "phase": ("phase hint", "phase type"),
    "time": ("p", "p time", "p pick", "pick time", "arrival time", "arrival", "pick"),
}


@dataclass(frozen=True)
class Request:
    """The inputs named on the command line. A stored event supplies those that are missing."""

    paths: Sequence[Path]
    stations: Sequence[Path]
    picks: Path | None
    place: tuple[float, float, float] | None
    origin_time: datetime | None


@dataclass(frozen=True)
class Inputs:
    hypocenter: Hypocenter
    segments: Iterable[Segment]
    stations: Sequence[Station]
    picks: dict[str, datetime]


def _header_picks(feed: FileFeed) -> dict[str, datetime]:
    """The P picks in the SAC header `a`. The marks t0 to t9 are ignored, as many are computed."""
    return {
        header.id: time
        for header in feed.sac_headers()
        if (time := header.time("a")) and phase_of(header.strings.get("ka", "")) != "S"
    }


def load_study(
    path: Path | None, bands_hz: Sequence[tuple[float, float]], alignment: str | None
) -> Study:
    """The settings of the study file, if one is named, overridden by the flags."""
    study = load_toml(path, Study) if path else Study()
    try:
        bands_hz = tuple(map(check_band, bands_hz)) or study.bands_hz
    except ValueError as error:
        raise InputError(f"--band: {error}") from None
    aligned = study.alignment.model_copy(update={"method": alignment or study.alignment.method})
    return study.model_copy(update={"bands_hz": bands_hz, "alignment": aligned})


def load_inputs(request: Request, stored: StoredEvent | None, notes: Notes) -> Inputs:
    hypocenter = _hypocenter(request, stored.event if stored else None, notes)
    span, picks = needed_span(hypocenter), {}
    if stored and not request.paths:
        name, extent = "the config's waveforms", None
        segments, stations = stored.waveforms(span), stored.stations
    else:
        feed = FileFeed(request.paths, tables=request.stations)
        name, extent = ", ".join(map(str, request.paths)), feed.extent()
        segments, stations, picks = list(feed.read(span)), feed.stations(), _header_picks(feed)
    if request.stations:
        stations = read_stations(*request.stations, known=stations)
    if not stations:
        raise InputError(f"{name}: the waveforms hold no coordinates, so give --stations FILE")
    if not segments:
        held = f"; they run from {extent}" if extent else ""
        raise InputError(f"{name}: no P waves of an origin at {iso(hypocenter.time)}{held}")
    if request.picks:
        picks = _listed_picks(request.picks, segments)
    return Inputs(hypocenter, segments, stations, picks)


def _hypocenter(request: Request, event: EventRecord | None, notes: Notes) -> Hypocenter:
    """The hypocentre from the flags, or else from the stored event.

    If the event matches a catalogued earthquake, that origin is used, since it is far more precise
    than the detector's.
    """
    time, place = request.origin_time, request.place
    if event:
        source = event.match or event
        time, depth_km = time or source.origin_time, event.match.depth_km if event.match else None
        if not place and depth_km is None:
            notes.add(f"the event has no depth, so {_UNKNOWN_DEPTH_KM:g} km was assumed")
        depth_km = _UNKNOWN_DEPTH_KM if depth_km is None else max(depth_km, 0)
        place = place or (source.latitude, source.longitude, depth_km)
    assert time and place, "the command demands both, or an event"
    if not 1900 <= time.year <= 2200:
        raise InputError(f"--origin-time: {iso(time)} is not the time of a recorded earthquake")
    if not 0 <= place[2] <= MAX_DEPTH_KM:
        allowed = f"0 to {MAX_DEPTH_KM:g} km"
        raise InputError(f"--hypocenter: the depth must be {allowed}, not {place[2]:g}")
    try:
        return Hypocenter(time, *position(*place[:2]), place[2])
    except ValueError as error:
        raise InputError(f"--hypocenter: {error}") from None


def _listed_picks(path: Path, segments: Iterable[Segment]) -> dict[str, datetime]:
    picks = read_picks(path)
    names = {n for s in segments for n in (s.station_id, without_network(s.station_id))}
    if not names & picks.keys():
        raise InputError(f"{path}: holds no P time of any station in the waveforms")
    return picks


def read_picks(path: Path) -> dict[str, datetime]:
    """The first P time of each station, by NETWORK.STATION; the network may be empty."""
    table = read_table(path, _PICKS, required=["station", "time"])
    zone = JST if "jst" in table.heading("time") else UTC

    def pick(row: Row) -> tuple[datetime, str] | None:
        if phase_of(row.text("phase") or "P") != "P" or not (time := row.time("time", zone)):
            return None
        name = station_id(plain(row.text("network")), plain(row.text("station")))
        return time, ".".join(name.split(".")[:2])

    return {name: time for time, name in sorted(table.convert(pick), reverse=True)}
