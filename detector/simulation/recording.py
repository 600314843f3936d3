"""What imperfect stations record of simulated sources: any span, always the same way."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import ceil, floor

import numpy as np
from numpy.typing import NDArray

from detector.common.geo import Floats, normalised, offset_km
from detector.common.stations import Segment, Station, points_of
from detector.common.times import Span, from_seconds
from detector.conditioning.filtering import Singles
from detector.simulation.network import COUNTS_PER_M_S2
from detector.simulation.waves import Source, acceleration

_BLOCK_S = 600
_TIDE_S = 44714.0
_TIDE_M_S2 = 5e-7
_BATCH = 64
_FULL_SCALE = 2**27


@dataclass(frozen=True)
class Noise:
    """The noise and the instrument faults of a network.

    `level_m_s2` is a median station's RMS in 0.02 to 0.05 Hz. `coherent` is the RMS, beside that,
    of wave trains that cross the whole network from the ocean. Faults are steps, spikes and gaps;
    pulses hit every station at once.
    """

    level_m_s2: float = 1.2e-9
    coherent: float = 0.2
    dead_share: float = 0.01
    faults_per_station_day: float = 2.0
    pulses_per_day: float = 4.0


class Recording:
    """A network's channels in counts. Gains, azimuths and clocks are a little off.

    They are the horizontals, and with `vertical` a third, which the ocean's waves do not reach.
    """

    def __init__(
        self,
        stations: Sequence[Station],
        noise: Noise,
        seed: int = 0,
        rate_hz: int = 1,
        *,
        vertical: bool = False,
    ) -> None:
        self.stations, self._noise, self._seed, self._rate = stations, noise, seed, rate_hz
        self._axes = "NEZ" if vertical else "NE"
        self.points = points_of(stations)
        rng, count = np.random.default_rng([seed, 0]), len(stations)
        self._levels = noise.level_m_s2 * rng.lognormal(0, 0.45, count)
        self._gains = COUNTS_PER_M_S2 * rng.lognormal(0, 0.1, count)
        self._gains[rng.random(count) < noise.dead_share] = 0
        self._twists = np.radians(rng.normal(0, 4, count))
        self._clocks_s = rng.normal(0, 0.1, count).round(2)
        self._offsets = rng.normal(0, 1e5, (count, len(self._axes), 1))
        self._tide_phases = rng.uniform(0, 2 * np.pi, (count, len(self._axes), 1))
        self._layout_km = offset_km(normalised(self.points.sum(axis=0)), self.points)

    def segments(self, span: Span, sources: Sequence[Source] = ()) -> Iterator[Segment]:
        first_s, last_s = floor(span.start.timestamp()), ceil(span.end.timestamp())
        blocks = range(first_s // _BLOCK_S, -(-last_s // _BLOCK_S))
        sources = [source for source in sources if source.span(self.points).overlaps(span)]
        start_s = blocks.start * _BLOCK_S
        wanted = slice((first_s - start_s) * self._rate, (last_s - start_s) * self._rate)
        for first in range(0, len(self.stations), _BATCH):
            part = slice(first, first + _BATCH)
            ground = np.concatenate([self._block(part, block) for block in blocks], axis=2)
            for source in sources:
                starts, motion = acceleration(source, self.points[part], self._rate)
                overlay(ground, motion[:, : len(self._axes)], (starts - start_s) * self._rate)
            counts = self._digitise(part, ground[..., wanted], first_s)
            for row, channels in enumerate(counts, first):
                yield from self._pieces(row, channels, first_s)

    def _block(self, part: slice, block: int) -> Singles:
        """Ten minutes of noise and faults, with NaN for gaps."""
        rng, noise = np.random.default_rng([self._seed, 1, part.start, block]), self._noise
        levels, length = self._levels[part], _BLOCK_S * self._rate
        white = (levels * np.sqrt(self._rate / 0.06)).astype(np.float32)
        ground = rng.standard_normal((len(levels), len(self._axes), length), np.float32)
        ground *= white[:, None, None]
        for _ in range(rng.poisson(noise.faults_per_station_day * len(levels) * _BLOCK_S / 86400)):
            row, at = rng.integers(len(levels)), rng.integers(length)
            size = white[row] * rng.choice([-1, 1]) * 10 ** rng.uniform(0.5, 3.5)
            kind, until = rng.integers(3), at + rng.integers(20, 400) * self._rate
            samples = slice(at, until if kind else at + 1)
            ground[row, rng.integers(2), samples] += np.nan if kind == 2 else size
        shared = np.random.default_rng([self._seed, 2, block])
        if noise.coherent:
            ground[:, :2] += self._ocean(part, shared)
        for _ in range(shared.poisson(noise.pulses_per_day * _BLOCK_S / 86400)):
            ground[..., shared.integers(length)] += white[:, None] * 10 ** shared.uniform(0.5, 2.5)
        return ground

    def _ocean(self, part: slice, rng: np.random.Generator) -> Singles:
        """Two plane Rayleigh waves near the top of the band, that swell and fade in one block."""
        seconds = np.arange(_BLOCK_S * self._rate, dtype=np.float32) / self._rate
        hz, phase = rng.uniform(0.035, 0.07, 16), rng.uniform(0, 2 * np.pi, 16)
        headings = normalised(rng.normal(size=(2, 2))).repeat(8, axis=0)
        lag = 2 * np.pi * hz * (self._layout_km[part] @ headings.T) / 3.6 + phase
        shares = np.concatenate([np.cos(lag), np.sin(lag)], axis=1)[:, None]
        angle = (2 * np.pi * hz[:, None]).astype(np.float32) * seconds
        tones = np.concatenate([np.cos(angle), np.sin(angle)]) * np.sin(np.pi * seconds / _BLOCK_S)
        size = self._noise.coherent * self._noise.level_m_s2
        return np.asarray((size * shares * np.tile(headings.T[::-1], 2)).astype(np.float32) @ tones)

    def _digitise(self, part: slice, ground: Singles, first_s: int) -> Floats:
        cos, sin = np.cos(self._twists[part, None]), np.sin(self._twists[part, None])
        north, east = ground[:, 0], ground[:, 1]
        turned = np.stack([north * cos + east * sin, east * cos - north * sin], axis=1)
        turned = np.concatenate([turned, ground[:, 2:]], axis=1)
        samples = first_s * self._rate + np.arange(ground.shape[2])
        tide = 2 * np.pi * samples / self._rate / _TIDE_S
        turned += _TIDE_M_S2 * np.cos(self._tide_phases[part]) * np.cos(tide)
        turned += _TIDE_M_S2 * np.sin(self._tide_phases[part]) * np.sin(tide)
        counts = np.rint(turned * self._gains[part, None, None] + self._offsets[part])
        return np.asarray(counts.clip(-_FULL_SCALE, _FULL_SCALE))

    def _pieces(self, row: int, channels: Floats, first_s: int) -> Iterator[Segment]:
        band = "L" if self._rate == 1 else "B"
        for name, counts in zip(self._axes, channels, strict=True):
            edges = np.flatnonzero(np.diff(np.isfinite(counts), prepend=False, append=False))
            channel = f"{self.stations[row].id}..{band}A{name}"
            for begin, end in edges.reshape(-1, 2):
                start = from_seconds(first_s + begin / self._rate + self._clocks_s[row])
                yield Segment(channel, start, float(self._rate), counts[begin:end].astype(np.int32))


def overlay(ground: Singles | Floats, motion: Floats, firsts: NDArray[np.int64]) -> None:
    """Add each station's motion to its row of `ground`, from its own first sample."""
    for row, added, first in zip(ground, motion, firsts, strict=True):
        low, high = max(first, 0), min(first + added.shape[-1], row.shape[-1])
        if low < high:
            row[..., low:high] += added[..., low - first : high - first]
