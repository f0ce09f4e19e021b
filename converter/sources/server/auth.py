"""Make the Authorization header: a bearer token, basic auth, OAuth client credentials or SMART Backend Services."""

import base64
import json
import os
import ssl
import threading
import time
import uuid
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any
from urllib.parse import quote_plus

import httpx

from converter.config.server import Server
from converter.config.textfiles import read_text
from converter.errors import ConfigError, ConversionError
from converter.sources.server import scopes
from converter.sources.server.responses import Refused, shown

_ASSERTION_TYPE = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer"
_ASSERTION_SECONDS = 240
# Posts the form that its second argument builds anew for each try, with these headers.
TokenRequest = Callable[[str, Callable[[], dict[str, str]], dict[str, str]], Any]


def tls_context(server: Server) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=server.ca_file) if server.ca_file else httpx.create_ssl_context()
        if server.client_cert_file:
            context.load_cert_chain(server.client_cert_file, server.client_key_file, password="")
    except OSError as error:
        raise ConfigError(
            f"Cannot load ca_file, client_cert_file or client_key_file: {error.strerror}. Give unencrypted PEM files."
        ) from None
    return context


def _secret(variable: str) -> str:
    if not (value := os.environ.get(variable, "").strip()):
        raise ConfigError(f"The environment variable {variable} is not set. Put the server's secret in it.")
    return value


def _basic(name: str, password: str) -> str:
    return "Basic " + base64.b64encode(f"{name}:{password}".encode()).decode()


def _bearer(token: str) -> str:
    token = token.strip().removeprefix("Bearer ")
    if not token or not token.isascii() or not token.isprintable():
        raise ConfigError("The bearer token is empty or holds characters that a header cannot. Check its source.")
    return f"Bearer {token}"


class Credentials:
    """Gives all threads their header. A token is renewed before it expires, and once when the server refuses it."""

    def __init__(
        self, server: Server, token_url: Callable[[], str], request: TokenRequest, types: Callable[[], Iterable[str]]
    ) -> None:
        self.granted: set[str] = set()  # the scope of each token so far
        self._types, self._scope = types, ""
        self._server, self._request, self._find_token_url = server, request, token_url
        self._token_url, self._lock = server.token_url, threading.Lock()
        self._header, self._expires = "", 0.0
        self._key = _signing_key(server) if server.private_key_file else None

    def header(self) -> str:
        with self._lock:
            if time.monotonic() >= self._expires:
                self._header, lifetime = self._obtain()
                self._expires = time.monotonic() + lifetime - min(30, lifetime / 4)
            return self._header

    def refused(self, header: str) -> None:
        with self._lock:
            if header == self._header:  # Otherwise another thread has renewed it already.
                self._expires = 0.0

    def _obtain(self) -> tuple[str, float]:
        server, forever = self._server, float("inf")
        if server.token_file or server.token_env:
            token = read_text(server.token_file) if server.token_file else _secret(server.token_env or "")
            self.granted.add(scopes.in_token(token))
            return _bearer(token), forever
        if server.username:
            return _basic(server.username, _secret(server.password_env or "")), forever
        if not server.client_id:
            return "", forever
        headers = {}
        if server.client_secret_env:
            headers["Authorization"] = _basic(*map(quote_plus, (server.client_id, _secret(server.client_secret_env))))
        self._token_url = self._token_url or self._find_token_url()
        answer = self._token(self._token_url, headers)
        # OAuth lets a server leave the scope out where it grants what was asked for.
        self.granted.add(answer["scope"] if isinstance(answer.get("scope"), str) else self._scope)
        try:
            return _bearer(answer["access_token"]), max(1.0, float(answer.get("expires_in") or 300))
        except (LookupError, TypeError, ValueError, AttributeError):
            raise ConversionError(f"{self._token_url} gave no access token. Check token_url.") from None

    def _token(self, url: str, headers: dict[str, str]) -> Any:
        status = 0
        for scope in [self._scope] if self._scope else scopes.to_ask_for(self._server, self._types):
            try:
                answer = self._request(url, partial(self._form, scope), headers)
            except Refused as refusal:
                status = refusal.status
                if "invalid_client" in refusal.said or (status != 400 and "scope" not in refusal.said.lower()):
                    break
            else:
                self._scope = scope
                return answer
        raise ConversionError(
            f"{shown(url)} refused the client with status {status}. "
            "Check client_id, the key or secret, key_id and scope."
        )

    def _form(self, scope: str) -> dict[str, str]:
        form = {"grant_type": "client_credentials", "scope": scope}
        if self._key is None:
            return form
        from joserfc import jwt

        client, algorithm = self._server.client_id, "RS384" if self._key.key_type == "RSA" else "ES384"
        header = {"alg": algorithm, "typ": "JWT", "kid": self._server.key_id or self._key.kid or self._key.thumbprint()}
        claims = {"iss": client, "sub": client, "aud": self._token_url, "jti": uuid.uuid4().hex}
        assertion = jwt.encode(header, claims | {"exp": int(time.time()) + _ASSERTION_SECONDS}, self._key, [algorithm])
        return form | {"client_assertion_type": _ASSERTION_TYPE, "client_assertion": assertion}


def _signing_key(server: Server) -> Any:
    """Load the client's private key from PEM, a JWK or a JWK set."""
    from joserfc import jwk
    from joserfc.errors import JoseError

    assert server.private_key_file
    text = read_text(server.private_key_file).strip()
    try:
        parsed = json.loads(text) if text.startswith("{") else None
    except ValueError:
        parsed = {"keys": []}
    for material in [text] if parsed is None else parsed.get("keys", [parsed]):
        for kind in (jwk.RSAKey, jwk.ECKey):
            try:
                key: Any = kind.import_key(material)
            except (JoseError, ValueError, TypeError, LookupError):
                continue
            usable = key.is_private and (kind is jwk.RSAKey or key.curve_name == "P-384")
            if usable and (parsed is None or server.key_id in (None, key.kid) or key.kid is None):
                return key
    raise ConfigError(f"{server.private_key_file} holds no private RSA or P-384 key. Give an unencrypted PEM or JWK.")
