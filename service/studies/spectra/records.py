"""Turn an event's waveforms into records: each channel described, and each station picked."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from functools import cache
from typing import Any

from detector.common.geo import KM_PER_DEGREE, azimuth_deg, distance_km
from detector.common.stations import Channel, Response, Segment, Station
from detector.common.times import Span
from detector.conditioning.codes import carries_motion, components_of, split_code, unit_of
from detector.conditioning.metadata import StationNames, listed_channel, nominal_azimuth
from service.studies.spectra.files import Waveforms
from service.studies.spectra.tables import Origin, Picks
from vlfe_studies.spectra.onset import find_onset
from vlfe_studies.spectra.records import Record, Trace, join

_USUAL_DEPTH_KM = 10.0
_MODEL_ERROR = 0.05


def build_records(
    waveforms: Waveforms, origin: Origin, listed: Picks, stations: Mapping[str, Station]
) -> dict[str, Record]:
    """Build each station's record.

    The `listed` picks take precedence over those in headers, and those over travel times.
    """
    by_station: dict[str, dict[str, list[Segment]]] = {}
    for segment in waveforms.segments:
        if _is_motion(segment.id.rpartition(".")[2]):
            by_station.setdefault(segment.station_id, {}).setdefault(segment.id, []).append(segment)
    picks = {"table": listed, "header": waveforms.picks}
    records, names = {}, StationNames(stations)
    for station_id, channels in by_station.items():
        station = stations.get(names.find(station_id) or "")
        traces = tuple(
            _trace(join(segments), waveforms.channels.get(name), station, list(channels))
            for name, segments in channels.items()
        )
        records[station_id] = _record(station_id, traces, station, origin, picks)
    return records


def _is_motion(code: str) -> bool:
    return not code or carries_motion(code) or components_of(code[:-1] + "Z") is not None


def _trace(
    runs: tuple[Segment, ...], header: Channel | None, station: Station | None, ids: Sequence[str]
) -> Trace:
    _, location, code = runs[0].id.rsplit(".", 2)
    header = header or Channel(code)
    listed = listed_channel(station, location, code, runs[0].start)[0] if station else Channel(code)
    turned_deg = station.azimuth_deg if station else None
    azimuth = listed.azimuth_deg if listed.azimuth_deg is not None else header.azimuth_deg
    if azimuth is None:
        azimuth = nominal_azimuth(code, turned_deg)
    dip = listed.dip_deg if listed.dip_deg is not None else header.dip_deg
    vertical = abs(dip) > 45 if dip is not None else _is_vertical(runs[0].id, ids)
    unit = unit_of(code)
    response = runs[0].response or header.response or listed.response
    response = response or (station and station.response) or (unit and Response(unit, gain=None))
    return Trace(f"{location}.{code}", runs, response or None, azimuth, vertical)


def _is_vertical(channel_id: str, ids: Sequence[str]) -> bool | None:
    """Whether a channel is vertical, or None if its code does not say.

    Networks differ on which of the axes 1, 2 and 3 is the vertical.
    """
    axis = split_code(channel_id.rpartition(".")[2])[1]
    if axis in ("Z", "U"):
        return True
    return False if (axis and axis in "NEXYRT") or channel_id[:-1] + "Z" in ids else None


def _record(
    station_id: str,
    traces: tuple[Trace, ...],
    station: Station | None,
    origin: Origin,
    picks: Mapping[str, Picks],
) -> Record:
    p_time, picked_by = _pick(picks, station_id, "P")
    s_time, _ = _pick(picks, station_id, "S")
    azimuth = back_azimuth = travel_s = None
    if station and origin.epicentre:
        place = station.latitude, station.longitude
        azimuth = float(azimuth_deg(*origin.epicentre, *place))
        back_azimuth = float(azimuth_deg(*place, *origin.epicentre))
        if not (p_time and s_time):
            travel_s = _travel_times_s(origin, float(distance_km(*origin.epicentre, *place)))
    if not p_time and travel_s and origin.time:
        p_time, picked_by = _predicted(traces, origin.time, origin.error_s, travel_s[0])
    elif not p_time and not any(picks.values()) and (p_time := find_onset(traces)):
        picked_by = "onset"
    if p_time and not s_time and travel_s:
        s_time = p_time + timedelta(seconds=travel_s[1] - travel_s[0])
    if p_time and s_time and s_time <= p_time:
        s_time = None
    return Record(traces, p_time, s_time, picked_by, azimuth, back_azimuth)


def _pick(
    picks: Mapping[str, Picks], station_id: str, phase: str
) -> tuple[datetime | None, str | None]:
    """A table may name a station without its network."""
    for source, times in picks.items():
        for name in (station_id, station_id.partition(".")[2]):
            if time := times.get((name, phase)):
                return time, source
    return None, None


def _predicted(
    traces: Sequence[Trace], origin_time: datetime, error_s: float, travel_s: float
) -> tuple[datetime, str]:
    """The predicted P time, moved to a clear onset nearby if there is one, and its source.

    The error of the travel-time model would be too large for a short window.
    """
    time, slack_s = origin_time + timedelta(seconds=travel_s), error_s + _MODEL_ERROR * travel_s
    onset = find_onset(traces, Span(time, time).padded(2 * slack_s, slack_s))
    return (onset, "onset near travel time") if onset else (time, "travel time")


def _travel_times_s(origin: Origin, range_km: float) -> tuple[float, float] | None:
    """The travel times of the first P and S waves in iasp91."""
    depth_km = _USUAL_DEPTH_KM if origin.depth_km is None else min(max(origin.depth_km, 0), 800)
    arrivals = _earth().get_travel_times(depth_km, range_km / KM_PER_DEGREE, ["p", "P", "s", "S"])
    p, s = ([float(a.time) for a in arrivals if a.name.upper() == phase] for phase in "PS")
    return (min(p), min(s)) if p and s else None


@cache
def _earth() -> Any:
    from obspy.taup import TauPyModel  # slow, and not needed where all is picked

    return TauPyModel("iasp91")
