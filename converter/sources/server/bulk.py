"""Run a Bulk Data `$export` into the pull's staging database. Searches then ask for whatever it left out."""

import json
import re
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from urllib.parse import quote

import httpx

from converter.errors import ConversionError
from converter.fhir.elements import string
from converter.fhir.jsonio import Json, dumps
from converter.fhir.partial import Issue
from converter.sources.completeness import SHORT
from converter.sources.server import downloads
from converter.sources.server.capability import Capability
from converter.sources.server.client import Client, Parallel
from converter.sources.server.completeness_log import CompletenessLog
from converter.sources.server.downloads import File
from converter.sources.server.finder import COMPLETE, Finder, exported
from converter.sources.server.paging import next_links
from converter.sources.server.responses import KeptFailing, Refused, as_json, retry_after, shown
from converter.sources.server.routes import ExportPlan
from converter.sources.server.search_values import SUBJECT
from converter.sources.server.staging import Staging

_EXPORT, _PATIENTS = "export", "export patients"
_OUTAGES = (502, 503, 504)  # A gateway's, behind which the job may be well.
_ASYNC = {"Prefer": "respond-async"}


class _JobFailed(ConversionError):
    pass


class Export:
    def __init__(
        self, client: Client, staging: Staging, log: CompletenessLog, finder: Finder, parallel: Parallel
    ) -> None:
        self._client, self._staging, self._log = client, staging, log
        self._finder, self._parallel = finder, parallel

    @property
    def taken_at(self) -> str:
        return self._staging.remembered(_EXPORT).get("done", "")

    @property
    def patients(self) -> set[str]:
        return set(self._staging.remembered(_PATIENTS))

    def run(self, capability: Capability, plan: ExportPlan, all_types: list[str]) -> None:
        """Start or resume the export, and download it. If it is refused and not forced, search gets everything."""
        state = self._staging.remembered(_EXPORT)
        if "done" in state:
            return
        try:
            status = state.get("status") or kick_off(self._client, capability, plan)
            self._staging.remember(_EXPORT, "status", status)
            self._fetch(status, plan, all_types)
        except (Refused, _JobFailed) as fault:
            if isinstance(fault, Refused) and fault.status == 401 and "status" not in self._staging.remembered(_EXPORT):
                raise
            self._abandon()
            if "status" in state:  # That of an interrupted pull, which has expired or failed since.
                self.run(capability, plan, all_types)
            elif plan.is_forced or isinstance(fault, _JobFailed):
                raise ConversionError(str(fault)) from None
            else:
                self._log.note("source-remark", f"The export was refused ({fault.status}), and search was used")
                self._staging.remember(_EXPORT, "done")

    def _abandon(self) -> None:
        self._delete_job()
        for topic in (_EXPORT, downloads.FILES, downloads.ISSUES, downloads.UNREADABLE):
            self._staging.forget(topic)

    def _delete_job(self) -> None:
        if status := self._staging.remembered(_EXPORT).get("status"):
            with suppress(ConversionError):  # Some servers allow one export at a time. The data is safe either way.
                self._client.request("DELETE", status, lambda response: None, retries=2)

    def _fetch(self, status: str, plan: ExportPlan, all_types: list[str]) -> None:
        pages, visited = [self._wait(status)], {status}
        while links := next_links(pages[-1]):
            if (link := self._client.own_url(links[0])) in visited:
                raise ConversionError(f'The manifest at {shown(status)} goes round in a loop. Set route = "search".')
            visited.add(link)
            pages.append(self._wait(link))
        staging, routes = self._staging, self._client.server.routes
        of_use = {"", "Resource", *(kind for kind in all_types if routes.get(kind) != "none")}
        files = [file for page in pages for file in downloads.files_in(page) if file.type in of_use]
        done = staging.remembered(downloads.FILES)
        download = partial(downloads.download, self._client, staging)
        self._parallel.each(download, [file for file in files if file.url not in done])
        self._parallel.each(self._read_again, sorted(staging.remembered(downloads.SUBSETTED)))
        staging.remove(staging.remembered(downloads.DELETED))
        staging.save(facts=[(_PATIENTS, key, "") for key in staging.of_type("Patient")])
        if plan.level == "group":
            self._complete_group(plan.group)
        self._record_coverage([file for file in files if file.type not in ("", "Resource")], plan)
        staging.remember(_EXPORT, "done", string(pages[0], "transactionTime"))
        self._delete_job()

    def _wait(self, url: str) -> Json:
        server, pause = self._client.server, 0.1
        deadline = time.monotonic() + server.export_timeout
        while not isinstance(answer := self._poll(url), dict):
            if time.monotonic() > deadline:
                raise ConversionError(f"The export at {shown(url)} is not ready. Run again, or raise export_timeout.")
            self._parallel.tick()
            self._client.pause(max(pause, min(answer or 0, server.max_wait, server.export_timeout)))
            pause = min(pause * 1.5, 30)
        if answer.get("resourceType") or not answer.keys() & {"output", "transactionTime"}:
            raise _JobFailed(f'{shown(url)} gave no export manifest. Set route = "search".')
        return answer

    def _poll(self, url: str) -> Json | float | None:
        def read(response: httpx.Response) -> Json | float | None:
            return retry_after(response) if response.status_code == 202 else as_json(response)

        try:
            return self._client.request("GET", url, read, {"Accept": "application/json"})
        except KeptFailing as failure:
            is_first_outage = failure.status in _OUTAGES and "outage" not in self._staging.remembered(_EXPORT)
            if is_first_outage:
                self._staging.remember(_EXPORT, "outage")
            if failure.status < 500 or is_first_outage:
                raise
            raise _JobFailed(
                f"The export at {shown(url)} failed with status {failure.status}, and is deleted. "
                'Run again to start a new one, or set route = "search".'
            ) from None

    def _read_again(self, key: str) -> Json | None:
        with suppress(Refused):
            resource = self._client.json(f"{self._client.base}/{quote(key)}")
            if f"{resource.get('resourceType')}/{resource.get('id')}" == key:
                self._staging.save([resource])
                return resource
        return None

    def _complete_group(self, group: str) -> None:
        """Store the exported Group. Unreadable members, as at Oracle Health, become the exported Patients."""
        resource = self._read_again(group) or {"resourceType": "Group", "id": group.partition("/")[2]}
        if not resource.get("member") and self.patients:
            members = [{"entity": {"reference": key}} for key in sorted(self.patients)]
            self._staging.save([{"type": "person", "actual": True} | resource | {"member": members}])
            self._log.note("source-remark", "The Group's members cannot be read, so they are the exported Patients")

    def _record_coverage(self, files: list[File], plan: ExportPlan) -> None:
        """Note which types, and whose records, the export has given whole, so that search skips them."""
        staging, types = self._staging, {file.type for file in files}
        for kind in types:
            self._log.arrived_by("bulk", kind)
        if not self._is_without_faults(types, plan):  # Nothing says what is missing, so everything is searched too.
            return
        uncounted = {file.type for file in files if file.promised is None}
        whole = types if plan.level == "system" else types & {"Patient"} if plan.level == "patient" else set()
        deleted = Counter(key.partition("/")[0] for key in staging.remembered(downloads.DELETED))
        for kind in sorted(types):  # IBM's manifest has left out whole files, so its counts are not enough.
            count = self._finder.count(kind) if kind in whole else None
            if count is not None and count > len(staging.of_type(kind)) + deleted[kind]:
                types = types - {kind}  # Search gets the rest.
            elif count is None and kind in uncounted:
                self._log.uncounted(kind, "the export's manifest gives no count")
        staging.save(facts=[(COMPLETE, kind, "") for kind in types & whole])
        patients = staging.targets("member", [plan.group]) if plan.level == "group" else self.patients
        # A member of whom the export has nothing at all may have been left out of it.
        present = staging.present(patients).union(*(staging.targets(SUBJECT, staging.of_type(kind)) for kind in types))
        for kind in types - whole:
            staging.save(facts=[(exported(kind), patient, "") for patient in patients & present])

    def _is_without_faults(self, types: set[str], plan: ExportPlan) -> bool:
        """Log the export's issues, and return whether none of them is an error or withholds results."""
        found = [Issue(*json.loads(text)) for text in self._staging.remembered(downloads.ISSUES)]
        for issue in found:
            if issue.withholds and not issue.is_error:
                for kind in types or plan.types:
                    self._log.doubt(
                        kind, f"the export withheld results, and does not say of which type ({issue.codes})", SHORT
                    )
            elif issue.is_error:
                self._log.note("export-error", f"The export reports an error ({issue.codes}); search was used as well")
            elif not issue.is_routine:
                self._log.note("source-remark", f"The export reports: {issue.severity}, {issue.codes}")
        return not any(issue.is_error or issue.withholds for issue in found)


def kick_off(client: Client, capability: Capability, plan: ExportPlan) -> str:
    """Start an export with as many of the types as the server takes, and return the URL of its status."""
    path = {"system": "", "patient": "Patient/", "group": f"{quote(plan.group)}/"}[plan.level]
    url, refusals = f"{client.base}/{path}$export", []
    for method in ("GET", "POST"):  # The draft of Bulk Data 4 takes only POST.
        try:
            location = _with_fewer_types(client, capability, plan, method, url)
        except Refused as refusal:
            refusals.append(refusal)
            if refusal.status in (401, 403):
                break
        else:
            if not location:
                raise ConversionError(f'{url} gave no status address. Set route = "search".')
            return client.own_url(location)
    raise refusals[0]


def _with_fewer_types(client: Client, capability: Capability, plan: ExportPlan, method: str, url: str) -> str:
    types, last_resorts = plan.types, _last_resorts(capability, plan)
    while True:
        try:
            return _start(client, method, url, types)
        except Refused as refusal:
            has_optional = not set(types).isdisjoint(plan.optional)
            if refusal.status not in (400, 403, 422) and not (refusal.status == 401 and has_optional):
                raise
            # SMART's reference server names one type that it holds none of, at each try.
            words = set(re.findall(r"[A-Za-z]+", refusal.said)) - {"Patient", plan.level.title()}
            others = [kind for kind in types if kind not in words]
            only_repeats_them = len(types) > 2 and ",".join(types) in refusal.said
            if others and others != types and not only_repeats_them:
                types = others
            elif has_optional:
                types = [kind for kind in types if kind not in plan.optional]
            elif refusal.status == 403 or (fewer := next((t for t in last_resorts if t != types), None)) is None:
                raise
            else:
                types = fewer


def _last_resorts(capability: Capability, plan: ExportPlan) -> Iterator[list[str]]:
    """Lists of types to try after a refusal that names none: those that the server lists, then no `_type` at all."""
    needed = (kind for kind in plan.types if kind not in plan.optional)
    if not plan.is_only_way and (listed := list(filter(capability.offers, needed))):
        yield listed
    if plan.is_forced:
        yield []


def _start(client: Client, method: str, url: str, types: list[str]) -> str:
    # One comma-joined _type: Epic and Oracle Health refuse it repeated.
    joined, headers, content = ",".join(types), _ASYNC, None
    if method == "POST":
        given = {"parameter": [{"name": "_type", "valueString": joined}]} if types else {}
        content = dumps({"resourceType": "Parameters"} | given)
        headers = headers | {"Content-Type": "application/fhir+json"}
    elif types:
        url += f"?_type={joined}"
    found: str = client.request(
        method, url, lambda response: response.headers.get("Content-Location", ""), headers, content=content
    )
    return found
