"""The routes of the job API."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import urlencode

from fastapi import APIRouter, Header, Query, Request, Response
from fastapi import Path as PathPart
from fastapi.responses import FileResponse, PlainTextResponse, StreamingResponse

from converter.service import downloads
from converter.service.downloads import Members, zip_response
from converter.service.job import CANCELLED, SUCCEEDED, Job
from converter.service.problems import HttpError, documented
from converter.service.submission import submit
from converter.service.views import Cursor, JobPage, JobView, OwnJob, Status, TheStore, view

router = APIRouter()
_NO_JOB = {"s404": "There is no such job, or it is another key's.", "s422": "A parameter is not valid."}
_NO_PACKAGE = {"s409": "The job has not succeeded."}
_MEDIA_TYPES = {".html": "text/html", ".json": "application/json", ".csv": "text/csv", ".xml": "application/xml"}
# A package's pages hold users' text, so they get an origin of their own and no network.
_SANDBOX = (
    "sandbox allow-scripts allow-downloads; default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'"
    "; img-src data:"
)
_BINARY = {"schema": {"type": "string", "format": "binary"}}
_QUEUED: dict[int | str, dict[str, Any]] = {
    202: {"description": "Queued.", "headers": {"Location": {"schema": {"type": "string"}, "description": "The job."}}}
}
_REFUSALS = {
    "s413": "The upload is over a limit.",
    "s415": "The body is neither multipart nor JSON.",
    "s422": "The configuration is wrong, or the Idempotency-Key was used for another request.",
    "s429": "The queue is full.",
}
_Key = Annotated[str | None, Header(pattern=r"^[ -~]{1,200}$", examples=["fam01-2025-06"])]


@router.post(
    "/jobs",
    status_code=202,
    summary="Submit a job",
    operation_id="submit_job",
    responses=_QUEUED | documented(**_REFUSALS),
)
async def submit_job(request: Request, response: Response, store: TheStore, idempotency_key: _Key = None) -> JobView:
    """Convert uploaded files, a server that the operator has named, or the demo study.

    The same request with the same `Idempotency-Key` gives the same job, for as long as that job is kept.
    """
    job = await submit(request, store, idempotency_key)
    response.headers["Location"] = f"/jobs/{job.id}"
    return view(job, store)


@router.post(
    "/jobs/{id}/rerun",
    status_code=202,
    summary="Run a job again",
    operation_id="rerun_job",
    responses=_QUEUED | documented(**_NO_JOB | _REFUSALS, s409="The job's files or its server are gone."),
)
async def rerun_job(
    request: Request, response: Response, job: OwnJob, store: TheStore, idempotency_key: _Key = None
) -> JobView:
    """A new job on the same input, with these settings laid over the old ones. Null removes a setting.

    A further file replaces one of its name. A server is asked again.
    """
    new = await submit(request, store, idempotency_key, parent=job)
    response.headers["Location"] = f"/jobs/{new.id}"
    return view(new, store)


@router.get("/jobs", summary="List jobs", operation_id="list_jobs", responses=documented(s422=_NO_JOB["s422"]))
def list_jobs(
    request: Request,
    store: TheStore,
    limit: Annotated[int, Query(ge=1, le=500)] = 50,
    cursor: Cursor = None,
    status: Status | None = None,
) -> JobPage:
    """The caller's own jobs, newest first."""
    jobs, following = store.page_from(request.state.owner, limit, cursor, status)
    query = {"limit": limit, "cursor": following} | ({"status": status} if status else {})
    return JobPage(jobs=[view(job, store) for job in jobs], next=following and f"/jobs?{urlencode(query)}")


@router.get("/jobs/{id}", summary="Read a job", operation_id="read_job", responses=documented(**_NO_JOB))
async def read_job(job: OwnJob, store: TheStore) -> JobView:
    """The job's status and progress and, once it has ended, its counts and files or its error."""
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
        raise HttpError(409, "The job has already ended. Delete it to remove its files.")
    return view(current, store)


@router.delete(
    "/jobs/{id}", status_code=204, summary="Delete a job", operation_id="delete_job", responses=documented(**_NO_JOB)
)
def delete_job(job: OwnJob, store: TheStore) -> None:
    """Stop the job if it is running, and remove its uploads and its package."""
    store.delete(job)


def _files(job: Job) -> list[str]:
    if job.status != SUCCEEDED or not job.outcome:
        raise HttpError(409, f"The job is {job.status}, so it has no package.")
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
    """Download one of the files that the job's `files` lists."""
    if path not in _files(job):
        raise HttpError(404, "The package has no such file. The job's files are listed in the job.")
    request.state.file, file = path, store.package_of(job) / path
    return FileResponse(
        file,
        headers={"Content-Security-Policy": _SANDBOX},
        media_type=_MEDIA_TYPES.get(file.suffix, "application/octet-stream"),
        filename=file.name,
        stat_result=file.stat(),
        content_disposition_type="inline" if file.suffix == ".html" else "attachment",
    )


def _zip_route(name: str, summary: str, conflict: dict[str, str]) -> Callable[[Callable[..., Response]], Any]:
    return router.get(
        f"/jobs/{{id}}/{name}.zip",
        summary=summary,
        operation_id=f"download_{name}",
        response_class=StreamingResponse,
        responses={
            200: {"description": "A zip.", "content": {"application/zip": _BINARY}},
            **documented(**_NO_JOB, **conflict),
        },
    )


def _zip(request: Request, job: Job, name: str, members: Members) -> StreamingResponse:
    request.state.file = f"{name}.zip"
    return zip_response(f"{name}-{job.id[:8]}.zip", members)


@_zip_route("submission", "Download the datasets", _NO_PACKAGE)
def download_submission(request: Request, job: OwnJob, store: TheStore) -> StreamingResponse:
    """Only sdtm/ and adam/, which are what is meant to be sent on."""
    names = (name for name in _files(job) if name.startswith(("sdtm/", "adam/")))
    return _zip(request, job, "submission", {name: store.package_of(job) / name for name in names})


@_zip_route("package", "Download the package", _NO_PACKAGE)
def download_package(request: Request, job: OwnJob, store: TheStore) -> StreamingResponse:
    """Every file of the package. That includes audit/, which holds source ids."""
    return _zip(request, job, "package", {name: store.package_of(job) / name for name in _files(job)})


@_zip_route("settings", "Download the settings", {"s409": "The job's tables are no longer stored."})
def download_settings(request: Request, job: OwnJob, store: TheStore) -> StreamingResponse:
    """study.toml and its tables, with which the command line gives the same package. It can hold the privacy key."""
    members = downloads.settings_files(job, store)
    if not all(content.exists() for content in members.values() if isinstance(content, Path)):
        raise HttpError(409, "The job's tables are no longer stored.")
    return _zip(request, job, "settings", members)


@router.get("/healthz", summary="Check health", operation_id="health", responses=documented())
def health(store: TheStore) -> dict[str, str]:
    """Answers 200 if the database does, and the data folder has room. Needs no key."""
    store.get("", "")
    if not store.has_room():
        raise HttpError(503, "The data folder is full, or cannot be written. Delete jobs, or give it more space.")
    return {"status": "ok"}


@router.get(
    "/metrics", summary="Read metrics", operation_id="metrics", response_class=PlainTextResponse, responses=documented()
)
def metrics(request: Request, store: TheStore) -> str:
    """The number of the caller's kept jobs by status, in Prometheus's text format."""
    counts = store.counts(request.state.owner)
    lines = (f'fhir2sdtm_jobs{{status="{status}"}} {count}\n' for status, count in counts.items())
    return "# HELP fhir2sdtm_jobs Jobs that are kept, by status.\n# TYPE fhir2sdtm_jobs gauge\n" + "".join(lines)
