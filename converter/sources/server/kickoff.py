"""Start a Bulk Data export, with as many of the types as the server takes."""

import re
from collections.abc import Iterator
from urllib.parse import quote

from converter.errors import ConversionError
from converter.fhir.jsonio import dumps
from converter.sources.server.capability import Capability
from converter.sources.server.client import Client
from converter.sources.server.responses import Refused
from converter.sources.server.routes import ExportPlan

_ASYNC = {"Prefer": "respond-async"}


def kick_off(client: Client, capability: Capability, plan: ExportPlan) -> str:
    """Returns the address of its status."""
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
            if refusal.status not in (400, 403, 422):
                raise
            # SMART's reference server names one type that it holds none of, at each try.
            words = set(re.findall(r"[A-Za-z]+", refusal.said)) - {"Patient", plan.level.title()}
            others = [kind for kind in types if kind not in words]
            only_repeats_them = len(types) > 2 and ",".join(types) in refusal.said
            if others and others != types and not only_repeats_them:
                types = others
            elif refusal.status == 403 or (fewer := next((t for t in last_resorts if t != types), None)) is None:
                raise
            else:
                types = fewer


def _last_resorts(capability: Capability, plan: ExportPlan) -> Iterator[list[str]]:
    """For a refusal that names no type: the listed ones if search can get the rest, then whatever there is."""
    if not plan.is_only_way and (listed := list(filter(capability.offers, plan.types))):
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
