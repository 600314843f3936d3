"""Matching against two peers on the same records and templates, on one core; and its memory."""

from __future__ import annotations

import os
import sys
import time
import tracemalloc
from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from benchmarks.speed.commands import CommandError, run
from benchmarks.templates.made import detector_for, scattered_templates
from benchmarks.validation.noise import START
from detector.common.kernels import set_thread_count
from detector.common.times import Span
from detector.conditioning.records import Records
from detector.pipeline import Detector
from detector.simulation.network import japan_like_network
from detector.simulation.recording import Noise, Recording
from detector.templates.template import Template

TEMPLATES, HOURS = 20, 6
_PYTHONS = {"obspy": sys.executable, "eqcorrscan": os.environ.get("EQCORRSCAN_PYTHON")}


def against_peers(stations: int, noise: Noise) -> Iterator[str]:
    """The peers get the filtered records, and every sensor of each template."""
    set_thread_count(1)
    detector = detector_for(japan_like_network(stations), components="NE")
    span = Span(START, START).padded(0, HOURS * 3600)
    segments = Recording(detector.stations, noise).segments(detector.needs(span))
    records = detector.condition(segments, span)
    templates = scattered_templates(detector, records, TEMPLATES)
    detector.matches(records, span, templates)  # this makes each template's tables
    began = time.perf_counter()
    found = detector.matches(records, span, templates).events
    own_s = time.perf_counter() - began
    yield (
        f"{stations} stations, {noise}, {TEMPLATES} templates, {HOURS} h: {own_s:.2f} s, "
        f"{span.duration_s / own_s:.0f}x real time, {len(found)} matches"
    )
    for step_s in (1, 4):
        with TemporaryDirectory() as folder:
            np.savez(
                path := Path(folder, "same.npz"), **_arrays(detector, records, templates, step_s)
            )
            for peer, python in _PYTHONS.items():
                if python:
                    yield f"  {peer}, at a sample every {step_s} s: {_ratio(peer, path, own_s)}"


def _ratio(peer: str, path: Path, own_s: float) -> str:
    try:
        timed = run(_PYTHONS[peer], Path(__file__).with_name("peers.py"), peer, path, threads=1)
    except CommandError as error:
        return f"not measured: {error}"
    return f"{float(timed.stdout.split()[-1]) / own_s:.1f}x"


def _arrays(
    detector: Detector, records: Records, templates: Sequence[Template], step_s: int
) -> dict[str, Any]:
    first = round(START.timestamp()) - records.start_s
    data = records.data[..., first : first + HOURS * 3600 : step_s]
    # The peers cannot take a channel that is all zeros.
    data = data + np.random.default_rng(0).normal(0, 1e-3, data.shape).astype(np.float32)
    arrays: dict[str, Any] = {"data": data, "rate_hz": 1 / step_s, "count": len(templates)}
    index, sampling = (
        {s.id: row for row, s in enumerate(detector.stations)},
        detector.matcher.sampling,
    )
    for k, template in enumerate(templates):
        spectra = np.fft.rfft(template.waveforms / np.abs(template.waveforms).max())
        arrays[f"waves{k}"] = np.fft.irfft(spectra, sampling.window_s // step_s).astype(np.float32)
        arrays[f"starts{k}"] = template.starts_s // step_s * step_s
        arrays[f"rows{k}"] = [index[sensor.station] for sensor in template.sensors]
    return arrays


def memory() -> str:
    """The peak of Python's and NumPy's allocations, over spans of three hours."""
    detector = detector_for(japan_like_network(73), components="NE")
    recording, peaks = Recording(detector.stations, Noise()), []
    templates: Sequence[Template] = ()
    tracemalloc.start()
    for span in Span(START, START).padded(0, 10 * 86400).split(3 * 3600):
        records = detector.condition(recording.segments(detector.needs(span)), span)
        templates = templates or scattered_templates(detector, records, TEMPLATES)
        detector.matches(records, span, templates)
        peaks.append(tracemalloc.get_traced_memory()[1])
    tracemalloc.stop()
    return f"peak memory of ten days over that of the first: {peaks[-1] / peaks[7]:.2f}"
