"""Keep the scanned batches, so that the wanted resources in them can be read a second time, in full."""

import os
import tempfile
from collections.abc import Collection
from contextlib import suppress

from msgspec import Struct
from msgspec.structs import replace

from converter.errors import ConversionError
from converter.sources.batches import SMALL_BYTES, Batch, ByteRange, Source, changed, lines_of, stamp_of


class _Kept(Struct, frozen=True):
    batch: Batch  # without its data
    is_sent: bool  # workers got its bytes, and may not be able to reach its file
    spooled: ByteRange | None


class Spool:
    """A plain file is read again where it lies. Other input goes to a temporary file.

    That file has no name and only its owner can read it, so it is gone with the process, however that ends.
    """

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(SMALL_BYTES, prefix="fhir2sdtm-")  # noqa: SIM115
        self._kept: list[_Kept] = []

    def keep(self, batch: Batch) -> int:
        """Keep a batch, and return the number that `again` finds it by."""
        spooled = None
        if batch.span is None:
            try:
                spooled = ByteRange(self._file.seek(0, os.SEEK_END), self._file.write(batch.data))
                self._file.flush()
            except OSError as error:
                raise ConversionError(
                    f"Cannot keep {batch.source.name} in {tempfile.gettempdir()}: {error.strerror}. "
                    "Set TMPDIR to a folder with room for the unpacked input."
                ) from None
        self._kept.append(_Kept(replace(batch, data=b""), bool(batch.data), spooled))
        return len(self._kept) - 1

    def sources(self) -> list[Source]:
        """The source of each kept batch, by its number."""
        return [kept.batch.source for kept in self._kept]

    def again(self, number: int, documents: Collection[int]) -> Batch:
        """A kept batch, for a worker that needs only the documents with these numbers."""
        kept = self._kept[number]
        batch = kept.batch
        if kept.spooled:
            self._file.seek(kept.spooled.offset)
            data = self._file.read(kept.spooled.length)
        else:
            if batch.source.stamp != stamp_of(batch.source.path):
                raise changed(batch.source)
            if not kept.is_sent:
                return batch
            data = batch.read()
        if batch.by_line:  # The other lines stay as blank ones, so that each keeps its number.
            data = b"".join(line if place in documents else b"\n" for place, line in enumerate(lines_of(data)))
        return replace(batch, data=data, span=None)

    def close(self) -> None:
        with suppress(OSError):  # Closing flushes again what a full disk refused.
            self._file.close()
