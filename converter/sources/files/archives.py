"""Open compressed files and archives, which are recognised by their content, and refuse those that unpack too far."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from typing import IO, Any

from converter.errors import ConversionError
from converter.sources.files.streams import metered, rejoined
from converter.sources.limits import FREE_INFLATION_BYTES, MAX_ARCHIVE_MEMBERS, MAX_INFLATION

DAMAGED = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)
_MAX_BUFFERED_ZIP = 512 * 2**20
_COMPRESSED: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}


class Budget:
    """Counts what one file unpacks to, at every level, and refuses it past the limits."""

    def __init__(self, name: str, size: int) -> None:
        self._name, self._size, self._inflated, self._members = name, size, 0, 0

    def arrived(self, size: int) -> None:
        self._size += size

    def inflated(self, size: int) -> None:
        self._inflated += size
        if self._inflated > FREE_INFLATION_BYTES + MAX_INFLATION * self._size:
            self.refuse(f"unpacks to more than the limit of {MAX_INFLATION} times its size")

    def member(self) -> None:
        self._members += 1
        if self._members > MAX_ARCHIVE_MEMBERS:
            self.refuse(f"holds more than the limit of {MAX_ARCHIVE_MEMBERS:,} files")

    def refuse(self, why: str) -> None:
        raise ConversionError(f"{self._name} {why}. If it is real data, unpack it and give the folder.")


def is_packed(head: bytes) -> bool:
    return head.startswith((*_COMPRESSED, b"PK\x03\x04", b"PK\x05\x06")) or head[257:262] == b"ustar"


def members(head: bytes, stream: IO[bytes], budget: Budget) -> Iterator[tuple[str, IO[bytes]]]:
    """Each member's name and content. A compressed file has one member, with no name; an Office file has none."""
    opener = next((opener for magic, opener in _COMPRESSED.items() if head.startswith(magic)), None)
    if opener:
        yield "", metered(opener(rejoined(head, stream)), budget.inflated)
    elif head.startswith(b"PK"):
        yield from _zipped(head, stream, budget)
    else:
        with tarfile.open(fileobj=rejoined(head, stream), mode="r|") as archive:
            for member in archive:
                budget.member()
                if member.isfile() and (content := archive.extractfile(member)):
                    yield member.name, metered(content, budget.inflated if member.issparse() else int)  # type: ignore[arg-type]


def _zipped(head: bytes, stream: IO[bytes], budget: Budget) -> Iterator[tuple[str, IO[bytes]]]:
    if not stream.seekable():
        stream = io.BytesIO(head + stream.read(_MAX_BUFFERED_ZIP))
        if len(stream.getvalue()) > _MAX_BUFFERED_ZIP:
            budget.refuse(f"is a zip over {_MAX_BUFFERED_ZIP // 2**20} MiB inside a stream")
    with zipfile.ZipFile(stream) as archive:
        if "[Content_Types].xml" in archive.namelist():
            return
        # zipfile never yields more than a member declares, so the budget is charged up front.
        budget.inflated(sum(member.file_size for member in archive.infolist()))
        for member in sorted(archive.infolist(), key=lambda member: member.filename):
            budget.member()
            try:
                content = None if member.is_dir() else archive.open(member)
            except RuntimeError:
                budget.refuse("is encrypted, or compressed in a way that cannot be read")
            if content:
                yield member.filename, rejoined(b"", content)
