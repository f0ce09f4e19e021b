"""Batches: the pieces of JSON text that every source is cut into, each with where it came from."""

import io
import os
from collections.abc import Iterable, Iterator
from itertools import chain

from msgspec import Struct

from converter.errors import ConversionError

BATCH_BYTES = 2 * 2**20
# Below this, starting worker processes costs more than it saves, and nothing is spooled to disk.
SMALL_BYTES = 8 * 2**20
GONE = "gone"  # the stamp of a file that is no longer there


class Source(Struct, frozen=True, gc=False, cache_hash=True):
    """One file, archive member, stream or server that input comes from."""

    name: str  # as audit files show it
    path: str = ""  # absolute, with an archive's members below it; tells sites apart
    base: str = ""  # the server's base URL, if known
    xml: bool = False
    # Named by the user, as opposed to found in a folder or an archive.
    named: bool = True
    stamp: str = ""  # of a file on disk, when it was opened


def stamp_of(path: str) -> str:
    """A file's size and time of change, to tell later whether it has changed."""
    try:
        status = os.stat(path)
    except OSError:
        return GONE
    return f"{status.st_size} {status.st_mtime_ns}"


class Place(Struct, frozen=True, gc=False):
    """Where in a source something is, as in "line 5 entry 2"."""

    line: int = 0
    within: str = ""

    def entry(self, number: int) -> "Place":
        return Place(self.line, f"{self.within} entry {number}".strip()[:100])

    def __str__(self) -> str:
        return f"line {self.line} {self.within}".strip() if self.line else self.within


class Fault(Struct, frozen=True, gc=False):
    """A part of a source that could not be read."""

    source: Source
    place: Place
    problem: str

    @property
    def where(self) -> str:
        return ", ".join(filter(None, (self.source.name, str(self.place))))


class ByteRange(Struct, frozen=True, gc=False):
    offset: int
    length: int


class Batch(Struct, frozen=True):
    """A few megabytes of one source: lines of NDJSON if `by_line`, else one JSON document."""

    source: Source
    first_line: int
    by_line: bool
    # Empty where a worker is to read the span for itself.
    data: bytes = b""
    # Where the same bytes lie in the source's file, if they do.
    span: ByteRange | None = None
    unit: str = "line"
    # It continues the batch before it, whose lines are not counted yet. Its own count from 1 until they are.
    continues: bool = False

    @property
    def size(self) -> int:
        return self.span.length if self.span else len(self.data)

    def read(self) -> bytes:
        if self.data or self.span is None:
            return self.data
        try:
            with open(self.source.path, "rb", buffering=0) as file:
                file.seek(self.span.offset)
                data = file.read(self.span.length)
        except OSError as error:
            raise ConversionError(
                f"A worker cannot read {self.source.path}: {error.strerror}. Workers need the files at the same path."
            ) from None
        if len(data) != self.span.length:
            raise changed(self.source)
        return data


def changed(source: Source) -> ConversionError:
    return ConversionError(f"{source.name} changed while it was read. Run again when it is complete.")


def lines_of(data: bytes) -> list[bytes]:
    """Split into lines, keeping their line ends. This is three times as fast as bytes.split."""
    return io.BytesIO(data).readlines()


def as_lines(source: Source, documents: Iterable[bytes], unit: str) -> Iterator[Batch]:
    """Batches of documents that have no line breaks. If `documents` fails, those before the fault are yielded."""
    pending: list[bytes] = []
    first, size = 1, 0
    try:
        for document in documents:
            pending.append(document)
            size += len(document)
            if size >= BATCH_BYTES:
                yield Batch(source, first, True, b"\n".join(pending), unit=unit)
                first, size, pending = first + len(pending), 0, []
    except Exception:
        yield Batch(source, first, True, b"\n".join(pending), unit=unit)
        raise
    yield Batch(source, first, True, b"\n".join(pending), unit=unit)


def tasks(batches: Iterable[Batch]) -> Iterator[list[Batch]]:
    """Group batches into tasks for workers, so that a folder of many small files is not many small tasks."""
    task: list[Batch] = []
    size = 0
    for batch in batches:
        if batch.continues and task:
            yield task
            task, size = [], 0
        task.append(batch)
        size += batch.size
        # One that continues is alone in its task, so that all the lines of a result are corrected alike.
        if size >= BATCH_BYTES // 2 or batch.continues:
            yield task
            task, size = [], 0
    if task:
        yield task


def peek(work: Iterator[list[Batch]]) -> tuple[Iterator[list[Batch]], bool]:
    """Look ahead: return the same tasks, and whether all of them together are too small to start workers for."""
    first, size = [], 0
    for task in work:
        first.append(task)
        size += sum(batch.size for batch in task)
        if size > SMALL_BYTES:
            return chain(first, work), False
    return iter(first), True
