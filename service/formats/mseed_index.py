"""Find the records of miniSEED 2 and 3 without decoding them.

libmseed decodes, but it stops at the first damaged byte and tells a record's offset only one
Python call at a time. This walks the fixed headers instead, and steps over what is not a record.
"""

from __future__ import annotations

import io
from collections import defaultdict
from collections.abc import Callable
from functools import lru_cache, reduce
from typing import BinaryIO

import numpy as np

from detector.common.kernels import kernel, subroutine
from detector.common.times import Span
from service.formats.blocks import (
    BLOCK_BYTES,
    END,
    LENGTH,
    OFFSET,
    START,
    Bytes,
    Integers,
    Scan,
    overlapping,
)
from service.formats.qualities import VERSION_OF_QUALITY
from service.formats.text import printable

_CHUNK_BYTES = 4 << 20
_LONGEST_RECORD = 1 << 20
_HEADER_BYTES = 48
_FIRST_US, _LAST_US = -2.3e15, 7.3e15  # the years 1897 and 2201


def is_mseed(head: bytes) -> bool:
    """Whether a record, or the volume header of full SEED, starts here."""
    data = np.frombuffer(head, np.uint8)
    return (head[:6].isdigit() and head[6:8] == b"V ") or _record(data, 0)[0] != 0


def scan_mseed(file: BinaryIO, offset: int = 0, block_bytes: int = BLOCK_BYTES) -> Scan:
    """Index a file from `offset` on. With `block_bytes` of 0 each record is a block."""
    parts, stations, skipped = [], defaultdict[int, set[str]](set), 0
    while True:
        file.seek(offset)
        chunk = file.read(_CHUNK_BYTES)
        data, last = np.frombuffer(chunk, np.uint8), len(chunk) < _CHUNK_BYTES
        most_records = len(data) // 40 + 1
        blocks, firsts = np.empty((most_records, 4), np.int64), np.empty(most_records, np.int64)
        seen = np.full(1 << 14, -1, np.int64)
        count, named, used, damaged = _walk(data, last, block_bytes, seen, blocks, firsts)
        blocks, firsts = blocks[:count].copy(), firsts[:named]
        for at in firsts.tolist():
            header = chunk[at : at + _name_end(chunk, at)]
            stations[_version(header)].add(_station(header))
        blocks[:, OFFSET] += offset
        parts.append(blocks)
        offset, skipped = offset + used, skipped + damaged
        if last:
            truncated = bool(chunk[used:].strip(b"\0 \n"))
            versions = {version: frozenset(own) for version, own in stations.items()}
            every = reduce(frozenset.union, versions.values()) if versions else frozenset()
            return Scan(np.concatenate(parts), every, frozenset(), skipped, truncated, versions)


def select_records(records: bytes, span: Span, is_wanted: Callable[[str], bool]) -> bytes:
    """Those of whole records that overlap a span, and belong to a station whose id is wanted."""
    view, kept = memoryview(records), []
    blocks = overlapping(scan_mseed(io.BytesIO(records), block_bytes=0).blocks, span)
    for at, length in blocks[:, :START].tolist():
        is_version3 = records[at] == ord("M")
        header = records[at : at + _name_end(records, at)]
        # Version 2 begins with a sequence number, which would defeat the cache.
        if is_wanted(_station(header if is_version3 else bytes(6) + header[6:])):
            kept.append(view[at : at + length])
    return b"".join(kept)


def _name_end(chunk: bytes, at: int) -> int:
    return 40 + chunk[at + 33] if chunk[at] == ord("M") else 20


def _version(header: bytes) -> int:
    return header[32] if header.startswith(b"MS") else VERSION_OF_QUALITY[chr(header[6])]


@lru_cache(maxsize=65536)
def _station(header: bytes) -> str:
    if header.startswith(b"MS"):
        return channel_id(header[40:].decode("utf-8", "replace")).rsplit(".", 2)[0]
    network, station = (part.decode("utf-8", "replace") for part in (header[18:20], header[8:13]))
    return ".".join(printable(code).replace(" ", "") for code in (network, station))


@lru_cache(maxsize=65536)
def channel_id(source_id: str) -> str:
    """NET.STA.LOC.CHA from an FDSN source id, FDSN:NET_STA_LOC_B_S_s.

    The channel keeps its underscores unless its three parts have one letter each, as in L_HB_N.
    """
    codes = printable(source_id).removeprefix("FDSN:").replace(" ", "").split("_")
    if len(codes) < 4:
        codes = ["", "_".join(codes), "", ""]
    # A code of miniSEED 2 that has under three letters comes with empty parts.
    is_extended = any(len(part) > 1 for part in codes[3:])
    return ".".join([*codes[:3], ("_" if is_extended else "").join(codes[3:])])


@subroutine
def _unsigned(data: Bytes, at: int, size: int, big: bool) -> int:
    value = 0
    for i in range(size):
        value = value << 8 | np.int64(data[at + (i if big else size - 1 - i)])  # type: ignore[assignment]
    return value


@subroutine
def _signed(data: Bytes, at: int, size: int, big: bool) -> int:
    value = _unsigned(data, at, size, big)
    return value - (value >> (8 * size - 1) << 8 * size)


@subroutine
def _real(data: Bytes, at: int, size: int, big: bool) -> float:
    """An IEEE number of 4 or 8 bytes."""
    bits, fraction = _unsigned(data, at, size, big), 23 if size == 4 else 52
    bias = 127 if size == 4 else 1023
    exponent = min(max((bits >> fraction & 2 * bias + 1) - bias, -100), 100)
    value = (1 + (bits & (1 << fraction) - 1) / (1 << fraction)) * 2.0**exponent
    return 0.0 if exponent == -100 else -value if bits >> (8 * size - 1) else value


@subroutine
def _clock_us(data: Bytes, at: int, big: bool) -> int:
    """Year, day of year, hour, minute and second; -1 if they are not a time."""
    year, day = _unsigned(data, at, 2, big), _unsigned(data, at + 2, 2, big)
    hour, minute = _unsigned(data, at + 4, 1, big), _unsigned(data, at + 5, 1, big)
    second = _unsigned(data, at + 6, 1, big)
    if not (1900 <= year <= 2100 and 1 <= day <= 366 and hour < 24 and minute < 60 and second < 61):
        return -1
    days = (year - 1970) * 365 + (year - 1969) // 4 + day - 1
    return (((days * 24 + hour) * 60 + minute) * 60 + second) * 1_000_000


@subroutine
def _is_version2(data: Bytes, at: int) -> bool:
    if at + _HEADER_BYTES > len(data) or data[at + 6] not in (68, 77, 81, 82):  # D, M, Q, R
        return False
    for i in range(at, at + 6):
        if not (48 <= data[i] <= 57 or data[i] == 32 or data[i] == 0):
            return False
    return bool(data[at + 7] == 32 or data[at + 7] == 0)


@subroutine
def _version2(data: Bytes, at: int) -> tuple[int, int, int, float]:
    """Blockette 1000 states the length. Without it a record is not miniSEED."""
    big = _clock_us(data, at + 20, True) != -1
    start = _clock_us(data, at + 20, big)
    if start == -1:
        return 0, 0, 0, 0.0
    start += 100 * _unsigned(data, at + 28, 2, big)
    if not data[at + 36] & 2:  # the time correction is still to be applied
        start += 100 * _signed(data, at + 40, 4, big)
    rate = 1.0
    for factor in (_signed(data, at + 32, 2, big), _signed(data, at + 34, 2, big) or 1):
        rate *= factor if factor >= 0 else -1 / factor
    length, before, link = 0, 0, _unsigned(data, at + 46, 2, big)
    while link >= max(before + 4, _HEADER_BYTES) and at + link + 8 <= len(data):
        kind = _unsigned(data, at + link, 2, big)
        if kind == 1000 and 6 <= data[at + link + 6] <= 20:
            length = 1 << _unsigned(data, at + link + 6, 1, big)
        elif kind == 1001:
            start += _signed(data, at + link + 5, 1, big)
        elif kind == 100:
            rate = _real(data, at + link + 4, 4, big)
        before, link = link, _unsigned(data, at + link + 2, 2, big)
    return length, start, _unsigned(data, at + 30, 2, big), rate


@subroutine
def _version3(data: Bytes, at: int) -> tuple[int, int, int, float]:
    start, rate = _clock_us(data, at + 8, False), _real(data, at + 16, 8, False)
    length = 40 + _unsigned(data, at + 33, 1, False) + _unsigned(data, at + 34, 2, False)
    length += _unsigned(data, at + 36, 4, False)
    if start == -1 or length > _LONGEST_RECORD:
        return 0, 0, 0, 0.0
    start += _unsigned(data, at + 4, 4, False) // 1000
    return length, start, _unsigned(data, at + 24, 4, False), rate if rate >= 0 else -1 / rate


@kernel
def _record(data: Bytes, at: int) -> tuple[int, int, int, float]:
    """Length, start, sample count and rate of the record at `at`. The length is 0 if none is."""
    if at + 40 <= len(data) and data[at] == 77 and data[at + 1] == 83 and data[at + 2] == 3:
        return _version3(data, at)
    return _version2(data, at) if _is_version2(data, at) else (0, 0, 0, 0.0)


@subroutine
def _name_hash(data: Bytes, at: int) -> int:
    first, last = (40, 40 + np.int64(data[at + 33])) if data[at] == 77 else (8, np.int64(20))
    value = _unsigned(
        data, at + (32 if data[at] == 77 else 6), 1, False
    )  # the version, or the quality
    for i in range(at + first, at + last):
        value = (value * 1_000_003 + np.int64(data[i])) & 0xFFF_FFFF_FFF  # type: ignore[assignment]
    return value


@kernel
def _walk(
    data: Bytes, last: bool, block_bytes: int, seen: Integers, blocks: Integers, firsts: Integers
) -> tuple[int, int, int, int]:
    """Fill in the blocks, and the offset of the first record of each channel and version.

    It returns how many there are of each, the bytes dealt with and the bytes damaged.
    """
    count = named = 0
    volume = len(data) > 8 and data[6] == 86  # full SEED opens with headers that hold no samples
    at = used = stray = damaged = 0
    while at < len(data):
        length, start, samples, rate = _record(data, at)
        is_whole = 0 < length <= len(data) - at
        if not (is_whole or last) and at >= len(data) - _LONGEST_RECORD:
            break  # the next chunk may hold the rest of it
        if length == 0:
            stray += data[at] != 0 and data[at] != 32
            at += 1
            continue
        if not is_whole:
            return count, named, used, damaged
        if stray > (at - used) // 16 and not volume:  # blank filler records are no damage
            damaged += at - used
        volume, stray = False, 0
        end = start + samples / rate * 1e6 if rate > 0 else 0.0
        if samples and rate > 0 and _FIRST_US < end < _LAST_US:
            name = _name_hash(data, at)
            if seen[name % 16381] != name:
                seen[name % 16381], firsts[named] = name, at
                named += 1
            count = _append(blocks, count, at, length, start, round(end), block_bytes)
        at = used = at + length
    if not last:
        used, damaged = at, damaged + (at - used if stray and not volume else 0)
    elif stray <= (at - used) // 16 and at - used >= 128:
        used = at
    return count, named, used, damaged


@subroutine
def _append(
    blocks: Integers, count: int, at: int, length: int, start: int, end: int, block_bytes: int
) -> int:
    """Add a record to the last block if it follows on in bytes and touches it in time."""
    if count:
        block = blocks[count - 1]
        follows = block[OFFSET] + block[LENGTH] == at and block[LENGTH] < block_bytes
        if follows and start < block[END] + 1_000_000 and end > block[START] - 1_000_000:
            block[LENGTH] += length
            block[START], block[END] = min(block[START], start), max(block[END], end)
            return count
    block = blocks[count]
    block[OFFSET], block[LENGTH], block[START], block[END] = at, length, start, end
    return count + 1
