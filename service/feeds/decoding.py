"""Turn the indexed bytes of a span into segments, in batches of bounded size, on all cores."""

from __future__ import annotations

import logging
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from itertools import groupby

from detector.common.errors import InputError
from detector.common.kernels import thread_count
from detector.common.stations import Segment
from detector.common.times import Span
from service.feeds.base import Holdings, Tally
from service.feeds.channel_tables import ChannelTables
from service.feeds.index import WaveFile
from service.formats.blocks import byte_ranges, stations_by_version, trimmed
from service.formats.channels import WinChannel
from service.formats.mseed import decode_mseed
from service.formats.mseed_index import select_records
from service.formats.qualities import Versions
from service.formats.sac import read_samples
from service.formats.text import MIB
from service.formats.text_waveforms import parse_text_waveforms
from service.formats.win import decode_win, win_holdings

log = logging.getLogger(__name__)

Job = Callable[[], list[Segment]]
# A test of a station's id. The records of others need not be decoded.
_Wanted = Callable[[str], bool] | None
_Piece = tuple[WaveFile, int, int]

_MSEED_BATCH_BYTES = 2 * MIB
# A WIN frame holds every channel, so only a large batch gives long segments.
_WIN_BATCH_BYTES = 40 * MIB
_SAC_BATCH_SAMPLES = 2 * MIB
# A better copy's last sample before a span may still outrank the first one within it.
EDGE_S = 10


def read(
    waves: Sequence[WaveFile], span: Span, tables: ChannelTables, is_wanted: _Wanted = None
) -> Iterator[Segment]:
    """The samples of a span, of the best quality that the files hold at each time.

    The `waves` are those within `EDGE_S` of the span. If a station comes in several qualities, the
    better ones are decoded twice: first for their times alone, so that memory stays bounded.
    """
    segments = run(jobs([wave for wave in waves if wave.overlaps(span)], span, tables, is_wanted))
    if not (better := _with_better_copies(waves)):
        return segments
    return Versions(run(jobs(better, span.padded(EDGE_S, EDGE_S), tables))).best(segments)


def _with_better_copies(waves: Sequence[WaveFile]) -> list[WaveFile]:
    """The files that hold some station in a higher version than it also has."""
    if len({version for wave in waves for version in wave.scan.versions}) < 2:
        return []
    held = stations_by_version([wave.scan for wave in waves])
    return [
        wave
        for wave in waves
        if any(
            lower < version and not held[lower].isdisjoint(stations)
            for version, stations in wave.scan.versions.items()
            for lower in held
        )
    ]


def jobs(
    waves: Sequence[WaveFile], span: Span, tables: ChannelTables, is_wanted: _Wanted = None
) -> Iterator[Job]:
    mseed = (wave for wave in waves if wave.kind == "miniSEED")
    for batch in _batches(mseed, span, _MSEED_BATCH_BYTES):
        yield partial(_mseed, batch, span, is_wanted)
    for wave in waves:
        if wave.header:
            part = Span(max(span.start, wave.spans[0].start), min(span.end, wave.spans[0].end))
            for piece in part.split(_SAC_BATCH_SAMPLES / wave.header.rate_hz):
                yield partial(_sac, wave, piece)
        elif wave.text_kind:
            yield partial(_text, wave, span)
    for batch, channels in _win_batches(waves, span, tables):
        yield partial(_win, batch, span, channels, is_wanted)


def holdings(waves: Sequence[WaveFile], span: Span, tables: ChannelTables) -> Holdings:
    """When each channel has samples. Those of WIN files need not be decoded to be sure of them."""
    tally = Tally()
    for batch, channels in _win_batches(waves, span, tables):
        tally.add_within(win_holdings(_fetch(batch), batch[0][0].kind == "WIN32", channels), span)
    for segment in run(jobs([w for w in waves if "WIN" not in w.kind], span, tables)):
        tally.add(segment)
    return tally.holdings()


def _win_batches(
    waves: Sequence[WaveFile], span: Span, tables: ChannelTables
) -> Iterator[tuple[list[_Piece], Mapping[int, WinChannel]]]:
    win = sorted((w for w in waves if w.kind in ("WIN32", "WIN")), key=lambda w: w.spans[0].start)
    for (_, choice), alike in groupby(
        win, key=lambda wave: (wave.kind, tables.choose(wave.source, wave.spans[0].start))
    ):
        channels = tables.channels(choice)
        for batch in _batches(alike, span, _WIN_BATCH_BYTES):
            yield batch, channels


def run(work: Iterable[Job]) -> Iterator[Segment]:
    """Run the jobs in threads, and yield their segments in order.

    Jobs start only as far ahead of the consumer as is needed to keep the threads busy.
    """
    if (threads := thread_count()) == 1:
        yield from (segment for job in work for segment in job())
        return
    pending: deque[Future[list[Segment]]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for job in work:
            pending.append(pool.submit(job))
            if len(pending) > threads:
                yield from pending.popleft().result()
        while pending:
            yield from pending.popleft().result()


def _batches(waves: Iterable[WaveFile], span: Span, most_bytes: int) -> Iterator[list[_Piece]]:
    batch, size = list[_Piece](), 0
    for wave in waves:
        for offset, length in byte_ranges(wave.scan.blocks, span, most_bytes):
            if batch and size + length > most_bytes:
                yield batch
                batch, size = [], 0
            batch.append((wave, offset, length))
            size += length
    if batch:
        yield batch


def _fetch(batch: list[_Piece]) -> Iterator[tuple[str, bytes]]:
    """Each file's name and bytes. A file that has gone does not stop the others."""
    for wave, pieces in groupby(batch, key=lambda piece: piece[0]):
        parts = []
        try:
            with wave.source.open() as file:
                for _, offset, length in pieces:
                    file.seek(offset)
                    parts.append(file.read(length))
                    if len(parts[-1]) < length:
                        raise InputError(f"{wave.source}: the file shrank while being read")
        except InputError as error:
            log.warning("%s", error)
        else:
            yield str(wave.source), b"".join(parts)


def _within(segments: Iterable[Segment], span: Span) -> list[Segment]:
    return [part for segment in segments if (part := trimmed(segment, span))]


def _mseed(batch: list[_Piece], span: Span, is_wanted: _Wanted) -> list[Segment]:
    segments = []
    for name, data in _fetch(batch):
        if records := select_records(data, span, is_wanted) if is_wanted else data:
            segments += decode_mseed(records, name)
    return _within(segments, span)


def _win(
    batch: list[_Piece], span: Span, channels: Mapping[int, WinChannel], is_wanted: _Wanted
) -> list[Segment]:
    is_win32 = batch[0][0].kind == "WIN32"
    return _within(decode_win(_fetch(batch), is_win32, channels, is_wanted), span)


def _sac(wave: WaveFile, span: Span) -> list[Segment]:
    assert wave.header
    try:
        with wave.source.open() as file:
            segment = read_samples(file, wave.header, span)
    except InputError as error:
        log.warning("%s", error)
        return []
    return [segment] if len(segment.samples) else []


def _text(wave: WaveFile, span: Span) -> list[Segment]:
    try:
        with wave.source.open() as file:
            segments, _ = parse_text_waveforms(file.read(), str(wave.source), wave.text_kind)
    except InputError as error:
        log.warning("%s", error)
        return []
    return _within(segments, span)
