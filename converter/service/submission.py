"""From a request to a queued job. Once the job is in the database, its files are on disk."""

import hashlib
import json
import os
import re
import shutil
import uuid
from collections.abc import AsyncIterator
from contextlib import closing
from pathlib import Path
from typing import Any

import msgspec
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request

from converter.config.sections import read_toml
from converter.config.textfiles import decode
from converter.errors import ConfigError
from converter.service.execution import sync_tree
from converter.service.jobconfig import INPUT, PREVIOUS, TABLES, job_config
from converter.service.problems import Problem
from converter.service.store import QUEUED, SUCCEEDED, Job, Store, microseconds
from converter.service.uploads import MAX_FIELD_BYTES, Upload

_CONFIG_FILE = "study.toml"


async def submit(request: Request, store: Store, key: str | None = None) -> Job:
    owner, limits = request.state.owner, store.service.limits
    earlier = await run_in_threadpool(store.by_key, owner, key)
    if not earlier and (await run_in_threadpool(store.counts))[QUEUED] >= limits.queued_jobs:
        raise Problem(429, f"The queue is at its limit of {limits.queued_jobs} jobs. Try later.", {"Retry-After": "30"})
    job_id = uuid.uuid4().hex
    draft = store.service.folder_of(f"{job_id}.upload")
    try:
        (draft / INPUT).mkdir(parents=True)
        asked, files = await _receive(request, draft, store)
        job = await run_in_threadpool(_enqueue, store, job_id, owner, key, asked, files, draft)
    except ConfigError as error:
        raise Problem(422, str(error).replace(f"{draft / INPUT}/", "")) from None
    finally:
        if draft.exists():
            await run_in_threadpool(shutil.rmtree, draft, True)
    request.state.job = job.id
    return job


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


async def _receive(request: Request, draft: Path, store: Store) -> tuple[dict[str, Any], dict[str, str]]:
    content_type, limits = request.headers.get("content-type", ""), store.service.limits
    kind = content_type.partition(";")[0].strip().lower()
    if kind == "application/json":
        return _object(b"".join([chunk async for chunk in _body(request, MAX_FIELD_BYTES)]), "The body"), {}
    if kind != "multipart/form-data":
        raise Problem(415, "Send multipart/form-data with files, or application/json with a server's name.")
    with closing(Upload(content_type, draft, limits.files)) as upload:
        async for chunk in _body(request, limits.upload_bytes):
            await run_in_threadpool(upload.write, chunk)
    upload.finish()
    fields = {name: text for name, value in upload.fields.items() if (text := decode(value, "a form field").strip())}
    config = _object(fields["config"].encode(), "config") if "config" in fields else {}
    if _CONFIG_FILE in upload.files:
        path = draft / INPUT / _CONFIG_FILE
        if path.stat().st_size > MAX_FIELD_BYTES:
            raise Problem(413, f"{_CONFIG_FILE} is over the limit of {MAX_FIELD_BYTES >> 20} MiB.")
        config = json.loads(json.dumps(read_toml(path), default=str)) | config
        path.unlink()
        del upload.files[_CONFIG_FILE]
    config |= {"study_id": fields["study_id"]} if "study_id" in fields else {}
    named = {name: fields.get(name) for name in ("server", "previous")}
    return named | {"config": config, "demo": fields.get("demo") == "true"}, upload.files


def _object(data: bytes, what: str) -> dict[str, Any]:
    try:
        return msgspec.json.decode(data, type=dict[str, Any])
    except (msgspec.DecodeError, RecursionError, ValueError):
        raise Problem(422, f"{what} is not a JSON object. Correct it and send it again.") from None


def _described(asked: dict[str, Any], files: dict[str, str], draft: Path, store: Store) -> dict[str, Any]:
    config, server, is_demo = asked.get("config", {}), asked.get("server"), asked.get("demo", False)
    if (
        asked.keys() - {"config", "server", "demo", "previous"}
        or not isinstance(config, dict)
        or not isinstance(is_demo, bool)
    ):
        raise Problem(
            422,
            "The body's keys are server (a name), demo (true or false), previous (a job's id) and config (an object).",
        )
    if server is not None and (not isinstance(server, str) or server not in store.service.servers):
        raise Problem(
            422, f"server must be one that the operator has named: {', '.join(store.service.servers) or 'none'}."
        )
    _, tables = job_config(config, files, draft)
    sources = [
        name for name, given in (("upload", files.keys() - tables), ("server", server), ("demo", is_demo)) if given
    ]
    if len(sources) != 1:
        raise Problem(422, "Give exactly one of: FHIR files, a server's name, or the demo.")
    for name in tables:
        (draft / TABLES / name).parent.mkdir(parents=True, exist_ok=True)
        (draft / INPUT / name).rename(draft / TABLES / name)
    return {"source": sources[0], "server": server, "config": config, "tables": sorted(tables)}


def _keep_previous(store: Store, job_id: str, owner: str, draft: Path) -> str:
    """The job gets that package as its own, since the other may be deleted before it runs."""
    earlier = store.get(job_id, owner) if re.fullmatch("[0-9a-f]{32}", job_id) else None
    if earlier is None or earlier.status != SUCCEEDED:
        raise Problem(422, "previous must be the id of a job of yours that has succeeded.")
    shutil.copytree(store.package_of(earlier), draft / PREVIOUS, copy_function=_linked)
    return earlier.id


def _linked(source: str, target: str) -> None:
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)


def _enqueue(
    store: Store, job_id: str, owner: str, key: str | None, asked: dict[str, Any], files: dict[str, str], draft: Path
) -> Job:
    request = _described(asked, files, draft, store)
    if asked.get("previous") is not None:
        request["previous"] = _keep_previous(store, str(asked["previous"]), owner, draft)
    fingerprint = hashlib.sha256(json.dumps([request, files], sort_keys=True).encode()).hexdigest()
    folder = draft.rename(store.service.folder_of(job_id))
    try:
        sync_tree(folder)
        job = store.add(Job(job_id, owner, request, fingerprint, key, microseconds()))
    except Exception:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    if job.id != job_id:
        shutil.rmtree(folder, ignore_errors=True)
        if job.fingerprint != fingerprint:
            raise Problem(422, "This Idempotency-Key was used for a different request. Use a new key.")
    return job
