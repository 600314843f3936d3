"""What a list's rows show of where, when and down to which size it is complete."""

from types import SimpleNamespace

import numpy as np
import pytest

from detector.common.times import iso
from detector.screening.verdicts import ScreeningSettings, screen
from service.catalogs.coverage import Declared, coverage_doubts
from service.catalogs.read import parse_catalog
from tests.detector.worlds import at, between

DAY_S = 86400


def rows(centre=(36, 138), floor=0.5, number=600, seed=0, first_s=0, last_s=DAY_S):
    """Earthquakes at random times, with b = 1."""
    rng = np.random.default_rng(seed)
    times, places = (
        np.sort(rng.uniform(first_s, last_s, number)),
        rng.normal(centre, 1, (number, 2)),
    )
    sizes = floor + rng.exponential(0.434, number)
    return [
        (round(t), *p.round(3), round(m, 1)) for t, p, m in zip(times, places, sizes, strict=True)
    ]


def as_csv(listed):
    lines = [f"{iso(at(t))},{north},{east},{size}" for t, north, east, size in listed]
    return ["time,latitude,longitude,magnitude", *lines]


def as_jma(listed):
    return [
        f"J{at(t + 9 * 3600):%Y%m%d%H%M%S}00 010 {int(north):2}{int(north % 1 * 6000):04} 050 "
        f"{int(east):3}{int(east % 1 * 6000):04} 050 1000100{round(size * 10):02}V".ljust(96)
        for t, north, east, size in listed
    ]


def read(lines, **options):
    return parse_catalog(("\n".join(lines) + "\n").encode(), "list", **options)


def verdict(catalog, seconds=43200, place=(36.2, 138.2), magnitude=3.8):
    event = SimpleNamespace(origin_time=at(seconds), latitude=place[0], longitude=place[1])
    return screen(event, [catalog], ScreeningSettings(match_km=1, distant_magnitude=9), magnitude)


def outside(listed, first_s, last_s):
    return [row for row in listed if not first_s < row[0] < last_s]


def damaged(lines, *numbers):
    return [
        line.replace("2024", "2x24", 1) if n in numbers else line for n, line in enumerate(lines)
    ]


MIDDAY_ROW = sum(row[0] < 43200 for row in rows())
ALASKA = rows((61, -150), number=3, first_s=-DAY_S, last_s=3 * DAY_S, seed=1)


@pytest.mark.parametrize("form", [as_csv, as_jma])
@pytest.mark.parametrize("seed", range(5))
def test_a_full_list_proves_vlfes_nearly_all_the_time(form, seed):
    catalog = read(form(rows(seed=seed)))
    assert sum(span.duration_s for span in catalog.complete) > 0.94 * DAY_S
    assert (
        verdict(catalog, catalog.complete[0].start.timestamp() - at(-1).timestamp()).classification
        == "vlfe"
    )


@pytest.mark.parametrize(
    ("lines", "missing"),
    [
        (as_csv(ALASKA), "--covers-area"),
        (as_csv(rows((61, -150))), "--covers-area"),
        (as_csv(rows((43, 143))), "--covers-area"),
        (as_csv(rows(floor=4)), "--covers-magnitude"),
        (as_jma(rows(floor=4)), "--covers-magnitude"),
        (as_csv(rows(floor=3.5, number=100) + rows((45, 150))), "--covers-magnitude"),
        (as_csv(outside(rows(), 39600, 46800)), "has a hole"),
        (as_jma(outside(rows(), 39600, 46800)), "has a hole"),
        (as_csv(outside(rows(number=150), 39600, 46800)), "has a hole"),
        (
            as_csv(
                outside(rows(), 36000, 50000)
                + rows(floor=3.5, number=80, first_s=36000, last_s=50000)
            ),
            "has a hole",
        ),
        (damaged(as_csv(rows()), MIDDAY_ROW), "cannot be read"),
        (damaged(as_jma(rows()), MIDDAY_ROW), "cannot be read"),
        (damaged(as_csv(rows()), *range(5, 15)), "cannot be read"),
        (damaged(as_csv(sorted(rows(), key=lambda row: row[3])), 5), "cannot be read"),
    ],
)
def test_in_doubt_an_event_stays_a_candidate_until_the_list_is_declared_complete(lines, missing):
    found = verdict(read(lines))
    assert (found.classification, missing in found.reason) == ("candidate", True), found.reason
    assert verdict(read(lines, complete=True)).classification == "vlfe"
    assert verdict(read(lines, coverage=between(0, DAY_S))).classification == "vlfe"


def test_one_lost_row_of_a_sorted_list_costs_only_its_own_hours():
    catalog = read(damaged(as_csv(rows()), MIDDAY_ROW))
    assert verdict(catalog, 20000).classification == "vlfe"
    assert "1 row(s) cannot be read" in next(coverage_doubts(catalog.complete, catalog.scope, 2.8))


def test_jma_covers_japan_and_its_trenches_with_however_few_rows():
    catalog = read(as_jma([(0, 35, 135, 1.0), (DAY_S, 35, 135, 1.0)]))
    inside = [(41.4, 144.1), (33, 136.7), (31.4, 132.3), (24, 125), (38, 144.5), (27, 142)]
    outside_ = [(35.7, 126.7), (37.5, 129), (23.5, 121), (61, -148), (16, -98), (52, 160)]
    assert {verdict(catalog, place=place).classification for place in inside} == {"vlfe"}
    assert {verdict(catalog, place=place).classification for place in outside_} == {"candidate"}


def test_a_list_of_larger_earthquakes_proves_only_a_much_larger_event():
    catalog = read(as_csv(rows(floor=3)))
    found = [verdict(catalog, magnitude=size).classification for size in (None, 4.0, 4.6)]
    assert found == ["candidate", "candidate", "vlfe"]


def test_area_floor_and_holes_can_be_declared_one_by_one():
    def proves(place=(36.2, 138.2), **declared):
        catalog = read(as_csv(ALASKA), declared=Declared(**declared))
        return verdict(catalog, place=place).classification == "vlfe"

    japan = (30, 46, 128, 147)
    assert proves(area=japan, min_magnitude=2)
    assert not proves(area=japan)
    assert not proves(min_magnitude=2)
    assert not proves(area=japan, min_magnitude=3.5)
    assert not proves(area=japan, min_magnitude=2, holes=(between(43000, 44000),))
    assert not proves(area=(50, 70, -170, -130), complete=True)
    assert proves((-20, -178), area=(-30, -10, 170, -170), complete=True)
    assert not proves((-20, 160), area=(-30, -10, 170, -170), complete=True)
