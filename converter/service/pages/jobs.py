"""Routes of the pages that start a job, follow it, run it again and delete it."""

from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse
from starlette.concurrency import run_in_threadpool

from converter.service import downloads, rerun, results
from converter.service.job import SUCCEEDED, Job
from converter.service.pages.rendering import page, to_job
from converter.service.pages.settings_form import SettingsForm
from converter.service.problems import HttpError
from converter.service.store import Store
from converter.service.submission import submit
from converter.service.views import Cursor, OwnJob, TheStore, view
from converter.tables.catalogue import table

router = APIRouter()
_LISTED, _CUTS = 20, 50


def _form(form: SettingsForm) -> dict[str, Any]:
    rows = (row for row in table("datasets") if row["mapped"] == "Y" and row["dataset"] != "DM")
    return {"values": form.as_typed(), "domains": {row["dataset"]: row["label"] for row in rows}}


def _home(
    request: Request, store: Store, form: SettingsForm, problem: HttpError | None = None, cursor: str | None = None
) -> Response:
    jobs, following = store.page_from(request.state.owner, _LISTED, cursor)
    cuts = store.page(request.state.owner, _CUTS, status=SUCCEEDED)
    return page(
        request,
        "home",
        problem,
        jobs=[view(job, store) for job in jobs],
        following=following,
        cuts=[view(job, store) for job in cuts],
        servers=list(store.service.servers),
        limits=store.service.limits,
        **_form(form),
    )


@router.get("/")
def home(request: Request, store: TheStore, cursor: Cursor = None) -> Response:
    return _home(request, store, SettingsForm({}, store, request.state.owner), cursor=cursor)


@router.post("/ui/jobs")
async def start(request: Request, store: TheStore) -> Response:
    form = SettingsForm({}, store, request.state.owner)
    try:
        return to_job(await submit(request, store, form=form))
    except HttpError as problem:
        return await run_in_threadpool(_home, request, store, form, problem)


@router.get("/ui/jobs/{id}")
def show(request: Request, job: OwnJob, store: TheStore) -> Response:
    shown = view(job, store)
    related = {id: store.get(id, job.owner) for id in filter(None, (shown.rerun_of, shown.previous))}
    return page(
        request,
        "job",
        job=shown,
        summary=results.read(store.package_of(job), results.JobSummary) if job.status == SUCCEEDED else None,
        related={id: other and view(other, store) for id, other in related.items()},
        obstacle=rerun.obstacle(job, store),
        settings=downloads.toml_of(job, store),
    )


def _settings(
    request: Request, job: Job, store: Store, form: SettingsForm, problem: HttpError | None = None
) -> Response:
    rerun.check_can_run_again(job, store)
    return page(request, "settings", problem, job=view(job, store), **_form(form))


@router.get("/ui/jobs/{id}/settings")
def change_settings(request: Request, job: OwnJob, store: TheStore) -> Response:
    return _settings(request, job, store, SettingsForm(rerun.settings_of(job), store, job.owner))


@router.post("/ui/jobs/{id}/settings")
async def run_again(request: Request, job: OwnJob, store: TheStore) -> Response:
    form = SettingsForm(rerun.settings_of(job), store, job.owner)
    try:
        return to_job(await submit(request, store, parent=job, form=form))
    except HttpError as problem:
        return await run_in_threadpool(_settings, request, job, store, form, problem)


@router.post("/ui/jobs/{id}/cancel")
def cancel(job: OwnJob, store: TheStore) -> Response:
    store.cancel(job)
    return to_job(job)


@router.get("/ui/jobs/{id}/delete")
def ask_before_deleting(request: Request, job: OwnJob, store: TheStore) -> Response:
    return page(request, "delete", job=view(job, store))


@router.post("/ui/jobs/{id}/delete")
def delete(job: OwnJob, store: TheStore) -> Response:
    store.delete(job)
    return RedirectResponse("/", 303)
