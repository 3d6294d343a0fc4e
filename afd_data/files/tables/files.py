"""A file's bytes, whatever they are packed in. Its first bytes say what it is, not its name."""

import bz2
import gzip
import hashlib
import io
import lzma
import os
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from errno import EINVAL
from pathlib import Path, PurePosixPath
from typing import IO, Any, Literal

import pyarrow as pa

from afd_data.core.errors import InputError, SeveralReadings
from afd_data.core.wording import flag, listed, quoted
from afd_data.files.tables import limits

TABLE_SUFFIXES = (".csv", ".tsv", ".tab", ".parquet", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError, OSError)
_ZIP_MAGIC = (b"PK\x03\x04", b"PK\x05\x06")
_TAR_MAGIC = (b"ustar\0", b"ustar ")
_TAR_MAGIC_OFFSET = 257
_WORKBOOK_MEMBERS = {"[Content_Types].xml", "content.xml"}
_LINE_END_BYTES = 1 << 14
_HEAD_BYTES = 2000
_EDGE_BYTES = 1 << 16


def _open_zstd(handle: IO[bytes]) -> IO[bytes]:
    # Arrow closes what it is given, so it gets a view of the handle.
    view = io.FileIO(handle.fileno(), closefd=False)
    return io.BufferedReader(pa.CompressedInputStream(view, "zstd"))


_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ\x00": lzma.open,
    b"\x28\xb5\x2f\xfd": _open_zstd,
}


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        # A cut archive sends its reader to a place before the start, which is EINVAL.
        if isinstance(error, OSError) and error.errno not in (None, EINVAL):
            raise InputError(
                f"Cannot read {path}: {error.strerror}.",
                "Check its permissions, and close any program that has it open.",
            ) from error
        raise InputError(
            f"{path} is damaged or cut short ({error}).", "Copy or download it again."
        ) from error


@dataclass(frozen=True)
class File:
    """An open file. Each reading starts at its first byte, and ends the reading before."""

    path: Path
    name: str
    """The name to use in messages."""
    size: int
    """The bytes that it takes on the disk."""
    handle: IO[bytes]
    stamp: tuple[int, ...]
    """What `stamp_of` gave when the file was opened."""
    digest: str
    """A hash of its first and last bytes."""
    decompress: Callable[[IO[bytes]], Any] | None = None
    archive: Literal["zip", "tar"] | None = None
    member: str = ""
    """The table's name within the archive."""

    @property
    def is_packed(self) -> bool:
        """Whether the table's bytes differ from those on the disk."""
        return bool(self.decompress or self.archive)

    @contextmanager
    def unpacked(self) -> Iterator[IO[bytes]]:
        """Yield the table's bytes as a stream."""
        with _explained(self.path), ExitStack() as stack:
            stream: Any = self.handle
            stream.seek(0)
            if self.decompress:
                stream = stack.enter_context(self.decompress(stream))
            if self.archive == "zip":
                archive = stack.enter_context(zipfile.ZipFile(stream))
                try:
                    stream = stack.enter_context(archive.open(self.member))
                except RuntimeError as error:
                    raise InputError(
                        f"{self.name} has a password, or is packed in a way that afd cannot undo.",
                        "Unpack it yourself, and pass the result.",
                    ) from error
            elif self.archive == "tar":
                tar = stack.enter_context(tarfile.open(fileobj=stream, mode="r|"))
                entry = next(entry for entry in tar if entry.name == self.member)
                stream = tar.extractfile(entry)
            yield stream

    def head(self) -> bytes:
        """Return enough of the first bytes to tell the format."""
        with self.unpacked() as stream:
            return stream.read(_HEAD_BYTES)

    def chunks(self, size: int, most: int) -> Iterator[bytes]:
        """Yield up to `most` bytes, about `size` at a time, cut at a line's end if one is near."""
        self.check_size(self.size, most)
        total = 0
        with self.unpacked() as stream:
            while True:
                if self.is_packed:
                    chunk = stream.read(size) + stream.readline(_LINE_END_BYTES)
                else:
                    # Looking for the line's end first saves copying the chunk.
                    stream.seek(total + size)
                    line_end = stream.readline(_LINE_END_BYTES)
                    stream.seek(total)
                    chunk = stream.read(size + len(line_end))
                if not chunk:
                    return
                total += len(chunk)
                self.check_size(total, most)
                yield chunk

    def seekable(self) -> IO[bytes]:
        """Return a stream that Parquet and workbook readers can jump about in."""
        if not self.is_packed:
            return self.handle
        return io.BytesIO(b"".join(self.chunks(8 * limits.MB, limits.HELD_BYTES)))

    def check_size(self, unpacked: int, most: int) -> None:
        """Refuse the file if it unpacks to too much."""
        if unpacked > most:
            raise InputError(
                f"{self.name} holds more than the limit of {limits.size(most)}.",
                "Keep only the rows and columns that you need. Long tables are best saved as CSV.",
            )
        if unpacked > max(limits.PACKING_FREE_BYTES, limits.PACKING_RATIO * self.size):
            raise InputError(
                f"{self.name} unpacks to over {limits.PACKING_RATIO} times its size, which is the "
                "limit.",
                "If it is a real table, unpack it yourself and pass the result.",
            )


def stamp_of(handle: IO[bytes]) -> tuple[int, ...]:
    """Return numbers that change whenever an open file does."""
    status = os.fstat(handle.fileno())
    # Tools can put back a file's modification time, but not its change time.
    return (status.st_size, status.st_ino, status.st_mtime_ns, status.st_ctime_ns)


@contextmanager
def open_file(path: Path, member: str | None = None, option: str = "sheet") -> Iterator[File]:
    """Open `path`, once. `member`, which the user sets by `option`, chooses within an archive."""
    with _explained(path):
        if not path.is_file():
            fault = "is not a regular file" if path.exists() else "does not exist"
            raise InputError(f"{path} {fault}.", "Pass the path of a saved table.")
        handle = path.open("rb", buffering=0)
    with handle:
        with _explained(path):
            stamp = stamp_of(handle)
            first = handle.read(_EDGE_BYTES)
            size = handle.seek(0, os.SEEK_END)
            handle.seek(max(0, size - _EDGE_BYTES))
            digest = hashlib.sha256(first + handle.read(_EDGE_BYTES)).hexdigest()
            name = path.name.encode(errors="replace").decode()
            file = File(path, name, size, handle, stamp, digest)
            for magic, decompress in _DECOMPRESSORS.items():
                if first.startswith(magic):
                    file = replace(file, decompress=decompress)
            file = _inside_archive(file, member, option)
        yield file


def _inside_archive(file: File, wanted: str | None, option: str) -> File:
    """Return the archive's table, or the file itself if it is no archive."""
    head = file.head()
    sizes = {}
    if head.startswith(_ZIP_MAGIC) and not file.decompress:
        with zipfile.ZipFile(file.handle) as archive:
            sizes = {one.filename: one.file_size for one in archive.infolist() if not one.is_dir()}
        if _WORKBOOK_MEMBERS & sizes.keys():
            return file
        file = replace(file, archive="zip")
    elif head.startswith(_TAR_MAGIC, _TAR_MAGIC_OFFSET):
        with file.unpacked() as stream, tarfile.open(fileobj=stream, mode="r|") as tar:
            for entry in tar:
                file.check_size(entry.offset_data + entry.size, limits.STREAMED_BYTES)
                if entry.isfile():
                    sizes[entry.name] = entry.size
        file = replace(file, archive="tar")
    else:
        return file
    member = _choose_member(list(sizes), file.name, wanted, option)
    file.check_size(sizes[member], limits.STREAMED_BYTES)
    return replace(file, member=member)


def _choose_member(members: list[str], archive: str, wanted: str | None, option: str) -> str:
    spellings = {}
    for member in members:
        path = PurePosixPath(member.lower())
        if not path.name.startswith(".") and "__macosx" not in path.parts:
            spellings[member] = (member.lower(), path.name, path.stem)
    visible = list(spellings)
    if not visible:
        raise InputError(f"{archive} is an empty archive.", "Pass a file that holds a table.")
    tables = [member for member in visible if member.lower().endswith(TABLE_SUFFIXES)]
    tables = tables or visible
    if wanted and len(tables) > 1:
        tables = [member for member in visible if wanted.lower() in spellings[member]]
        if not tables:
            raise InputError(
                f"{archive} holds no file {quoted(wanted)}.", f"It holds: {listed(visible)}."
            )
    if len(tables) > 1:
        raise SeveralReadings(
            f"{archive} holds several tables: {listed(tables)}.",
            f"Name one with {flag(option)}.",
            [{option: table} for table in tables],
        )
    return tables[0]
