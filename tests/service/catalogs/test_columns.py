"""Every column that bears on a time, a place or a magnitude is used or named."""

from datetime import UTC, datetime

import pytest

from detector.common.errors import InputError
from service.catalogs.read import parse_catalog
from service.catalogs.tables import parse_catalog_table

TIME = datetime(2021, 2, 3, 0, 7, 8, 500000, tzinfo=UTC)
ISO = "2021-02-03T00:07:08.5Z"


def listing(*lines):
    return parse_catalog_table("\n".join(lines) + "\n", "c")


def only(header, row):
    (quake,) = listing(header, row).earthquakes
    return quake


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("time (UTC+9)", "2021-02-03 09:07:08.5"),
        ("Origin time [GMT-3]", "2021-02-02 21:07:08.5"),
        ("time +05:30", "2021-02-03 05:37:08.5"),
        ("time_kst", "2021-02-03 09:07:08.5"),
        ("timejst", "2021-02-03 09:07:08.5"),
        ("Time (Japan Standard Time)", "2021-02-03 09:07:08.5"),
        ("date (dd/mm/yyyy),time,AM/PM", "03/02/2021,12:07:08.5,AM"),
        ("TimeJST", "2021-02-03 09:07:08.5"),
        ("Local time (NZDT)", "2021-02-03 13:07:08.5"),
        ("time (Asia/Tokyo)", "2021-02-03 09:07:08.5"),
        ("time (local)", "2021-02-03T02:07:08.5+02:00"),
        ("time (local),time (UTC)", "2021-02-03 09:07:08.5,2021-02-03 00:07:08.5"),
        ("time,timezone", "2021-02-03 09:07:08.5,UTC+9"),
        ("time,tz", "2021-02-03 05:37:08.5,5.5"),
        ("time", "2021-02-03 07:07:08.5 WIB"),
        ("Date (JST),Time", "2021-02-03,09:07:08.5"),
        ("year,month,day,hour (UTC+8),min,sec", "2021,2,3,8,7,8.5"),
        ("Year,Month,Day,Hour,Minute,Seconds", "2021,Feb,3,0,7,8.5"),
        ("yyyy,mm,dd,hh,mm,ss.ss", "2021,2,3,0,7,8.5"),
        ("Y,M,D,H,M,S", "2021,2,3,0,7,8.5"),
        ("yr,mo,dy,hr,mn,sec,ms", "2021,2,3,0,7,8,500"),
        ("date,hour,min,secs", "2021-02-03,0,7,8.5"),
        ("date,time,second", "2021-02-03,00:07,8.5"),
        ("date,hhmm,sec", "20210203,7,8.5"),
        ("date,time", "20210203,708.5"),
        ("date,hhmmss", "2021-02-03 00:00:00,708.5"),
        ("time", "20210203 708.5"),
        ("year,doy,hour,min,sec", "2021,34,0,7,8.5"),
        ("year,jday,time", "2021,034,0:7:8.5"),
        ("time", "2021-034T00:07:08.5"),
        ("date,time", "2021034,00.07.08.5"),
        ("timestamp", "1612310828500"),
        ("발생시각", "2021/02/03 09:07:08.5"),
    ],
)
def test_the_ways_to_write_one_time(header, cells):
    quake = only(f"{header},lat,lon,mag", f"{cells},35,135,2")
    assert (quake.origin_time, quake.time_precision_s, quake.magnitude) == (TIME, 0, 2)


@pytest.mark.parametrize(
    ("header", "cells", "cause"),
    [
        ("Time (local)", "2021-02-03 09:07:08", "'local'.*such as UTC\\+9"),
        ("time_CST", "2021-02-03 09:07:08", "'CST'"),
        ("time (FJT)", "2021-02-03 09:07:08", "'FJT'"),
        ("time", "2021-02-03 09:07:08 IST", "'IST'"),
        ("date (JST),time (UTC)", "2021-02-03,23:07:08", "different zones"),
        ("yy,mo,dy,hr,mn,sec", "21,2,3,0,7,8", "four digits"),
        ("date,time", "2021-02-03,9.12", "unclear"),
        ("year,doy,time", "2021,366,10:00", "no day 366"),
    ],
)
def test_an_unclear_time_is_refused_with_its_cause(header, cells, cause):
    with pytest.raises(InputError, match=cause):
        listing(f"{header},lat,lon", f"{cells},35,135")


def test_the_whole_column_decides_between_hhmm_and_hhmmss():
    def minutes(*clocks):
        rows = listing("date,time,lat,lon", *(f"20210203,{clock},35,135" for clock in clocks))
        return [f"{quake.origin_time:%H:%M:%S}" for quake in rows.earthquakes]

    assert minutes(5, 1207, 93001) == ["00:00:05", "00:12:07", "09:30:01"]
    assert minutes(5, 1207) == ["00:05:00", "12:07:00"]


def test_an_assumed_zone_is_said(caplog):
    listing("All times in JST", "time,lat,lon", "2021-02-03 09:07:08,35,135")
    assert "read as UTC, although the title suggests" in caplog.text


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("lat_deg,lat_min,lon_deg,lon_min", "-0,30,-70,15"),
        ("LatD,LatM,LatS,LatH,LonD,LonM,LonS,LonH", "0,29,60,S,70,14,60,W"),
        ("Lat (deg),Lat (min),N/S,Lon (deg),Lon (min),E/W", "0,30,S,70,15,W"),
        ("Lat,min,Lon,min", "0,30S,70,15W"),
        ("latitude,NS,longitude,EW", "0.5,S,70.25,W"),
        ("Latitude (°S),Longitude (°W)", "0.5,70.25"),
        ("緯度(度),緯度(分),経度(度),経度(分)", "-0,30,-70,15"),
        ("lat,lat_min,lat_max,lon", "-0.5,-1,0,-70.25"),
    ],
)
def test_the_ways_to_write_one_place(header, cells):
    quake = only(f"time,{header},M", f"{ISO},{cells},2")
    assert (quake.latitude, quake.longitude, quake.magnitude) == pytest.approx((-0.5, -70.25, 2))


@pytest.mark.parametrize(
    "cells", ["3.1,,", ",3.1,2.0", "-9.9,,3.1", "0.0,3.1,", "3.1V,,", "mb 3.1,,", "3.1 (Mw),,"]
)
def test_each_row_takes_the_first_scale_that_it_has(cells, caplog):
    assert only("time,lat,lon,Mw,mag_ML,Md", f"{ISO},35,135,{cells}").magnitude == 3.1
    assert not caplog.text


def test_a_column_that_is_not_understood_is_named(caplog):
    only("time,lat,lon,mag,time_shifted_by,second lat,my_mag,rms", f"{ISO},35,135,2,1,1,1,1")
    assert caplog.messages[0].endswith("magnitude: 'second lat', 'my_mag'")


def test_what_follows_the_minute_or_the_second_is_not_mistaken(caplog):
    assert only("date,hour,min,sec,Ms,lat,lon", "2021-02-03,0,7,8.5,4.2,35,135").magnitude == 4.2
    only("date,hour,min,detik,lat,lon", "2021-02-03,0,7,8.5,35,135")
    assert "'detik'" in caplog.text


def test_a_bad_cell_costs_only_itself(caplog):
    rows = ["8.5,deep,2", "8.5,10,4.x", "8.5,10,43", "x,10,2", "8.5,10", "8.5,20000,2"]
    read = listing(
        "time (UTC),lat,lon,sec,depth,mag", *(f"2021-02-03 00:07,35,135,{row}" for row in rows)
    )
    assert [quake.magnitude for quake in read.earthquakes] == [2, None, None, 2, None, 2]
    assert [quake.depth_km for quake in read.earthquakes] == [None, 10, 10, 10, 10, None]
    assert read.earthquakes[3].time_precision_s == 60
    assert (read.lost, read.unsized, len(caplog.messages)) == ([], [TIME] * 3, 6)


def test_a_long_row_is_kept_only_if_nothing_can_have_shifted():
    read = listing(
        "time,lat,lon,place,depth,mag",
        f"{ISO},35.5,135.5,Kyoto, Japan,10,2.5",
        f"{ISO},35,5,135,5,Kyoto,10,2,5",
        f"{ISO},35.5,135.5,Kyoto,10,2.5,felt",
    )
    assert [(q.region, q.magnitude) for q in read.earthquakes] == [
        ("Kyoto, Japan", 2.5),
        ("Kyoto", 2.5),
    ]
    assert read.lost == [1]
    assert listing("time,lat,lon,mag", f"{ISO},35.5,135.5,2,5", f"{ISO},35,135,2").lost == [0]
    spaced = only("time lat lon mag region", "2021-02-03 00:07:08.5 35.5 135.5 2.5 KYOTO PREF")
    assert (spaced.origin_time, spaced.latitude, spaced.region) == (TIME, 35.5, "KYOTO PREF")


@pytest.mark.parametrize(
    ("title", "header", "cells"),
    [
        ('"General Policy"', "", ""),
        ("", ",catalog", ",Some2020-Tremor"),
        ("", ",catalog,ref", ",a,b"),
    ],
)
def test_any_mark_of_the_slow_earthquake_database_will_do(title, header, cells):
    read = listing(title, f"time,lat,lon,mag{header}", f"{ISO},35,135,3{cells}")
    assert read.selective
    assert read.earthquakes[0].low_frequency


EXPORTS = {
    "ComCat": "time,latitude,longitude,depth,mag,magType,nst,gap,dmin,rms,net,id,updated,place,"
    "type,horizontalError,depthError,magError,magNst,status,locationSource,magSource\n"
    f'{ISO},35.5,135.25,12,4.2,mb,,,,1,us,us1,{ISO},"A, B",earthquake,1,1,0.1,9,reviewed,us,us',
    "FDSN": "#EventID|Time|Latitude|Longitude|Depth/km|Author|Catalog|Contributor|ContributorID"
    f"|MagType|Magnitude|MagAuthor|EventLocationName\n1|{ISO[:-1]}|35.5|135.25|12|||||mb|4.2||A",
    "EMSC": "Date;Time UTC;Latitude;Longitude;Depth;Depth Type;Magnitude Type;Magnitude;"
    "Region Name;Last Update;Eqid;\n2021-02-03;00:07:08.5;35.5;135.25;12; ;ML;4.2;A;2021-02-04;1",
    "GeoNet": "publicid,eventtype,origintime,modificationtime,longitude, latitude, magnitude, "
    "depth,magnitudetype,depthtype,evaluationmethod,evaluationstatus,evaluationmode,earthmodel,"
    "usedphasecount,usedstationcount,magnitudestationcount,minimumdistance,azimuthalgap,"
    f"originerror,magnitudeuncertainty\n1,earthquake,{ISO},{ISO},135.25,35.5,4.2,12{',' * 13}",
    "ISC": "<html><body><pre>\nDATA_TYPE EVENT_CATALOGUE\nISC Bulletin\n"
    "EVENTID,TYPE,AUTHOR,DATE,TIME,LAT,LON,DEPTH,DEPFIX,AUTHOR,TYPE,MAG\n"
    "<a href='x'>1</a>,ke,ISC,2021-02-03,00:07:08.50,35.5,135.25,12.0,TRUE,A,mb,,B,ML,4.2,C,MS,3\n"
    "\nSTOP\n</pre>Agencies, and their addresses</body></html>",
}


@pytest.mark.parametrize("agency", EXPORTS)
def test_ordinary_exports_read_without_a_warning(agency, caplog):
    (quake,) = parse_catalog(EXPORTS[agency].encode(), "c").earthquakes
    assert (quake.origin_time, quake.latitude, quake.longitude) == (TIME, 35.5, 135.25)
    assert (quake.depth_km, quake.magnitude, caplog.text) == (12, 4.2, "")
