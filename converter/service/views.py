"""Describe a job as the API returns it, and look up the job that a route's id names."""

from datetime import UTC, datetime
from typing import Annotated, Any, Literal

from fastapi import Depends, Path, Query, Request
from pydantic import BaseModel, Field

from converter.runtime.progress import ProgressState
from converter.service.filenames import NAMED_INPUTS, files_in
from converter.service.job import Job
from converter.service.job_config import INPUT
from converter.service.problems import HttpError
from converter.service.rerun import settings_of
from converter.service.store import Store

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
Cursor = Annotated[str | None, Query(pattern=r"^[0-9]{1,18}-[0-9a-f]{32}$", description="From `next`.")]
_EXAMPLE_ID = "5d41402abc4b4a76b9719d911017c592"
_EXAMPLE_COUNTS = {
    "subjects": 6,
    "associated_persons": 20,
    "resources": {"converted": 44, "excluded": 3, "rejected": 0},
    "findings": {"error": 0, "warning": 1, "note": 1},
    "problems": {"error": 0, "warning": 1, "note": 1},
    "rows": {"DM": 6, "APDM": 20},
}


class Progress(BaseModel):
    stage: str = Field(description="What a running job is doing; otherwise empty.", examples=["Reading"])
    resources: int = Field(description="Resources read so far.", examples=[1200])
    done: int = Field(description="How far the stage is, in `unit`.", examples=[400])
    total: int = Field(description="The stage's whole; 0 where that is not known.", examples=[1000])
    unit: str = Field(examples=["bytes"])


class JobView(BaseModel):
    id: str = Field(examples=[_EXAMPLE_ID])
    status: Status
    source: Literal["upload", "server", "demo"]
    study_id: str | None = Field(description="As the request gave it.", examples=["FAM01"])
    study: str | None = Field(description="STUDYID, once it is known.", examples=["FAM01"])
    server: str | None = Field(examples=[None])
    inputs: list[str] = Field(description="The first 20 FHIR files.", examples=[["export.zip"]])
    input_count: int = Field(examples=[1])
    tables: list[str] = Field(examples=[["terms.csv"]])
    config: dict[str, Any] = Field(description="The settings that it runs with.", examples=[{"study_id": "FAM01"}])
    rerun_of: str | None = Field(description="The job that it runs again.", examples=[None])
    previous: str | None = Field(description="The job of the previous data cut.", examples=[None])
    created: datetime
    started: datetime | None
    finished: datetime | None
    expires: datetime | None = Field(description="When the job and its files are deleted.")
    attempts: int = Field(description="How often it was started.", examples=[1])
    progress: Progress
    counts: dict[str, Any] | None = Field(description="As in manifest.json.", examples=[_EXAMPLE_COUNTS])
    exit_status: int | None = Field(description="0, or 3 for a package that was written with errors.", examples=[0])
    files: list[str] = Field(description="Paths under /jobs/{id}/files/.", examples=[["report.html", "sdtm/apdm.xpt"]])
    error: str | None = Field(description="Why a failed job failed.", examples=[None])


class JobPage(BaseModel):
    jobs: list[JobView]
    next: str | None = Field(description="The path of the next page, if there is one.", examples=[None])


def view(job: Job, store: Store) -> JobView:
    def moment(microseconds: int | None) -> Any:
        return microseconds and datetime.fromtimestamp(microseconds / 10**6, UTC)

    outcome, config = job.outcome or {}, settings_of(job)
    inputs = job.details["inputs"] if job.details else files_in(store.service.folder_of(job.id) / INPUT)
    stage = ProgressState("") if job.finished else ProgressState(job.stage, 0, job.done, job.total, job.unit)
    return JobView(
        id=job.id,
        status=job.status,  # type: ignore[arg-type]
        source=job.request["source"],
        study_id=job.request["config"].get("study_id"),
        study=outcome.get("study_id") or config.get("study_id"),
        server=job.request["server"],
        inputs=inputs[:NAMED_INPUTS],
        input_count=job.details["input_count"] if job.details else len(inputs),
        tables=job.request["tables"],
        config=config,
        rerun_of=job.rerun_of,
        previous=job.request.get("previous"),
        created=moment(job.created),
        started=moment(job.started),
        finished=moment(job.finished),
        expires=moment(store.expiry(job)),
        attempts=job.attempt,
        progress=Progress(
            stage=stage.stage, resources=job.resources, done=stage.done, total=stage.total, unit=stage.unit
        ),
        counts=outcome.get("counts"),
        exit_status=outcome.get("exit_status"),
        files=outcome.get("files", []),
        error=outcome.get("error"),
    )


async def _store(request: Request) -> Store:
    return request.app.state.store  # type: ignore[no-any-return]


TheStore = Annotated[Store, Depends(_store)]


def _own_job(id: Annotated[str, Path(examples=[_EXAMPLE_ID])], request: Request, store: TheStore) -> Job:
    """Return the job with this id. Another API key's job gives the same 404 as one that does not exist."""
    job = store.get(id, request.state.owner) if id.isascii() and id.isalnum() else None
    if job is None:
        raise HttpError(404, "There is no such job. It may have been deleted, or have expired.")
    request.state.job = job.id
    return job


OwnJob = Annotated[Job, Depends(_own_job)]
