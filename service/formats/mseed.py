"""miniSEED 2 and 3, decoded by libmseed, which releases the GIL."""

from __future__ import annotations

import io
import logging

from pymseed import MS3TraceList, PymseedError, get_error_messages

from detector.common.errors import InputError
from detector.common.stations import Segment
from service.formats.blocks import START, from_microseconds
from service.formats.mseed_index import channel_id, scan_mseed
from service.formats.text import printable

log = logging.getLogger(__name__)


def parse_mseed(data: bytes, name: str, *, strict: bool = False) -> list[Segment]:
    """The samples of a reply or a packet.

    Stray or missing bytes are logged. If `strict` they raise InputError, so that a reply that was
    cut short can be asked for again.
    """
    scan = scan_mseed(io.BytesIO(data))
    if strict and (scan.truncated or scan.skipped):
        raise InputError(f"{name}: truncated or damaged miniSEED, or something else")
    if not len(scan.blocks) and (scan.truncated or not data):
        raise InputError(f"{name}: holds no whole miniSEED record")
    for fault in scan.faults(name):
        log.warning("%s", fault)
    view = memoryview(data)
    records = b"".join(view[at : at + length] for at, length in scan.blocks[:, :START].tolist())
    return decode_mseed(records, name) if records else []


def decode_mseed(records: bytes, name: str) -> list[Segment]:
    """Decode whole records. One that is damaged inside costs only its own samples."""
    with MS3TraceList() as traces:
        if _add(traces, records) is None:
            return _segments(traces)
    with MS3TraceList() as traces:
        places = scan_mseed(io.BytesIO(records), block_bytes=0).blocks[:, :START].tolist()
        faults = []
        for at, length in places:
            with MS3TraceList() as trial:
                fault = _add(trial, records[at : at + length])
            if fault is None:
                _add(traces, records[at : at + length])
            else:
                faults.append(fault)
        if faults:
            log.warning("%s: %d damaged records skipped: %s", name, len(faults), faults[0])
        return _segments(traces)


def _add(traces: MS3TraceList, records: bytes) -> str | None:
    """Add records to `traces`, and return the reason if that fails.

    A failed Steim integrity check counts as a failure, though libmseed only warns of it.
    """
    try:
        traces.add_buffer(records, unpack_data=True)
    except (PymseedError, UnicodeError) as error:
        return printable(str(error))
    return next((printable(m) for m in get_error_messages() if "integrity" in m), None)


def _segments(traces: MS3TraceList) -> list[Segment]:
    """Convert the traces to segments, leaving out log channels, which hold text."""
    segments = []
    for trace in traces:
        try:
            name = channel_id(trace.sourceid)
        except UnicodeDecodeError as error:
            name = channel_id(error.object.decode("utf-8", "replace"))
        for run in trace:
            if run.samprate > 0 and run.numsamples and run.sampletype != "t":
                start = from_microseconds((run.starttime + 500) // 1000)
                segments.append(Segment(name, start, run.samprate, run.take_np_datasamples()))
    return segments
