"""Channels are matched to their metadata, oriented and ranked by what those say."""

from dataclasses import replace

import numpy as np
import pytest

from detector.common.stations import Channel, Response
from detector.conditioning.filtering import counts_per_acceleration
from detector.conditioning.metadata import StationNames, describe
from tests.detector.conditioning.test_conditioning import (
    OMEGA,
    POLES,
    STATION,
    WAVE,
    channel,
    motion,
    run,
)
from tests.detector.worlds import at

MOTION = np.array([1.0, -0.5, 0.25])  # north, east and up


def recorded(code, azimuth_deg, dip_deg):
    azimuth, dip = np.radians([azimuth_deg, dip_deg])
    share = MOTION @ [np.cos(dip) * np.cos(azimuth), np.cos(dip) * np.sin(azimuth), -np.sin(dip)]
    return channel(code, lambda x: share * np.sin(x))


def assert_true_motion(axes, listed, components, station=STATION):
    channels = tuple(Channel(code, "", *angles) for code, angles in listed.items())
    segments = [recorded(code, *angles) for code, angles in axes.items()]
    records = run(segments, replace(station, channels=channels), components=components)
    expected = MOTION[:2] if components == "NE" else MOTION[2:]
    assert motion(records) == pytest.approx(np.outer(expected, WAVE), abs=0.02)
    return {what for what, _ in records.assumed}


@pytest.mark.parametrize("components", ["NE", "Z"])
@pytest.mark.parametrize(
    "axes",
    [
        {"LH1": (0, -90), "LH2": (90, 0), "LH3": (0, 0)},
        {"BHZ": (0, 0), "BHN": (0, 90), "BHE": (270, 0)},
        {"BHU": (0, -35.26), "BHV": (120, -35.26), "BHW": (240, -35.26)},
        {"HHA": (20, 9), "HHB": (110, -12), "HHC": (300, -75)},
        {"s1": (10, 0), "s2": (100, 0), "s5": (0, -90)},
    ],
)
def test_azimuth_and_dip_decide_whatever_the_code(axes, components):
    assert assert_true_motion(axes, axes, components) == set()


@pytest.mark.parametrize("components", ["NE", "Z"])
@pytest.mark.parametrize(
    "codes", ["N E V", "NS EW UD", "NS2 EW2 UD2", "NL EL UL", "wN wE wU", "NB EB UB", "bhn bhe bhz"]
)
def test_japanese_codes_are_understood(codes, components):
    axes = dict(zip(codes.split(), [(0, 0), (90, 0), (0, -90)], strict=True))
    assert assert_true_motion(axes, {}, components) <= {"orientation"}


@pytest.mark.parametrize(
    ("components", "angles"), [("NE", (0, 0)), ("Z", (0, 0)), ("NE", (0, -90))]
)
def test_angles_left_at_a_default_give_way_to_the_codes(components, angles):
    axes = {"BHN": (0, 0), "BHE": (90, 0), "BHZ": (0, -90)}
    assumed = assert_true_motion(axes, dict.fromkeys(axes, angles), components)
    assert assumed == {"impossible orientation"}


def test_a_sensor_is_chosen_by_its_response_and_not_its_code():
    def sensor(prefix, response, size):
        return [
            channel(prefix + axis, lambda x: _seen(response, size, x), response=response)
            for axis in "NE"
        ]

    geophone = Response("m/s", 9e11, POLES, (0, 0))
    broadband = Response("m/s", 1e9, (-0.037 + 0.037j, -0.037 - 0.037j), (0, 0))
    for worse, better in (
        (("", geophone), ("w", broadband)),
        (("L", geophone), ("", broadband)),
        (("BH", geophone), ("EH", broadband)),
        (("HN", Response("m/s2", 4e5)), ("", geophone)),
        (("BH", broadband), ("T", Response("rad", 2e9))),
    ):
        records = run([*sensor(*worse, 5), *sensor(*better, 1)])
        assert motion(records)[0] == pytest.approx(WAVE, abs=0.03), better


def _seen(response, size, x):
    return (size * counts_per_acceleration(response, OMEGA / (2 * np.pi)) * np.exp(1j * x)).imag


GAIN = Response("m/s2", 7)


@pytest.mark.parametrize(
    ("listed", "azimuth_deg", "assumed"),
    [
        ([Channel("BHN", "", 30, 0, GAIN)], 30, set()),
        ([Channel("BHN", "", 30), Channel("BHN", "", 50, 0, GAIN)], 30, set()),
        ([Channel("BHN", "00", 30, 0, GAIN)], 30, {"other location"}),
        (
            [Channel("BHN", "", 30, 0, GAIN, end=at(-9)), Channel("BHN", "", 50, 0, GAIN, at(9))],
            30,
            {"other epoch"},
        ),
        (
            [Channel("BHN", "", 50, 0, GAIN, end=at(-9)), Channel("BHN", "00", 30, 0, GAIN)],
            30,
            {"other location"},
        ),
        ([Channel("LHN", "", 30, 0, GAIN)], 30, {"other rate", "quantity", "gain"}),
        (
            [Channel("BHN", "00", 30), Channel("BHN", "10", 50)],
            0,
            {"not listed", "orientation", "quantity", "gain"},
        ),
    ],
)
def test_a_loose_match_is_used_where_it_is_plain_and_always_noted(listed, azimuth_deg, assumed):
    found = describe(replace(STATION, response=None, channels=tuple(listed)), "", "BHN", at(0))
    assert (found.azimuth_deg, found.assumed) == (azimuth_deg, assumed)


def test_a_station_without_a_network_matches_only_if_it_has_no_namesake():
    names = StationNames(["XX.A", "XX.B", "YY.B", ".C"])
    assert [names.find(name) for name in (".A", ".B", "ZZ.C", "ZZ.A")] == ["XX.A", None, ".C", None]
