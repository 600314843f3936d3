"""Decode the commonest miniSEED sooner than libmseed does.

That is big-endian Steim-2 of version 2 at a whole rate, with each channel's records together and in
order. Anything else, and anything damaged, is left to libmseed, whose results these equal.
"""

from __future__ import annotations

import io
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from detector.common.kernels import kernel
from detector.common.stations import Segment
from service.formats.blocks import SECOND_US, Bytes, Integers, from_microseconds
from service.formats.differences import RUN, WORD_LANES, add_up_wholes, signed, take_apart
from service.formats.mseed_index import scan_mseed
from service.formats.qualities import VERSION_OF_QUALITY

_STEIM2, _FRAME_BYTES = 11, 64
# Within a run no record's stamp may be off by more than this, or by a fifth of a sample.
_MOST_DRIFT_US = 2000
# By a word's two codes: how many differences it holds, and the bits of each. -1 is no valid code.
_COUNTS = np.array([0, 0, 0, 0, 4, 4, 4, 4, -1, 1, 2, 3, 5, 6, 7, -1])
_BITS = np.array([1, 1, 1, 1, 8, 8, 8, 8, 1, 30, 15, 10, 6, 5, 4, 1])
# By those codes, the shifts for `take_apart`.
_UP = (32 - (_COUNTS[:, None] - np.arange(WORD_LANES)) * _BITS[:, None]).clip(0, 31)
_SHIFTS = np.stack(np.broadcast_arrays(_UP, 32 - _BITS[:, None]), axis=1).astype(np.int32)


def decode_steim2(records: bytes) -> list[Segment] | None:
    """The segments of whole records, or None unless they are all of that plain kind."""
    data = np.frombuffer(records, np.uint8)
    offsets, lengths, starts, ends = scan_mseed(io.BytesIO(records), block_bytes=0).blocks.T
    if not len(offsets) or lengths.sum() != len(data):
        return None
    heads = data[offsets[:, None] + np.arange(_FRAME_BYTES)]
    fields = heads.view(">u2").astype(np.int64)
    counts, rates, multipliers, firsts = fields[:, 15], fields[:, 16], fields[:, 17], fields[:, 22]
    # Blockette 1000, alone or before 1001.
    is_plain = (heads[:, 0] != ord("M")) & (fields[:, 23] == 48) & (fields[:, 24] == 1000)
    is_plain &= (fields[:, 25] == 0) | ((fields[:, 28] == 1001) & (fields[:, 29] == 0))
    is_plain &= (heads[:, 52] == _STEIM2) & (heads[:, 53] == 1) & (firsts == _FRAME_BYTES)
    # A leap second is libmseed's to place.
    is_plain &= (multipliers == 1) & (rates > 0) & (rates < 1 << 15) & (heads[:, 26] < 60)
    if not (is_plain & (heads[:, 36] & 0x30 == 0) & (fields[:, 14] < 10000)).all():
        return None

    sample_us, places = SECOND_US / rates, np.r_[0, np.cumsum(counts)]
    is_other = (heads[1:, 6:20] != heads[:-1, 6:20]).any(axis=1)
    is_first = np.r_[True, is_other | (starts[1:] - ends[:-1] > 2 * sample_us[1:])]
    runs = np.flatnonzero(is_first)
    own = runs[np.cumsum(is_first) - 1]
    drifts_us = np.abs(starts - starts[own] - (places[:-1] - places[own]) * sample_us)
    channels = [heads[k, 6:20].tobytes() for k in np.flatnonzero(np.r_[True, is_other])]
    is_steady = (drifts_us <= np.minimum(_MOST_DRIFT_US, sample_us / 5)) & (rates == rates[own])
    if not is_steady.all() or len({_name(each) for each in channels} - {None}) < len(channels):
        return None

    samples = np.empty(places[-1] + RUN, np.int32)
    if not _unpack(data, offsets + firsts, offsets + lengths, places, _COUNTS, _SHIFTS, samples):
        return None
    segments = []
    for first, last in pairwise([*runs.tolist(), len(offsets)]):
        codes, part = heads[first, 6:20].tobytes(), samples[places[first] : places[last]]
        start, version = from_microseconds(starts[first]), VERSION_OF_QUALITY[chr(codes[0])]
        segments.append(
            Segment(_name(codes) or "", start, float(rates[first]), part, None, version)
        )
    return segments


def _name(codes: bytes) -> str | None:
    """NET.STA.LOC.CHA from bytes 6 to 19 of a header, if they are plain letters and digits."""
    parts = [codes[at:end].rstrip(b" ") for at, end in ((12, 14), (2, 7), (7, 9), (9, 12))]
    return b".".join(parts).decode() if b"".join(parts).isalnum() and len(parts[3]) == 3 else None


@kernel
def _unpack(
    data: Bytes,
    begins: Integers,
    ends: Integers,
    places: Integers,
    counts: Integers,
    shifts: NDArray[np.int32],
    samples: NDArray[np.int32],
) -> bool:
    """Whether every record had all its samples, and ended on the value that it states.

    Every word is taken apart as if it were full, and the next overwrites any surplus.
    """
    for record in range(len(begins)):
        at, last = places[record], places[record + 1]
        for frame in range(begins[record], ends[record], _FRAME_BYTES):
            if at >= last:
                break
            codes = signed(data, frame, 4)
            for k in range(3 if frame == begins[record] else 1, 16):
                word = signed(data, frame + 4 * k, 4)
                kind = np.uintp((codes >> (30 - 2 * k) & 3) << 2 | word >> 30 & 3)
                if counts[kind] < 0:
                    return False
                if at < last:
                    take_apart(word, shifts[kind], samples, at)
                    at += counts[kind]
        # The first difference is from the record before, and the first sample takes its place.
        samples[places[record]], value = signed(data, begins[record] + 4, 4), np.int32(0)
        for i in range(places[record], last, RUN):
            value = add_up_wholes(samples, i, samples, i, value)
        if at < last or samples[last - 1] != signed(data, begins[record] + 8, 4):
            return False
    return True
