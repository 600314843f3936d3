"""From raw segments to band-passed, rotated and equalised 1 Hz records."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from math import ceil

import numpy as np
from numpy.typing import NDArray

from detector.common.geo import Booleans, Floats
from detector.common.kernels import kernel
from detector.common.lanes import LANES
from detector.common.stations import Segment, Station
from detector.common.times import Span
from detector.conditioning import masking
from detector.conditioning.components import Sensor, offered, sensors
from detector.conditioning.equalising import equalise
from detector.conditioning.filtering import (
    Singles,
    convolve,
    counts_per_acceleration,
    design,
    ringing_s,
)
from detector.conditioning.gathering import Overlap, gather
from detector.conditioning.masking import GOOD, Flags
from detector.conditioning.resampling import HIGH_BAND_HZ, Track, average
from detector.results import Assumption, Availability, Components, Outage
from detector.settings import ConditioningSettings, DetectorSettings

# Indexed by flag. The first four are masking's.
_OUTAGES: tuple[Outage | None, ...] = (
    None,
    "gap",
    "dead",
    "glitch",
    "missing component",
    "unknown azimuth",
    "low sampling rate",
    "no data",
)


@dataclass(frozen=True, eq=False)
class Records:
    """A network's conditioned waveforms, one sample a second from `start_s` after 1970.

    `data` is [station, component, second], north before east, divided by each station's running
    `level`. Times the level it is acceleration, in m/s² where `physical`. `high` holds, for the
    stations that reach it, the mean square of acceleration near 3 Hz on the same scale.
    `assumed` names the channels in use of which something was not read from their metadata.
    Records of horizontals may carry the same stations' `vertical` ones.
    """

    start_s: int
    components: Components
    data: Singles
    level: Singles
    flags: Flags
    physical: NDArray[np.bool_]
    high: dict[int, Singles]
    assumed: set[tuple[Assumption, str]] = field(default_factory=set)
    vertical: Records | None = None

    @property
    def length(self) -> int:
        return int(self.flags.shape[1])

    @property
    def sets(self) -> tuple[Records, ...]:
        """These records, and then their verticals if they carry any."""
        return (self, self.vertical) if self.vertical else (self,)

    def only(self, components: Components) -> Records:
        """One set of components by itself. It is blank if these records lack that set."""
        for each in self.sets:
            if each.components == components:
                return replace(each, vertical=None)
        return Records.blank(self.start_s, components, len(self.flags), self.length)

    @classmethod
    def blank(cls, start_s: int, components: Components, stations: int, length: int) -> Records:
        """Records in which no station has any data."""
        return cls(
            start_s,
            components,
            data=np.zeros((stations, len(components), length), np.float32),
            level=np.zeros((stations, length), np.float32),
            flags=np.full((stations, length), _OUTAGES.index("no data"), np.uint8),
            physical=np.ones(stations, bool),
            high={},
        )

    def during(self, span: Span) -> Records:
        """The part that lies in a span of whole seconds, without a copy."""
        first, last = (max(0, round(t.timestamp()) - self.start_s) for t in (span.start, span.end))
        return replace(
            self,
            start_s=self.start_s + first,
            data=self.data[..., first:last],
            level=self.level[:, first:last],
            flags=self.flags[:, first:last],
            high={row: energy[first:last] for row, energy in self.high.items()},
            vertical=self.vertical and self.vertical.during(span),
        )

    @staticmethod
    def joined(parts: Sequence[Records]) -> Records:
        """Consecutive records of the same stations and the same one set of components, as one."""
        return replace(
            parts[0],
            data=np.concatenate([part.data for part in parts], axis=-1),
            level=np.concatenate([part.level for part in parts], axis=-1),
            flags=np.concatenate([part.flags for part in parts], axis=-1),
            physical=np.all([part.physical for part in parts], axis=0),
            assumed={each for part in parts for each in part.assumed},
            high={
                row: np.concatenate(
                    [p.high.get(row, np.zeros(p.length, np.float32)) for p in parts]
                )
                for row in {row for part in parts for row in part.high}
            },
        )

    def plus(self, acceleration: Singles, settings: ConditioningSettings) -> Records:
        """These records with band-passed motion added, laid out like `data`, and equalised anew.

        If they carry verticals, those are the motion's last component.
        """
        vertical = self.vertical and self.vertical.plus(acceleration[:, -1:], settings)
        total = self.data * self.level[:, None] + acceleration[:, : len(self.components)]
        data, level = np.zeros_like(self.data), np.zeros_like(self.level)
        unturned, always = np.eye(len(self.components)), np.ones(self.length, bool)
        for row, flags in enumerate(self.flags):
            equalise(total[row], unturned, flags, settings.level_s, always, data[row], level[row])
        return replace(self, data=data, level=level, vertical=vertical)

    def seconds_of(self, span: Span) -> slice:
        return slice(*(ceil(time.timestamp()) - self.start_s for time in (span.start, span.end)))


def availability(stations: Sequence[Station], flags: Flags) -> tuple[Availability, ...]:
    """Each station's usable seconds and its commonest fault, from flags by [station, second]."""
    found = []
    for station, own in zip(stations, flags, strict=True):
        faults = own[own != GOOD]
        outage = _OUTAGES[np.bincount(faults).argmax()] if len(faults) else None
        gaps = stretches(own != GOOD) if len(faults) else ()
        found.append(Availability(station.id, len(own) - len(faults), outage, gaps))
    return tuple(found)


def stretches(marked: Booleans) -> tuple[tuple[int, int], ...]:
    """The first index of each run of true values, and the index after its last."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False)).tolist()
    return tuple(zip(edges[::2], edges[1::2], strict=True))


def reach_s(settings: ConditioningSettings) -> int:
    """How far from a second the raw data can lie that decide its conditioned value."""
    return ringing_s(settings) + masking.TREND_S + masking.FLANK_S + settings.level_s // 2


def condition(
    segments: Iterable[Segment],
    stations: Sequence[Station],
    start_s: int,
    length: int,
    settings: DetectorSettings,
    overlap: Overlap | None = None,
    *,
    every_set: bool = False,
) -> Records:
    """Condition `length` seconds from `start_s`, both multiples of `equalising.BLOCK_S`.

    Unless the settings name the components, horizontals carry the verticals: always with
    `every_set`, and otherwise only if `detector.conditioning.choice` might choose those. A set that
    no station has is left out.
    """
    gathered = gather(segments, stations, start_s, length, settings, overlap)

    def conditioned(components: Components, tracks: dict[int, dict[str, Track]]) -> Records:
        """It empties `tracks` as it goes, to free their memory."""
        records = Records.blank(start_s, components, len(stations), length)
        for row in list(tracks):
            station, name = stations[row], gathered.waveform_ids[row]
            assumed = _fill(records, row, station, tracks.pop(row), settings.conditioning)
            records.assumed.update((what, f"{name}.{key}") for what, key in assumed)
            if name != station.id and name.startswith(".") and (records.flags[row] == GOOD).any():
                records.assumed.add(("no network", name))
        records.assumed.update(("two networks", name) for name in gathered.namesakes)
        return records

    if settings.components != "auto":
        return conditioned(settings.components, gathered.tracks)
    offers = [offered(stations[row], own, length) for row, own in gathered.tracks.items()]
    if not (verticals := sum("Z" in each for each in offers)):
        return conditioned("NE", gathered.tracks)
    if not any("NE" in each for each in offers):
        return conditioned("Z", gathered.tracks)
    records, edge_s = conditioned("NE", dict(gathered.tracks)), reach_s(settings.conditioning)
    horizontals = (records.flags[:, edge_s:-edge_s] == GOOD).sum(axis=0)
    if every_set or (2 * horizontals < verticals).any():
        return replace(records, vertical=conditioned("Z", gathered.tracks))
    return records


def _fill(
    records: Records,
    row: int,
    station: Station,
    tracks: dict[str, Track],
    settings: ConditioningSettings,
) -> set[tuple[Assumption, str]]:
    """Fill a station's row from its best sensor, and what that lacks from the next.

    It returns what was assumed of the channels that gave anything, and why others were left out.
    """
    flags, why, assumed = records.flags[row], None, set[tuple[Assumption, str]]()
    blank = True
    for sensor in sensors(station, tracks, records.components, records.length, assumed):
        if isinstance(sensor, str):
            why = why or sensor
        elif min(track.rate_hz for track in sensor.tracks) < 2.5 * settings.high_hz:
            why = why or "low sampling rate"
        elif blank or flags[sensor.first : sensor.last].any():
            if _take(records, row, sensor, settings, blank):
                assumed.update(sensor.assumed)
            clipped = [track for track in sensor.tracks if track.clipped]
            assumed.update(("clipped", key) for key, track in tracks.items() if track in clipped)
            blank = False
    if blank:
        flags[:] = _OUTAGES.index(why or "missing component")
    return assumed


def _take(
    records: Records, row: int, sensor: Sensor, settings: ConditioningSettings, blank: bool
) -> bool:
    """Whether the sensor gave any second that the station lacked."""
    taps = [
        design(r, t.knot_s, settings) for t, r in zip(sensor.tracks, sensor.responses, strict=True)
    ]
    length, channels = records.length, len(taps)
    width = length + LANES + 2 * max(ringing_s(settings), masking.FLANK_S)
    filtered, faults = np.empty((channels, width), np.float32), np.empty(length, np.uint8)
    taken = np.empty(length, bool)
    gained = _filter_sensor(
        tuple(track.sums for track in (sensor.tracks * 3)[:3]), np.array(taps),
        sensor.first, sensor.last,
        settings.dead_s, settings.glitch_ratio, blank,
        np.empty((channels + 1, width)), np.empty(width, np.float32), np.empty(length, np.uint8),
        filtered, faults, records.flags[row], taken,
    )  # fmt: skip
    data, level = records.data[row], records.level[row]
    rotation = sensor.rotation
    if channels == 3:  # inclined axes, which must be turned before their level is taken
        filtered, rotation = rotation.astype(np.float32) @ filtered[:, :length], np.eye(len(data))
    equalise(filtered, rotation, faults, settings.level_s, taken, data, level)
    if gained:
        records.physical[row] &= all(response.gain is not None for response in sensor.responses)
    if (high := _high_energy(sensor)) is not None:
        records.high[row] = high if blank else np.where(taken, high, records.high.get(row, 0))
    return gained


def _high_energy(sensor: Sensor) -> Singles | None:
    parts = []
    for track, response in zip(sensor.tracks, sensor.responses, strict=True):
        if (energy := track.high_energy()) is None:
            return None
        parts.append(energy * float(abs(counts_per_acceleration(response, HIGH_BAND_HZ))) ** -2)
    return np.asarray(np.sum(parts, axis=0) * len(sensor.rotation) / len(parts), np.float32)


@kernel
def _filter_sensor(
    sums: tuple[Floats, ...],
    taps: Singles,
    first: int,
    last: int,
    dead_s: int,
    glitch_ratio: float,
    blank: bool,
    values: Floats,
    slopes: Singles,
    marks: Flags,
    filtered: Singles,
    faults: Flags,
    flags: Flags,
    taken: NDArray[np.bool_],
) -> bool:
    """Fill in a sensor's `filtered` channels and its `faults`, and update its station's `flags`.

    It marks as `taken` the seconds that the station still lacked, and returns whether any of them
    is good. `values`, `slopes` and `marks` are work space.
    """
    length, half = len(flags), taps.shape[1] // 2
    for i in range(length):
        marks[i] = GOOD
    for c in range(len(taps)):
        average(sums[c], first, last, values[c, :length])
        masking.flag_gaps_and_dead(values[c, :length], dead_s, faults)
        masking.flag_glitches(values[c, :length], glitch_ratio, faults, values[len(taps)])
        for i in range(length):
            marks[i] = marks[i] if marks[i] > faults[i] else faults[i]
    for c in range(len(taps)):
        for i in range(len(slopes)):
            slopes[i] = 0
        masking.excise(values[c, :length], marks, slopes[half:])
        for i in range(half):
            slopes[i], slopes[half + length + i] = slopes[half], slopes[half + length - 1]
        convolve(slopes, taps[c], filtered[c, : (length // LANES + 1) * LANES])
    masking.widen(marks, half, faults)
    gained = False
    for i in range(length):
        taken[i] = (flags[i] != GOOD) & ((faults[i] == GOOD) | blank)
        gained |= taken[i] & (faults[i] == GOOD)
        flags[i] = faults[i] if taken[i] else flags[i]
    return gained
