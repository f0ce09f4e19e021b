"""Render the web page's templates, and reword messages for it."""

import re
from http import HTTPStatus
from pathlib import Path
from typing import Any

from fastapi import Request, Response
from fastapi.responses import RedirectResponse
from fastapi.templating import Jinja2Templates

from converter import report
from converter.service.job import Job
from converter.service.problems import HttpError

_DECIDE = "the page Decide"
_SENTENCES = {
    r"Give --study-id, or study_id in the configuration": "Fill in Study id in the settings",
    r"Give exactly one of: FHIR files, a server's name, or the demo": "Choose exactly one of: FHIR files, or a server",
    r"Try --workers 1": "Convert less at once",
    r"[Ff]ill in audit/\w+\.csv and name it in \[tables\] \w+": f"answer on {_DECIDE}",
    r"\[tables\] decisions": _DECIDE,
    r"Give a \[cohort\]": "Choose the Cohort in the settings",
    r"set privacy\.max_shift_days = 0": "under Privacy, choose to keep the dates",
    r"cohort: give at most one of study, group and patients": "Cohort: fill in only one of its three fields",
    r"previous must be the id of a job of yours that has succeeded": "The previous data cut is no longer stored",
    r"\bterms(?:-\d+)?\.csv, row \d+: (.* already has the term .*)\. Correct the row and run again": (
        rf"\1, and an answer gives it another. Change that answer, or take it back on {_DECIDE}"
    ),
    r"\S*previous was made (with|without) \[privacy\](.*)leave the previous package out": (
        r"The earlier data cut was made \1 Privacy\2follow no earlier cut"
    ),
    r"Correct it and (run|send it) again": "Correct it and try again",
    r"^config: |^(input|tables)/|(?<= )(input|tables)/| The line to add: .*": "",
}
_LABELS = {
    r"study_id": "Study id",
    r"site_id": "Site id",
    r"country(?=[:,])": "Country",
    r"cutoff(?=:)": "Data cutoff",
    r"extraction_date": "Extraction date",
    r"trial\.start_date": "Study start",
    r"\[cohort\] study|cohort\.study": "the Cohort's ResearchStudy",
    r"\[cohort\]": "the Cohort",
    r"\[sponsor\] subjects|sponsor\.subjects": "the Crosswalk",
    r"sponsor\.sv": "Sponsor's SV",
    r"tables\.value_sets": "Value sets",
    r"\[sponsor\]|sponsor\.dm": "Sponsor's DM",
    r"\[privacy\]": "Privacy",
    r"tables\.meddra_version": "MedDRA version",
    r"tables\.meddra": f"the MedDRA table or on {_DECIDE}",
    r"output\.domains or output\.subject_domains|output\.domains": "Domains",
    r"relationships\.assume_biological": "Take relatives as biological",
}


def in_form_words(message: str) -> str:
    """Reword a message that was written for study.toml and the command line, so that it names the form's fields."""
    for pattern, words in (_SENTENCES | _LABELS).items():
        message = re.sub(pattern, words, message)
    return re.sub(r"^(answer|the) ", lambda found: found[0].capitalize(), message)


_templates = Jinja2Templates([Path(__file__).parents[1] / "templates", Path(report.__file__).with_name("templates")])
_templates.env.trim_blocks = _templates.env.lstrip_blocks = True
_templates.env.filters |= {"n": "{:,}".format, "in_form_words": in_form_words}
_templates.env.filters["of"] = lambda count, noun: f"{count:,} {noun}{'s' * (count != 1)}"


def page(request: Request, name: str, problem: HttpError | None = None, **context: Any) -> Response:
    status, headers = (problem.status, problem.headers) if problem else (200, None)
    return _templates.TemplateResponse(request, f"{name}.html", context | {"problem": problem}, status, headers)


def problem_page(request: Request, problem: HttpError) -> Response:
    return page(request, "problem", problem, title=HTTPStatus(problem.status).phrase)


def to_job(job: Job) -> Response:
    return RedirectResponse(f"/ui/jobs/{job.id}", 303)
