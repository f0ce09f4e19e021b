"""Report what a server offers, and how a pull would go. It searches only for an id that nobody has."""

import json
import re
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from typing import NamedTuple

from converter.config.server import Server
from converter.errors import ConversionError
from converter.fhir.elements import Malformed
from converter.fhir.types import RELATIVE_TYPES
from converter.mapping.reading import family_entries
from converter.sources.server import scopes
from converter.sources.server.capability import Capability, connect, read_capability
from converter.sources.server.client import Client
from converter.sources.server.parameters import ID, SearchQuestion, configured, search_forms
from converter.sources.server.queries import NOBODY, Queries, matches_in, total_of
from converter.sources.server.responses import KeptFailing, Refused
from converter.sources.server.routes import ExportPlan, plan_export
from converter.sources.server.search_values import SUBJECT
from converter.sources.server.wanted import Wanted

_SECONDS = 8  # for one answer
_VENDORS = {"epic": "epic", "cerner": "oracle", "oracle": "oracle"}
_IGNORES, _FORBIDDEN = "ignores the filter", "forbidden (403)"
_SETTINGS = ("preset", "route", "unfiltered", "batch_size", "page_size", "concurrency", "search_method")


class _TrialSearch(NamedTuple):
    kind: str
    search: str
    counts: bool = False
    page_size: str = ""


def probe(server: Server, wanted: Wanted) -> list[str]:
    """Try the server, and return the report's lines."""
    hurried = {"retries": min(server.retries, 1), "timeout": min(server.timeout, _SECONDS), "max_wait": 2}
    try:
        with closing(connect(server.model_copy(update=hurried), wanted.all_types)) as client:
            capability, queries = read_capability(client), Queries(client)
            with ThreadPoolExecutor(max(server.concurrency, 2)) as pool:
                takes_post = pool.submit(queries.takes_post, "Patient")
                trials = list(pool.map(partial(_try, queries, capability, server, wanted), wanted.all_types))
            plan = plan_export(client, capability, wanted)
            if not capability.version and not any(trial.page_size for trial in trials):
                raise ConversionError(f"{client.base} has no CapabilityStatement and no search. Check the base URL.")
            lines = [*_offers(client, capability, takes_post.result()), "", *_types(client, capability, plan, trials)]
            lines += ["", *_pull(server, plan, trials), *_advice(server, capability, wanted, plan, trials)]
    except Malformed as error:
        raise ConversionError(f"{server.url} sent an answer in which {error}. Ask its operator.") from None
    return ["".join(filter(str.isprintable, line))[:400].rstrip() for line in lines]


def _try(queries: Queries, capability: Capability, server: Server, wanted: Wanted, kind: str) -> _TrialSearch:
    if server.routes.get(kind) == "none":
        return _TrialSearch(kind, "not tried")
    of_people = (*RELATIVE_TYPES, "ResearchSubject", *family_entries.TYPES)
    is_by_patient = kind in (*of_people, *wanted.associate_types, *wanted.subject_types)
    further = tuple(configured(server, kind)[0].items())
    question = SearchQuestion(kind, SUBJECT, "Patient", further) if is_by_patient else SearchQuestion(kind, ID, kind)
    form = search_forms(question, capability, server)[0]
    criteria = form.criteria(question, [f"{question.target}/{NOBODY}"])
    try:
        page = queries.first_page(kind, criteria)
    except (Refused, KeptFailing) as fault:
        if fault.status == 401:
            raise
        known = {0: "no answer", 403: _FORBIDDEN, 404: "not there (404)"}
        return _TrialSearch(kind, known.get(fault.status, f"refuses a made-up id ({fault.status})"))
    search = _IGNORES if matches_in(page, kind) else f"by {form.parameter}"
    return _TrialSearch(
        kind, search, total_of(page) is not None, queries.options(kind, criteria).get("_count", "its own")
    )


def _offers(client: Client, capability: Capability, takes_post: bool) -> Iterator[str]:
    yield f"Server       {client.base}"
    yield f"Software     {capability.software or 'not stated'}"
    yield f"FHIR         {capability.version or 'not stated: there is no CapabilityStatement'}"
    yield f"Export       {', '.join(sorted(capability.exports)) or 'not offered'}"
    yield f"Identifiers  {'are sent by POST' if takes_post else 'are sent in URLs: POST search is not used'}"
    # A scope's own query can name a patient.
    granted = {part.partition("?")[0] for scope in client.credentials.granted for part in scope.split()}
    yield f"Scopes       {' '.join(sorted(granted)) or 'none stated'}"


def _types(client: Client, capability: Capability, plan: ExportPlan, trials: list[_TrialSearch]) -> Iterator[str]:
    row = "{:<26}{:<8}{:<28}{:<8}{:<8}{}".format
    yield row("Type", "Listed", "Search", "Totals", "Route", "Scope")
    for trial in trials:
        kind = trial.kind
        limits = sorted({scopes.left_out(scope, kind) for scope in client.credentials.granted} - {""})
        is_absent = client.server.routes.get(kind) == "none" or not (trial.page_size or capability.offers(kind))
        route = "export" if kind in plan.types else "none" if is_absent else "search"
        listed, counts = ("yes" if found else "no" for found in (capability.offers(kind), trial.counts))
        yield row(kind, listed, trial.search, counts if trial.page_size else "", route, "; ".join(limits))


def _pull(server: Server, plan: ExportPlan, trials: list[_TrialSearch]) -> Iterator[str]:
    if plan.types:
        yield f"A pull would export at {plan.level} level, and search for what that leaves out."
    else:
        yield "A pull would search."
    values = server.model_dump()
    if sizes := [int(trial.page_size) for trial in trials if trial.page_size.isdigit()]:
        values["page_size"] = min(sizes)
    yield "Settings: " + ", ".join(f"{key} = {json.dumps(values[key])}" for key in _SETTINGS if values[key] is not None)


def _advice(
    server: Server, capability: Capability, wanted: Wanted, plan: ExportPlan, trials: list[_TrialSearch]
) -> Iterator[str]:
    words = re.findall("[a-z]+", capability.software.lower())
    if not server.preset and (preset := next((_VENDORS[word] for word in words if word in _VENDORS), "")):
        yield f'Set preset = "{preset}".'
    if wanted.is_everyone and not server.unfiltered and not plan.types:
        yield "Give a [cohort]: with unfiltered = false, a pull cannot list the Patients."
    if ignored := ", ".join(trial.kind for trial in trials if trial.search == _IGNORES):
        outcome = "would be downloaded whole" if server.unfiltered else "cannot be searched with unfiltered = false"
        yield f"{ignored} {outcome}."
    for trial in trials:
        if trial.search == _FORBIDDEN:
            yield f'Ask for access to {trial.kind}, or set routes.{trial.kind} = "none".'
