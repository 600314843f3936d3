from dataclasses import replace
from datetime import timedelta

import pytest

from detector.common.errors import InputError
from tests.vlfe_studies.spectra.simulated import START
from vlfe_studies.spectra.records import Quake, Record
from vlfe_studies.spectra.selection import Separation, choose_smalls, separation, separation_notes


def quake(name, north_deg=0, depth_km=10, mechanism_deg=(0, 90, 0), days=0):
    records = {"A": Record((), START + timedelta(days=days))}
    return Quake(name, 1e15, records, (37 + north_deg, 138), depth_km, mechanism_deg)


MAIN = quake("main")
SMALLS = [
    quake("near", 0.01, mechanism_deg=(90, 90, 180), days=40),  # the other nodal plane
    quake("far", 0.27),
    quake("deep", depth_km=18),
    quake("turned", mechanism_deg=(40, 90, 0)),
    quake("early", days=-41),
    replace(quake("unknown"), epicentre=None, mechanism_deg=None),
]


def test_separation_by_hand():
    apart = separation(MAIN, quake("other", 4 / 111.19, 13, (25, 90, 0), 1.5))
    assert vars(apart) == pytest.approx({"distance_km": 5, "kagan_angle_deg": 25, "days": 1.5})
    assert separation(MAIN, quake("other", 4 / 111.19, None)).distance_km == 4


@pytest.mark.parametrize(
    ("limits", "expected"),
    [
        (Separation(), []),
        (Separation(distance_km=5), ["far", "deep", "unknown"]),
        (Separation(kagan_angle_deg=30), ["turned", "unknown"]),
        (Separation(days=40), ["early"]),
    ],
)
def test_events_beyond_a_limit_or_not_known_to_be_within_it_are_left_out(limits, expected):
    chosen, left_out = choose_smalls(MAIN, SMALLS, limits)
    assert list(left_out) == expected
    assert [each.name for each in chosen] == [q.name for q in SMALLS if q.name not in expected]


def test_leaving_out_every_event_is_an_error_with_the_causes():
    causes = r"deep \(8 km apart, more than 5\), unknown \(.* latitude and longitude\)"
    with pytest.raises(InputError, match=causes):
        choose_smalls(MAIN, SMALLS[2::3], Separation(distance_km=5))


@pytest.mark.parametrize(
    ("preset", "limits", "expected"),
    [
        (None, Separation(), ["far", "turned"]),
        ("izutani", Separation(), ["far", "deep", "turned"]),
        ("tajima", Separation(), ["far", "turned", "early"]),
        (None, Separation(distance_km=50), ["turned"]),
    ],
)
def test_pairs_further_apart_than_the_papers_are_warned_of(preset, limits, expected):
    notes = separation_notes(MAIN, SMALLS, limits, preset)
    assert [note.partition(":")[0] for note in notes] == [f"main over {name}" for name in expected]
