"""Cut JSON into batches: NDJSON by whole lines, a small document whole, a large Bundle entry by entry."""

import os
import re
from collections.abc import Iterator
from typing import IO, Any

import msgspec

from converter.fhir.jsonio import dumps, loads
from converter.sources import saved_searches
from converter.sources.batches import BATCH_BYTES, Batch, ByteRange, Place, Source, as_lines
from converter.sources.files.jsonsplit import NotJson, Splitter
from converter.sources.files.streams import Unreadable, as_utf8, blocks, rejoined, rest_of_line
from converter.sources.input_log import SourceLog
from converter.sources.limits import MAX_RESOURCE_BYTES, TOO_LARGE

STREAM_FROM_BYTES = 8 * 2**20
_BUNDLE = re.compile(rb'"entry"\s*:\s*\[.*?"resource"\s*:\s*\{', re.DOTALL)


def is_ndjson(head: bytes, complete: bool) -> bool:
    """Whether a file that starts so is NDJSON: by its first line, or by most lines where the first is broken."""
    lines = [line for line in head.split(b"\n")[: None if complete else -1] if line.strip()][:20]
    if not lines:
        return head.lstrip().startswith(b"{")
    resources = (line for line in lines if b'"resourceType"' in line and "resourceType" in (_object(line) or ()))
    return _object(lines[0]) is not None or 2 * sum(1 for _ in resources) >= len(lines)


def _object(line: bytes) -> dict[str, object] | None:
    try:
        value = loads(line.decode(errors="replace"))
    except (msgspec.DecodeError, RecursionError, ArithmeticError):
        return None
    return value if isinstance(value, dict) else None


def spans(source: Source, file: IO[bytes], offset: int, log: SourceLog) -> Iterator[Batch]:
    """Cut an NDJSON file into byte ranges for workers to read. Only the line ends between them are read here."""
    first, size = offset, os.fstat(file.fileno()).st_size
    # Each task has a fixed cost, so a file that gives plenty of them gives larger ones.
    step = BATCH_BYTES * min(max(size // (32 * BATCH_BYTES), 1), 4)
    while offset < size:
        file.seek(min(offset + step, size) - 1)
        tail = file.readline(STREAM_FROM_BYTES)
        if _is_cut(tail):  # A line too long for a batch has to be streamed here, so the rest is read here too.
            file.seek(0)
            before = (file.read(min(BATCH_BYTES, offset - start)) for start in range(0, offset, BATCH_BYTES))
            yield from lines(source, file, log, 1 + sum(part.count(b"\n") for part in before))
            return
        end = file.tell()
        yield Batch(source, 1, True, span=ByteRange(offset, end - offset), continues=offset > first)
        offset = end


def _is_cut(line: bytes) -> bool:
    return len(line) == STREAM_FROM_BYTES and not line.endswith(b"\n")


def lines(source: Source, stream: IO[bytes], log: SourceLog, line: int = 1) -> Iterator[Batch]:
    """Cut a stream of NDJSON into batches of whole lines."""
    while data := stream.read(BATCH_BYTES):
        tail = b"" if data.endswith(b"\n") else stream.readline(STREAM_FROM_BYTES)
        data, long_line = data + tail, b""
        if _is_cut(tail):
            cut = data.rfind(b"\n") + 1
            data, long_line = data[:cut], data[cut:]
        yield Batch(source, line, True, data)
        line += data.count(b"\n")
        if long_line:
            rest = rejoined(long_line, rest_of_line(stream))
            yield from document(source, rest, log, line=line)
            for _ in blocks(rest):  # What a refusal left unread.
                pass
            line += 1


def document(
    source: Source, stream: IO[bytes], log: SourceLog, line: int = 0, offset: int | None = None
) -> Iterator[Batch]:
    """Make batches of one JSON document. `offset` is its place in the source's file, if it can be read there."""
    data, place = stream.read(STREAM_FROM_BYTES), Place(line)
    is_array = data.lstrip().startswith(b"[")
    if len(data) == STREAM_FROM_BYTES and (is_array or _BUNDLE.search(data, 0, 2**20)):
        try:
            entries = _Streamed(as_utf8(rejoined(data, stream), log.legacy_encoding), log, place).lines()
            yield from as_lines(source, entries, f"{place} entry".strip())
        except Unreadable as error:
            log.reject(f"{error}; the rest of the document is not read", place)
        return
    if len(data) == STREAM_FROM_BYTES:
        data += stream.read(MAX_RESOURCE_BYTES - len(data) + 1)
    if len(data) > MAX_RESOURCE_BYTES:
        log.reject(TOO_LARGE, place)
    else:
        yield Batch(source, line or 1, bool(line), data, None if offset is None else ByteRange(offset, len(data)))


class _Streamed:
    """Reads a large Bundle or array as one line for each entry, and a last one for the Bundle itself."""

    def __init__(self, stream: IO[bytes], log: SourceLog, place: Place) -> None:
        self._json, self._log, self._place = Splitter(stream), log, place
        self._count, self._bundle, self._held = 0, dict[str, Any](), list[str]()

    def lines(self) -> Iterator[bytes]:
        try:
            yield from self._entries() if self._json.peek() == b"[" else self._members()
            if self._json.peek():
                raise NotJson
        except (NotJson, msgspec.DecodeError, RecursionError, ArithmeticError):
            raise Unreadable(f"it is not valid JSON after entry {self._count}") from None
        if not self._count:
            raise Unreadable("it is too large to read whole, and is not a Bundle")

    def _members(self) -> Iterator[bytes]:
        for _ in self._json.within(b"{", b"}"):
            name = loads(self._json.value() or b"")
            self._json.take(b":")
            if name == "entry":
                yield from self._entries()
            elif (value := self._json.value()) and name in saved_searches.ELEMENTS:
                self._bundle[name] = loads(value)
        yield dumps(saved_searches.envelope(self._bundle, self._held))

    def _entries(self) -> Iterator[bytes]:
        for _ in self._json.within(b"[", b"]"):
            entry = self._json.value()
            self._count += 1
            if entry is None:
                self._log.reject(TOO_LARGE, self._place.entry(self._count))
            elif saved_searches.may_be_a_search(self._bundle) and (key := saved_searches.match_in_text(entry)):
                self._held.append(key)
            yield (entry or b"null").replace(b"\n", b" ")
