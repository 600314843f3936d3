"""Simulated records of events that share their paths, though not quite."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

import numpy as np

from detector.common.stations import Segment
from vlfe_studies.spectra.records import Quake, Record, Trace

START = datetime(2007, 3, 25, 0, 41, 50, tzinfo=UTC)


@dataclass
class Paths:
    """P and S with codas at each station.

    Each event's own scattering is 30% of the amplitude, and its corner and gain vary by 10% from
    station to station, as directivity and radiation make them.
    """

    seed: int = 0
    stations: int = 12
    rate_hz: float = 100.0
    length_s: float = 30.0
    p_s: float = 12.0
    s_minus_p_s: float = 6.0
    coda_s: float = 0.7

    def __post_init__(self):
        self.rng = np.random.default_rng(self.seed)
        self.shape = (self.stations, 3, round(self.length_s * self.rate_hz))
        self.shared = self.rng.normal(size=self.shape)

    def motion(self, moment_nm, corner_hz, noise=0.0, shape="brune"):
        """North, east and up at each station. `noise` is what a moment of that size would give."""
        times = np.arange(self.shape[2]) / self.rate_hz - self.p_s
        envelope = sum(
            size * (times >= at) * np.exp(-np.abs(times - at) / self.coda_s)
            for size, at in ((1, 0), (3, self.s_minus_p_s))
        )
        green = envelope * (self.shared + 0.3 * self.rng.normal(size=self.shape))
        corners, gains = np.exp(0.1 * self.rng.normal(size=(2, self.stations, 1, 1)))
        f = np.fft.rfftfreq(self.shape[2], 1 / self.rate_hz)
        s = 1j * f / (corner_hz * corners)
        source = moment_nm * gains / (1 + {"brune": 2, "boatwright": 2**0.5}[shape] * s + s * s)
        path = 1 / (1 + 8j * f / self.rate_hz)
        motion = np.fft.irfft(np.fft.rfft(green) * source * path, self.shape[2])
        return (motion + noise * self.rng.normal(size=self.shape)) * 1e-13

    def quake(self, name, moment_nm, corner_hz, **options):
        p_time = START + timedelta(seconds=self.p_s)
        s_time = p_time + timedelta(seconds=self.s_minus_p_s)
        records = {}
        for i, rows in enumerate(self.motion(moment_nm, corner_hz, **options)):
            traces = tuple(
                Trace(
                    f".HH{axis}",
                    (Segment(f"X.S{i}..HH{axis}", START, self.rate_hz, row),),
                    azimuth_deg=azimuth,
                    vertical=axis == "Z",
                )
                for axis, azimuth, row in zip("NEZ", (0, 90, None), rows, strict=True)
            )
            azimuth = 360 * i / self.stations
            records[f"X.S{i}"] = Record(traces, p_time, s_time, "table", azimuth, azimuth + 180)
        return Quake(name, moment_nm, records)


def only_at(quake, count):
    """The event as its first `count` stations recorded it."""
    return replace(quake, records=dict(list(quake.records.items())[:count]))


def pair(seed=0, shape="brune", **paths):
    """Mw 4.1 at 2 Hz over Mw 2.6 at 10 Hz, whose top frequencies drown in the noise."""
    paths = Paths(seed, **paths)
    return (
        paths.quake("large", 2e15, 2.0, noise=1e11, shape=shape),
        paths.quake("small", 1e13, 10.0, noise=1e11, shape=shape),
    )
