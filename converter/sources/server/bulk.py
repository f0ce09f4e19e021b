"""Bulk Data `$export`. It only fills the staging area: search then asks for whatever it left out."""

import json
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from urllib.parse import quote

import httpx
import msgspec

from converter.errors import ConversionError
from converter.fhir.elements import boolean, code, many, number, one, string
from converter.fhir.jsonio import Json, loads
from converter.fhir.references import split
from converter.sources.files import archives
from converter.sources.files.streams import metered, rejoined, stream_of
from converter.sources.limits import MAX_RESOURCE_BYTES, TOO_LARGE
from converter.sources.server.client import Client, Passing, Refused, as_json, retry_after, shown
from converter.sources.server.edges import SUBJECT
from converter.sources.server.finder import COMPLETE, ROUTES, Finder, asked
from converter.sources.server.paging import NOTES, next_links
from converter.sources.server.staging import Staging

EXPORT, UNREADABLE, DELETED = "export", "unreadable", "deleted"
_FILES = "export files"
_File = tuple[str, Json, bool]  # the manifest's list that it is in, its entry, and whether it needs the token


class Export:
    def __init__(self, client: Client, staging: Staging, finder: Finder, tick: Callable[[], None]) -> None:
        self._client, self._staging, self._finder, self._tick = client, staging, finder, tick

    def run(self, level: str, group: str, types: list[str]) -> None:
        """Raises Refused if the server will not start the export."""
        state = self._staging.marks(EXPORT)
        if "done" in state:
            return
        try:
            self._fetch(state.get("status") or self._start(level, group, types), level, group)
        except Refused as refusal:
            if "status" not in self._staging.marks(EXPORT):
                raise
            if "status" not in state or refusal.status not in (404, 410):
                raise ConversionError(str(refusal)) from None
            # The export of an interrupted pull has expired.
            self._staging.forget(EXPORT)
            self._staging.forget(_FILES)
            self.run(level, group, types)

    def _start(self, level: str, group: str, types: list[str]) -> str:
        path = {"system": "", "patient": "Patient/", "group": f"{quote(group)}/"}[level]
        # One comma-joined _type: Epic and Oracle Health refuse it repeated.
        url = f"{self._client.base}/{path}$export?_type={','.join(types)}"
        location = self._client.request(
            "GET", url, lambda response: response.headers.get("Content-Location"), {"Prefer": "respond-async"}
        )
        if not location:
            raise ConversionError(f'{shown(url)} gave no status address. Set route = "search".')
        status = self._client.own_url(location)
        self._staging.mark(EXPORT, "status", status)
        return status

    def _fetch(self, status: str, level: str, group: str) -> None:
        pages, visited = [self._wait(status)], {status}
        while links := next_links(pages[-1]):
            if (link := self._client.own_url(links[0])) in visited:
                raise ConversionError(f'The manifest at {shown(status)} goes round in a loop. Set route = "search".')
            visited.add(link)
            pages.append(self._wait(link))
        files = [
            (section, entry, bool(boolean(page, "requiresAccessToken")))
            for page in pages
            for section in ("output", "error", "deleted")
            for entry in many(page, section)
        ]
        done = self._staging.marks(_FILES)
        self._finder.in_parallel(self._download, [file for file in files if string(file[1], "url") not in done])
        self._staging.remove(self._staging.marks(DELETED))
        self._record_coverage(
            {string(entry, "type") for section, entry, _ in files if section == "output"}, level, group
        )
        self._staging.save(marks=[(EXPORT, "done", string(pages[0], "transactionTime"))])
        with suppress(ConversionError):  # Some servers allow one export at a time. The data is safe either way.
            self._client.request("DELETE", status, lambda response: None)

    def _wait(self, url: str) -> Json:
        def read(response: httpx.Response) -> Json | float | None:
            return retry_after(response) if response.status_code == 202 else as_json(response)

        server, pause = self._client.server, 0.1
        deadline = time.monotonic() + server.export_timeout
        while not isinstance(answer := self._client.request("GET", url, read, {"Accept": "application/json"}), dict):
            if time.monotonic() > deadline:
                raise ConversionError(f"The export at {shown(url)} is not ready. Run again, or raise export_timeout.")
            self._tick()
            self._client.pause(max(pause, min(answer or 0, server.max_wait, server.export_timeout)))
            pause = min(pause * 1.5, 30)
        if "output" not in answer:
            raise ConversionError(f'{shown(url)} gave no export manifest. Set route = "search".')
        return answer

    def _download(self, file: _File) -> None:
        section, entry, needs_token = file
        link = url = string(entry, "url")
        if "://" not in url or (needs_token and not url.startswith("https:")):
            url = self._client.own_url(url)  # A token goes elsewhere only over TLS.
        read = partial(self._store, section, number(entry, "count"))
        self._client.request("GET", url, read, {"Accept": "application/fhir+ndjson"}, authorised=needs_token)
        self._staging.mark(_FILES, link)

    def _store(self, section: str, promised: object, response: httpx.Response) -> None:
        lines, count = _lines(response), 0
        while chunk := list(islice(lines, 1000)):
            count += len(chunk)
            parsed = [(line, _resource(line)) for line in chunk]
            resources = [resource for _, resource in parsed if resource]
            marks = [(UNREADABLE, json.dumps(line.decode("latin-1")), "") for line, resource in parsed if not resource]
            if section == "output":
                self._staging.save(resources, marks)
            else:
                self._staging.save(marks=marks + [mark for resource in resources for mark in _marks(resource)])
        if promised is not None and count < int(str(promised).partition(".")[0]):
            raise Passing(f"a file of {count} resources where the manifest lists {promised}")

    def _record_coverage(self, types: set[str], level: str, group: str) -> None:
        staging = self._staging
        staging.save(marks=[(ROUTES, kind, "bulk") for kind in types])
        if "errors" in staging.marks(EXPORT):  # Nothing says what is missing, so everything is searched as well.
            return
        if level == "system":
            staging.save(marks=[(COMPLETE, kind, "") for kind in types])
            return
        patients = staging.targets("member", [group]) if level == "group" else staging.of_type("Patient")
        # A member of whom the export has nothing at all may have been left out of it.
        present = staging.present(patients).union(*(staging.targets(SUBJECT, staging.of_type(kind)) for kind in types))
        for kind in types:
            staging.save(marks=[(asked(kind, SUBJECT), patient, "") for patient in patients & present])
        if level == "patient" and "Patient" in types:
            staging.mark(COMPLETE, "Patient")


def _lines(response: httpx.Response) -> Iterator[bytes]:
    stream, budget = stream_of(response.iter_bytes()), archives.Budget(shown(response.url), 0)
    head = stream.read(2)
    try:
        if head == b"\x1f\x8b":  # A gzip file, as opposed to gzip transfer, which httpx undoes.
            stream = next(archives.members(head, metered(stream, budget.arrived), budget))[1]
        else:
            stream = rejoined(head, stream)
        while line := stream.readline(MAX_RESOURCE_BYTES + 1):
            if len(line) > MAX_RESOURCE_BYTES:
                raise ConversionError(f"In {shown(response.url)}, {TOO_LARGE}. Ask the server's operator.")
            if line := line.removeprefix(b"\xef\xbb\xbf").strip():
                yield line
    except (EOFError, zlib.error, OSError):
        raise Passing("a damaged gzip file") from None


def _resource(line: bytes) -> Json | None:
    try:
        value = loads(line)
    except (msgspec.DecodeError, RecursionError, ValueError, ArithmeticError):
        return None
    return value if isinstance(value, dict) and isinstance(value.get("resourceType"), str) else None


def _marks(resource: Json) -> Iterator[tuple[str, str, str]]:
    """What a line of an error or deleted file says."""
    for entry in many(resource, "entry"):
        if code(one(entry, "request"), "method") == "delete":
            yield DELETED, split(string(one(entry, "request"), "url"))[1], ""
    for issue in many(resource, "issue"):
        severity = code(issue, "severity")
        if severity in ("error", "fatal"):
            yield EXPORT, "errors", ""
            yield NOTES, f"The export reports an error ({code(issue, 'code')}); search was used as well", "export-error"
        else:
            yield NOTES, f"The export reports: {severity}, {code(issue, 'code')}", "source-remark"
