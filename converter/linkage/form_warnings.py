"""Warn of responses that lack their respondent, and of forms and [[questionnaires]] entries that lack each other."""

import json

from converter.audit.messages import written
from converter.index.inventory import Inventory
from converter.linkage.attribution import NO_RESPONDENT, Attribution
from converter.linkage.model import NOBODY, People
from converter.records.model import Resource, ResponseScope
from converter.records.run import Run


def report_on_forms(attribution: Attribution, people: People, inventory: Inventory, run: Run) -> None:
    """Call it once each record has its person."""
    for response in inventory.unordered:
        if not isinstance(response.body, ResponseScope) or (chart := attribution.chart_of(response)) == NOBODY:
            continue
        if outcome := inventory.resource_outcomes.of(response):
            if outcome.reason == NO_RESPONDENT:
                run.findings.add("no-respondent", response.key, f"A response gives no rows: {written(outcome.detail)}")
        elif (relative := attribution.relative_who_answered(response)) != NOBODY and any(
            people.is_wanted(response.type, person, run.plan) for person in (relative, chart)
        ):
            run.findings.add("form-of-a-respondent", response.key, _entry_to_add(response, response.body, inventory))
    for url in attribution.forms.unused():
        run.findings.add("unused-form", "questionnaires", f"No response to {url} was read")


def _entry_to_add(response: Resource, references: ResponseScope, inventory: Inventory) -> str:
    url = references.form
    if url.startswith("#"):  # The id of a contained Questionnaire does not tell forms apart.
        form = inventory.resolver.resolve(url, response)
        url = next((own for own in form.urls if "|" not in own), url) if form else url
    found = "An associated person answered a form in a subject's chart"
    if not url:
        return f"{found}. The response names no Questionnaire, so no entry can make it theirs"
    keys = f'url = {json.dumps(url, ensure_ascii=False)} and about = "{"source" if references.source else "author"}"'
    return f"{found}. If it is about them, add [[questionnaires]] with {keys}"
