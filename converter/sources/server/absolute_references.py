"""Also find what a server stores as BASE/Patient/p1. Some, such as Medplum, match a reference only as it is written.

No answer to Patient/p1 shows that such records exist, so each search is followed by one in the other form.
"""

from collections.abc import Callable
from contextlib import suppress

from converter.fhir.jsonio import Json, dumps
from converter.sources.server.capability import Capability
from converter.sources.server.client import Client
from converter.sources.server.paging import CountedSearch, FilterIgnored, next_links
from converter.sources.server.parameters import SearchForm, SearchQuestion, search_forms
from converter.sources.server.queries import Criteria, matches_in, total_of
from converter.sources.server.responses import KeptFailing, Refused
from converter.sources.server.search_values import BASE_URL, SUBJECT, search_values
from converter.sources.server.staging import Staging

_Search = tuple[str, str]  # a type and a parameter


class AbsoluteReferences:
    def __init__(self, client: Client, capability: Capability, search: CountedSearch, staging: Staging) -> None:
        self._base, self._search, self._staging = client.base, search, staging
        self._capability, self._server = capability, client.server
        self._taken: set[_Search] = set()
        self._refused: set[_Search] = set()
        # Here the absolute form finds relative references too, so it is the only one that has to be asked.
        self._finds_both: set[_Search] = set()

    def search(
        self, question: SearchQuestion, form: SearchForm, values: list[str], relative: Callable[[], set[str]]
    ) -> None:
        """Fetch what refers to the values in either form. `relative` runs the usual search, and returns its keys."""
        bases, found = {self._base, *self._staging.all_targets(BASE_URL)}, None
        # Medplum's `patient` finds no absolute reference, but its `subject` does.
        by_subject = [one for one in search_forms(question, self._capability, self._server) if one.parameter == SUBJECT]
        choices = list(dict.fromkeys((*by_subject, form._replace(is_bare=False))))
        if both := [one for one in choices if (question.kind, one.parameter) in self._finds_both]:
            with suppress(Refused, FilterIgnored):
                found = self._fetch(question, both[0], values, self._base)
                bases.remove(self._base)
        found = relative() if found is None else found
        for base in sorted(bases):
            for choice in choices:
                self._add(question, choice, values, base, len(found))
                if (question.kind, choice.parameter) not in self._refused:
                    break

    def _add(self, question: SearchQuestion, form: SearchForm, values: list[str], base: str, known: int) -> None:
        """Fetch what refers to the values under one base URL. A refusal of this form is no fault.

        `known` is the number of records that the relative form has found for the same values.
        """
        search = question.kind, form.parameter
        if search in self._refused:
            return
        try:
            page = self._first_page(search, _criteria(question, form, values, base))
            first = matches_in(page, question.kind)
            self._learn(question, form, values, base, first)
            is_the_same = total_of(page) == known and any(_is_relative(one, values) for one in first)
            if (first or next_links(page)) and not is_the_same:
                self._fetch(question, form, values, base)
        except (Refused, FilterIgnored) as fault:
            if isinstance(fault, Refused) and fault.status == 401:
                raise
            if len(values) > 1:  # The fault may be the length of the list.
                for part in (values[:1], values[1 : len(values) // 2 + 1], values[len(values) // 2 + 1 :]):
                    if part:
                        self._add(question, form, part, base, known=-1)
            elif search not in self._taken and base == self._base:
                self._refused.add(search)

    def _first_page(self, search: _Search, criteria: Criteria) -> Json:
        queries, kind = self._search.queries, search[0]
        options = queries.options(kind, criteria)
        if search not in self._taken:
            try:
                return queries.send(kind, criteria, options, retries=2)
            except KeptFailing as failure:
                if failure.status in (0, 500):  # It cannot read the form, or a firewall drops a URL in a query.
                    raise FilterIgnored from None
        return queries.send(kind, criteria, options)

    def _fetch(self, question: SearchQuestion, form: SearchForm, values: list[str], base: str) -> set[str]:
        def check(found: list[Json]) -> None:
            self._learn(question, form, values, base, found)

        return self._search.run(question.kind, _criteria(question, form, values, base), check, len(values) > 1)

    def _learn(
        self, question: SearchQuestion, form: SearchForm, values: list[str], base: str, found: list[Json]
    ) -> None:
        """Note which forms the server has matched. Raises FilterIgnored if it sent records that were not asked for."""
        wanted, search = {(question.name, value) for value in values}, (question.kind, form.parameter)
        if any(wanted.isdisjoint(search_values(one)) for one in found):
            raise FilterIgnored
        if base == self._base:
            self._taken.add(search)
            if search not in self._finds_both and any(_is_relative(one, values) for one in found):
                self._finds_both.add(search)


def _criteria(question: SearchQuestion, form: SearchForm, values: list[str], base: str) -> Criteria:
    return form.criteria(question, [f"{base}/{value}" for value in values])


def _is_relative(resource: Json, values: list[str]) -> bool:
    """Whether the resource refers to none of the values with a base URL."""
    text = dumps(resource).decode()
    return not any(f"/{value}" in text for value in values)
