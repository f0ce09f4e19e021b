"""Send the service's errors as RFC 9457 problem details, and describe them in OpenAPI."""

from http import HTTPStatus
from typing import Any

from fastapi.responses import JSONResponse
from pydantic import BaseModel, Field

MEDIA_TYPE = "application/problem+json"


class ProblemDetails(BaseModel):
    type: str = "about:blank"
    title: str = Field(examples=["Not Found"])
    status: int = Field(examples=[404])
    detail: str = Field(examples=["There is no such job."])


class HttpError(Exception):
    """An error to answer a request with: its HTTP status, and a message for the caller."""

    def __init__(self, status: int, detail: str, headers: dict[str, str] | None = None) -> None:
        # A caller's text can hold half a surrogate pair, which cannot be sent back.
        self.status, self.detail, self.headers = status, detail.encode(errors="replace").decode()[:2000], headers

    def response(self) -> JSONResponse:
        body = ProblemDetails(title=HTTPStatus(self.status).phrase, status=self.status, detail=self.detail)
        return JSONResponse(body.model_dump(), self.status, self.headers, MEDIA_TYPE)


def documented(**descriptions: str) -> dict[int | str, dict[str, Any]]:
    """Describe a route's errors for OpenAPI, as in `documented(s404="...")`, with those that any route can give."""
    everywhere = {
        "s400": "The request or its Host header is not acceptable.",
        "s401": "The service has API keys, and none of them was given.",
        "s403": "The request comes from another site's page.",
        "s503": "The database or the data folder is not available.",
    }
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/ProblemDetails"}}}
    return {
        int(code[1:]): {"description": text, "content": content} for code, text in (everywhere | descriptions).items()
    }
