from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from detector.common.stations import Channel, Response, Segment, Station
from detector.conditioning.filtering import GRAVITY_M_S2
from detector.conditioning.masking import DEAD, GAP, GLITCH, GOOD
from detector.conditioning.records import availability, condition
from detector.settings import DetectorSettings
from tests.detector.worlds import T0, at

STATION = Station("XX.A", 0, 0, response=Response("m/s2"))
HZ, LENGTH = 0.032, 1500
OMEGA = 2 * np.pi * HZ
MIDDLE = slice(300, 1200)
WAVE = np.sin(OMEGA * np.arange(LENGTH))[MIDDLE]


def run(segments, station=STATION, **settings):
    return condition(segments, [station], int(T0.timestamp()), LENGTH, DetectorSettings(**settings))


def motion(records):
    return (records.data * records.level[:, None])[0, :, MIDDLE]


def channel(code, shape=np.sin, rate=1.0, start_s=0.0, **more):
    seconds = start_s + np.arange(int(LENGTH * rate)) / rate
    return Segment(f"XX.A..{code}", at(start_s), rate, shape(OMEGA * seconds), **more)


def noise(seed=0):
    return np.random.default_rng(seed).normal(size=LENGTH)


@pytest.mark.parametrize("rate", [0.2, 0.5, 1, 2, 2.5, 5, 19.9987, 20, 100])
@pytest.mark.parametrize("start_s", [0, -0.37])
def test_any_rate_arrives_on_time_and_to_scale(rate, start_s):
    assert motion(run([channel("BHZ", rate=rate, start_s=start_s)]))[0] == pytest.approx(
        WAVE, abs=0.02
    )


@pytest.mark.parametrize("hz", [0.002, 0.15, 0.2, 0.968, 1.032, 3.03])
def test_nothing_leaks_or_aliases_into_the_band(hz):
    segment = channel("BHZ", lambda x: np.sin(x * hz / HZ), rate=20)
    assert np.abs(motion(run([segment]))).max() < 1e-3


def test_offset_and_drift_vanish_even_at_the_ends():
    plain = run([Segment("XX.A..LHZ", at(300), 1, noise()[:900])])
    drifting = run([Segment("XX.A..LHZ", at(300), 1, noise()[:900] + 2e9 + 500.0 * np.arange(900))])
    inside = slice(315, 1185)
    assert not drifting.flags[0, inside].any()
    assert drifting.data[0, 0, inside] == pytest.approx(plain.data[0, 0, inside], abs=0.02)


def test_pieces_may_come_in_any_order_and_twice():
    whole = channel("BHZ", rate=20)
    pieces = [
        replace(whole, start=at(a / 20), samples=whole.samples[a:b])
        for a, b in pairwise([0, 7, 1203, 1204, 17777, 30000])
    ]
    for segments in (pieces[::-1], [whole, whole], [*pieces, whole]):
        assert motion(run(segments)) == pytest.approx(motion(run([whole])), abs=1e-5)


def spoil(kind):
    samples = noise()
    if kind == "gap":
        return [
            Segment("XX.A..LHZ", T0, 1, samples[:700]),
            Segment("XX.A..LHZ", at(730), 1, samples[730:] + 1e6),
        ]
    where, value = {
        "nan": (slice(700, 703), np.nan),
        "infinity": (700, np.inf),
        "spike": (700, 1e7),
        "two spikes": ([700, 705], 1e4),
        "step": (slice(700, None), samples[700:] + 1e5),
        "zero fill": (slice(700, 760), 0),
    }[kind]
    samples[where] = value
    return [Segment("XX.A..LHZ", T0, 1, samples)]


@pytest.mark.parametrize(
    ("kind", "flag"),
    [
        ("gap", GAP),
        ("nan", GAP),
        ("infinity", GAP),
        ("spike", GLITCH),
        ("two spikes", GLITCH),
        ("step", GLITCH),
        ("zero fill", DEAD),
    ],
)
def test_a_fault_is_masked_past_its_ringing(kind, flag):
    clean, spoilt = run([Segment("XX.A..LHZ", T0, 1, noise())]), run(spoil(kind))
    assert set(spoilt.flags[0, 602:798]) == {flag}
    good = spoilt.flags[0, MIDDLE] == GOOD
    assert good.sum() > 600
    assert motion(spoilt)[0, good] == pytest.approx(motion(clean)[0, good], abs=0.01)


def test_an_earthquakes_abrupt_onset_is_no_glitch():
    age = np.maximum(np.arange(LENGTH) - 700, 0)
    samples = noise() + 1e4 * noise(1) * (age > 0) * np.exp(-age / 8)
    assert not run([Segment("XX.A..LHZ", T0, 1, samples)]).flags[0, MIDDLE].any()


def test_a_gain_changes_nothing_but_the_level():
    loud = run([channel("LHZ", lambda x: 1e5 * np.sin(x))])
    assert loud.data == pytest.approx(run([channel("LHZ")]).data, abs=1e-4)


def geophone(x):
    s = 1j * OMEGA
    return (200 * s / (s**2 + 2 * 0.7 * 2 * np.pi * s + (2 * np.pi) ** 2) * np.exp(1j * x)).imag


POLES = tuple(np.roots([1, 2 * 0.7 * 2 * np.pi, (2 * np.pi) ** 2]))


@pytest.mark.parametrize(
    ("response", "shape"),
    [
        (Response("m/s", 5.0), lambda x: -5 * np.cos(x) / OMEGA),
        (Response("m", 2.0), lambda x: -2 * np.sin(x) / OMEGA**2),
        (Response("rad", 3.0), lambda x: -3 * np.sin(x) / GRAVITY_M_S2),
        (Response("m/s", 200.0, POLES, (0, 0)), geophone),
    ],
)
def test_every_kind_of_sensor_gives_acceleration(response, shape):
    listed = run([channel("BHZ", shape)], replace(STATION, response=response))
    carried = run([channel("BHZ", shape, response=response)])
    for records in (listed, carried):
        assert motion(records)[0] == pytest.approx(WAVE, abs=0.03)
        assert records.physical[0]


def test_without_a_response_the_code_gives_the_quantity_but_no_scale():
    records = run([channel("BHZ", lambda x: -np.cos(x) / OMEGA)], Station("XX.A", 0, 0))
    assert motion(records)[0] == pytest.approx(WAVE, abs=0.03)
    assert not records.physical[0]


def northward_wave_seen_at(code, azimuth):
    return channel(code, lambda x: np.sin(x) * np.cos(np.radians(azimuth)))


@pytest.mark.parametrize(
    ("codes", "azimuths", "station"),
    [
        (("LN", "LE"), (40, 130), replace(STATION, azimuth_deg=40)),
        (("NB", "EB"), (40, 130), replace(STATION, azimuth_deg=40)),
        (
            ("BH1", "BH2"),
            (200, 110),
            replace(STATION, channels=(Channel("BH1", "", 200), Channel("BH2", "", 110))),
        ),
    ],
)
def test_horizontals_are_rotated_to_north_and_east(codes, azimuths, station):
    north, east = motion(run(map(northward_wave_seen_at, codes, azimuths), station))
    assert north == pytest.approx(WAVE, abs=0.02)
    assert np.abs(east).max() < 1e-3


def test_an_epoch_changes_the_response_where_it_begins():
    epochs = (
        Channel("BHZ", response=Response("m/s2", 1), end=at(750)),
        Channel("BHZ", dip_deg=90, response=Response("m/s2", 4), start=at(750)),
    )
    found = motion(run([channel("BHZ")], replace(STATION, channels=epochs)))[0]
    assert found[:300] == pytest.approx(WAVE[:300], abs=0.02)
    assert found[-300:] == pytest.approx(-WAVE[-300:] / 4, abs=0.02)


@pytest.mark.parametrize(
    ("segments", "outage"),
    [
        ([], "no data"),
        ([channel("VMN"), channel("VME")], "no data"),
        ([channel("BHN")], "missing component"),
        ([channel("BH1"), channel("BH2")], "unknown azimuth"),
        ([channel("VHN", rate=0.1), channel("VHE", rate=0.1)], "low sampling rate"),
        ([channel("BHN"), channel("BHE", np.ones_like)], "dead"),
    ],
)
def test_an_unusable_station_has_a_reason(segments, outage):
    records = run(segments, components="NE")
    (state,) = availability([STATION], records.flags[:, MIDDLE])
    assert (state.live_s, state.outage) == (0, outage)


def test_a_second_sensor_stands_in_and_verticals_come_last():
    dead = [channel("BHN", np.zeros_like), channel("BHE", np.zeros_like)]
    records = run([*dead, channel("HNN"), channel("HNE"), channel("BHZ")])
    assert records.components == "NE"
    assert motion(records)[0] == pytest.approx(WAVE, abs=0.02)
    assert run([channel("BHZ")]).components == "Z"
