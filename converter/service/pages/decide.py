"""Routes of the page Decide, where a user maps unmapped codes and answers open questions about people."""

from typing import Annotated, TypeVar

from fastapi import APIRouter, Query, Request, Response
from starlette.concurrency import run_in_threadpool

from converter.sdtm.family_trees import FamilyTrees
from converter.service import rerun, results
from converter.service.job import SUCCEEDED, Job
from converter.service.pages.answers import TABLES, AnswersForm, earlier_answers
from converter.service.pages.rendering import page, to_job
from converter.service.problems import HttpError
from converter.service.store import Store
from converter.service.submission import submit
from converter.service.views import OwnJob, TheStore, view
from converter.terminology.suggestions import nearest, search

router = APIRouter()
_PER_PAGE, _EARLIER_SHOWN = 50, 200
_Part = TypeVar("_Part", results.OpenItems, FamilyTrees)


def saved_part(job: Job, store: Store, part: type[_Part]) -> _Part:
    """Load one of a finished job's saved results, or raise a 409 that says why there is none."""
    if job.status != SUCCEEDED:
        raise HttpError(409, f"The job is {job.status}, so it has no results.")
    found = results.read(store.package_of(job), part)
    if found is None:
        raise HttpError(409, "An earlier release ran this job, and did not keep what this page shows. Run it again.")
    return found


def _page(
    request: Request, job: Job, store: Store, form: AnswersForm, number: int, problem: HttpError | None
) -> Response:
    undecided, shown = form.undecided, slice((number - 1) * _PER_PAGE, number * _PER_PAGE)
    questions = list(enumerate(undecided.questions))[shown]
    codes = list(enumerate(undecided.codes))[shown]
    settings, tables = rerun.settings_of(job), rerun.tables_of(job, store)
    return page(
        request,
        "decide",
        problem,
        job=view(job, store),
        questions=questions,
        members=saved_part(job, store, FamilyTrees).members if questions else {},
        codes=[(place, one, list(map(str, nearest(one.code.table, one.code.display)))) for place, one in codes],
        earlier={key: list(enumerate(earlier_answers(key, settings, tables)))[-_EARLIER_SHOWN:] for key in TABLES},
        values=form.fields.typed(),
        errors=form.errors,
        unlisted=form.unlisted,
        number=number,
        pages=-(-max(len(undecided.codes), len(undecided.questions)) // _PER_PAGE),
    )


@router.get("/ui/jobs/{id}/decide")
def decide(request: Request, job: OwnJob, store: TheStore, page: Annotated[int, Query(ge=1)] = 1) -> Response:
    form = AnswersForm(saved_part(job, store, results.OpenItems))
    rerun.check_can_run_again(job, store)
    return _page(request, job, store, form, page, None)


@router.post("/ui/jobs/{id}/decide")
async def answer(request: Request, job: OwnJob, store: TheStore, page: Annotated[int, Query(ge=1)] = 1) -> Response:
    form = AnswersForm(await run_in_threadpool(saved_part, job, store, results.OpenItems))
    try:
        return to_job(await submit(request, store, parent=job, form=form))
    except HttpError as problem:
        if problem.status == 409:
            raise
        return await run_in_threadpool(_page, request, job, store, form, page, problem)


@router.get("/ui/terms")
def terms(table: Annotated[str, Query(pattern="^[a-z_]{1,30}$")], words: str = "") -> list[str]:
    return list(map(str, search(table, words)))
