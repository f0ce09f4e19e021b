"""Middleware for every request: check Host, Origin and the API key, add security headers, and log a line."""

import base64
import binascii
import time
from urllib.parse import urlsplit

import sqlalchemy as sa
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from converter.service import disk
from converter.service.logs import log, log_fault
from converter.service.problems import HttpError
from converter.service.settings import Service, is_loopback, key_digest

_OPEN = ("/healthz",)
_ANYONE = "(local)"
_HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'; form-action 'self'; base-uri 'none'",
}


class RequestGuard:
    def __init__(self, app: ASGIApp, service: Service, keys: dict[str, str]) -> None:
        self._app, self._service, self._keys = app, service, keys

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        began, status, state = time.monotonic(), 0, scope.setdefault("state", {})

        async def sending(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status, headers = message["status"], MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        try:
            headers = Headers(scope=scope)
            self._check_site(headers)
            state["owner"] = _ANYONE if not self._keys or scope["path"] in _OPEN else self._owner(headers)
            await self._app(scope, receive, sending)
        except HttpError as problem:
            await problem.response()(scope, receive, sending)
        except Exception as error:
            log_fault("request failed")
            is_passing = isinstance(error, sa.exc.SQLAlchemyError | OSError)
            detail = (
                "The database or the data folder is not available. Try again."
                if is_passing
                else "A fault in the service."
            )
            if not status:
                detail = disk.FULL if disk.is_lack_of_room(error) else detail
                await HttpError(503 if is_passing else 500, detail).response()(scope, receive, sending)
        # Log the route's pattern and not the path, which may hold any text of the caller's.
        log(
            "request",
            owner=state.get("owner"),
            client=(scope.get("client") or [None])[0],
            method=scope["method"],
            route=getattr(scope.get("route"), "path", None),
            job=state.get("job"),
            file=state.get("file"),
            status=status,
            ms=round(1000 * (time.monotonic() - began)),
        )

    def _check_site(self, headers: Headers) -> None:
        host, allowed = headers.get("host", "").lower(), [name.lower() for name in self._service.allowed_hosts]
        try:
            name, origin = urlsplit(f"//{host}").hostname or "", urlsplit(headers.get("origin", f"//{host}").lower())
        except ValueError:
            raise HttpError(400, "The Host or Origin header is not valid.") from None
        # Behind API keys on a public address, the service cannot know its own names unless it is told.
        if not (is_loopback(name) or name in allowed or not (allowed or is_loopback(self._service.host))):
            raise HttpError(
                400, "This Host is not one of the service's names. The operator can add it to allowed_hosts."
            )
        if origin.netloc != host:
            raise HttpError(403, "Requests from another site's pages are refused.")

    def _owner(self, headers: Headers) -> str:
        """Return the name that the request's API key belongs to, or raise a 401."""
        scheme, _, key = headers.get("authorization", "").partition(" ")
        if scheme.lower() == "basic":  # A browser: any user name, and the key as the password.
            try:
                key = base64.b64decode(key).decode(errors="replace").partition(":")[2]
            except (binascii.Error, ValueError):
                key = ""
        owner = self._keys.get(key_digest(headers.get("x-api-key") or key.strip()))
        if owner is None:
            challenge = {"WWW-Authenticate": 'Basic realm="fhir2sdtm: the API key is the password"'}
            raise HttpError(401, "Give an API key, as Authorization: Bearer KEY.", challenge)
        return owner
