import io
import struct
from datetime import UTC, timedelta
from pathlib import Path

import numpy as np
import obspy
import pymseed
import pytest
from hypothesis import given
from hypothesis import strategies as st

from detector.common.errors import InputError
from detector.common.times import Span
from service.feeds.base import Feed
from service.feeds.files import FileFeed
from service.formats.blocks import covered
from service.formats.mseed import parse_mseed
from service.formats.mseed_index import scan_mseed
from service.formats.sac import read_header, read_samples
from tests.service.waveform_files import (
    START,
    frame,
    joined,
    mseed,
    packet,
    read_all,
    sac,
    trace,
    walk,
    win,
)

OBSPY = Path(obspy.__file__).parent / "io"
SAMPLES = walk(2000)


def mseed3(samples, source_id="FDSN:XX_LONGNAME_00_B_H_E", rate_hz=20.0):
    traces = pymseed.MS3TraceList()
    traces.add_data(source_id, samples, "i", rate_hz, starttime_seconds=START.timestamp())
    options = {"encoding": pymseed.DataEncoding.STEIM2, "format_version": 3}
    return b"".join(traces.generate(max_record_length=512, **options))


FILES = {
    "miniSEED 2": mseed(trace("XX.A..BHE", SAMPLES)),
    "miniSEED 3": mseed3(SAMPLES),
    "SAC": sac(trace("XX.A..BHE", SAMPLES)),
    "WIN32": win({s: [packet(1, SAMPLES[20 * s : 20 * s + 20])] for s in range(100)}),
    "WIN": win({s: [packet(1, SAMPLES[20 * s : 20 * s + 20])] for s in range(100)}, win32=False),
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("waveforms") / "file"

    def segments(data):
        path.write_bytes(data)
        feed = FileFeed([path])
        return [segment for span in feed.spans() for segment in feed.read(span)]

    return segments


@pytest.mark.parametrize("kind", FILES)
def test_every_format_is_known_by_content(read, kind):
    (segment,) = read(FILES[kind])
    assert (segment.start, segment.rate_hz) == (START, 20)
    np.testing.assert_array_equal(segment.samples, SAMPLES)


@pytest.mark.parametrize("kind", FILES)
@given(share=st.floats(0, 0.999))
def test_a_truncated_file_gives_its_first_samples(read, kind, share):
    try:
        samples = joined(read(FILES[kind][: int(share * len(FILES[kind]))]))
    except InputError as error:
        assert share < 0.15
        assert "file" in str(error)
    else:
        assert (share - 0.15) * len(SAMPLES) < len(samples) < len(SAMPLES)
        np.testing.assert_array_equal(samples, SAMPLES[: len(samples)])


@pytest.mark.parametrize("kind", FILES)
@given(st.lists(st.tuples(st.integers(0, 700), st.integers(0, 255)), max_size=6))
def test_damaged_bytes_never_raise_anything_else(read, kind, changes):
    data = bytearray(FILES[kind])
    for at, value in changes:
        data[at] = value
    try:
        assert all(s.rate_hz > 0 and s.end > s.start for s in read(data))
    except InputError as error:
        assert "file" in str(error)


@pytest.mark.parametrize("kind", ["miniSEED 2", "miniSEED 3", "WIN32", "WIN"])
def test_reading_goes_on_after_a_damaged_stretch(read, kind, caplog):
    data = bytearray(FILES[kind])
    data[1500:1700] = b"\xff" * 200
    segments = read(data)
    assert "damaged" in caplog.text
    assert len(joined(segments)) > 0.6 * len(SAMPLES)
    np.testing.assert_array_equal(segments[-1].samples[-500:], SAMPLES[-500:])


@pytest.mark.parametrize(
    "name",
    [
        "gaps.mseed",
        "fullseed.mseed",
        "various_noise_records.mseed",
        "single_record_negative_sr_fact_and_mult.mseed",
        "one_record_already_applied_time_correction.mseed",
        "BW.BGLD.__.EHE.D.2008.001.first_10_records",
        "encoding/float64_Float64_littleEndian.mseed",
    ],
)
def test_the_index_and_the_samples_agree_with_obspy(name, caplog):
    data = (OBSPY / "mseed/tests/data" / name).read_bytes()
    theirs, spans = (
        obspy.read(io.BytesIO(data)).sort(),
        covered(scan_mseed(io.BytesIO(data)).blocks),
    )
    assert obspy.UTCDateTime(spans[0].start) == min(t.stats.starttime for t in theirs)
    end = max(t.stats.endtime + t.stats.delta for t in theirs)
    assert spans[-1].end.timestamp() == pytest.approx(end.timestamp, abs=1e-3)
    np.testing.assert_array_equal(joined(parse_mseed(data, name)), np.concatenate(theirs.traces))
    assert not caplog.text


def test_miniseed_3_has_long_names_and_slow_rates():
    data = mseed3(SAMPLES, rate_hz=0.1)
    (segment,), scan = parse_mseed(data, "reply"), scan_mseed(io.BytesIO(data))
    assert (segment.id, scan.stations) == ("XX.LONGNAME.00.BHE", {"XX.LONGNAME"})
    assert covered(scan.blocks)[0].duration_s == 20000


@pytest.mark.parametrize(
    "data", [FILES["miniSEED 2"][:-100], b"<html>Bad gateway</html>", b""], ids=len
)
def test_a_reply_cut_short_can_be_a_failure(data):
    with pytest.raises(InputError, match=r"^reply"):
        parse_mseed(data, "reply", strict=True)


@pytest.mark.parametrize("path", sorted((OBSPY / "win/tests/data").iterdir()), ids=lambda p: p.name)
def test_win_equals_obspy_but_in_utc(path):
    ours = {segment.station_id: segment for segment in read_all(FileFeed([path]))}
    theirs = obspy.read(path, "WIN")
    assert len(ours) == len(theirs)
    for one in theirs:
        segment = ours[f".{one.stats.channel}"]
        assert segment.start == (one.stats.starttime - 9 * 3600).datetime.replace(tzinfo=UTC)
        assert segment.rate_hz == one.stats.sampling_rate
        np.testing.assert_array_equal(segment.samples, one.data)


@given(
    win32=st.booleans(),
    rates=st.lists(st.sampled_from([1, 2, 5, 20, 100, 1000, 4095]), min_size=1, max_size=3),
    seconds=st.dictionaries(st.integers(0, 70), st.integers(0, 5), min_size=1, max_size=5),
)
def test_win_in_every_size_and_rate_with_missing_seconds(read, win32, rates, seconds):
    def samples(second, rate_hz):
        return walk(rate_hz, second, [8, 128, 2**15, 2**23, 2**30, 2**30][seconds[second]])

    frames = {
        second: [packet(0xF000 + n, samples(second, rate), code) for n, rate in enumerate(rates)]
        for second, code in seconds.items()
    }
    found = {
        (segment.id, (segment.start - START).seconds + i): row.tolist()
        for segment in read(win(frames, win32=win32))
        for i, row in enumerate(segment.samples.reshape(-1, round(segment.rate_hz)))
    }
    assert found == {
        (f".{0xF000 + n:x}..", second): samples(second, rate).tolist()
        for second in seconds
        for n, rate in enumerate(rates)
    }


@pytest.mark.parametrize("code", [1, 2])
@pytest.mark.parametrize("rate_hz", [1, 2, 16, 17, 18, 20])
def test_win_channels_do_not_spill_into_each_other(tmp_path, code, rate_hz):
    """The last channel ends first, and the others go on beside it."""
    rows = [walk(count * rate_hz, count, 128).reshape(count, -1) for count in (9, 8, 7)]
    frames = {
        second: [packet(n, own[second], code) for n, own in enumerate(rows) if second < len(own)]
        for second in range(9)
    }
    (path := tmp_path / "three.cnt").write_bytes(win(frames))
    feed, expected = FileFeed([path]), [own.ravel().tolist() for own in rows]
    assert [segment.samples.tolist() for segment in read_all(feed)] == expected
    some = feed.read_some(feed.extent(), lambda station: station != ".0001")
    assert [segment.samples.tolist() for segment in some] == expected[::2]
    assert list(feed.read_some(feed.extent(), lambda station: False)) == []


@pytest.mark.parametrize("stray", [0, 3, 30, 50, 200])
def test_a_record_that_two_chunks_of_the_index_share_is_found(stray):
    """The first chunk of 4 MiB ends `stray` bytes into a record."""
    whole, size = mseed(trace("XX.A..BHE", SAMPLES)), 5 << 20
    length = int(scan_mseed(io.BytesIO(whole), block_bytes=0).blocks[0, 1])
    records = whole[:length] * (size // length)
    scan = scan_mseed(io.BytesIO(b"?" * (length - stray) + records), block_bytes=0)
    assert scan.blocks[:, 0].tolist() == list(range(length - stray, size + length - stray, length))
    assert (scan.skipped, scan.truncated) == (length - stray, False)


def test_win32_files_put_end_to_end_and_repeated_seconds(read, caplog):
    (segment,) = read(win({0: [packet(1, [5])], 1: [packet(1, [6])]}) * 2)
    assert segment.samples.tolist() == [5, 6]
    assert "damaged" not in caplog.text


def test_holdings_are_those_of_the_samples_and_follow_a_growing_file(tmp_path):
    frames = {s: [packet(1, [5, 6]), packet(2, [7])][: 1 + s % 2] for s in (0, 1, 2, 3, 7, 8)}
    (path := tmp_path / "growing.cnt").write_bytes(win({0: frames[0], 1: frames[1]}))
    feed, span = FileFeed([path], live=True), Span(START, START).padded(-1, 8)
    for ends_s in ([2], [4, 8]):
        assert feed.holdings(span) == Feed.holdings(feed, span)
        assert [(each.end - START).seconds for each in feed.holdings(span)[".0001.."]] == ends_s
        path.write_bytes(win(frames))


def test_two_agencies_on_one_number_are_never_mixed(read, caplog):
    other = frame(START + timedelta(seconds=1), [packet(1, [9])], agency=b"\2\1")
    assert [s.id for s in read(win({0: [packet(1, [5]), packet(2, [5])]}) + other)] == [".0002.."]
    assert "two agencies use channel 0001" in caplog.text


def read_sac(path):
    with path.open("rb") as file:
        header = read_header(file, str(path))
        assert not header.truncated
        return read_samples(file, header, header.span), header


@pytest.mark.parametrize("order", "<>")
def test_sac_header_fields(tmp_path, order):
    fields = {"stla": 35.1, "stlo": 135.2, "evla": -31.6, "evlo": -71.7, "t1": 12.5, "cmpaz": 93}
    (tmp_path / "f").write_bytes(sac(trace("XX.A.00.BH2", SAMPLES, sac=fields), byteorder=order))
    segment, header = read_sac(tmp_path / "f")
    assert (segment.id, segment.rate_hz) == ("XX.A.00.BH2", 20)
    assert header.position("ev") == (-31.6, -71.7)
    assert (header.time("t1"), header.time("a")) == (START + timedelta(seconds=12.5), None)
    (station,) = FileFeed([tmp_path]).stations()
    assert (station.latitude, station.longitude, station.channels[0].azimuth_deg) == (
        35.1,
        135.2,
        93,
    )


def test_sac_7_has_times_in_double_precision(read):
    data = bytearray(sac(trace("XX.A..BHE", SAMPLES), byteorder="<"))
    data[304:308] = struct.pack("<i", 7)
    (segment,) = read(data + struct.pack("<22d", 0.05, 86400.000125, *[-12345.0] * 20))
    assert segment.start == START + timedelta(days=1, microseconds=125)


def test_win2sac_output_is_pointed_out(read, caplog):
    one = trace("...U", SAMPLES, station="N.AGMH")
    assert read(sac(one))[0].id == "N.AGMH..U"
    assert "writes JST" in caplog.text


@pytest.mark.filterwarnings("ignore:Sample spacing")
def test_real_sac_equals_obspy(shared):
    for folder in ("illapel-2015/sac", "parkfield/21402158"):
        for path in sorted((shared / "studies" / folder).iterdir())[:10]:
            (segment, _), (theirs,) = read_sac(path), obspy.read(path)
            assert segment.id == theirs.id
            assert abs(segment.start.timestamp() - theirs.stats.starttime.timestamp) < 1e-4
            np.testing.assert_array_equal(segment.samples, theirs.data)
