"""The agencies' own formats: GeoJSON, Hi-net's rows, and those that ObsPy reads."""

import json
import subprocess
import sys
from datetime import UTC, datetime
from pathlib import Path

import obspy
import pytest

from detector.common.errors import InputError
from detector.common.times import Span
from service.catalogs.agency_formats import find_format
from service.catalogs.geojson import parse_geojson
from service.catalogs.pages import parse_list_page
from service.catalogs.quakeml import parse_quakeml
from service.catalogs.read import parse_catalog, read_catalog
from service.catalogs.through_obspy import parse_agency_file
from tests.service.catalogs.test_read import QUAKEML

TIME = datetime(2021, 2, 3, 0, 7, 8, 500000, tzinfo=UTC)
ALWAYS = Span(datetime(1900, 1, 1, tzinfo=UTC), TIME)


def sample(name):
    folder, file = name.split("/", 1)
    return Path(obspy.__file__).parent / "io" / folder / "tests/data" / file


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("name", "can_be_complete"),
    [
        ("iaspei/19670130012028.isf", True),
        ("gse2/bulletin/gse_2.0_2_events.txt", True),
        ("ndk/multiple_events.ndk", False),
        ("cmtsolution/MULTIPLE_EVENTS", False),
        ("scardec/test.scardec", False),
        ("nordic/collect.out", True),
        ("nordic/01-0411-15L.S201309", True),
        ("seiscomp/qml-example-1.2-RC3.sc3ml", True),
        ("zmap/templates.txt", True),
        ("hypodd/example.pha", True),
        ("pde/mchedr.dat", True),
        ("nlloc/nlloc.hyp", False),
    ],
)
def test_real_files_give_the_hypocentres_that_obspy_finds(name, can_be_complete):
    catalog = read_catalog(sample(name), coverage=ALWAYS)
    origins = [
        next((o for o in event.origins if o.origin_type == "hypocenter"), None)
        or event.preferred_origin()
        or event.origins[0]
        for event in obspy.read_events(sample(name))
    ]
    assert [(q.origin_time, q.latitude, q.longitude) for q in catalog.earthquakes] == sorted(
        (o.time.datetime.replace(tzinfo=UTC), o.latitude, o.longitude) for o in origins
    )
    assert bool(catalog.complete) == can_be_complete


def isf_event(number, latitude="35.5000", depth="12.0", magnitude="4.2"):
    origin = f"2021/02/03 00:07:08.50{latitude:>22}  135.2500{depth:>22}"
    return (
        f"Event 60000000{number} Western Honshu\n"
        "   Date       Time        Err   RMS Latitude Longitude  Smaj  Smin  Az Depth\n"
        f"{origin:118}ISC       1\n (#PRIME)\n{origin.replace('135.', '136.'):118}AAA       2\n\n"
        "Magnitude  Err Nsta Author      OrigID\n"
        f"ML     1.0          AAA       2\nmb     {magnitude}          ISC       1\n\n"
    )


def test_a_damaged_event_of_a_bulletin_costs_only_itself(caplog):
    damage = [{}, {"latitude": "3x.5000"}, {"magnitude": "4.x"}, {"depth": "1x.0"}]
    events = "".join(isf_event(number, **cells) for number, cells in enumerate(damage))
    text = f"DATA_TYPE BULLETIN IMS1.0:short\nTitle\n{events}STOP\n"
    read = parse_agency_file(find_format(text), text, "c")
    assert [(q.longitude, q.depth_km, q.magnitude) for q in read.earthquakes] == [
        (135.25, 12, 4.2),
        (135.25, 12, None),
        (135.25, None, 4.2),
    ]
    assert (read.lost, read.unsized, read.earthquakes[0].region) == ([1], [TIME], "Western Honshu")
    assert [message[:10] for message in caplog.messages] == [f"c, line {n}" for n in (13, 23, 33)]


def test_zmap_takes_the_time_from_its_parts_and_reports_damage():
    row = "135.25 35.5 2021.09 2 3 4.2 12 0 7 8.5\n"
    text = row + row.replace("35.5", "x") + row.replace("4.2", "x") + row.replace(" 7 ", " x ")
    read = parse_agency_file(find_format(text), text, "c")
    assert [quake.origin_time for quake in read.earthquakes] == [TIME, TIME]
    assert (read.lost, read.unsized) == ([1, 2], [TIME])


def collection(*features):
    points = [
        {"type": "Feature", "properties": fields, "geometry": {"type": "Point", "coordinates": at}}
        for fields, at in features
    ]
    return json.dumps({"type": "FeatureCollection", "features": points})


@pytest.mark.parametrize(
    ("fields", "third"),
    [
        ({"time": 1612310828500, "updated": 1, "tz": 540, "mag": 4.2, "magType": "mb"}, [12]),
        ({"time": "2021-02-03T00:07:08.5Z", "lat": 35.5, "depth": 12, "mag": 4.2}, [-12]),
        ({"time": "2021-02-03T00:07:08.500Z", "depth": 12, "magnitude": 4.2, "mmi": 3}, []),
    ],
    ids=["USGS", "EMSC", "GeoNet"],
)
def test_geojson_of_each_agency(fields, third, caplog):
    (quake,) = parse_catalog(collection((fields, [135.25, 35.5, *third])).encode(), "c").earthquakes
    assert (quake.origin_time, quake.latitude, quake.longitude) == (TIME, 35.5, 135.25)
    assert (quake.depth_km, quake.magnitude, caplog.text) == (12, 4.2, "")


def test_geojson_reports_damage_and_what_it_assumes(caplog):
    sound, place = {"time": 1612310828500, "mag": 2}, [135, 35, -12000]
    read = parse_geojson(
        collection((sound, place), (sound, None), (sound | {"mag": "x"}, place)), "c"
    )
    assert (read.lost, read.unsized, read.earthquakes[0].depth_km) == ([1], [TIME], 12)
    assert "c, feature 2: no latitude" in caplog.text
    assert "a height in metres" in caplog.text


def test_hinet_rows_without_their_page():
    row = "2021-02-03 09:07:08.50  0.05  35.500  0.10  135.250  0.20  12.0  {}  KYOTO PREF  K\n"
    text = row.format("4.2") + row.format("4.x")
    assert [q.origin_time for q in parse_catalog(text.encode(), "c").earthquakes] == [TIME, TIME]
    assert parse_list_page(text, "c").unsized == [TIME]


def test_a_bad_magnitude_in_quakeml_leaves_the_event_unsized():
    read = parse_quakeml(QUAKEML.replace("4.2", "4.x"), "c")
    assert (len(read.earthquakes), len(read.unsized), read.lost) == (1, 1, [])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (collection(({"classification": "vlfe"}, [135, 35])), "own output"),
        (collection(({"name": "a station"}, [135, 35])), "no time"),
        (collection(({"time": 1612310828500}, [135, 35]))[:-3], "truncated"),
        ("<kml></kml>", "KML, which vlfe does not read"),
        ("DATA_TYPE BULLETIN IMS1.0:long\n", "long form"),
        ("210203 0007  8.50 35.5000N 135.2500E  12.00   4.20 0\n", "VELEST"),
        ("<seiscomp><Inventory/></seiscomp>", "without event parameters"),
    ],
    ids=lambda value: value[:12],
)
def test_what_is_recognised_and_not_read_is_named(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_catalog(text.encode(), "c")


def test_a_table_is_read_without_loading_obspy():
    code = (
        "import sys; from service.catalogs.read import parse_catalog; "
        "parse_catalog(b'time,lat,lon,mag\\n2021-02-03T00:07Z,35,135,2', 'c'); "
        "assert 'obspy' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True, timeout=60)


@pytest.mark.parametrize(
    ("case", "count", "time"),
    [
        ("isc-csv/catalog.csv", 3, "05:04:00.0"),
        ("zone-in-heading/utc+9.csv", 3, "05:04:00.0"),
        ("degrees-and-minutes/en.csv", 1, "05:04:00.5"),
        ("seconds-column/seconds.csv", 1, "05:03:58.7"),
        ("seconds-column/hhmmss.csv", 3, "00:10:05.2"),
        ("slow-db-without-udate/catalog.csv", 3, "05:04:00.0"),
        ("magnitude-with-letter/catalog.csv", 3, "05:04:00.0"),
        ("hinet-list-as-text/list.txt", 2, "05:04:00.5"),
        ("other-exports/bulletin.isf", 1, "05:04:00.1"),
        ("other-exports/gcmt.ndk", 1, "05:04:00.0"),
        ("other-exports/usgs.geojson", 1, "05:04:00.0"),
    ],
)
def test_the_reference_cases(shared, case, count, time):
    quakes = read_catalog(shared / f"cases/catalog-{case}").earthquakes
    (quake,) = (q for q in quakes if f"{q.origin_time:%H:%M:%S.%f}".startswith(time))
    assert (len(quakes), quake.latitude, quake.depth_km is None) == (count, 33.4, False)
    assert quake.low_frequency == case.startswith("slow")
