"""Small wrappers around byte streams, which the file readers are built from."""

import codecs
import io
from collections.abc import Callable, Iterable, Iterator
from typing import IO, Any

from converter.characters import LEGACY, OtherCodePage

_BLOCK = 2**16


class Unreadable(Exception):
    """The rest of a file cannot be read. What was read before is kept."""


class _Chunks(io.RawIOBase):
    def __init__(self, chunks: Iterable[bytes]) -> None:
        self._chunks, self._rest = iter(chunks), memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not self._rest:
            chunk = next(self._chunks, None)
            if chunk is None:
                return 0
            self._rest = memoryview(chunk)
        size = min(len(buffer), len(self._rest))
        buffer[:size], self._rest = self._rest[:size], self._rest[size:]
        return size


class CountedFile(io.FileIO):
    """A file that counts the bytes read from it, also by a reader that seeks, as zipfile does."""

    bytes_read = 0

    def readinto(self, buffer: Any) -> int:
        size = super().readinto(buffer)
        self.bytes_read += size
        return size


def stream_of(chunks: Iterable[bytes]) -> IO[bytes]:
    return io.BufferedReader(_Chunks(chunks), _BLOCK)


def blocks(stream: IO[bytes]) -> Iterator[bytes]:
    return iter(lambda: stream.read(_BLOCK), b"")


def rejoined(head: bytes, stream: IO[bytes]) -> IO[bytes]:
    """The whole stream again, given the bytes that were already read from its start."""

    def chunks() -> Iterator[bytes]:
        yield head
        yield from blocks(stream)

    return stream_of(chunks())


def rest_of_line(stream: IO[bytes]) -> IO[bytes]:
    def chunks() -> Iterator[bytes]:
        while chunk := stream.readline(_BLOCK):
            yield chunk
            if chunk.endswith(b"\n"):
                return

    return stream_of(chunks())


def metered(stream: IO[bytes], count: Callable[[int], None]) -> IO[bytes]:
    """The same stream, which tells `count` the size of each block that is read."""

    def chunks() -> Iterator[bytes]:
        for chunk in blocks(stream):
            count(len(chunk))
            yield chunk

    return stream_of(chunks())


def narrowed(stream: IO[bytes], encoding: str) -> IO[bytes]:
    """A UTF-16 or UTF-32 stream as UTF-8."""
    return stream_of(text.encode() for text in codecs.iterdecode(blocks(stream), encoding, "replace"))


def as_utf8(stream: IO[bytes], on_legacy: Callable[[], None]) -> IO[bytes]:
    """The stream as UTF-8. If it turns out to be in a legacy code page, `on_legacy` is called."""

    def chunks() -> Iterator[bytes]:
        decoder = codecs.getincrementaldecoder("utf-8")()
        for block in blocks(stream):
            try:
                try:
                    text = decoder.decode(block)
                except UnicodeDecodeError:
                    decoder.errors = LEGACY
                    text = decoder.decode(block)
                    on_legacy()
            except OtherCodePage as error:
                raise Unreadable(str(error)) from None
            yield text.encode()

    return stream_of(chunks())
