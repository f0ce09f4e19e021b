"""The routes of the job API."""

import io
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import urlencode

from fastapi import APIRouter, Header, Query, Request, Response
from fastapi import Path as PathPart
from fastapi.responses import FileResponse, PlainTextResponse, StreamingResponse

from converter.service.problems import Problem, documented
from converter.service.store import CANCELLED, SUCCEEDED, Job
from converter.service.submission import submit
from converter.service.views import JobPage, JobView, OwnJob, Status, TheStore, view

router = APIRouter()
_NO_JOB = {"s404": "There is no such job, or it is another key's.", "s422": "A parameter is not valid."}
_NO_PACKAGE = {"s409": "The job has not succeeded."}
_MEDIA_TYPES = {".html": "text/html", ".json": "application/json", ".csv": "text/csv", ".xml": "application/xml"}
# A package's pages hold users' text, so they get an origin of their own and no network.
_SANDBOX = (
    "sandbox allow-scripts allow-downloads; default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'"
)
_BINARY = {"schema": {"type": "string", "format": "binary"}}


@router.post(
    "/jobs",
    status_code=202,
    summary="Submit a job",
    operation_id="submit_job",
    responses={
        202: {
            "description": "Queued.",
            "headers": {"Location": {"schema": {"type": "string"}, "description": "The job."}},
        },
        **documented(
            s413="The upload is over a limit.",
            s415="The body is neither multipart nor JSON.",
            s422="The configuration is wrong, or the Idempotency-Key was used for another request.",
            s429="The queue is full.",
        ),
    },
)
async def submit_job(
    request: Request,
    response: Response,
    store: TheStore,
    idempotency_key: Annotated[str | None, Header(pattern=r"^[ -~]{1,200}$", examples=["fam01-2025-06"])] = None,
) -> JobView:
    """Convert uploaded files, a server that the operator has named, or the demo study.

    The same request with the same `Idempotency-Key` gives the same job, for as long as that job is kept.
    """
    job = await submit(request, store, idempotency_key)
    response.headers["Location"] = f"/jobs/{job.id}"
    return view(job, store)


@router.get("/jobs", summary="List jobs", operation_id="list_jobs", responses=documented(s422=_NO_JOB["s422"]))
def list_jobs(
    request: Request,
    store: TheStore,
    limit: Annotated[int, Query(ge=1, le=500)] = 50,
    cursor: Annotated[str | None, Query(pattern=r"^[0-9]{1,18}-[0-9a-f]{32}$", description="From `next`.")] = None,
    status: Status | None = None,
) -> JobPage:
    """The caller's own jobs, newest first."""
    before = (int(cursor.partition("-")[0]), cursor.partition("-")[2]) if cursor else None
    jobs = store.page(request.state.owner, limit + 1, before, status)
    following = None
    if len(jobs) > limit:
        query = {"limit": limit, "cursor": f"{jobs[limit - 1].created}-{jobs[limit - 1].id}"}
        following = "/jobs?" + urlencode(query | ({"status": status} if status else {}))
    return JobPage(jobs=[view(job, store) for job in jobs[:limit]], next=following)


@router.get("/jobs/{id}", summary="Read a job", operation_id="read_job", responses=documented(**_NO_JOB))
async def read_job(job: OwnJob, store: TheStore) -> JobView:
    """Its status and progress, and at the end its counts and files, or its error."""
    return view(job, store)


@router.post(
    "/jobs/{id}/cancel",
    summary="Cancel a job",
    operation_id="cancel_job",
    responses=documented(**_NO_JOB, s409="The job has already ended."),
)
def cancel_job(job: OwnJob, store: TheStore) -> JobView:
    """A running conversion's process is ended within a second."""
    store.cancel(job)
    current = store.get(job.id, job.owner)
    if current is None or current.status != CANCELLED:
        raise Problem(409, "The job has already ended. Delete it to remove its files.")
    return view(current, store)


@router.delete(
    "/jobs/{id}", status_code=204, summary="Delete a job", operation_id="delete_job", responses=documented(**_NO_JOB)
)
def delete_job(job: OwnJob, store: TheStore) -> None:
    """Stops it if it runs, and removes its uploads and its package."""
    store.delete(job)


def _files(job: Job) -> list[str]:
    if job.status != SUCCEEDED or not job.outcome:
        raise Problem(409, f"The job is {job.status}, so it has no package.")
    return list(job.outcome["files"])


@router.get(
    "/jobs/{id}/files/{path:path}",
    summary="Download one file",
    operation_id="download_file",
    response_class=FileResponse,
    responses={200: {"description": "The file.", "content": {"*/*": _BINARY}}, **documented(**_NO_JOB, **_NO_PACKAGE)},
)
def download_file(
    path: Annotated[str, PathPart(examples=["sdtm/apdm.xpt"])], request: Request, job: OwnJob, store: TheStore
) -> FileResponse:
    """One of the job's `files`."""
    if path not in _files(job):
        raise Problem(404, "The package has no such file. The job's files are listed in the job.")
    request.state.file, file = path, store.package_of(job) / path
    return FileResponse(
        file,
        headers={"Content-Security-Policy": _SANDBOX},
        media_type=_MEDIA_TYPES.get(file.suffix, "application/octet-stream"),
        filename=file.name,
        stat_result=file.stat(),
        content_disposition_type="inline" if file.suffix == ".html" else "attachment",
    )


@router.get(
    "/jobs/{id}/package.zip",
    summary="Download the package",
    operation_id="download_package",
    response_class=StreamingResponse,
    responses={
        200: {"description": "A zip.", "content": {"application/zip": _BINARY}},
        **documented(**_NO_JOB, **_NO_PACKAGE),
    },
)
def download_package(request: Request, job: OwnJob, store: TheStore) -> StreamingResponse:
    """Every file, audit/ included, which holds source ids."""
    names, request.state.file = _files(job), "package.zip"
    headers = {"Content-Disposition": f'attachment; filename="package-{job.id[:8]}.zip"'}
    return StreamingResponse(_zipped(store.package_of(job), names), headers=headers, media_type="application/zip")


class _Sink(io.RawIOBase):
    def __init__(self) -> None:
        self._parts: list[bytes] = []

    def write(self, data: Any) -> int:
        self._parts.append(bytes(data))
        return len(data)

    def drain(self) -> bytes:
        parts, self._parts = self._parts, []
        return b"".join(parts)


def _zipped(folder: Path, names: list[str]) -> Iterator[bytes]:
    sink = _Sink()
    with zipfile.ZipFile(sink, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name in names:
            with (folder / name).open("rb") as file, archive.open(name, "w", force_zip64=True) as member:
                while block := file.read(2**20):
                    member.write(block)
                    yield sink.drain()
    yield sink.drain()


@router.get("/healthz", summary="Check health", operation_id="health", responses=documented())
def health(store: TheStore) -> dict[str, str]:
    """Answers 200 if the database does, and the data folder has room. Needs no key."""
    store.get("", "")
    if not store.has_room():
        raise Problem(503, "The data folder is full, or cannot be written. Delete jobs, or give it more space.")
    return {"status": "ok"}


@router.get(
    "/metrics", summary="Read metrics", operation_id="metrics", response_class=PlainTextResponse, responses=documented()
)
def metrics(store: TheStore) -> str:
    """The number of kept jobs by status, in Prometheus's text format."""
    lines = (f'fhir2sdtm_jobs{{status="{status}"}} {count}\n' for status, count in store.counts().items())
    return "# HELP fhir2sdtm_jobs Jobs that are kept, by status.\n# TYPE fhir2sdtm_jobs gauge\n" + "".join(lines)
