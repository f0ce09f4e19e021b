"""HTTP to one FHIR server: credentials go to its origin only, and passing faults are retried."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing
from email.utils import parsedate_to_datetime
from threading import Event
from typing import Any, TypeVar

import httpx
import msgspec
import tenacity

from converter.config.server import Server
from converter.errors import ConfigError, ConversionError
from converter.fhir.elements import Malformed, extensions, many, one, string
from converter.fhir.jsonio import Json, loads
from converter.sources.server.auth import Credentials, tls_context

T = TypeVar("T")
MAX_RESPONSE_BYTES = 256 * 2**20
_MAX_REDIRECTS = 5
_BACKOFF = tenacity.wait_random_exponential(multiplier=0.2, max=10)


class Refused(ConversionError):
    """A 4xx answer, or 501, which asking again will not change."""

    def __init__(self, url: httpx.URL, status: int) -> None:
        advice = {401: "Check the credentials", 403: "Check the client's scopes"}.get(status, "Check the base URL")
        super().__init__(f"{shown(url)} answered {status} {httpx.codes.get_reason_phrase(status)}. {advice}.")
        self.status = status


class Passing(Exception):
    """A fault that another try may not meet."""

    def __init__(self, cause: str, wait: float | None = None) -> None:
        super().__init__(cause)
        self.wait = wait


def shown(url: httpx.URL | str) -> str:
    """Without the query, which can hold identifiers and signatures."""
    return str(httpx.URL(url).copy_with(query=None, userinfo=b""))


def retry_after(response: httpx.Response) -> float | None:
    text = response.headers.get("Retry-After", "").strip()
    try:
        return max(0.0, float(text) if text.isdigit() else parsedate_to_datetime(text).timestamp() - time.time())
    except (ValueError, OverflowError):
        return None


def _origin(url: httpx.URL) -> tuple[str, str, int | None]:
    return url.scheme, url.host, url.port


def capped(chunks: Iterator[bytes], url: httpx.URL) -> bytes:
    data = bytearray()
    for chunk in chunks:
        data += chunk
        if len(data) > MAX_RESPONSE_BYTES:
            limit = MAX_RESPONSE_BYTES // 2**20
            raise ConversionError(f"{shown(url)} sent more than the limit of {limit} MiB. Lower page_size.")
    return bytes(data)


def as_json(response: httpx.Response) -> Json:
    data = capped(response.iter_bytes(), response.url).removeprefix(b"\xef\xbb\xbf")
    if data.lstrip().startswith(b"<"):
        raise ConversionError(f"{shown(response.url)} sent a web page or XML, not FHIR JSON. Check the base URL.")
    try:
        body = loads(data)
    except (msgspec.DecodeError, RecursionError, ValueError, ArithmeticError):
        body = None
    if not isinstance(body, dict):
        raise Passing("an answer that is not a JSON object")
    return body


class Client:
    def __init__(self, server: Server) -> None:
        assert server.url
        self.server, self.base = server, server.url.rstrip("/")
        # Set when the pull has failed, so that other threads stop waiting.
        self.stopped = Event()
        self._http = httpx.Client(
            verify=tls_context(server), timeout=server.timeout, limits=httpx.Limits(max_keepalive_connections=64)
        )
        self._credentials = Credentials(server, self._token_url, self._post_form)
        self._connected = False

    def close(self) -> None:
        self._http.close()

    def json(self, url: str, prefer: str = "") -> Json:
        return self.request("GET", url, as_json, {"Prefer": prefer} if prefer else {})

    def request(
        self,
        method: str,
        url: str,
        read: Callable[[httpx.Response], T],
        headers: dict[str, str] | None = None,
        authorised: bool = True,
    ) -> T:
        """`read` is inside the retry, so that a body that breaks off is fetched again."""
        sent = {"Accept": "application/fhir+json"} | (headers or {})
        renewed = False

        def attempt() -> T:
            nonlocal renewed
            credentials = self._credentials.header() if authorised else ""
            try:
                return self._exchange(method, url, sent, credentials, None, read)
            except Refused as refusal:
                if refusal.status != 401 or renewed or not credentials:
                    raise
            renewed = True
            self._credentials.refused(credentials)
            return attempt()

        return self._retried(url, attempt)

    def own_url(self, link: str) -> str:
        """A link from the server, which is followed with credentials and so has to be at the same origin."""
        base = httpx.URL(f"{self.base}/")
        try:
            url = base.join(link)
        except httpx.InvalidURL:
            raise ConversionError(f"{self.base} sent a link that is not a URL. Tell its operator.") from None
        if _origin(url) == _origin(base):
            return str(url)
        if not self.server.rebase_links:
            raise ConversionError(
                f"{self.base} sent a link to another origin, {url.scheme}://{url.netloc.decode()}, which is not "
                "followed. If that is the same server's internal name, set rebase_links = true."
            )
        path, last = url.path, url.path.rpartition("/")[2]
        if not f"{path}/".startswith(base.path):
            path = base.path + last if last[:1].isupper() else base.path.rstrip("/")
        return str(base.copy_with(path=path, query=url.query or None))

    def _retried(self, url: str, attempt: Callable[[], T]) -> T:
        def wait(state: tenacity.RetryCallState) -> float:
            fault = state.outcome.exception() if state.outcome else None
            asked = fault.wait if isinstance(fault, Passing) else None
            if asked is not None and asked > self.server.max_wait:
                raise ConversionError(
                    f"{shown(url)} asks for a wait of {asked:.0f} s. Run again later, or raise max_wait."
                )
            return _BACKOFF(state) + (asked or 0)

        def give_up(state: tenacity.RetryCallState) -> bool:
            # A server that has never answered is more likely a wrong address than a passing fault.
            retries = self.server.retries if self._connected else min(self.server.retries, 4)
            return self.stopped.is_set() or state.attempt_number > retries

        retrying = tenacity.Retrying(
            retry=tenacity.retry_if_exception_type(Passing), wait=wait, stop=give_up, sleep=self.pause, reraise=True
        )
        try:
            return retrying(attempt)
        except Passing as fault:
            raise ConversionError(
                f"{shown(url)} failed {retrying.statistics['attempt_number']} times, last with {fault}. "
                "Nothing was written. Check the address and the server, and run again."
            ) from None

    def pause(self, seconds: float) -> None:
        self.stopped.wait(seconds)

    def _exchange(
        self,
        method: str,
        url: str,
        headers: dict[str, str],
        credentials: str,
        form: dict[str, str] | None,
        read: Callable[[httpx.Response], T],
    ) -> T:
        try:
            target = httpx.URL(url)
            for _ in range(_MAX_REDIRECTS + 1):
                sent = headers | ({"Authorization": credentials} if credentials else {})
                request = self._http.build_request(method, target, headers=sent, data=form)
                with closing(self._http.send(request, stream=True)) as response:
                    self._connected, status = True, response.status_code
                    if status in (408, 425, 429) or (status >= 500 and status != 501):
                        raise Passing(f"status {status}", retry_after(response))
                    if status < 300:
                        return read(response)
                    if not response.has_redirect_location or form:
                        raise Refused(target, status)
                    moved = target.join(response.headers["Location"])
                    # Downloads redirect to signed addresses, which must not see the token.
                    if _origin(moved) != _origin(target) or "ndjson" in headers["Accept"]:
                        credentials = ""
                    target = moved
        except (httpx.InvalidURL, httpx.UnsupportedProtocol):
            raise ConversionError(f"{self.base} sent a link that is not an HTTP URL. Tell its operator.") from None
        except httpx.RequestError as error:
            if "CERTIFICATE_VERIFY_FAILED" in str(error):
                raise ConversionError(f"The certificate of {shown(url)} is not trusted. Set ca_file.") from None
            raise Passing(f"{type(error).__name__} ({str(error)[:80] or 'no answer'})") from None
        raise ConversionError(f"{shown(url)} redirects more than {_MAX_REDIRECTS} times. Check the base URL.")

    def _post_form(self, url: str, form: Callable[[], dict[str, str]], headers: dict[str, str]) -> Any:
        sent = headers | {"Accept": "application/json"}
        try:
            return self._retried(url, lambda: self._exchange("POST", url, sent, "", form(), as_json))
        except Refused as refusal:
            raise ConversionError(
                f"{shown(url)} refused the client with status {refusal.status}. Check client_id, the key or secret, "
                "key_id and scope."
            ) from None

    def _token_url(self) -> str:
        try:
            found = self.request("GET", f"{self.base}/.well-known/smart-configuration", as_json, authorised=False)
            url = string(found, "token_endpoint")
        except (Refused, Malformed):
            url = ""
        if not url:
            rest = many(self.request("GET", f"{self.base}/metadata", as_json, authorised=False), "rest")
            uris = [uris for part in rest for uris in extensions(one(part, "security"), "oauth-uris")]
            url = next((string(token, "valueUri") for item in uris for token in extensions(item, "token")), "")
        if not url or (self.base.startswith("https:") and not url.startswith("https:")):
            raise ConfigError(f"{self.base} names no usable token endpoint. Set token_url.")
        return url
