"""Templates into responses."""

from http import HTTPStatus
from pathlib import Path
from typing import Any

from fastapi import Request, Response
from fastapi.responses import RedirectResponse
from fastapi.templating import Jinja2Templates

from converter import report
from converter.service.pages.wording import in_form_words
from converter.service.problems import Problem
from converter.service.store import Job

_templates = Jinja2Templates([Path(__file__).parents[1] / "templates", Path(report.__file__).with_name("templates")])
_templates.env.trim_blocks = _templates.env.lstrip_blocks = True
_templates.env.filters |= {"n": "{:,}".format, "in_form_words": in_form_words}
_templates.env.filters["of"] = lambda count, noun: f"{count:,} {noun}{'s' * (count != 1)}"


def page(request: Request, name: str, problem: Problem | None = None, **context: Any) -> Response:
    status, headers = (problem.status, problem.headers) if problem else (200, None)
    return _templates.TemplateResponse(request, f"{name}.html", context | {"problem": problem}, status, headers)


def problem_page(request: Request, problem: Problem) -> Response:
    return page(request, "problem", problem, title=HTTPStatus(problem.status).phrase)


def to_job(job: Job) -> Response:
    return RedirectResponse(f"/ui/jobs/{job.id}", 303)
