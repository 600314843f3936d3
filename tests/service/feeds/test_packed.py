"""Waveforms that are compressed, archived, written as text, or stamped a little wrongly."""

import bz2
import gzip
import io
import lzma
import struct
import tarfile

import numpy as np
import obspy
import pytest

from service.feeds.files import FileFeed
from service.feeds.summary import summarise
from service.formats.mseed import parse_mseed
from service.formats.stations import read_stations

START = obspy.UTCDateTime(2024, 12, 31, 23, 59)


def written(station="A", kind="MSEED", start=START, count=60, **options):
    header = {"network": "XX", "station": station, "channel": "LHZ", "starttime": start}
    file = io.BytesIO()
    obspy.Trace(np.arange(count, dtype=np.int32), header).write(file, kind, **options)
    return file.getvalue()


def tarred(files, mode):
    file = io.BytesIO()
    with tarfile.open(fileobj=file, mode=mode) as archive:
        for name, data in files.items():
            info = tarfile.TarInfo(name)
            info.size = len(data)
            archive.addfile(info, io.BytesIO(data))
    return file.getvalue()


def channels(path):
    feed = FileFeed([path])
    return {row.id: row.samples for row in summarise(feed, feed.stations())}


def test_a_folder_is_read_however_its_files_are_packed(tmp_path, caplog):
    files = {
        "a": gzip.compress(written("A")),
        "b": bz2.compress(written("B", "SAC")),
        "c": lzma.compress(written("C")),
        "d": tarred({"in/d": written("D"), "e.gz": gzip.compress(written("E"))}, "w"),
        "f": tarred({"f": written("F"), "notes": b"notes"}, "w:gz"),
        "g": written("G", "SACXY"),
        "h": b"TIMESERIES XX_H__LHZ_D, 60 samples, 1 sps, 2024-12-31T23:59:00, SLIST, INTEGER, \n"
        + b"1 2 3 4 5 6\n" * 10,
    }
    for name, data in files.items():
        (tmp_path / name).write_bytes(data)
    assert channels(tmp_path) == {f"XX.{name}..LHZ": 60 for name in "ABCDEFGH"}
    assert not caplog.text


@pytest.mark.parametrize(
    ("data", "said"),
    [
        (b"\x89HDF\r\n\x1a\n" + bytes(600), "HDF5"),
        (b"\x1f\x9d\x90" + bytes(600), "compress (.Z)"),
        (gzip.compress(written("B"))[:-20], "truncated gzip"),
        (tarred({"b": written("B", count=9000)}, "w")[:2000], "truncated tar"),
    ],
    ids=range(4),
)
def test_what_is_recognised_and_not_read_is_named(tmp_path, caplog, data, said):
    (tmp_path / "good").write_bytes(written())
    (tmp_path / "other").write_bytes(data)
    assert channels(tmp_path) == {"XX.A..LHZ": 60}
    assert f"{tmp_path}/other" in caplog.text
    assert said in caplog.text


def test_compressed_days_of_an_sds_archive_are_read(tmp_path):
    folder = tmp_path / "2024/XX/A/LHZ.D"
    folder.mkdir(parents=True)
    (folder / "XX.A..LHZ.D.2024.365.gz").write_bytes(gzip.compress(written(start=START - 86400)))
    (folder / "XX.A..LHZ.D.2024.366").write_bytes(written())
    assert channels(tmp_path) == {"XX.A..LHZ": 120}


def test_responses_beside_the_waveforms_are_used(tmp_path):
    (tmp_path / "a.mseed").write_bytes(written())
    (tmp_path / "A_LHZ.zp").write_text("ZEROS 2\nPOLES 2\n-.037 .037\n-.037 -.037\nCONSTANT 2e9\n")
    feed = FileFeed([tmp_path])
    (row,) = summarise(feed, read_stations(beside=feed.responses(), placed=False))
    assert (row.unit, row.gain, row.latitude) == ("m/s", 2e9, None)


def test_a_fraction_of_a_whole_second_is_carried_into_the_new_year(caplog):
    second = bytearray(written(start=START + 59, reclen=512))
    struct.pack_into(">H", second, 28, 10000)
    (segment,) = parse_mseed(written(reclen=512) + bytes(second), "a")
    assert (len(segment.samples), caplog.text) == (120, "")


@pytest.mark.parametrize("drift_s", [0.003, -0.2])
def test_drifting_stamps_are_followed(drift_s):
    records = (written(start=START + n * (60 + drift_s), reclen=512) for n in range(40))
    segments = parse_mseed(b"".join(records), "a")
    assert sum(len(segment.samples) for segment in segments) == 2400
    end_s = segments[-1].end.timestamp() - START.timestamp
    assert end_s == pytest.approx(2400 + 39 * drift_s, abs=0.021)
