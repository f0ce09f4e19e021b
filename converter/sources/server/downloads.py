"""Download a Bulk Data export's files into the pull's staging database."""

import json
import zlib
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import NamedTuple

import httpx
import msgspec

from converter.errors import ConversionError
from converter.fhir.elements import boolean, code, many, number, one, string
from converter.fhir.jsonio import Json, loads
from converter.fhir.partial import issues, partial_tag
from converter.fhir.references import split
from converter.sources.files import archives
from converter.sources.files.streams import metered, rejoined, stream_of
from converter.sources.limits import MAX_RESOURCE_BYTES, TOO_LARGE
from converter.sources.server.client import Client
from converter.sources.server.responses import TransientFault, body, shown
from converter.sources.server.staging import Staging, key_of

# The topics under which the staging database remembers these.
FILES, UNREADABLE, DELETED, ISSUES, SUBSETTED = "export files", "unreadable", "deleted", "export issues", "subsetted"


class File(NamedTuple):
    url: str
    type: str  # empty for a file of errors or deletions
    promised: int | None
    needs_token: bool


def files_in(manifest: Json) -> Iterator[File]:
    needs_token = bool(boolean(manifest, "requiresAccessToken"))
    for section in ("output", "error", "outcome", "deleted"):  # The draft of Bulk Data 4 renames error to outcome.
        for entry in many(manifest, section):
            kind, count = string(entry, "type") or "Resource", number(entry, "count")
            is_data = section == "output" and kind != "OperationOutcome"
            yield File(
                string(entry, "url"), kind if is_data else "", None if count is None else int(count), needs_token
            )


def download(client: Client, staging: Staging, file: File) -> None:
    url = file.url
    if "://" not in url or (file.needs_token and not url.startswith("https:")):
        url = client.own_url(url)  # A token goes elsewhere only over TLS.
    headers = {"Accept": "application/fhir+ndjson"}
    client.request("GET", url, partial(_store, staging, file), headers, authorised=file.needs_token)
    staging.remember(FILES, file.url)


def _store(staging: Staging, file: File, response: httpx.Response) -> None:
    lines, count = _lines(response), 0
    while chunk := list(islice(lines, 1000)):
        count += len(chunk)
        parsed = [(line, _resource(line)) for line in chunk]
        resources = [resource for _, resource in parsed if resource]
        facts = [(UNREADABLE, json.dumps(line.decode("latin-1")), "") for line, resource in parsed if not resource]
        facts += [fact for resource in resources for fact in _to_remember(resource, is_data=bool(file.type))]
        staging.save(resources if file.type else (), facts)
    if file.promised is not None and count < file.promised:
        raise TransientFault(f"a file of {count} resources where the manifest lists {file.promised}")


def _lines(response: httpx.Response) -> Iterator[bytes]:
    stream, budget = stream_of(body(response)), archives.Budget(shown(response.url), 0)
    head = stream.read(2)
    try:
        if head == b"\x1f\x8b":  # A gzip file, as opposed to gzip transfer, which is undone already.
            stream = next(archives.members(head, metered(stream, budget.arrived), budget))[1]
        else:
            stream = rejoined(head, stream)
        while line := stream.readline(MAX_RESOURCE_BYTES + 1):
            if len(line) > MAX_RESOURCE_BYTES:
                raise ConversionError(f"In {shown(response.url)}, {TOO_LARGE}. Ask the server's operator.")
            if line := line.removeprefix(b"\xef\xbb\xbf").strip():
                yield line
    except (EOFError, zlib.error, OSError):
        raise TransientFault("a damaged gzip file") from None


def _resource(line: bytes) -> Json | None:
    try:
        value = loads(line)
    except (msgspec.DecodeError, RecursionError, ValueError, ArithmeticError):
        return None
    return value if isinstance(value, dict) and isinstance(value.get("resourceType"), str) else None


def _to_remember(resource: Json, is_data: bool) -> Iterator[tuple[str, str, str]]:
    """What the pull must remember of a downloaded resource: its issues, its deletions, or that it is SUBSETTED."""
    if resource["resourceType"] == "OperationOutcome":
        yield from ((ISSUES, json.dumps(issue), "") for issue in issues(resource))
    elif not is_data:
        for entry in many(resource, "entry"):
            if code(one(entry, "request"), "method") == "delete":
                yield DELETED, split(string(one(entry, "request"), "url"))[1], ""
    elif isinstance(resource.get("meta"), dict) and partial_tag(resource) == "SUBSETTED":
        yield SUBSETTED, key_of(resource), ""
