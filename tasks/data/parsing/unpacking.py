"""The bytes inside a file, whatever it is packed in. Content decides, never the name's ending."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from ....conf.errors import InputError
from . import limits

ZipTime = tuple[int, int, int, int, int, int]

_MAX_DEPTH = 3
_NOT_DATA = (".md", ".pdf", ".htm", ".html", ".png", ".jpg", ".doc", ".docx")
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)


@dataclass(frozen=True)
class Part:
    """A plain file, or one member of an archive."""

    name: str
    data: bytes
    written: ZipTime | None = None
    """The clock time that a zip records for its member: year, month, day, hour, minute, second."""


def read_bytes(path: Path) -> bytes:
    """A file's bytes as they lie on disk, within the size limit."""
    try:
        with path.open("rb") as file:
            is_too_large = path.stat().st_size > limits.MAX_FILE_BYTES
            # A pipe reports no size, so it is read up to the limit.
            size = -1 if path.is_file() else limits.MAX_FILE_BYTES + 1
            data = b"" if is_too_large else file.read(size)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if is_too_large or len(data) > limits.MAX_FILE_BYTES:
        raise InputError(
            f"{path} is over the limit of {limits.MAX_FILE_BYTES >> 20} MB for one file. "
            "Split it, by year for example."
        )
    return data


def read_unpacked(path: Path) -> bytes:
    """The content of a file that may be gzipped, or alone in a zip."""
    parts = list(unpack(Part(str(path), read_bytes(path))))
    if len(parts) > 1:
        raise InputError(f"{path} holds {len(parts)} files where one is expected. Unpack it.")
    return parts[0].data


def unpack(file: Part) -> Iterator[Part]:
    """The data files inside `file`, or `file` itself. A workbook counts as one file."""
    yield from _Unpacker(file.name).parts(file, depth=0)


def is_data_name(name: str) -> bool:
    """False for what lies beside data in folders and archives: notes, hidden and lock files."""
    path = PurePosixPath(name.lower())
    is_aside = path.name.startswith((".", "~$", "readme", "license", "licence", "thumbs.db"))
    return not (is_aside or path.suffix in _NOT_DATA or "__macosx" in path.parts)


class _Unpacker:
    def __init__(self, name: str) -> None:
        self._name = name
        self._bytes_left = limits.MAX_UNPACKED_BYTES

    def parts(self, part: Part, depth: int) -> Iterator[Part]:
        is_gzip, is_zip = part.data.startswith(b"\x1f\x8b"), part.data.startswith(b"PK\x03\x04")
        if not (is_gzip or is_zip):
            yield part
            return
        if depth == _MAX_DEPTH:
            raise InputError(f"{part.name} is packed too many times over. Unpack it first.")
        try:
            if is_gzip:
                yield from self.parts(Part(part.name, self._gunzip(part.data)), depth + 1)
            else:
                yield from self._unzip(part, depth)
        except _DAMAGE as error:
            raise InputError(
                f"{part.name} is a damaged, incomplete or encrypted archive ({error}). "
                "Download or export it again."
            ) from None

    def _gunzip(self, data: bytes) -> bytes:
        with gzip.open(io.BytesIO(data)) as stream:
            # Measured before it is held, since gzip does not state its size reliably.
            while chunk := stream.read(2**22):
                self._spend(len(chunk))
            stream.seek(0)
            return stream.read()

    def _unzip(self, part: Part, depth: int) -> Iterator[Part]:
        archive = zipfile.ZipFile(io.BytesIO(part.data))
        members = sorted(archive.infolist(), key=lambda member: member.filename)
        self._spend(sum(member.file_size for member in members))
        if len(members) > limits.MAX_MEMBERS:
            raise InputError(f"{part.name} holds over {limits.MAX_MEMBERS:,} files. Split it.")
        if {"xl/workbook.xml", "META-INF/manifest.xml"} & set(archive.namelist()):
            yield part
            return
        members = [m for m in members if not m.is_dir() and is_data_name(m.filename)]
        if not members:
            raise InputError(f"{part.name} holds no data files.")
        for member in members:
            with archive.open(member) as stream:
                data = stream.read(member.file_size)
            inner = Part(f"{part.name}: {member.filename}", data, member.date_time)
            yield from self.parts(inner, depth + 1)

    def _spend(self, size: int) -> None:
        self._bytes_left -= size
        if self._bytes_left < 0:
            raise InputError(
                f"{self._name} unpacks to over the limit of "
                f"{limits.MAX_UNPACKED_BYTES >> 20} MB. Split it, by year for example."
            )
