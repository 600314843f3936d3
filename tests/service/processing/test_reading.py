"""What a reader keeps between spans must never show in its records."""

from dataclasses import replace

import numpy as np
import pytest

from detector.common.stations import Response
from detector.conditioning.records import reach_s
from detector.pipeline import Detector
from detector.settings import DetectorSettings
from detector.simulation.recording import Noise, Recording
from service.archive.simulate import write_mseed
from service.feeds.base import Feed
from service.feeds.buffer import Buffer
from service.feeds.channel_counts import ChannelCounter
from service.feeds.files import FileFeed
from service.formats.blocks import trimmed
from service.processing.reading import SpanReader
from tests.detector.worlds import between, lattice

STATIONS = lattice(10, 5)
LATE = STATIONS[7].id


@pytest.fixture(scope="module")
def detector():
    return Detector(STATIONS, DetectorSettings())


@pytest.fixture(scope="module")
def recorded():
    recording = Recording(STATIONS, Noise(faults_per_station_day=20), rate_hz=5)
    return list(recording.segments(between(-2400, 3000)))


class Files(FileFeed):
    """Every delivery is appended to one file."""

    def __init__(self, folder):
        super().__init__([folder], live=True)
        self.path = folder / "growing.mseed"

    def deliver(self, segments):
        write_mseed(part := self.path.with_name(".part"), segments)
        with self.path.open("ab") as file:
            file.write(part.read_bytes())


class Buffered(Feed):
    def __init__(self, _):
        buffer = Buffer(100)
        self.read, self.snapshot, self._add = buffer.read, buffer.snapshot, buffer.add

    read = extent = None

    def deliver(self, segments):
        list(map(self._add, segments))


def cut(segments, first_s, last_s, keep=lambda station: True):
    parts = (trimmed(s, between(first_s, last_s)) for s in segments if keep(s.station_id))
    return list(filter(None, parts))


def read_s(reader, feed, span):
    """How many seconds the reader decodes for a span, in which it must match a new reader."""
    lengths_s, detector = [], reader.detector
    fresh, all_held = SpanReader(feed, detector).read(span)
    feed.read, read = lambda s: lengths_s.append(s.duration_s) or read(s), feed.read
    kept, held = reader.read(span)
    feed.read, needed = read, detector.needs(span)
    decisive = needed.padded(*[-reach_s(detector.settings.conditioning)] * 2)
    kept, fresh = kept.during(decisive), fresh.during(decisive)
    np.testing.assert_array_equal(kept.flags, fresh.flags)
    np.testing.assert_allclose(kept.data, fresh.data, atol=1e-4)
    np.testing.assert_allclose(kept.level, fresh.level, rtol=1e-4)
    assert kept.high.keys() == fresh.high.keys()
    same = [np.isclose(kept.high[row], fresh.high[row], rtol=1e-4, atol=0) for row in kept.high]
    assert np.mean(same) > 0.99  # it leaves out a few samples wherever two segments meet
    counter = ChannelCounter(STATIONS, 5)
    assert counter.receipt(held, needed).seconds == pytest.approx(
        counter.receipt(all_held, needed).seconds, abs=25
    )
    return sum(lengths_s)


@pytest.mark.parametrize("kind", [Files, Buffered])
def test_only_new_time_is_decoded_until_late_data_come(kind, tmp_path, detector, recorded):
    feed = kind(tmp_path)
    reader = SpanReader(feed, detector)
    feed.deliver(cut(recorded, -2400, 500))
    feed.deliver(cut(recorded, 500, 2500, lambda station: station != LATE))
    assert read_s(reader, feed, between(0, 300)) > 3000
    assert read_s(reader, feed, between(300, 600)) < 400
    feed.deliver(cut(recorded, 500, 2500, lambda station: station == LATE))
    assert 1000 < read_s(reader, feed, between(600, 900)) < 2500
    assert read_s(reader, feed, between(900, 1200)) < 400
    assert read_s(reader, feed, between(0, 300)) > 3000


def test_a_rewritten_file_is_read_again(tmp_path, detector, recorded):
    feed = Files(tmp_path)
    reader = SpanReader(feed, detector)
    feed.deliver(recorded)
    reader.read(between(0, 300))
    write_mseed(feed.path, [replace(each, samples=-each.samples) for each in recorded])
    assert read_s(reader, feed, between(300, 600)) > 3000


def test_a_channels_first_response_is_not_carried_on(tmp_path, detector, recorded):
    feed = Buffered(tmp_path)
    reader = SpanReader(feed, detector)
    first_s = (detector.needs(between(0, 300)).start - between(0, 0).start).total_seconds()
    old = [replace(s, response=Response("m/s")) for s in cut(recorded, -2400, first_s + 100)]
    feed.deliver([*old, *cut(recorded, first_s + 100, 3000)])
    reader.read(between(0, 300))
    assert read_s(reader, feed, between(300, 600)) > 3000
