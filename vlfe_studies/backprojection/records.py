"""Choose one vertical record for each station, and count its time from ak135's P arrival."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from detector.common import geo
from detector.common.geo import Floats
from detector.common.stations import Channel, Response, Segment, Station
from detector.common.times import Span
from detector.conditioning.codes import components_of
from detector.conditioning.filtering import Singles, counts_per_acceleration
from detector.conditioning.metadata import StationNames, listed_channel, without_network
from vlfe_studies.backprojection.rays import Rays
from vlfe_studies.backprojection.settings import Hypocenter

NEAREST_DEG, FARTHEST_DEG = 30, 95
PERIOD_S = 2048
"""Records are kept as spectra of a window this long.

It holds a whole number of samples at any sampling rate that is a power of two.
"""

_LEAD_S, _TAIL_S = 120, 1000
_LEAST_LEAD_S, _LEAST_TAIL_S = 4, 15
_BRIDGED_GAP_S = 1.0
_TAPER_S = 2.0
_SAME_SITE_KM = 0.02
_MOST_NAMES_SHOWN = 8


@dataclass
class Notes:
    """Messages for the user. `left_out` lists the ids of the unused channels, by cause."""

    left_out: dict[str, list[str]] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)

    def leave_out(self, cause: str, *ids: str) -> None:
        for name in ids:
            self.left_out.setdefault(cause, []).append(name)

    def add(self, remark: str) -> None:
        if remark not in self.remarks:
            self.remarks.append(remark)

    def lines(self) -> list[str]:
        omissions = [f"left out, {cause}: {some(ids)}" for cause, ids in self.left_out.items()]
        return omissions + self.remarks


def some(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMES_SHOWN} more" if len(names) > _MOST_NAMES_SHOWN else ""
    return ", ".join(name.lstrip(".") for name in names[:_MOST_NAMES_SHOWN]) + more


@dataclass(frozen=True, eq=False)
class Record:
    """One station's record, as the spectrum of upward velocity on an arbitrary scale.

    Times count from ak135's P arrival. Alignment sets `shift_s`, the time at which P really
    arrives, and `polarity` and `correlation`, which compare the record with the others.
    """

    id: str
    station: Station
    distance_deg: float
    azimuth_deg: float
    start_s: float
    end_s: float
    spectrum: NDArray[np.complex64]
    pick_s: float | None
    shift_s: float = 0.0
    polarity: int = 1
    correlation: float = 0.0

    def inverted(self) -> Record:
        return replace(self, spectrum=-self.spectrum, polarity=-self.polarity)


def needed_span(hypocenter: Hypocenter) -> Span:
    """The span of time that must be read to cover stations at every usable distance."""
    first_s, last_s = Rays(hypocenter.depth_km).time_s([NEAREST_DEG, FARTHEST_DEG])
    return Span(hypocenter.time, hypocenter.time).padded(_LEAD_S - first_s, last_s + _TAIL_S)


def band_gain(hz: Floats, band: tuple[float, float]) -> Floats:
    """A second-order Butterworth band-pass run forward and backward, which shifts no time."""
    low, high = band
    width = (hz * (high - low)) ** 4
    return np.asarray(width / (width + (hz**2 - low * high) ** 4))


def frequencies(rate_hz: float) -> Floats:
    return np.arange(round(PERIOD_S * rate_hz) // 2 + 1) / PERIOD_S


def filtered(
    records: Sequence[Record], gain: NDArray[np.inexact], start_s: float, end_s: float
) -> Singles:
    """The records from `start_s` to `end_s` after each one's own P, at the rate of `gain`.

    `gain` is a filter's response at `frequencies(rate_hz)`.
    """
    count = 2 * (len(gain) - 1)
    traces = np.empty((len(records), round((end_s - start_s) * count / PERIOD_S)), np.float32)
    for record, trace in zip(records, traces, strict=True):
        held = min(len(gain), len(record.spectrum))
        turn = np.exp(2j * np.pi * np.arange(held) / PERIOD_S * (start_s + record.shift_s))
        trace[:] = fft.irfft(record.spectrum[:held] * gain[:held] * turn, count)[: len(trace)]
    return traces


@dataclass(frozen=True)
class Selector:
    """Turns waveforms into records, and notes why any channel is left out.

    `picks` are keyed by channel id, by station id, or by ".STATION" without a network. `high_hz` is
    the highest frequency of any band.
    """

    hypocenter: Hypocenter
    rays: Rays
    picks: Mapping[str, datetime]
    high_hz: float
    notes: Notes

    def select(self, segments: Iterable[Segment], stations: Sequence[Station]) -> list[Record]:
        channels = defaultdict(list)
        for segment in segments:
            channels[segment.id].append(segment)
        known = {station.id: station for station in stations}
        records, names = [], StationNames(known)
        for name, parts in sorted(channels.items()):
            station = known.get(names.find(parts[0].station_id) or "")
            outcome = self._record(name, parts, station) if station else "no coordinates"
            if isinstance(outcome, str):
                self.notes.leave_out(outcome, name)
            else:
                records.append(outcome)
        return self._one_a_site(records)

    def _record(self, name: str, parts: list[Segment], station: Station) -> Record | str:
        """The channel's record, or the reason why it cannot be used."""
        origin = self.hypocenter
        _, location, code = name.rsplit(".", 2)
        channel = listed_channel(station, location, code, origin.time)[0]
        if not _is_vertical(channel):
            return "horizontal or not a seismometer"
        path = (origin.latitude, origin.longitude, station.latitude, station.longitude)
        distance_deg = float(geo.distance_km(*path)) / geo.KM_PER_DEGREE
        if not NEAREST_DEG <= round(distance_deg, 3) <= FARTHEST_DEG:
            return f"outside {NEAREST_DEG} to {FARTHEST_DEG} degrees"
        rate_hz = max(part.rate_hz for part in parts)
        if rate_hz < 2 * self.high_hz:
            return f"sampled too slowly for {self.high_hz:g} Hz"
        arrival = origin.time + timedelta(seconds=float(self.rays.time_s(distance_deg)))
        start_s, samples, repeated = _joined([p for p in parts if p.rate_hz == rate_hz], arrival)
        end_s = start_s + len(samples) / rate_hz
        if start_s > -_LEAST_LEAD_S or end_s < _LEAST_TAIL_S:
            return "no unbroken record of the P wave"
        if not np.ptp(samples[round(-start_s * rate_hz) :]):
            return "constant samples"
        if repeated:
            self.notes.leave_out("duplicate", name)
        response = parts[0].response or channel.response or station.response
        upward = -samples if (channel.dip_deg or 0) > 0 else samples
        spectrum = self._spectrum(upward, start_s, rate_hz, response or _nominal(channel))
        keys = (name, parts[0].station_id, without_network(parts[0].station_id))
        pick = next((self.picks[key] for key in keys if key in self.picks), None)
        pick_s = (pick - arrival).total_seconds() if pick else None
        azimuth_deg = float(geo.azimuth_deg(*path))
        return Record(name, station, distance_deg, azimuth_deg, start_s, end_s, spectrum, pick_s)

    def _spectrum(
        self, samples: Floats, start_s: float, rate_hz: float, response: Response
    ) -> NDArray[np.complex64]:
        edge = max(round(_TAPER_S * rate_hz), 1)
        samples = samples - np.linspace(samples[:edge].mean(), samples[-edge:].mean(), len(samples))
        ramp = np.sin(np.pi / 2 * np.arange(edge) / edge) ** 2
        samples[:edge] *= ramp
        samples[-edge:] *= ramp[::-1]
        highest = int(4 * self.high_hz * PERIOD_S)
        spectrum = fft.rfft(samples, round(PERIOD_S * rate_hz))[1:highest]
        hz = np.arange(1, len(spectrum) + 1) / PERIOD_S
        sensor = counts_per_acceleration(response, hz) * 2j * np.pi * hz
        spectrum *= np.exp(-2j * np.pi * hz * start_s) / sensor
        return np.append(0, spectrum * PERIOD_S / np.abs(spectrum).max()).astype(np.complex64)

    def _one_a_site(self, records: list[Record]) -> list[Record]:
        kept: list[Record] = []
        places = np.empty((0, 3))
        for record in sorted(records, key=_preference):
            place = geo.to_vector(record.station.latitude, record.station.longitude)
            if (geo.arc_km(places, place) < _SAME_SITE_KM).any():
                self.notes.leave_out("duplicate", record.id)
            else:
                kept.append(record)
                places = np.vstack([places, place])
        return sorted(kept, key=lambda record: record.id)


def _preference(record: Record) -> tuple[bool, bool, int]:
    """A sort key that prefers picked records, then broadband ones, then longer ones."""
    broadband = record.id.rpartition(".")[2][:2] in ("BH", "HH")
    return record.pick_s is None, not broadband, -int(min(record.end_s, 300) // 30)


def _is_vertical(channel: Channel) -> bool:
    """Judge by the channel code, since the dips in headers are often left at a default.

    The dip is used only if the code leaves the orientation in doubt.
    """
    if channel.code[-1:] in ("", "3"):
        return channel.dip_deg is None or abs(channel.dip_deg) > 80
    return components_of(channel.code.upper()) == "Z"


def _nominal(channel: Channel) -> Response:
    accelerometer = len(channel.code) == 3 and channel.code[1] in "NG"
    return Response("m/s2" if accelerometer else "m/s")


def _joined(parts: list[Segment], arrival: datetime) -> tuple[float, Floats, bool]:
    """The unbroken run around `arrival`: its start, its samples, and whether it is duplicated.

    It counts as duplicated if most samples were given twice.
    """
    rate_hz = parts[0].rate_hz
    starts_s = [(part.start - arrival).total_seconds() for part in parts]
    first_s = -_LEAD_S + (min(starts_s, key=abs) + _LEAD_S) % (1 / rate_hz)
    samples, total = np.full(round((_LEAD_S + _TAIL_S) * rate_hz), np.nan), 0
    for part, start_s in zip(parts, starts_s, strict=True):
        at = round((start_s - first_s) * rate_hz)
        inside = part.samples[max(-at, 0) : max(len(samples) - at, 0)]
        samples[max(at, 0) : max(at, 0) + len(inside)] = inside
        total += len(inside)
    held = np.flatnonzero(np.isfinite(samples))
    runs = np.split(held, np.flatnonzero(np.diff(held) > _BRIDGED_GAP_S * rate_hz + 1) + 1)
    for run in runs:
        if len(run) and run[0] <= _LEAD_S * rate_hz <= run[-1]:
            bridged = np.interp(np.arange(run[0], run[-1] + 1), run, samples[run])
            return first_s + run[0] / rate_hz, bridged, total > 1.5 * len(held)
    return 0.0, samples[:0], False


def density_weights(records: Sequence[Record]) -> Floats:
    """One over the number of stations within 20 degrees, scaled to sum to 1 (Okuwaki, 2019)."""
    sites = positions(records)
    weights = 1 / (sites @ sites.T >= np.cos(np.radians(20))).sum(axis=1)
    return np.asarray(weights / weights.sum())


def positions(records: Sequence[Record]) -> Floats:
    stations = [record.station for record in records]
    return geo.to_vector([s.latitude for s in stations], [s.longitude for s in stations])
