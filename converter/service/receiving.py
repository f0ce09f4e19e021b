"""A request's body, as JSON or multipart, into a draft."""

from collections.abc import AsyncIterator
from contextlib import closing
from typing import Any

import msgspec
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request

from converter.config.textfiles import decode
from converter.service.draft import Draft
from converter.service.problems import Problem
from converter.service.settings import Limits
from converter.service.uploads import MAX_FIELD_BYTES, PageFields, Upload

_KEYS = "The body's keys are server (a name), demo (true or false), previous (a job's id) and config (an object)."


async def receive(request: Request, draft: Draft, limits: Limits, page: PageFields | None) -> None:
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
        raise Problem(415, "Send multipart/form-data with files, or application/json.")


async def _body(request: Request, limit: int) -> AsyncIterator[bytes]:
    too_large, size = Problem(413, f"The request is over the limit of {limit:,} bytes. Compress or split it."), 0
    if int(request.headers.get("content-length") or 0) > limit:
        raise too_large
    try:
        async for chunk in request.stream():
            if (size := size + len(chunk)) > limit:
                raise too_large
            yield chunk
    except ClientDisconnect:
        raise Problem(400, "The upload was cut short. Send it again.") from None


def _from_fields(upload: Upload, draft: Draft) -> None:
    fields = {name: text for name, value in upload.fields.items() if (text := decode(value, "a form field").strip())}
    draft.config = _object(fields["config"].encode(), "config") if "config" in fields else {}
    draft.config |= {"study_id": fields["study_id"]} if "study_id" in fields else {}
    draft.server, draft.previous = fields.get("server"), fields.get("previous")
    draft.is_demo, draft.files = fields.get("demo") == "true", upload.files


def _from_json(asked: dict[str, Any], draft: Draft) -> None:
    config, server, is_demo = asked.get("config", {}), asked.get("server"), asked.get("demo", False)
    is_shaped = isinstance(config, dict) and isinstance(is_demo, bool) and isinstance(server, str | None)
    if asked.keys() - {"config", "server", "demo", "previous"} or not is_shaped:
        raise Problem(422, _KEYS)
    draft.config, draft.server, draft.is_demo = config, server, is_demo
    draft.previous = None if asked.get("previous") is None else str(asked["previous"])


def _object(data: bytes, what: str) -> dict[str, Any]:
    try:
        found = msgspec.json.decode(data, type=dict[str, Any])
    except (msgspec.DecodeError, RecursionError, ValueError):
        raise Problem(422, f"{what} is not a JSON object. Correct it and send it again.") from None
    if _is_deeper(found, 10):
        raise Problem(422, f"{what} is nested more deeply than any configuration. Correct it and send it again.")
    return found


def _is_deeper(value: Any, levels: int) -> bool:
    inside = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return levels < 0 or any(_is_deeper(one, levels - 1) for one in inside)
