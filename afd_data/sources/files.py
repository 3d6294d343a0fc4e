"""Opening a file, whatever it is packed in. Its first bytes say what it is, not its name."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any

import pyarrow as pa

from afd_data.errors import InputError
from afd_data.sources import limits
from afd_data.sources.options import NeedsOption, flag
from afd_data.wording import listed, quoted

TABLE_SUFFIXES = (".csv", ".tsv", ".tab", ".parquet", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_UNPACKERS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ\x00": lzma.open,
    b"\x28\xb5\x2f\xfd": lambda file: pa.CompressedInputStream(file, "zstd"),
}
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError, OSError)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        if isinstance(error, OSError) and error.errno and error.errno != 22:
            raise InputError(
                f"Cannot read {path}: {error.strerror}.",
                "Check its permissions, and close any program that has it open.",
            ) from error
        raise InputError(
            f"{path} is damaged or cut short ({error}).", "Copy or download it again."
        ) from error


def check_size(name: str, unpacked: int, packed: int, most: int) -> None:
    """Refuse a file that unpacks to too much."""
    if unpacked > most:
        raise InputError(
            f"{name} unpacks to more than the limit of {limits.size(most)}.",
            "Keep only the rows and columns that you need. Sales lines are best saved as CSV.",
        )
    if unpacked > max(limits.PACKING_FREE_BYTES, limits.PACKING_RATIO * packed):
        raise InputError(
            f"{name} unpacks to over {limits.PACKING_RATIO} times its size, which is the limit.",
            "If it is a real table, unpack it yourself and pass the result.",
        )


@dataclass(frozen=True)
class File:
    """A file's unpacked bytes, which can be read again and again."""

    path: Path
    compression: bytes | None = None
    archive: str | None = None
    member: str | None = None

    @property
    def name(self) -> str:
        """The name to use in messages."""
        return self.path.name.encode(errors="replace").decode()

    @property
    def is_packed(self) -> bool:
        """Whether the bytes differ from those on the disk."""
        return bool(self.compression or self.archive)

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """Yield the bytes as a stream."""
        with _explained(self.path), ExitStack() as stack:
            stream: Any = stack.enter_context(self.path.open("rb"))
            if self.compression:
                stream = stack.enter_context(_UNPACKERS[self.compression](stream))
            if self.archive == "zip":
                archive = stack.enter_context(zipfile.ZipFile(stream))
                try:
                    stream = stack.enter_context(archive.open(str(self.member)))
                except RuntimeError as error:
                    raise InputError(
                        f"{self.name} has a password, or is packed in a way that afd cannot undo.",
                        "Unpack it yourself, and pass the result.",
                    ) from error
            elif self.archive == "tar":
                tar = stack.enter_context(tarfile.open(fileobj=stream, mode="r|"))
                stream = tar.extractfile(next(m for m in tar if m.name == self.member))
            yield stream

    def head(self, size: int) -> bytes:
        """Return the first bytes."""
        with self.open() as stream:
            return stream.read(size)

    def chunks(self, size: int, most: int | None = None, cut: bytes = b"") -> Iterator[bytes]:
        """Yield all the bytes, up to the limit. Where it is cheap, end each chunk after `cut`."""
        unpacked, packed = 0, self.path.stat().st_size
        with self.open() as stream:
            while chunk := stream.read(self._reach(stream, size, cut)):
                unpacked += len(chunk)
                check_size(self.name, unpacked, packed, most or limits.STREAMED_BYTES)
                yield chunk

    def _reach(self, stream: IO[bytes], size: int, cut: bytes) -> int:
        # Looking ahead for a line end saves copying every chunk to mend its last line.
        if self.is_packed or not cut:
            return size
        here = stream.tell()
        stream.seek(here + size)
        further = stream.read(1 << 14).find(cut) + 1
        stream.seek(here)
        return size + further

    def seekable(self) -> Path | io.BytesIO:
        """Return something that Parquet and workbook readers can jump about in."""
        if not self.is_packed:
            return self.path
        return io.BytesIO(b"".join(self.chunks(8 * limits.MB, limits.HELD_BYTES)))


def _member(file: File, sizes: dict[str, int], wanted: str | None, option: str) -> str:
    paths = {name: PurePosixPath(name) for name in sizes}
    names = [
        n for n, p in paths.items() if not p.name.startswith(".") and "__MACOSX" not in p.parts
    ]
    if not names:
        raise InputError(f"{file.name} is an empty archive.", "Pass a file that holds a table.")
    tables = [name for name in names if name.lower().endswith(TABLE_SUFFIXES)] or names
    if wanted and len(tables) > 1:
        spellings = {n: (n.lower(), paths[n].name.lower(), paths[n].stem.lower()) for n in names}
        tables = [name for name in names if wanted.lower() in spellings[name]]
        if not tables:
            raise InputError(
                f"{file.name} holds no file {quoted(wanted)}.", f"It holds: {listed(names)}."
            )
    if len(tables) > 1:
        raise NeedsOption(
            f"{file.name} holds several tables: {listed(tables)}.",
            f"Name one with {flag(option)}.",
            **{option: tables[0]},
        )
    check_size(file.name, sizes[tables[0]], file.path.stat().st_size, limits.STREAMED_BYTES)
    return tables[0]


def open_file(path: Path, member: str | None = None, option: str = "sheet") -> File:
    """Find the table in `path`. `member`, set by `option`, chooses within an archive."""
    with _explained(path):
        if not path.is_file():
            what = "is not a regular file" if path.exists() else "does not exist"
            raise InputError(f"{path} {what}.", "Pass the path of a saved table.")
        head = File(path).head(8)
        file = File(path, next((magic for magic in _UNPACKERS if head.startswith(magic)), None))
        if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            with zipfile.ZipFile(path) as archive:
                sizes = {m.filename: m.file_size for m in archive.infolist() if not m.is_dir()}
            if {"[Content_Types].xml", "content.xml"}.isdisjoint(sizes):
                return File(path, None, "zip", _member(file, sizes, member, option))
        elif file.head(263)[257:] in (b"ustar\0", b"ustar "):
            sizes = {}
            with file.open() as stream, tarfile.open(fileobj=stream, mode="r|") as tar:
                for entry in tar:
                    end = entry.offset_data + entry.size
                    check_size(file.name, end, path.stat().st_size, limits.STREAMED_BYTES)
                    sizes |= {entry.name: entry.size} if entry.isfile() else {}
            return File(path, file.compression, "tar", _member(file, sizes, member, option))
        return file
