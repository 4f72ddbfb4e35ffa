"""The files within a file: gzip, bzip2, xz, zip and tar, nested, told by content and read as streams."""

import bz2
import gzip
import io
import lzma
import shutil
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import IO, Any

from mrlscm.errors import InputError
from mrlscm.formats.limits import FREE_EXPANSION_BYTES, MAX_EXPANSION, MAX_NESTING
from mrlscm.settings.input import InputSettings

CHUNK_BYTES = 1 << 20
_HEAD_BYTES = 512
_COMPRESSED: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\0": lzma.open,
}
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file. Save it as .xlsx, with no password",
    b"7z\xbc\xaf": "a 7z archive. Pack it as zip or tar.gz",
    b"Rar!\x1a": "a RAR archive. Pack it as zip or tar.gz",
    b"\x28\xb5\x2f\xfd": "compressed with zstd. Compress it with gzip",
    b"%PDF-": "a PDF document. Export the table as CSV or xlsx",
}
_DAMAGE = (
    EOFError,
    NotImplementedError,
    OverflowError,
    UnicodeError,
    lzma.LZMAError,
    tarfile.TarError,
    zipfile.BadZipFile,
    zlib.error,
)


@dataclass(frozen=True)
class Member:
    """A file that is no archive. Its stream is good until the next member is asked for."""

    file: str
    path: str  # within the archives; empty for the file itself, compressed or not
    stream: IO[bytes]
    head: bytes = b""
    depth: int = 0
    is_workbook: bool = False

    @property
    def name(self) -> str:
        return f"{self.file}, member {self.path}" if self.path else self.file

    def chunks(self) -> Iterator[bytes]:
        return iter(lambda: self.stream.read(CHUNK_BYTES), b"")

    @contextmanager
    def seekable(self) -> Iterator[IO[bytes]]:
        """The content for a reader that jumps about in it, by way of a temporary file if need be."""
        if self.stream.seekable():
            yield self.stream
            return
        with tempfile.TemporaryFile() as copy:
            shutil.copyfileobj(self.stream, copy)
            copy.seek(0)
            yield copy


def members(stream: IO[bytes], name: str, settings: InputSettings) -> Iterator[Member]:
    """Every file within a seekable stream, or the stream itself if it is no archive."""
    allowance = _Allowance(stream, name, settings.max_unpacked_gb)
    stream.seek(0)
    head = _read_head(stream)
    stream.seek(0)
    return _unpack(Member(name, "", stream, head), allowance)


def is_archive(head: bytes) -> bool:
    return head.startswith((b"PK\3\4", b"PK\5\6", *_COMPRESSED)) or head[257:262] == b"ustar"


def is_litter(path: str) -> bool:
    """Whether an operating system or an editor left this file beside the user's."""
    folder, _, base = path.replace("\\", "/").rpartition("/")
    return (
        base.startswith((".", "~$")) or base.lower() in ("thumbs.db", "desktop.ini") or "__MACOSX" in folder
    )


class _Allowance:
    """How much one file may unpack to. The ratio is to what has been read of it, to stop a bomb early."""

    def __init__(self, packed: IO[bytes], name: str, max_unpacked_gb: float) -> None:
        self.packed, self.name, self.max_unpacked_gb = packed, name, max_unpacked_gb
        self.read_bytes = self.unpacked_bytes = 0

    def require(self, size: int, packed_bytes: int = 0) -> None:
        """Refuse the file if it may not unpack to `size` more."""
        self.read_bytes = max(self.read_bytes, self.packed.tell())
        if self.unpacked_bytes + size > self.max_unpacked_gb * 1e9:
            raise InputError(
                f"{self.name}: it unpacks to more than the limit of {self.max_unpacked_gb:g} GB. "
                "Split it, or raise input.max_unpacked_gb."
            )
        if self.unpacked_bytes + size > FREE_EXPANSION_BYTES + MAX_EXPANSION * (
            self.read_bytes + packed_bytes
        ):
            raise InputError(
                f"{self.name}: it unpacks to more than the limit of {MAX_EXPANSION} times its size. "
                "If it is genuine, unpack it first."
            )

    def spend(self, size: int) -> None:
        self.require(size)
        self.unpacked_bytes += size


class _Unpacked(io.RawIOBase):
    """A decompressor's output, counted against the allowance, with damage turned into an InputError."""

    def __init__(self, source: IO[bytes], name: str, allowance: _Allowance, is_counted: bool) -> None:
        self.source, self.name, self.allowance, self.is_counted = source, name, allowance, is_counted
        self.pending = b""

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if self.pending:
            data, self.pending = self.pending[: len(buffer)], self.pending[len(buffer) :]
        else:
            with _damage_named(self.name):
                data = self.source.read(len(buffer))
            self.allowance.spend(len(data) * self.is_counted)
        buffer[: len(data)] = data
        return len(data)


@contextmanager
def _damage_named(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (*_DAMAGE, OSError, ValueError) as error:
        is_bad_data = type(error) in (OSError, gzip.BadGzipFile) and getattr(error, "errno", 0) in (None, 22)
        if isinstance(error, OSError) and not is_bad_data:
            raise
        raise InputError(
            f"{name}: the archive is damaged or cut off ({error}). Copy it again once it is complete."
        ) from None


def _read_head(stream: IO[bytes] | io.RawIOBase) -> bytes:
    head = b""
    while len(head) < _HEAD_BYTES and (more := stream.read(_HEAD_BYTES - len(head))):
        head += more
    return head


def _unpack(member: Member, allowance: _Allowance) -> Iterator[Member]:
    if not is_archive(member.head):
        for magic, verdict in _UNREADABLE.items():
            if member.head.startswith(magic) and not member.path:
                raise InputError(f"{member.name}: the file is {verdict}.")
        yield member
    elif member.depth >= MAX_NESTING:
        raise InputError(
            f"{member.name}: archives are nested deeper than the limit of {MAX_NESTING}. Unpack some first."
        )
    elif member.head.startswith(b"PK"):
        yield from _zip_members(member, allowance)
    elif member.head[257:262] == b"ustar":
        yield from _tar_members(member, allowance)
    else:
        opener = next(opener for magic, opener in _COMPRESSED.items() if member.head.startswith(magic))
        with opener(member.stream) as content:
            yield from _enter(member, "", content, allowance)


def _enter(
    outer: Member, entry: str, content: IO[bytes], allowance: _Allowance, is_counted: bool = True
) -> Iterator[Member]:
    inner = replace(outer, path="/".join(filter(None, (outer.path, entry))), depth=outer.depth + 1)
    raw = _Unpacked(content, inner.name, allowance, is_counted)
    raw.pending = head = _read_head(raw)
    return _unpack(replace(inner, stream=io.BufferedReader(raw), head=head), allowance)


def _zip_members(member: Member, allowance: _Allowance) -> Iterator[Member]:
    with member.seekable() as stream:
        with _damage_named(member.name):
            archive = zipfile.ZipFile(stream)
        entries = [entry for entry in archive.infolist() if not entry.filename.endswith("/")]
        allowance.require(sum(entry.file_size for entry in entries))
        if any(entry.flag_bits & 1 for entry in entries):
            raise InputError(f"{member.name}: the archive has a password. Pack it without one.")
        if {"xl/workbook.xml", "xl/workbook.bin", "mimetype"} & set(archive.namelist()):
            yield replace(member, stream=stream, is_workbook=True)
            return
        for entry in entries:
            with _damage_named(member.name):
                content = archive.open(entry)
            with content:
                yield from _enter(member, entry.filename, content, allowance)


def _tar_members(member: Member, allowance: _Allowance) -> Iterator[Member]:
    with _damage_named(member.name):
        archive = tarfile.open(fileobj=member.stream, mode="r|")  # noqa: SIM115 (it owns no resource)
    while True:
        with _damage_named(member.name):
            entry = archive.next()
        if entry is None:
            break
        archive.members.clear()  # type: ignore[attr-defined]
        allowance.require(entry.size, packed_bytes=0 if entry.issparse() else entry.size)
        if entry.isfile() and (content := archive.extractfile(entry)):
            path = entry.name.encode(errors="replace").decode().removeprefix("./")
            yield from _enter(member, path, content, allowance, is_counted=entry.issparse())
    # tarfile takes a missing header for the end; a whole archive ends in blocks of zeros.
    rest = archive.fileobj.read(tarfile.BLOCKSIZE)
    if rest != bytes(tarfile.BLOCKSIZE):
        raise InputError(
            f"{member.name}: the archive is damaged or cut off. Copy it again once it is complete."
        )
    for _ in member.chunks():  # an enclosing gzip checks its sum only at its end
        pass
