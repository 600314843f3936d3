"""The records, scores and spectrum that are kept with an event."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.templates.made import detector_for, template_of
from detector.common.geo import distance_km
from detector.describing.spectrum import spectrum_of
from detector.describing.waveforms import STATIONS, motion_of
from detector.mechanism.fitting import fit_mechanism
from detector.mechanism.observations import Origin, needs
from detector.settings import DetectorSettings
from detector.simulation.crusts import OTHER_CRUSTS
from detector.simulation.recording import Recording
from tests.detector.worlds import CALM, between, detect, lattice, source

THRUST = source(300, 60, -120, 4.3, earth=OTHER_CRUSTS["slow"])
BAND = DetectorSettings().conditioning


def by_time(wave):
    times = round(wave.start.timestamp()) + wave.step_s * np.arange(len(wave.samples))
    return times, motion_of(wave)


def agreement(records, fitted):
    """The correlation of the records with the fitted waves, and their slope against them."""
    recorded = {(w.station, w.component): by_time(w) for w in records if w.kind == "band"}
    pairs = []
    for each in fitted:
        if each.kind == "fitted" and (own := recorded.get((each.station, each.component))):
            times, model = by_time(each)
            pairs.append([np.interp(times, *own, left=np.nan, right=np.nan), model])
    data, model = (both := np.hstack(pairs))[:, np.isfinite(both).all(axis=0)]
    return np.corrcoef(data, model)[0, 1], data @ model / (model @ model)


def assert_scores_peak_at_the_source(event, truth, unit):
    scores = event.scores
    assert (scores.unit, scores.final > scores.threshold > 0) == (unit, True)
    peak_s = scores.step_s * np.nanargmax(np.array(scores.through_time, float))
    assert (truth.origin_time - scores.start).total_seconds() == pytest.approx(peak_s, abs=35)
    best = np.argmax(scores.by_place)
    place = scores.latitudes[best], scores.longitudes[best]
    assert distance_km(*place, truth.latitude, truth.longitude) < 50


@pytest.mark.parametrize(
    ("stations", "unit"), [(lattice(8, 8, 34), "coherence"), (lattice(3, 2, 130), "share")]
)
def test_each_method_keeps_its_scores_and_records_that_a_mechanism_explains(stations, unit):
    (event,) = detect(stations, [THRUST]).events
    assert_scores_peak_at_the_source(event, THRUST, unit)
    assert len({each.station for each in event.waveforms}) == min(len(stations), STATIONS)
    settings, origin = (
        DetectorSettings(),
        Origin(event.origin_time, event.latitude, event.longitude),
    )
    segments = Recording(stations, CALM).segments(needs(origin.origin_time, settings), [THRUST])
    fitted = fit_mechanism(segments, stations, origin, settings).waveforms(stations, 2)
    correlation, slope = agreement(event.waveforms, fitted)
    assert correlation > 0.8
    assert slope == pytest.approx(1, abs=0.2)


def test_a_match_keeps_its_template_at_the_size_that_fits():
    detector, span = detector_for(lattice(8, 8, 34), components="NE"), between(0, 600)
    first = source(-9000, 40, -190, 4.4)
    repeat = source(300, 40, -190, 3.5)
    segments = Recording(detector.stations, CALM, seed=9).segments(detector.needs(span), [repeat])
    records, template = detector.condition(segments, span), template_of(first, detector)
    nothing = replace(detector.analyse(records, span), events=())
    (event,) = detector.with_matches(records, nothing, [template]).events
    assert_scores_peak_at_the_source(event, repeat, "deviations")
    assert agreement(event.waveforms, event.waveforms)[1] == pytest.approx(1, abs=0.25)


def test_only_an_ordinary_earthquake_rises_over_the_noise_near_3_hz():
    slow = source(300, 40, -110)
    rises = []
    for truth in (slow, replace(slow, kind="earthquake", duration_s=1)):
        (event,) = detect(lattice(6, 6, 34), [truth], rate_hz=10).events
        spectrum = spectrum_of(event, event.waveforms, BAND)
        rises.append(np.subtract(spectrum.signal_db, spectrum.noise_db))
    assert min(rise[4] for rise in rises) > 10
    assert abs(rises[0][-1]) < 3 < 10 < rises[1][-1]
    assert spectrum_of(event, (), BAND) is None
