"""Templates of simulated sources, for any network."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from benchmarks.validation.noise import START
from detector.common.geo import moved, normalised, to_degrees
from detector.common.stations import Response, Station
from detector.common.times import Span
from detector.conditioning.masking import GOOD
from detector.conditioning.records import Records
from detector.pipeline import Detector
from detector.settings import DetectorSettings
from detector.simulation.network import COUNTS_PER_M_S2
from detector.simulation.recording import Noise, Recording
from detector.simulation.waves import Source
from detector.templates.stacking import Example, learn
from detector.templates.template import Template

CALM = Noise(coherent=0, dead_share=0, faults_per_station_day=0, pulses_per_day=0)


def detector_for(stations: Sequence[Station], **settings: object) -> Detector:
    chosen = {"templates": {"enabled": True}, "mechanism": {"enabled": False}, **settings}
    return Detector(stations, DetectorSettings.model_validate(chosen))


def template_of(source: Source, detector: Detector, name: str = "F") -> Template | None:
    """Of a simulated source, as the detector's stations would record it in calm noise."""
    response = Response("m/s2", COUNTS_PER_M_S2)
    stations = [
        Station(s.id, s.latitude, s.longitude, response=response) for s in detector.stations
    ]
    settings = detector.settings
    recording = Recording(stations, CALM, seed=99, vertical=settings.components != "NE")
    span = Span(source.origin_time, source.origin_time).padded(0, 1)
    simulating = detector if tuple(stations) == detector.stations else Detector(stations, settings)
    records = simulating.condition(recording.segments(detector.needs(span), [source]), span)
    example = Example(source.origin_time, source.latitude, source.longitude)
    return learn(example, name, records, (), simulating.matcher)


def scattered_templates(
    detector: Detector, like: Records, count: int, seed: int = 0
) -> list[Template]:
    """Of faults of any kind up to 200 km from a station, in the units of some records."""
    rng, made = np.random.default_rng(seed), list[Template]()
    response = Response("m/s2", COUNTS_PER_M_S2)
    stations = [
        Station(s.id, s.latitude, s.longitude, response=response) for s in detector.stations
    ]
    components = "auto" if like.vertical else like.components
    simulating = Detector(stations, detector.settings.model_copy(update={"components": components}))
    while len(made) < count:
        offset_km = normalised(rng.normal(size=2)) * rng.uniform(10, 200)
        place = to_degrees(moved(rng.choice(detector.network.points), offset_km))
        strike, dip, rake = rng.uniform((0, 10, -180), (360, 80, 180)).tolist()
        source = Source(START, float(place[0]), float(place[1]), 4.6, "vlfe", strike, dip, rake)
        if template := template_of(source, simulating, f"F{len(made)}"):
            made.append(_in_units(template, like, detector))
    return made


def _in_units(template: Template, like: Records, detector: Detector) -> Template:
    """Each sensor is scaled so that the simulated noise becomes the records' own."""
    index = {station.id: row for row, station in enumerate(detector.stations)}
    scales, sensors = np.ones(len(template.sensors)), []
    for k, sensor in enumerate(template.sensors):
        records = like.vertical if like.vertical and sensor.components == "Z" else like
        row = index[sensor.station]
        levels = records.level[row, records.flags[row] == GOOD]
        scales[k] = np.quantile(levels, 0.2) / np.sqrt(template.noise[k]) if len(levels) else np.nan
        sensors.append(sensor._replace(physical=bool(records.physical[row])))
    scales[np.isnan(scales)] = np.nanmedian(scales)
    return replace(
        template,
        sensors=tuple(sensors),
        waveforms=(template.waveforms * scales[:, None, None]).astype(np.float32),
        noise=template.noise * scales**2,
        quiet=template.quiet * scales,
    )
