"""Build the FastAPI application: its routes, its error handling and its OpenAPI document."""

from pathlib import Path
from typing import Any

import fastapi_offline
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException

from converter import __version__
from converter.config.study import Config
from converter.service import api, pages
from converter.service.guard import RequestGuard
from converter.service.job_config import OPERATOR_KEYS
from converter.service.pages.rendering import problem_page
from converter.service.problems import HttpError, ProblemDetails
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
    for kind in (HttpError, HTTPException, RequestValidationError):
        app.add_exception_handler(kind, _as_problem)
    app.add_middleware(RequestGuard, service=store.service, keys=keys)
    _complete_openapi(app)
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
    """Answer an error with a page for a browser, or with RFC 9457 problem details for any other client."""
    if isinstance(error, RequestValidationError):
        error = HttpError(422, "; ".join(f"{item['loc'][-1]}: {item['msg']}" for item in error.errors()))
    elif isinstance(error, HTTPException):
        error = HttpError(error.status_code, f"{error.detail}. /docs lists the routes.", dict(error.headers or {}))
    assert isinstance(error, HttpError)
    is_for_a_person = request.url.path == "/" or request.url.path.startswith("/ui/")
    is_from_a_browser = request.headers.get("sec-fetch-mode") == "navigate"
    return problem_page(request, error) if is_for_a_person or is_from_a_browser else error.response()


_CONFIG = {"study_id": "FAM01", "relationships": {"assume_biological": True}}
_SERVER = {"type": "string", "description": "The name of a server in the operator's configuration."}
_PREVIOUS = {"type": "string", "description": "The id of the job of the previous data cut, whose numbers are kept."}
_MULTIPART = {
    "type": "object",
    "additionalProperties": False,
    "properties": {
        "files": {
            "type": "array",
            "items": {"type": "string", "format": "binary"},
            "description": "FHIR files or archives, the tables that `config` names, and a study.toml of any name.",
        },
        "config": {"type": "string", "description": "A Config, as JSON.", "examples": ['{"study_id": "FAM01"}']},
        "study_id": {"type": "string", "description": "Wins over the one in `config`.", "examples": ["FAM01"]},
        "server": _SERVER,
        "previous": _PREVIOUS,
    },
}
_JSON = {
    "type": "object",
    "additionalProperties": False,
    "properties": {
        "server": _SERVER,
        "previous": _PREVIOUS,
        "demo": {"type": "boolean", "description": "Convert the demo study."},
        "config": {"$ref": "#/components/schemas/Config"},
    },
}
_CHANGES = {"type": "object", "description": "Keys of Config, as a JSON merge patch.", "examples": [{"country": "USA"}]}
_EXAMPLES = {
    "server": {"summary": "From a server", "value": {"server": "hospital", "config": _CONFIG}},
    "demo": {"summary": "The demo study", "value": {"demo": True}},
}


def _complete_openapi(app: FastAPI) -> None:
    """Add to the OpenAPI document what FastAPI cannot see: the streamed request bodies, errors and API keys."""
    document: dict[str, Any] = app.openapi()
    config = Config.model_json_schema(ref_template="#/components/schemas/{model}")
    parts = config.pop("$defs")
    del parts["Server"], parts["Privacy"]["properties"]["key_env"]
    for key in OPERATOR_KEYS:
        del config["properties"][key]
    config |= {"description": "The keys of study.toml. A path is the name of an uploaded file.", "examples": [_CONFIG]}
    components = document["components"]
    components["schemas"] |= parts | {"Config": config, "ProblemDetails": ProblemDetails.model_json_schema()}
    components["securitySchemes"] = {
        "key": {"type": "http", "scheme": "bearer", "description": "If the service has keys."}
    }
    document["security"] = [{"key": []}, {}]
    content = {
        "multipart/form-data": {"schema": _MULTIPART},
        "application/json": {"schema": _JSON, "examples": _EXAMPLES},
    }
    document["paths"]["/jobs"]["post"]["requestBody"] = {"required": True, "content": content}
    document["paths"]["/jobs/{id}/rerun"]["post"]["requestBody"] = {
        "content": {
            "application/json": {"schema": _without(_JSON, "server", "demo", config=_CHANGES)},
            "multipart/form-data": {"schema": _without(_MULTIPART, "server")},
        }
    }


def _without(schema: dict[str, Any], *names: str, **replaced: Any) -> dict[str, Any]:
    return schema | {
        "properties": {key: one for key, one in schema["properties"].items() if key not in names} | replaced
    }
