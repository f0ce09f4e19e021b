"""The application."""

from pathlib import Path

import fastapi_offline
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException

from converter import __version__
from converter.service import api, openapi, pages
from converter.service.guard import Guard
from converter.service.pages.rendering import problem_page
from converter.service.problems import Problem
from converter.service.store import Store

_DOCS_POLICY = "default-src 'self' 'unsafe-inline' data:; frame-ancestors 'none'"


def create_app(store: Store, keys: dict[str, str]) -> FastAPI:
    description = "Convert FHIR into CDISC SDTM Associated Persons datasets. Errors are RFC 9457 problem details."
    app = FastAPI(title="fhir2sdtm", version=__version__, description=description, docs_url=None, redoc_url=None)
    app.state.store = store
    app.include_router(api.router)
    app.include_router(pages.router)
    app.mount("/static", StaticFiles(directory=Path(__file__).with_name("static")))
    app.mount("/swagger", StaticFiles(directory=Path(fastapi_offline.__file__).with_name("static")))
    app.add_api_route("/docs", _docs, include_in_schema=False)
    for kind in (Problem, HTTPException, RequestValidationError):
        app.add_exception_handler(kind, _as_problem)
    app.add_middleware(Guard, service=store.service, keys=keys)
    openapi.complete(app)
    return app


def _docs() -> Response:
    page = get_swagger_ui_html(
        openapi_url="/openapi.json",
        title="fhir2sdtm API",
        swagger_js_url="/swagger/swagger-ui-bundle.js",
        swagger_css_url="/swagger/swagger-ui.css",
        swagger_favicon_url="data:,",
        swagger_ui_parameters={"validatorUrl": None},
    )
    page.headers["Content-Security-Policy"] = _DOCS_POLICY
    return page


async def _as_problem(request: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        error = Problem(422, "; ".join(f"{item['loc'][-1]}: {item['msg']}" for item in error.errors()))
    elif isinstance(error, HTTPException):
        error = Problem(error.status_code, f"{error.detail}. /docs lists the routes.", dict(error.headers or {}))
    assert isinstance(error, Problem)
    is_for_a_person = request.url.path == "/" or request.url.path.startswith("/ui/")
    is_from_a_browser = request.headers.get("sec-fetch-mode") == "navigate"
    return problem_page(request, error) if is_for_a_person or is_from_a_browser else error.response()
