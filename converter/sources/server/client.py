"""Send HTTP requests to one FHIR server. Credentials go to its origin only, and transient faults are retried."""

import re
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing
from contextvars import copy_context
from threading import Event
from typing import Any, TypeVar
from urllib.parse import urlencode

import httpx
import socksio
import tenacity

from converter.config.server import Server
from converter.errors import ConfigError, ConversionError
from converter.fhir.elements import Malformed, extensions, many, one, string
from converter.fhir.jsonio import Json
from converter.sources.server.auth import Credentials, tls_context
from converter.sources.server.responses import (
    KeptFailing,
    Refused,
    TransientFault,
    as_json,
    retry_after,
    shown,
    start_of,
)

T = TypeVar("T")
FORM = {"Content-Type": "application/x-www-form-urlencoded"}
_MAX_REDIRECTS = 5
_BACKOFF = tenacity.wait_random_exponential(multiplier=0.2, max=10)


def _origin(url: httpx.URL) -> tuple[str, str, int | None]:
    return url.scheme, url.host, url.port


def _open(server: Server) -> httpx.Client:
    trust, limits = tls_context(server), httpx.Limits(max_keepalive_connections=64)
    try:
        return httpx.Client(verify=trust, timeout=server.timeout, limits=limits, headers={"Accept-Encoding": "gzip"})
    except (ValueError, httpx.InvalidURL):  # Its message has the proxy's password.
        raise ConfigError(
            "ALL_PROXY, HTTPS_PROXY, HTTP_PROXY or NO_PROXY cannot be used. "
            "A proxy's address starts with http://, https://, socks5:// or socks5h://."
        ) from None


class Client:
    def __init__(self, server: Server, scope_types: Callable[["Client"], Iterable[str]]) -> None:
        """`scope_types` gives the types to ask a scope for, where the server wants them named."""
        assert server.url
        self.server, self.base = server, server.url.rstrip("/")
        # Set when the pull has failed, so that other threads stop waiting.
        self.stopped = Event()
        self.credentials = Credentials(server, self._token_url, self._post_form, lambda: scope_types(self))
        self._http, self._connected = _open(server), False

    def close(self) -> None:
        self._http.close()

    def json(self, url: str) -> Json:
        return self.request("GET", url, as_json)

    def request(
        self,
        method: str,
        url: str,
        read: Callable[[httpx.Response], T],
        headers: dict[str, str] | None = None,
        authorised: bool = True,
        content: bytes | None = None,
        retries: int | None = None,
    ) -> T:
        """Send a request, and return what `read` makes of the response. A body that breaks off is fetched again."""
        sent = {"Accept": "application/fhir+json"} | (headers or {})
        renewed = False

        def attempt() -> T:
            nonlocal renewed
            credentials = self.credentials.header() if authorised else ""
            try:
                return self._exchange(method, url, sent, credentials, content, read)
            except Refused as refusal:
                if refusal.status != 401 or renewed or not credentials:
                    raise
            renewed = True
            self.credentials.refused(credentials)
            return attempt()

        return self._retried(url, attempt, retries)

    def own_url(self, link: str) -> str:
        """Make a server's link absolute. It is followed with credentials, so another origin is refused or rebased."""
        base = httpx.URL(f"{self.base}/")
        if re.match(r"/[A-Z][A-Za-z]+\?", link):  # Canvas means its base by the slash.
            link = link[1:]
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

    def _retried(self, url: str, attempt: Callable[[], T], most: int | None = None) -> T:
        allowed = self.server.retries if most is None else min(most, self.server.retries)

        def wait(state: tenacity.RetryCallState) -> float:
            fault = state.outcome.exception() if state.outcome else None
            asked = fault.wait if isinstance(fault, TransientFault) else None
            if asked is not None and asked > self.server.max_wait:
                raise ConversionError(
                    f"{shown(url)} asks for a wait of {asked:.0f} s. Run again later, or raise max_wait."
                )
            return _BACKOFF(state) + (asked or 0)

        def give_up(state: tenacity.RetryCallState) -> bool:
            # A server that has never answered is more likely a wrong address than a passing fault.
            retries = allowed if self._connected else min(allowed, 4)
            return self.stopped.is_set() or state.attempt_number > retries

        retrying = tenacity.Retrying(
            retry=tenacity.retry_if_exception_type(TransientFault),
            wait=wait,
            stop=give_up,
            sleep=self.pause,
            reraise=True,
        )
        try:
            return retrying(attempt)
        except TransientFault as fault:
            raise KeptFailing(url, retrying.statistics["attempt_number"], fault) from None

    def pause(self, seconds: float) -> None:
        self.stopped.wait(seconds)

    def _exchange(
        self,
        method: str,
        url: str,
        headers: dict[str, str],
        credentials: str,
        content: bytes | None,
        read: Callable[[httpx.Response], T],
    ) -> T:
        try:
            target = httpx.URL(url)
            for _ in range(_MAX_REDIRECTS + 1):
                sent = headers | ({"Authorization": credentials} if credentials else {})
                request = self._http.build_request(method, target, headers=sent, content=content)
                with closing(self._http.send(request, stream=True)) as response:
                    self._connected, status = True, response.status_code
                    if status in (408, 425, 429) or (status >= 500 and status != 501):
                        raise TransientFault(f"status {status}", retry_after(response), status)
                    if status < 300:
                        return read(response)
                    if not response.has_redirect_location or content:
                        raise Refused(target, status, start_of(response))
                    moved = target.join(response.headers["Location"])
                    # Downloads redirect to signed addresses, which must not see the token.
                    if _origin(moved) != _origin(target) or "ndjson" in headers["Accept"]:
                        credentials = ""
                    target = moved
        except (httpx.InvalidURL, httpx.UnsupportedProtocol):
            raise ConversionError(f"{self.base} sent a link that is not an HTTP URL. Tell its operator.") from None
        except (httpx.RequestError, socksio.SOCKSError) as error:
            if "CERTIFICATE_VERIFY_FAILED" in str(error):
                raise ConversionError(f"The certificate of {shown(url)} is not trusted. Set ca_file.") from None
            raise TransientFault(f"{type(error).__name__} ({str(error)[:80] or 'no answer'})") from None
        raise ConversionError(f"{shown(url)} redirects more than {_MAX_REDIRECTS} times. Check the base URL.")

    def _post_form(self, url: str, form: Callable[[], dict[str, str]], headers: dict[str, str]) -> Any:
        sent = headers | FORM | {"Accept": "application/json"}
        return self._retried(url, lambda: self._exchange("POST", url, sent, "", urlencode(form()).encode(), as_json))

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


class Parallel:
    """Runs several requests at once, and calls `tick` after each to report progress."""

    def __init__(self, client: Client, tick: Callable[[], None]) -> None:
        self._client, self.tick = client, tick

    def each(self, work: Callable[[T], object], items: Sequence[T]) -> None:
        """Do the work for each item, in threads that have the study's words. The first failure stops the rest."""
        pool = ThreadPoolExecutor(self._client.server.concurrency)
        try:
            for done in as_completed([pool.submit(copy_context().run, work, item) for item in items]):
                done.result()
                self.tick()
        except BaseException:
            self._client.stopped.set()
            raise
        finally:
            pool.shutdown(cancel_futures=True)
            self._client.stopped.clear()  # The pull may go on by another route.
