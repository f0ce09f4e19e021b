"""Receive a request's body, JSON or multipart, into a job's draft. Uploaded files are streamed to disk."""

import hashlib
import re
from collections.abc import AsyncIterator, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import msgspec
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request

from converter.config.textfiles import decode
from converter.service.draft import JobDraft
from converter.service.filenames import safe_name
from converter.service.job_config import INPUT
from converter.service.problems import HttpError
from converter.service.settings import Limits

MAX_FIELD_BYTES = 2**20
FIELDS = ("config", "study_id", "server", "demo", "previous")
_FILE_FIELDS = ("files", "tables")
_MAX_HEADER_BYTES = 4096
_MAX_PAGE_FIELDS = 2000


@dataclass
class PageFields:
    """The fields that a web form has beyond the API's. They are filled as they arrive, so an error page keeps them."""

    pattern: str
    file_names: Mapping[str, str] = field(default_factory=dict)  # by field: its key in the configuration
    values: dict[str, bytes] = field(default_factory=dict)
    files: dict[str, str] = field(default_factory=dict)  # by field: the upload's name

    def typed(self) -> dict[str, str]:
        return {name: value.decode(errors="replace").strip() for name, value in self.values.items()}


class Upload:
    """Parses a multipart body chunk by chunk: files go to the folder's input/, and other fields stay in memory."""

    def __init__(self, content_type: str, folder: Path, max_files: int, page: PageFields | None = None) -> None:
        self._page = page or PageFields("(?!)")
        self.fields, self._field_bytes = self._page.values, 0
        self.files: dict[str, str] = {}  # name and digest
        self._folder, self._parts_left = folder / INPUT, max_files + len(FIELDS) + _MAX_PAGE_FIELDS * bool(page)
        self._max_files, self._taken = max_files, set[str]()
        self._header, self._field, self._name, self._is_complete = b"", "", "", False
        self._file: IO[bytes] | None = None
        self._digest = hashlib.sha256()
        callbacks: Any = {
            "on_part_begin": self._begin,
            "on_header_field": self._add_to_header,
            "on_header_value": self._add_to_header,
            "on_header_end": lambda: self._add_to_header(b"\n", 0, 1),
            "on_headers_finished": self._open,
            "on_part_data": self._data,
            "on_part_end": self.close,
            "on_end": self._end,
        }
        try:
            self._parser = MultipartParser(parse_options_header(content_type)[1][b"boundary"], callbacks)
        except (KeyError, ValueError):
            raise HttpError(400, "The multipart Content-Type has no usable boundary.") from None

    def write(self, chunk: bytes) -> None:
        try:
            self._parser.write(chunk)
        except FormParserError:
            raise HttpError(400, "The body is not valid multipart/form-data.") from None

    def finish(self) -> None:
        if not self._is_complete:
            raise HttpError(400, "The upload was cut short. Send it again.")

    def close(self) -> None:
        if self._file:
            self._file.close()
            self.files[self._name], self._file = self._digest.hexdigest(), None

    def _end(self) -> None:
        self._is_complete = True

    def _begin(self) -> None:
        self._header, self._field, self._parts_left = b"", "", self._parts_left - 1

    def _add_to_header(self, data: bytes, start: int, end: int) -> None:
        self._header += data[start:end]
        if len(self._header) > _MAX_HEADER_BYTES:
            raise HttpError(400, "A part's headers are too long.")

    def _open(self) -> None:
        disposition = re.search(rb"(?im)^content-disposition(.*)$", self._header)
        options = parse_options_header(disposition[1] if disposition else b"")[1]
        name, filename = options.get(b"name", b"").decode(errors="replace"), options.get(b"filename")
        takes_files = name in _FILE_FIELDS or name in self._page.file_names
        is_file = takes_files and filename != b""  # A browser sends an empty part when none is chosen.
        if self._parts_left < -len(_FILE_FIELDS) or len(self.files) + is_file > self._max_files:
            raise HttpError(413, f"A job has at most {self._max_files} files. Send them in a zip.")
        if name in FIELDS or re.fullmatch(self._page.pattern, name):
            self._field, self.fields[name] = name, b""
        elif not takes_files:
            raise HttpError(422, f"The form has no field {name[:40]!r}. The fields are files, {', '.join(FIELDS)}.")
        elif is_file:
            self._name, self._digest = self._safe_name((filename or b"").decode(errors="replace")), hashlib.sha256()
            (self._folder / self._name).parent.mkdir(parents=True, exist_ok=True)
            self._file = (self._folder / self._name).open("xb")
            self._page.files[name] = self._name

    def _safe_name(self, filename: str) -> str:
        """Return the name to store an upload under. A name that was sent before gets a numbered folder of its own."""
        parts = safe_name(filename).split("/")
        folders = ["/".join(parts[:length]).casefold() for length in range(1, len(parts))]
        name = "/".join(parts)
        if {name.casefold(), f"{name.casefold()}/", *folders} & self._taken:
            return f"~{len(self.files)}/{name}"
        self._taken |= {name.casefold(), *(f"{folder}/" for folder in folders)}
        return name

    def _data(self, data: bytes, start: int, end: int) -> None:
        if self._file:
            self._file.write(data[start:end])
            self._digest.update(data[start:end])
        elif self._field:
            self.fields[self._field] += data[start:end]
            self._field_bytes += end - start
            if len(self.fields[self._field]) > MAX_FIELD_BYTES or self._field_bytes > len(FIELDS) * MAX_FIELD_BYTES:
                raise HttpError(413, f"The field {self._field} is over the limit of {MAX_FIELD_BYTES >> 20} MiB.")


_KEYS = "The body's keys are server (a name), demo (true or false), previous (a job's id) and config (an object)."


async def receive(request: Request, draft: JobDraft, limits: Limits, page: PageFields | None) -> None:
    content_type = request.headers.get("content-type", "")
    kind = content_type.partition(";")[0].strip().lower()
    if kind == "multipart/form-data":
        with closing(Upload(content_type, draft.folder, limits.files, page)) as upload:
            async for chunk in _body(request, limits.upload_bytes):
                await run_in_threadpool(upload.write, chunk)
        upload.finish()
        _from_fields(upload, draft)
    elif kind == "application/json":
        _from_json(_object(b"".join([chunk async for chunk in _body(request, MAX_FIELD_BYTES)]), "The body"), draft)
    elif not draft.parent or b"".join([chunk async for chunk in _body(request, MAX_FIELD_BYTES)]):
        raise HttpError(415, "Send multipart/form-data with files, or application/json.")


async def _body(request: Request, limit: int) -> AsyncIterator[bytes]:
    too_large, size = HttpError(413, f"The request is over the limit of {limit:,} bytes. Compress or split it."), 0
    if int(request.headers.get("content-length") or 0) > limit:
        raise too_large
    try:
        async for chunk in request.stream():
            if (size := size + len(chunk)) > limit:
                raise too_large
            yield chunk
    except ClientDisconnect:
        raise HttpError(400, "The upload was cut short. Send it again.") from None


def _from_fields(upload: Upload, draft: JobDraft) -> None:
    fields = {name: text for name, value in upload.fields.items() if (text := decode(value, "a form field").strip())}
    draft.config = _object(fields["config"].encode(), "config") if "config" in fields else {}
    draft.config |= {"study_id": fields["study_id"]} if "study_id" in fields else {}
    draft.server, draft.previous = fields.get("server"), fields.get("previous")
    draft.is_demo, draft.files = fields.get("demo") == "true", upload.files


def _from_json(asked: dict[str, Any], draft: JobDraft) -> None:
    config, server, is_demo = asked.get("config", {}), asked.get("server"), asked.get("demo", False)
    is_shaped = isinstance(config, dict) and isinstance(is_demo, bool) and isinstance(server, str | None)
    if asked.keys() - {"config", "server", "demo", "previous"} or not is_shaped:
        raise HttpError(422, _KEYS)
    draft.config, draft.server, draft.is_demo = config, server, is_demo
    draft.previous = None if asked.get("previous") is None else str(asked["previous"])


def _object(data: bytes, what: str) -> dict[str, Any]:
    try:
        found = msgspec.json.decode(data, type=dict[str, Any])
    except (msgspec.DecodeError, RecursionError, ValueError):
        raise HttpError(422, f"{what} is not a JSON object. Correct it and send it again.") from None
    if _is_deeper(found, 10):
        raise HttpError(422, f"{what} is nested more deeply than any configuration. Correct it and send it again.")
    return found


def _is_deeper(value: Any, levels: int) -> bool:
    inside = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return levels < 0 or any(_is_deeper(one, levels - 1) for one in inside)
