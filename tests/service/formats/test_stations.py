import io
from datetime import UTC, datetime

import numpy as np
import obspy
import pytest
from hypothesis import given
from hypothesis import strategies as st

from detector.common.errors import InputError
from detector.common.stations import Channel, Response, Station
from detector.conditioning.metadata import describe
from service.formats.stations import parse_stations, read_stations
from tests.service.waveform_files import spoiled, table_row

CSV = "network,station,latitude,longitude\nNA,001,35.125,135.5\nXX,B,-36.5,190.25\n"
FDSN_TEXT = (
    "#Network | Station | Location | Channel | Latitude | Longitude | Elevation | Depth | Azimuth"
    " | Dip | SensorDescription | Scale | ScaleFreq | ScaleUnits | SampleRate"
    " | StartTime | EndTime\n"
    "XX|A|00|BH1|35|135|0|0|20|0|STS-2, G3|6E8|1|M/S|20|2001-01-01T00:00:00|2005-01-01T00:00:00\n"
    "XX|A|00|BH1|35|135|0|0|31|0|STS-2, G3|6E8|1|M/S|20|2005-01-01T00:00:00|\n"
)
GEOPHONE = "175.0 m/s 1.0 0.7 54 1.0e-7"
TABLE = "# comment\n" + table_row(1, code="N", sensor=GEOPHONE) + table_row(2)


def stationxml(inventory):
    file = io.BytesIO()
    inventory.write(file, "STATIONXML")
    return file.getvalue()


def transfer(response, hz):
    s = 2j * np.pi * hz
    return (
        response.gain
        * np.prod([s - z for z in response.zeros])
        / np.prod(s - np.array(response.poles))
    )


@pytest.mark.parametrize(
    "data",
    [
        CSV.encode(),
        CSV.encode("utf-16"),
        CSV.upper().replace("\n", "\r\n\r\n").encode("utf-8-sig"),
        CSV.replace(",", ";").replace(".", ",").encode(),
        CSV.replace(",", "   ").encode(),
        ("観測点一覧\n" + CSV.replace("latitude", "Lat (°N)").replace("gitude", "")).encode(
            "cp932"
        ),
    ],
)
def test_a_list_reads_the_same_however_it_was_saved(data):
    assert parse_stations(data, "s") == (
        Station("NA.001", 35.125, 135.5),
        Station("XX.B", -36.5, -169.75),
    )


def test_azimuth_unit_and_gain():
    (station,) = parse_stations(
        b"station,lat,lon,azimuth,unit,gain\nN.AGMH,35,135,7,nm/s^2,10", "s"
    )
    assert (station.id, station.azimuth_deg, station.response.unit) == ("N.AGMH", 7, "m/s2")
    assert station.response.gain == pytest.approx(1e10)


def test_a_bad_station_is_named_and_the_rest_load(caplog):
    assert len(parse_stations(f"{CSV}XX,C,,\nXX,D,135,35\nXX,B,1,1\n".encode(), "s.csv")) == 2
    assert "s.csv, line 4: station XX.C has no coordinates" in caplog.text
    assert "s.csv, line 5: station XX.D: latitude 135" in caplog.text
    assert "s.csv, line 6: station XX.B is also listed at" in caplog.text


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b"station,lat,lon\n", "lists no station"),
        (b"station,lat,lon\nA,,\n", "station A has no coordinates"),
        (b"station,lat,height\nA,1,2\n", "no column for longitude"),
        (b"time,lat,lon\n", "column for station"),
        (b"<html><title>503 Unavailable</title>", "error page.*503"),
        (b"<quakeml/>", "not StationXML"),
        (b"<FDSNStationXML><Network>", "truncated XML"),
        (b'<!DOCTYPE a [<!ENTITY e "x">]><FDSNStationXML/>', "entities"),
        (bytes(range(256)), "binary"),
    ],
)
def test_an_unusable_file_names_its_cause(data, cause):
    with pytest.raises(InputError, match=f"^s.csv.*{cause}"):
        parse_stations(data, "s.csv")


def test_fdsn_text_keeps_epochs():
    (station,) = parse_stations(FDSN_TEXT.encode(), "s")
    start = datetime(2005, 1, 1, tzinfo=UTC)
    assert station.channels[1].end == start
    assert station.channels[0] == Channel("BH1", "00", 31, 0, Response("m/s", 6e8), start)


def test_stationxml_agrees_with_obspy():
    inventory = obspy.read_inventory()
    stations = {station.id: station for station in parse_stations(stationxml(inventory), "s")}
    epochs = [(f"{n.code}.{s.code}", s, c) for n in inventory for s in n for c in s]
    assert len(epochs) == sum(len(station.channels) for station in stations.values())
    for name, site, theirs in epochs:
        start = theirs.start_date.datetime.replace(tzinfo=UTC)
        (ours,) = [c for c in stations[name].channels if (c.code, c.start) == (theirs.code, start)]
        assert (ours.azimuth_deg, ours.dip_deg) == (theirs.azimuth, theirs.dip)
        assert stations[name].latitude == site.latitude
        (expected,) = theirs.response.get_evalresp_response_for_frequencies([0.03], "VEL")
        assert transfer(ours.response, 0.03) == pytest.approx(expected, rel=0.03)


def test_poles_in_hertz_give_the_same_response():
    inventory = obspy.read_inventory().select(station="FUR", channel="BHZ")
    (expected,) = parse_stations(stationxml(inventory), "s")[0].channels
    stage = inventory[0][0][0].response.response_stages[0]
    stage.pz_transfer_function_type = "LAPLACE (HERTZ)"
    stage.poles = [pole / (2 * np.pi) for pole in stage.poles]
    (found,) = parse_stations(stationxml(inventory), "s")[0].channels
    assert transfer(found.response, 0.03) == pytest.approx(transfer(expected.response, 0.03))


def test_a_channel_table_gives_gains_and_real_poles_only(caplog):
    (station,) = parse_stations(f"{TABLE}0003 1 0 N.CUT\n".encode(), "t.ch")
    geophone, tilt = (channel.response for channel in station.channels)
    gain = 175 * 10**2.7 / 1e-7
    assert abs(transfer(geophone, 100.0)) == pytest.approx(gain, rel=1e-3)
    assert abs(transfer(geophone, 1.0)) == pytest.approx(gain / (2 * 0.7))
    assert tilt == Response("rad", 2e6)
    assert "t.ch, line 4" in caplog.text


def test_an_azimuth_table_adds_to_other_files(tmp_path, caplog):
    (tmp_path / "a").write_text("station\tazimuth\nAAAH\t7\nN.ELSE\t3\n")
    (tmp_path / "t").write_text(TABLE)
    (station,) = read_stations(tmp_path / "a", tmp_path / "t")
    assert (station.id, station.azimuth_deg, len(station.channels)) == ("N.AAAH", 7, 2)
    assert not caplog.text
    with pytest.raises(InputError, match="needs latitude and longitude"):
        read_stations(tmp_path / "a")


def test_a_measured_azimuth_replaces_the_nominal_ones_of_known_stations(tmp_path):
    (tmp_path / "a").write_text("station,azimuth\nN.AAAH,7\n")
    known = [
        Station("N.AAAH", 35, 135, channels=(Channel("E", azimuth_deg=90),)),
        Station("N.B", 1, 2),
    ]
    turned = Station("N.AAAH", 35, 135, 7, channels=(Channel("E"),))
    assert read_stations(tmp_path / "a", known=known) == (turned, known[1])


XML = stationxml(obspy.read_inventory().select(station="FUR", channel="BHZ"))


@pytest.mark.parametrize("whole", [CSV.encode(), FDSN_TEXT.encode(), TABLE.encode(), XML], ids=len)
@given(st.data())
def test_truncated_or_damaged_files_load_or_are_refused(whole, data):
    try:
        stations = parse_stations(data.draw(spoiled(whole)), "s")
    except InputError as error:
        assert str(error).startswith("s")
    else:
        assert all(abs(s.latitude) <= 90 and abs(s.longitude) <= 180 for s in stations)


def test_of_overlapping_epochs_the_one_that_began_last_holds(caplog):
    rows = "A,35,135,BHN,10,2000-01-01\nA,35.2,135.3,BHN,40,2010-01-01\n"
    (station,) = parse_stations(f"station,lat,lon,channel,azimuth,start\n{rows}".encode(), "s")
    times = (datetime(year, 1, 1, tzinfo=UTC) for year in (2005, 2024))
    assert [describe(station, "", "BHN", time).azimuth_deg for time in times] == [10, 40]
    assert (station.latitude, "epochs of A..BHN overlap" in caplog.text) == (35.2, True)


@pytest.mark.parametrize(
    ("headings", "azimuth_deg"),
    [("az,elev", 20), ("az,baz", None), ("azimuth,Distance (km)", None), ("orientation,dist", 20)],
)
def test_the_azimuth_of_a_path_is_not_the_sensors(headings, azimuth_deg, caplog):
    (station,) = parse_stations(f"station,lat,lon,{headings}\nA,35,135,20,200\n".encode(), "s")
    assert (station.azimuth_deg, "sensor_azimuth" in caplog.text) == (azimuth_deg, not azimuth_deg)


def test_numbers_that_touch_in_a_channel_table_are_parted():
    row = "2001 1 0 ZZ.B NS1 7 20 1.2e+03 m/s 120.00 0.70-20 1.0e-06 35.3000 135.4000-1050 0 0"
    (station,) = parse_stations(row.encode(), "t.ch")
    assert (station.longitude, station.channels[0].response.gain) == (135.4, pytest.approx(1.2e8))
