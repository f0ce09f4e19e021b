"""Read a server's responses, and tell the kinds of failure apart."""

import gzip
import time
import zlib
from collections.abc import Iterator
from email.utils import parsedate_to_datetime

import httpx
import msgspec

from converter.errors import ConversionError
from converter.fhir.jsonio import Json, loads
from converter.sources.files.streams import blocks, stream_of

MAX_RESPONSE_BYTES = 256 * 2**20


class Refused(ConversionError):
    """A 4xx answer, or 501, which asking again will not change."""

    def __init__(self, url: httpx.URL, status: int, said: str = "") -> None:
        advice = {401: "Check the credentials", 403: "Check the client's scopes"}.get(status, "Check the base URL")
        super().__init__(f"{shown(url)} answered {status} {httpx.codes.get_reason_phrase(status)}. {advice}.")
        self.status = status
        self.said = said  # The start of the body. It can quote patient data, and is never shown.


class TransientFault(Exception):
    """A fault that another try may not meet."""

    def __init__(self, cause: str, wait: float | None = None, status: int = 0) -> None:
        super().__init__(cause)
        self.wait, self.status = wait, status


class KeptFailing(ConversionError):
    """A transient fault that outlasted the retries."""

    def __init__(self, url: str, tries: int, last: TransientFault) -> None:
        super().__init__(
            f"{shown(url)} failed {tries} times, last with {last}. "
            "Nothing was written. Check the address and the server, and run again."
        )
        self.status = last.status


def shown(url: httpx.URL | str) -> str:
    """A URL as a message may show it: without the query, which can hold identifiers and signatures."""
    return str(httpx.URL(url).copy_with(query=None, userinfo=b""))


def retry_after(response: httpx.Response) -> float | None:
    text = response.headers.get("Retry-After", "").strip()
    try:
        return max(0.0, float(text) if text.isdigit() else parsedate_to_datetime(text).timestamp() - time.time())
    except (ValueError, OverflowError):
        return None


def body(response: httpx.Response) -> Iterator[bytes]:
    """A response's bytes. gzip is undone here, since httpx reads only its first member and misses one cut short."""
    if response.headers.get("Content-Encoding", "").strip().lower() not in ("gzip", "x-gzip"):
        yield from response.iter_bytes()
        return
    try:
        yield from blocks(gzip.GzipFile(fileobj=stream_of(response.iter_raw())))  # type: ignore[arg-type]
    except (EOFError, zlib.error, OSError):
        raise TransientFault("a damaged gzip body") from None


def start_of(response: httpx.Response) -> str:
    try:
        return stream_of(body(response)).read(2**16).decode(errors="replace")
    except (TransientFault, httpx.RequestError):
        return ""


def as_json(response: httpx.Response) -> Json:
    data = stream_of(body(response)).read(MAX_RESPONSE_BYTES + 1)
    if len(data) > MAX_RESPONSE_BYTES:
        limit = MAX_RESPONSE_BYTES // 2**20
        raise ConversionError(f"{shown(response.url)} sent more than the limit of {limit} MiB. Lower page_size.")
    data = data.removeprefix(b"\xef\xbb\xbf")
    if data.lstrip().startswith(b"<"):
        raise ConversionError(f"{shown(response.url)} sent a web page or XML, not FHIR JSON. Check the base URL.")
    try:
        value = loads(data)
    except (msgspec.DecodeError, RecursionError, ValueError, ArithmeticError):
        value = None
    if not isinstance(value, dict):
        raise TransientFault("an answer that is not a JSON object")
    return value
