"""A zip that is sent while it is made."""

import io
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from fastapi.responses import StreamingResponse

Members = Mapping[str, Path | bytes]


def zip_response(name: str, members: Members) -> StreamingResponse:
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return StreamingResponse(_zipped(members), headers=headers, media_type="application/zip")


class _Sink(io.RawIOBase):
    def __init__(self) -> None:
        self._parts: list[bytes] = []

    def write(self, data: Any) -> int:
        self._parts.append(bytes(data))
        return len(data)

    def drain(self) -> bytes:
        parts, self._parts = self._parts, []
        return b"".join(parts)


def _zipped(members: Members) -> Iterator[bytes]:
    sink = _Sink()
    with zipfile.ZipFile(sink, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in members.items():
            with (
                content.open("rb") if isinstance(content, Path) else io.BytesIO(content) as file,
                archive.open(name, "w", force_zip64=True) as member,
            ):
                while block := file.read(2**20):
                    member.write(block)
                    yield sink.drain()
    yield sink.drain()
