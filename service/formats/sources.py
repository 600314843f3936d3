"""Files, and the members of zip archives, which are read in memory and never unpacked to disk."""

from __future__ import annotations

import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import BinaryIO

from detector.common.errors import InputError
from service.formats.text import MAX_TEXT_BYTES, MIB, check_size, printable, unreadable

MAX_MEMBERS = 50_000
MAX_MEMBER_BYTES = 256 * MIB
MAX_WAVEFORM_ZIP_BYTES = 4096 * MIB

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, ValueError, NotImplementedError, OverflowError)


@dataclass(frozen=True, slots=True)
class Source:
    """A file, or a `member` of a zip file."""

    path: Path
    member: str = ""

    def __str__(self) -> str:
        return printable(f"{self.path}:{self.member}" if self.member else str(self.path))

    @property
    def place(self) -> Path:
        """Where it would lie if the zip file were a folder."""
        return self.path.absolute() / self.member.lstrip("/")

    @contextmanager
    def open(self) -> Iterator[BinaryIO]:
        try:
            if self.member:
                with _archive(self.path, str(self.path)) as archive:
                    data = _extract(archive, archive.getinfo(self.member), str(self.path))
                yield io.BytesIO(data)
            else:
                with self.path.open("rb") as file:
                    yield file
        except OSError as error:
            raise unreadable(str(self), error) from error


def is_zip(head: bytes) -> bool:
    return head.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def members(file: Path | BinaryIO, name: str, limit: int) -> Iterator[tuple[str, bytes]]:
    """Each member's name and bytes. The stated sizes are checked before anything is expanded."""
    with _archive(file, name) as archive:
        listed = [info for info in archive.infolist() if not _is_folder_or_hidden(info)]
        if any(info.filename in ("[Content_Types].xml", "mimetype") for info in listed):
            raise InputError(f"{name}: a spreadsheet or document; save it as CSV")
        if len(listed) > MAX_MEMBERS:
            raise InputError(f"{name}: too many files, the limit is {MAX_MEMBERS:,}")
        check_size(sum(info.file_size for info in listed), limit, f"{name}, unpacked")
        for info in listed:
            yield info.filename, _extract(archive, info, name)


def gunzip(data: bytes, name: str) -> bytes:
    """Expand gzip, up to the limit for text. Anything else is returned as it is."""
    parts, size = list[bytes](), 0
    while data.startswith(b"\x1f\x8b") and len(parts) < MAX_MEMBERS:
        stream = zlib.decompressobj(wbits=31)
        try:
            parts.append(stream.decompress(data, MAX_TEXT_BYTES + 1 - size))
        except zlib.error as error:
            raise InputError(f"{name}: damaged gzip file ({error})") from None
        size += len(parts[-1])
        check_size(size, MAX_TEXT_BYTES, f"{name}, unpacked")
        if not stream.eof:
            raise InputError(f"{name}: truncated gzip file")
        data = stream.unused_data
    return b"".join([*parts, data])


@contextmanager
def _archive(file: Path | BinaryIO, name: str) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(file) as archive:
            yield archive
    except (*_DAMAGE, KeyError) as error:
        cause = printable(str(error))
        raise InputError(f"{name}: damaged or truncated zip file ({cause})") from None
    except OSError as error:
        raise unreadable(name, error) from error


def _is_folder_or_hidden(info: zipfile.ZipInfo) -> bool:
    hidden = PurePosixPath(info.filename).name.startswith(".")
    return not info.filename or info.is_dir() or hidden or info.filename.startswith("__MACOSX/")


def _extract(archive: zipfile.ZipFile, info: zipfile.ZipInfo, name: str) -> bytes:
    """Read one member of a zip file.

    Deflate is the only compression accepted, because only it can be stopped at the stated size if
    the member turns out to be larger.
    """
    name = f"{name}:{printable(info.filename)}"
    check_size(info.file_size, MAX_MEMBER_BYTES, f"{name}, unpacked")
    if info.flag_bits & 1 or info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(f"{name}: encrypted or unusually compressed; unpack it first")
    with archive.open(info) as member:
        return member.read(info.file_size + 1)
