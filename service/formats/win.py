"""NIED's WIN32 and the classic WIN format: one frame a second, stamped in JST.

A frame holds a packet for each channel: its number, a size code, the sample count, the first
sample, and the differences between the rest. WIN32 puts two bytes of agency before each packet.
"""

from __future__ import annotations

import io
import logging
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import datetime
from functools import cache, lru_cache
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from detector.common.kernels import kernel
from detector.common.lanes import prefetch
from detector.common.stations import Segment
from detector.common.times import Span
from service.formats.blocks import (
    BLOCK_BYTES,
    END,
    LENGTH,
    SECOND_US,
    Bytes,
    Integers,
    Scan,
    from_microseconds,
)
from service.formats.channels import WinChannel
from service.formats.differences import RUN, add_up_bytes, add_up_pairs, signed
from service.formats.values import JST

log = logging.getLogger(__name__)

_HEADER_BYTES = {True: 16, False: 10}
# The columns of an array of runs.
_KEY, _FROM, _UNTIL, _RATE = range(4)
_FILE_START_BYTES = 4
_LONGEST_FRAME = 16 << 20
_SEARCH_BYTES = 1 << 20
_DATE = rb"[\x00-\x99][\x01-\x12][\x01-\x31][\x00-\x23]"
_HEADER_PATTERNS = {
    True: re.compile(rb"(?=[\x19\x20]" + _DATE + b")"),
    False: re.compile(rb"(?=\x00..." + _DATE + b")", re.S),
}

_Packets = NDArray[np.int32]


def is_win32(head: bytes) -> bool:
    return _frame(head[_FILE_START_BYTES:], True) is not None


def is_win(head: bytes) -> bool:
    return _frame(head, False) is not None


def _frame(header: bytes, win32: bool) -> tuple[int, int] | None:
    """A frame's time in microseconds and its whole length, if this is the header of one."""
    if len(header) < _HEADER_BYTES[win32]:
        return None
    if win32:
        digits, length = header[:7].hex(), 16 + int.from_bytes(header[12:16])
    else:
        digits, length = header[4:10].hex(), int.from_bytes(header[:4])
        digits = ("19" if digits >= "81" else "20") + digits  # WIN's own pivot year
    minute_s = _minute_s(digits[:12])
    if minute_s is None or not digits[12:].isdigit() or digits[12:] > "60":
        return None
    fits = _HEADER_BYTES[win32] <= length <= _LONGEST_FRAME
    return ((minute_s + int(digits[12:])) * SECOND_US, length) if fits else None


@lru_cache(maxsize=4096)
def _minute_s(digits: str) -> int | None:
    if not digits.isdigit() or digits[:2] not in ("19", "20"):
        return None
    month, day, hour, minute = (int(digits[i : i + 2]) for i in (4, 6, 8, 10))
    try:
        return int(datetime(int(digits[:4]), month, day, hour, minute, tzinfo=JST).timestamp())
    except ValueError:
        return None


def scan_win(file: BinaryIO, win32: bool, offset: int = 0) -> Scan:
    """Index a file from `offset` on, by hopping from frame to frame.

    Channel numbers are gathered from the last frame and from one in sixty.
    """
    size, blocks, samples = file.seek(0, io.SEEK_END), list[list[int]](), []
    at, skipped, frames, last = offset or _FILE_START_BYTES * win32, 0, 0, None
    while at < size:
        file.seek(at)
        header = file.read(_HEADER_BYTES[win32])
        frame = _frame(header, win32)
        if frame is None or at + frame[1] > size:
            if (resumed := _next_frame(file, at + 1, size, win32)) is None:
                break
            joined = win32 and resumed - at == _FILE_START_BYTES  # files put end to end
            at, skipped = resumed, skipped + (0 if joined else resumed - at)
            continue
        time, length = frame
        if blocks and sum(blocks[-1][:2]) == at and _continues(blocks[-1], time):
            blocks[-1][LENGTH] += length
            blocks[-1][END] += SECOND_US
        else:
            blocks.append([at, length, time, time + SECOND_US])
        last = (at, length)
        samples += [last] * (frames % 60 == 0)
        at, frames = at + length, frames + 1
    numbers = _numbers(file, {*samples, last} if last else set(), win32)
    file.seek(at)
    truncated = bool(file.read(_SEARCH_BYTES).strip(b"\0"))
    return Scan(np.array(blocks, np.int64).reshape(-1, 4), frozenset(), numbers, skipped, truncated)


def _continues(block: list[int], time: int) -> bool:
    """Blocks end on the minute once they are large, which keeps the index of an archive small."""
    full = block[LENGTH] >= BLOCK_BYTES and time % (60 * SECOND_US) == 0
    return block[END] == time and not full and block[LENGTH] < _LONGEST_FRAME // 2


def _next_frame(file: BinaryIO, at: int, size: int, win32: bool) -> int | None:
    """After damage: the next header that leads to another, or to the end of the file."""
    file.seek(at)
    window = file.read(_SEARCH_BYTES)
    for found in _HEADER_PATTERNS[win32].finditer(window):
        if frame := _frame(window[found.start() : found.start() + 16], win32):
            end = file.seek(at + found.start() + frame[1])
            if end == size or _frame(file.read(16), win32):
                return at + found.start()
    return None


def _numbers(file: BinaryIO, frames: set[tuple[int, int]], win32: bool) -> frozenset[int]:
    runs = _Runs(win32)
    for at, length in frames:
        file.seek(at)
        runs.add(file.read(length))
    return _shared_set(np.unique(runs.rows[:, _KEY] & 0xFFFF).tobytes())


@lru_cache(maxsize=256)
def _shared_set(numbers: bytes) -> frozenset[int]:
    """The files of an archive mostly hold the same channels."""
    return frozenset(np.frombuffer(numbers, np.int64).tolist())


def channel_name(number: int, table: Mapping[int, WinChannel]) -> str:
    """A channel that no table lists is a station named by its number."""
    return table[number].id if number in table else f".{number:04x}.."


def decode_win(
    files: Iterable[tuple[str, bytes]],
    win32: bool,
    table: Mapping[int, WinChannel],
    is_wanted: Callable[[str], bool] | None = None,
) -> Iterator[Segment]:
    """Decode the whole frames of named files as one. A missing second starts a new segment.

    `is_wanted` is a test of a station's id, and others are left out.
    """
    runs = _Runs(win32)
    parts = [(data, runs.add(data, name)) for name, data in files]
    order, rows = runs.unambiguous(), runs.rows
    if is_wanted:
        names = (channel_name(key & 0xFFFF, table) for key in rows[order, _KEY].tolist())
        order = order[np.array([is_wanted(name.rsplit(".", 2)[0]) for name in names], bool)]
    lengths = (rows[order, _UNTIL] - rows[order, _FROM]) // SECOND_US * rows[order, _RATE]
    sizes, cursors = lengths + RUN, np.full(len(rows), -1, np.int64)
    samples, firsts = np.empty(sizes.sum(), np.int32), np.cumsum(sizes) - sizes
    cursors[order], time_of = firsts, cache(from_microseconds)
    for data, packets in parts:
        _unpack(np.frombuffer(data, np.uint8), packets, cursors, samples)
    for key, start, _, rate, first, last in np.c_[rows[order], firsts, cursors[order]].tolist():
        number = key & 0xFFFF
        response = table[number].channel.response if number in table else None
        name = channel_name(number, table)
        yield Segment(name, time_of(start), float(rate), samples[first:last], response)


def win_holdings(
    files: Iterable[tuple[str, bytes]], win32: bool, table: Mapping[int, WinChannel]
) -> Iterator[tuple[str, Span]]:
    """The channel and the time of each segment that `decode_win` would give."""
    runs = _Runs(win32)
    for name, data in files:
        runs.add(data, name)
    span_of = cache(lambda start, end: Span(from_microseconds(start), from_microseconds(end)))
    for key, start, end, _ in runs.rows[runs.unambiguous()].tolist():
        yield channel_name(key & 0xFFFF, table), span_of(start, end)


class _Runs:
    """The `rows` of some files' runs, each of one channel's consecutive packets at one rate."""

    def __init__(self, win32: bool) -> None:
        self.rows, self._win32, self._name = np.empty((0, 4), np.int64), win32, ""
        self._latest = np.full(1 << 16, -1, np.int32)

    def add(self, frames: bytes, name: str = "") -> _Packets:
        """Each new packet's run and offset. The damaged seconds of a named file are logged."""
        bodies, at, win32 = [], 0, self._win32
        while (frame := _frame(frames[at : at + 16], win32)) and at + frame[1] <= len(frames):
            bodies.append((at + _HEADER_BYTES[win32], at + frame[1], frame[0]))
            at += frame[1]
        most, count = len(frames) // 8 + 1, len(self.rows)
        packets, rows = np.empty((most, 2), np.int32), np.empty((count + most, 4), np.int64)
        rows[:count] = self.rows
        found, count, damaged = _find_packets(
            np.frombuffer(frames, np.uint8), np.array(bodies, np.int64).reshape(-1, 3),
            4 if win32 else 2, self._latest, rows, count, packets,
        )  # fmt: skip
        self.rows, self._name = rows[:count].copy(), self._name or name
        if damaged and name:
            log.warning("%s: %d damaged seconds skipped", name, damaged)
        return packets[:found].copy()

    def unambiguous(self) -> Integers:
        """The runs in order, less numbers that two agencies use, which no table tells apart."""
        keys = self.rows[:, _KEY]
        order = np.lexsort((self.rows[:, _FROM], keys))
        numbers, uses = np.unique(np.unique(keys) & 0xFFFF, return_counts=True)
        if len(shared := numbers[uses > 1]):
            log.warning(
                "%s: two agencies use channel %04x, so it is left out", self._name, shared[0]
            )
        return order[~np.isin(keys[order] & 0xFFFF, shared)]


@kernel
def _find_packets(
    data: Bytes,
    bounds: Integers,
    key_bytes: int,
    latest: NDArray[np.int32],
    runs: Integers,
    count: int,
    packets: _Packets,
) -> tuple[int, int, int]:
    """Add packets to the `latest` run of their channel, or start one. A repeat gets the run -1.

    It returns the numbers of `packets`, of `runs`, and of frames whose packets do not add up.
    """
    found = damaged = 0
    for frame in range(len(bounds)):
        at, end, time, before = bounds[frame, 0], bounds[frame, 1], bounds[frame, 2], found
        while at + key_bytes + 6 <= end:
            word = signed(data, at + key_bytes, 2) & 0xFFFF
            code, rate = word >> 12, word & 0xFFF
            if code > 5 or rate == 0:
                break
            packets[np.uintp(found), 1] = at + key_bytes
            found += 1
            at += key_bytes + 6 + ((rate - 1) * (code - (code == 5)) if code else rate // 2)
        if at != end:
            found, damaged = before, damaged + 1
        for packet in packets[before:found]:
            rate, key = signed(data, packet[1], 2) & 0xFFF, signed(data, packet[1] - 4, 4)
            key &= (1 << 8 * key_bytes) - 1
            run = latest[key & 0xFFFF]
            is_own = run >= 0 and runs[run, _KEY] == key
            if is_own and runs[run, _FROM] <= time < runs[run, _UNTIL]:
                packet[0] = -1
                continue
            if not (is_own and time == runs[run, _UNTIL] and rate == runs[run, _RATE]):
                run = latest[key & 0xFFFF] = count
                runs[run, _KEY], runs[run, _FROM], runs[run, _RATE] = key, time, rate
                count += 1
            packet[0], runs[run, _UNTIL] = run, time + SECOND_US
    return found, count, damaged


@kernel
def _unpack(data: Bytes, packets: _Packets, cursors: Integers, samples: NDArray[np.int32]) -> None:
    """Write each packet at the cursor of its run, unless that is negative.

    Size code 0 is four bits a difference, 1 to 4 are bytes, and 5 is plain samples. The two most
    common are added up a vector at a time, and the run's next packet overwrites any surplus.
    """
    for p in range(len(packets)):
        run, at = packets[p, 0], np.int64(packets[p, 1])
        if run < 0 or cursors[run] < 0:
            continue
        word, value = signed(data, at, 2) & 0xFFFF, signed(data, at + 2, 4)
        code, steps = word >> 12, (word & 0xFFF) - 1
        samples[np.uintp(cursors[run])] = value
        # No processor foresees where the next seconds of so many channels go.
        prefetch(samples, cursors[run] + 3 * RUN)
        prefetch(samples, cursors[run] + 4 * RUN)
        at, first = at + 6, cursors[run] + 1
        cursors[run] = first + steps
        has_room = at + code * (steps + RUN) <= len(data)
        if code == 1 and has_room:
            for i in range(0, steps, RUN):
                value = add_up_bytes(data, at + i, samples, first + i, value)
        elif code == 2 and has_room:
            for i in range(0, steps, RUN):
                value = add_up_pairs(data, at + 2 * i, samples, first + i, value)
        else:
            for i in range(steps):
                if code == 0:
                    value += np.int64(np.int8(data[at + i // 2] << 4 * (i & 1))) >> 4
                elif code == 5:
                    value = signed(data, at + 4 * i, 4)
                else:
                    value += signed(data, at + code * i, code)
                samples[np.uintp(first + i)] = value
