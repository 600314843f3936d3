"""Green's functions that OpenSWPC has computed by reciprocity (Maeda et al. 2017).

Each trace is SAC, alone or in a `.csf` file of many. It is the velocity of one component of a
station in nm/s, for 1 N m in one term of the tensor at one node. The axes x and y are those of the
run's grid; z is down at the node, and up at the station.
"""

from __future__ import annotations

import io
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from math import ceil
from pathlib import Path
from typing import Any

import numpy as np
from obspy.io.sac import SACTrace
from obspy.io.sac.util import SacError

from detector.common.errors import InputError
from detector.common.geo import Floats, to_vector
from detector.common.stations import Station
from detector.conditioning.filtering import Singles
from detector.greens.library import LEAD_SAMPLES, TENSOR_TERMS, pulse_spectrum
from service.formats.text import read_text

_NAME = re.compile(r"G_V([xyz])_m([xyz])([xyz])")
_HEADER_BYTES = 632

# Latitude, longitude and depth.
_Node = tuple[float, float, float]


@dataclass(frozen=True)
class Run:
    """`nodes` and `depths_km` are as a `Library` has them, and `files` hold each station's traces.

    `rise_s` is the length of the Hann moment rate, which the traces do not state.
    """

    nodes: Floats
    depths_km: Floats
    files: dict[Station, list[Path]]
    rise_s: float
    _places: list[list[_Node]]

    @classmethod
    def open(cls, folder: Path, rise_s: float) -> Run:
        files, first = defaultdict[Station, list[Path]](list), dict[Station, set[_Node]]()
        for path in sorted(p for p in folder.rglob("*") if p.suffix.lower() in (".csf", ".sac")):
            traces = list(_traces(path, headers_only=True))
            for station in dict.fromkeys(map(_station, traces)):
                files[station].append(path)
                first.setdefault(station, set()).update(map(_node, traces))
        if not files:
            raise InputError(
                f"{folder}: it holds no .csf or .sac file of OpenSWPC's Green's functions"
            )
        columns = defaultdict[tuple[float, float], list[_Node]](list)
        for node in sorted(set().union(*first.values())):
            columns[node[:2]].append(node)
        # A place with fewer depths than the others repeats its deepest.
        levels = max(map(len, columns.values()))
        places = [own + own[-1:] * (levels - len(own)) for own in columns.values()]
        depths_km = np.array(places)[..., 2]
        return cls(to_vector(*np.array(list(columns)).T), depths_km, dict(files), rise_s, places)

    def functions(self, station: Station, sample_s: float) -> Singles:
        """A station's traces, as a `Library` holds them."""
        by_name = {
            (_node(trace), *_axes(trace)): trace
            for path in self.files[station]
            for trace in _traces(path)
            if _station(trace) == station
        }
        some = next(iter(by_name.values()))
        given = np.zeros((*self.depths_km.shape, 3, 3, 3, some.npts), np.float32)
        for place, level, *axes in np.ndindex(given.shape[:-1]):
            node, (component, first, second) = self._places[place][level], axes
            trace = by_name.get((node, component, min(first, second), max(first, second)))
            if trace is None or trace.npts != some.npts or not np.isfinite(trace.data).all():
                name = "G_V{}_m{}{}".format(*("xyz"[axis] for axis in axes))
                raise InputError(
                    f"{self.files[station][0].parent}: {station.id} has no whole trace {name} for "
                    "the node at {:g}, {:g} and {:g} km".format(*node)
                )
            # A mixed trace holds both of its terms.
            given[place, level, *axes] = 1e-9 * trace.data / (1 + (first != second))
        cos, sin = np.cos(np.radians(some.user8)), np.sin(np.radians(some.user8))
        turn = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]], np.float32)
        turned = np.einsum("ac,bd,ef,plcdft->plbeat", turn, turn, turn, given, optimize=True)
        terms = [turned[:, :, i, j] * (1 + (i != j)) for i, j in TENSOR_TERMS]
        traces = np.stack(terms, axis=2).reshape(len(self.nodes), -1, 3, some.npts)
        return np.asarray(traces @ self._resampler(some, sample_s), np.float32)

    def _resampler(self, trace: Any, sample_s: float) -> Floats:
        """The matrix that replaces the moment rate with a library's pulse, at its samples."""
        given_s = trace.b + trace.delta * np.arange(trace.npts)
        wanted_s = sample_s * np.arange(-LEAD_SAMPLES, ceil((given_s[-1] - self.rise_s) / sample_s))
        period_s = 2 * (given_s[-1] - wanted_s[0])
        hz = np.arange(1, period_s / (2 * max(trace.delta, sample_s))) / period_s
        cycles = hz * self.rise_s
        hann = np.sinc(cycles) + (np.sinc(cycles - 1) + np.sinc(cycles + 1)) / 2
        gain = pulse_spectrum(hz, sample_s) * hann / (hann**2 + 1e-4)
        forward = np.exp(-2j * np.pi * np.outer(given_s - self.rise_s / 2, hz)) * gain
        back = np.exp(2j * np.pi * np.outer(hz, wanted_s))
        return np.asarray((forward @ back).real * 2 * trace.delta / period_s)


def stated_rise_s(folder: Path) -> float:
    """The length of the moment rate, from the input files of the runs."""
    stated = set()
    for path in sorted(folder.rglob("*.inf")):
        keys = dict(re.findall(r"(?m)^\s*(\w+)\s*=\s*['\"]?([\w.+-]+)", read_text(path)))
        if keys.get("stftype", "cosine") != "cosine":
            raise InputError(f"{path}: stftype is {keys['stftype']}, and only cosine can be read")
        with suppress(KeyError, ValueError):
            stated.add(float(keys["green_trise"].lower().replace("d", "e")))
    if len(stated) != 1:
        raise InputError(f"{folder}: no one green_trise is stated in an .inf file, so give --rise")
    return stated.pop()


def _traces(path: Path, *, headers_only: bool = False) -> Iterator[Any]:
    """The traces of a moment tensor in a file. Any others, such as a force's, are passed over."""
    content = path.read_bytes()
    try:
        parts: Sequence[bytes] = [content]
        if content[:4] == b"CSFD":
            count, samples = np.frombuffer(content, "<i4", 2, 4).tolist()
            size = _HEADER_BYTES + 4 * samples
            if len(content) != 12 + count * size:
                raise ValueError(f"its {count} traces need {12 + count * size} bytes")
            parts = [content[at : at + size] for at in range(12, len(content), size)]
        traces = [SACTrace.read(io.BytesIO(part), headonly=headers_only) for part in parts]
    except (SacError, ValueError, IndexError) as error:
        raise InputError(f"{path}: damaged or truncated: {error}") from None
    for trace in traces:
        if _NAME.fullmatch(trace.kcmpnm or ""):
            if None in (trace.evla, trace.evlo, trace.evdp, trace.stla, trace.stlo, trace.user8):
                raise InputError(f"{path}: a header lacks its node, its station or user8")
            yield trace


def _station(trace: Any) -> Station:
    return Station(trace.kstnm or "", round(trace.stla, 4), round(trace.stlo, 4))


def _node(trace: Any) -> _Node:
    return round(trace.evla, 4), round(trace.evlo, 4), round(trace.evdp, 3)


def _axes(trace: Any) -> tuple[int, int, int]:
    component, *terms = map("xyz".index, trace.kcmpnm[3] + trace.kcmpnm[-2:])
    return component, min(terms), max(terms)
