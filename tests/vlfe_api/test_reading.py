"""The readers, called directly and as plug-ins of ObsPy."""

import io
from datetime import timedelta

import numpy as np
import obspy
import pytest

import vlfe
from service.catalogs.obspy_catalogs import from_obspy_catalog
from service.catalogs.read import read_catalog
from service.feeds.files import FileFeed
from service.feeds.streams import StreamFeed
from tests.service.waveform_files import START, packet, table_row, walk, win

SAMPLES = {1: walk(400, 1), 2: walk(400, 2)}
GEOPHONE = "175.0 m/s 1.0 0.7 54 1e-7"
TABLE = table_row(1) + table_row(2, "N.BBBH", "U", (36.5, 137.25), GEOPHONE)
ROW = "J2006082100{:02}1234 010 351234 020 1353012 030 105004025V   511   5191KYOTO"


def minute(first, last, start=START):
    seconds = range(first, last)
    return win(
        {s: [packet(n, a[20 * s :][:20]) for n, a in SAMPLES.items()] for s in seconds}, start
    )


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "a.cnt").write_bytes(minute(0, 10))
    (tmp_path / "b.cnt").write_bytes(minute(10, 20))
    (tmp_path / "table.ch").write_text(TABLE)
    return tmp_path


def test_win32_files_become_whole_traces_in_utc(folder):
    stream = vlfe.read_waveforms(folder)
    assert [trace.id for trace in stream] == ["N.AAAH..LE", "N.BBBH..U"]
    for trace, samples in zip(stream, SAMPLES.values(), strict=True):
        assert np.array_equal(trace.data, samples)
        assert (trace.stats.starttime, trace.stats.sampling_rate) == (START, 20)
    assert stream[1].stats.coordinates == {"latitude": 36.5, "longitude": 137.25}
    part = vlfe.read_waveforms(
        folder / "*.cnt", start=START + timedelta(seconds=8), end=stream[0].stats.starttime + 12
    )
    assert np.array_equal(part[0].data, SAMPLES[1][160:240])


def test_the_channel_tables_response_serves_obspy_and_comes_back_whole(folder):
    stream, feed = vlfe.read_waveforms(folder), FileFeed([folder])
    listed = {segment.id: segment.response for segment in feed.read(feed.extent())}
    for segment in StreamFeed(stream).read(feed.extent()):
        own = listed[segment.id]
        assert (segment.response.unit, segment.response.zeros) == (own.unit, own.zeros)
        assert segment.response.gain == pytest.approx(own.gain)
        assert segment.response.poles == pytest.approx(own.poles)
    (flat,) = stream[1].stats.response.get_evalresp_response_for_frequencies([9.0], "VEL")
    assert abs(flat) == pytest.approx(175 * 10 ** (54 / 20) / 1e-7, rel=0.01)


def test_obspy_reads_win32_by_name_or_by_content(folder):
    """Up to 2012, ObsPy's own reader of the older WIN takes the year for a month and claims it."""
    recent, start = folder / "c.cnt", obspy.UTCDateTime(2024, 5, 1)
    recent.write_bytes(minute(0, 10, start.datetime))
    whole = vlfe.read_waveforms(folder / "a.cnt")
    for stream in (
        obspy.read(recent),
        obspy.read(folder / "a.cnt", format="WIN32"),
        obspy.read(io.BytesIO(recent.read_bytes()), channel_tables=folder / "table.ch"),
    ):
        assert [(t.id, t.data.tolist()) for t in stream] == [(t.id, t.data.tolist()) for t in whole]
    assert len(obspy.read(recent, starttime=start + 2, endtime=start + 3)[0]) == 21
    (head, _) = obspy.read(recent, headonly=True)
    assert (head.stats.npts, len(head.data)) == (200, 0)


@pytest.mark.parametrize(
    "content", [b"", b"\0" * 4000, b"time,lat,lon\n1,2,3\n", bytes(range(256))]
)
def test_the_plug_ins_claim_nothing_else(tmp_path, content):
    from vlfe._obspy_plugins import is_jma, is_win32

    (tmp_path / "file").write_bytes(content)
    for file in (tmp_path / "file", io.BytesIO(content)):
        assert (is_jma(file), is_win32(file)) == (False, False)


def test_jmas_rows_become_a_catalog_here_and_in_obspy(tmp_path):
    (tmp_path / "h2006").write_text("".join(f"{ROW.format(m):<95}K\n" for m in (10, 20, 30)))
    for catalog in (vlfe.read_catalog(tmp_path / "h2006"), obspy.read_events(tmp_path / "h2006")):
        origin = catalog[0].preferred_origin()
        assert (len(catalog), catalog[0].preferred_magnitude().mag) == (3, 2.5)
        assert (origin.time, origin.depth) == (obspy.UTCDateTime("2006-08-20T15:10:12.34"), 10500)
        assert origin.latitude == pytest.approx(35 + 12.34 / 60)
    late = vlfe.read_catalog(tmp_path / "h2006", start="2006-08-20T15:15")
    (complete,) = from_obspy_catalog(late, None).complete
    assert (len(late), complete.start.minute, complete.end.minute) == (2, 15, 30)


@pytest.mark.parametrize(
    "name", ["jma/hypocentre-rows.txt", "jma/daily-list-rows.txt", "jma/felt-2006.csv", "jma/xml"]
)
def test_a_catalog_screens_as_its_file_does(shared, name):
    direct, converted = read_catalog(shared / name), vlfe.read_catalog(shared / name)
    back = from_obspy_catalog(converted, None)
    assert (back.name, back.earthquakes) == (direct.name, direct.earthquakes)
    assert (back.complete, back.scope.area) == (direct.complete, direct.scope.area)
    assert bool(from_obspy_catalog(converted[:], None).complete) == bool(direct.complete)
