"""Search a server for many values of one parameter, in batches, and find the form of that search which it obeys."""

from contextlib import suppress
from enum import Enum, auto
from functools import partial

from converter.fhir.jsonio import Json
from converter.sources.server.absolute_references import AbsoluteReferences
from converter.sources.server.capability import Capability
from converter.sources.server.client import Client, Parallel
from converter.sources.server.completeness_log import CompletenessLog
from converter.sources.server.paging import CountedSearch, FilterIgnored, TooMuchAtOnce
from converter.sources.server.parameters import ID, SearchForm, SearchQuestion, batches, search_forms, spread
from converter.sources.server.queries import NOBODY, encoded, matches_in
from converter.sources.server.responses import Refused
from converter.sources.server.search_values import SUBJECT, search_values
from converter.sources.server.staging import SEARCHED, Staging, key_of

# How many values must be refused, one by one, before the search itself is taken to be.
_TRIALS = 8


class Answer(Enum):
    """How the server took a search."""

    GIVEN = auto()
    REFUSED = auto()
    FORBIDDEN = auto()
    IGNORED = auto()  # The server would send the whole type.


class SearchMisunderstood(Exception):
    """The server accepts a form of search and wrongly finds nothing. The pull starts again with these settings."""

    def __init__(self, settings: dict[str, object]) -> None:
        self.settings = settings


class FilteredSearch:
    def __init__(
        self, client: Client, capability: Capability, staging: Staging, log: CompletenessLog, parallel: Parallel
    ) -> None:
        self.search = CountedSearch(client, capability, staging, log)
        self._server, self._capability, self._staging = client.server, capability, staging
        self._log, self._parallel = log, parallel
        self._absolute, self._base = AbsoluteReferences(client, capability, self.search, staging), client.base
        self._known: dict[SearchQuestion, SearchForm | Answer] = {}
        self._longest_list: dict[str, int] = {}  # by type, where a longer one was refused
        self._refused: set[tuple[SearchQuestion, str]] = set()
        self._understood: set[tuple[str, str]] = set()  # types and parameters that take a list
        self._has_matched_a_patient, self._silent = False, list[tuple[SearchQuestion, SearchForm, str]]()

    def pending(self, question: SearchQuestion, values: list[str]) -> list[str]:
        """The values that have been neither searched for nor refused."""
        done = self._staging.remembered(_topic(question))
        return [value for value in values if value not in done and (question, value) not in self._refused]

    def ask(self, question: SearchQuestion, values: list[str]) -> Answer:
        """Search for the values that are still pending. What is found goes into the staging database."""
        if not (pending := self.pending(question, values)):
            return Answer.GIVEN
        form = self._known.get(question) or self._find_form(question, pending)
        # That these people were refused says nothing of the next ones.
        if form not in (Answer.REFUSED, Answer.FORBIDDEN) or question.name != SUBJECT:
            self._known[question] = form
        if isinstance(form, Answer):
            return form
        self._parallel.each(
            partial(self._batch, question, form), self._batches(question, self.pending(question, values))
        )
        if question.name != ID and (question.kind, form.parameter) not in self._understood:
            self._check_empty_answers(question, form, pending)
        return Answer.GIVEN

    def _batches(self, question: SearchQuestion, values: list[str]) -> list[list[str]]:
        size = self._longest_list.get(question.kind, self._server.batch_size)
        return batches(values, size, prefix=len(self._base) + 1 if question.is_by_reference else 0)

    def _find_form(self, question: SearchQuestion, values: list[str]) -> SearchForm | Answer:
        """Try each form with one batch, then with single values: the list or one value may be what is refused."""
        kind, capability, statuses = question.kind, self._capability, set()
        for form in search_forms(question, capability, self._server):
            is_likely = capability.lists(kind, form.parameter) or question.name == SUBJECT
            first = self._batches(question, values)[0]
            singles = [[value] for value in spread(values, _TRIALS if is_likely else 1) if [value] != first]
            for trial in (first, *singles):
                try:
                    return form if self._is_obeyed(question, form, trial) else Answer.IGNORED
                except Refused as refusal:
                    if refusal.status == 401:
                        raise
                    if refusal.status in (403, 404, 405, 501) and not capability.may_offer(kind):
                        return Answer.REFUSED
                    statuses.add(refusal.status)
        return Answer.FORBIDDEN if 403 in statuses and capability.offers(kind) else Answer.REFUSED

    def _is_obeyed(self, question: SearchQuestion, form: SearchForm, values: list[str]) -> bool:
        try:
            self._search(question, form, values, is_trial=True)
        except FilterIgnored:
            # A server that merges patients answers with another's id, but has nothing for nobody.
            nobody = f"{question.target}/{NOBODY}" if values[0].startswith(f"{question.target}/") else f"urn:x|{NOBODY}"
            return not self._first_matches(question, form, nobody)
        return True

    def _first_matches(self, question: SearchQuestion, form: SearchForm, value: str) -> list[Json]:
        with suppress(Refused):
            page = self.search.queries.first_page(question.kind, form.criteria(question, [value]))
            return matches_in(page, question.kind)
        return []

    def _finds(self, question: SearchQuestion, form: SearchForm, value: str) -> bool:
        return any((question.name, value) in search_values(one) for one in self._first_matches(question, form, value))

    def _batch(self, question: SearchQuestion, form: SearchForm, values: list[str]) -> bool:
        """Search for a batch, halving it while it is refused. Returns whether every value was answered."""
        if len(values) <= self._longest_list.get(question.kind, len(values)):
            try:
                self._search(question, form, values)
            except Refused as refusal:
                if refusal.status == 401:
                    raise
            else:
                return True
        if len(values) == 1:
            self._refuse(question, form, values[0])
            return False
        halves = _halves(values)
        answered = [self._batch(question, form, half) for half in halves]
        if all(answered):  # So it was the length of the list.
            self._longest_list[question.kind] = min(self._longest_list.get(question.kind, len(values)), len(halves[1]))
        return all(answered)

    def _refuse(self, question: SearchQuestion, form: SearchForm, value: str) -> None:
        self._refused.add((question, value))
        if question.name in (SUBJECT, "study") and question.kind != "Device":  # A subject's Device gives no row.
            self._log.refused_for(question.kind, value)
        elif question.name != ID:  # Those are read one by one.
            self._log.not_asked(question.kind, f"the server refused some searches by {form.parameter}")

    def _search(self, question: SearchQuestion, form: SearchForm, values: list[str], is_trial: bool = False) -> None:
        wanted = {(question.name, value) for value in values}

        def check(found: list[Json]) -> None:
            if not is_trial and question.name != SUBJECT:
                return
            strays = [one for one in found if wanted.isdisjoint({(ID, key_of(one)), *search_values(one)})]
            if strays and is_trial:
                raise FilterIgnored
            # A server that ignores the filter passes its trial if all that it has is about the first people.
            earlier = (
                {(question.name, value) for value in self._staging.remembered(_topic(question))} if strays else set()
            )
            if any(earlier.isdisjoint(search_values(one)) for one in strays):
                self._log.doubt(question.kind, "the server sent records under ids that were not asked for")

        def as_usual() -> set[str]:
            found = self.search.run(question.kind, form.criteria(question, values), check, can_split=len(values) > 1)
            if found and form.parameter == "patient":
                self._has_matched_a_patient = True
            return found

        try:
            if question.is_by_reference:
                self._absolute.search(question, form, values, as_usual)
            else:
                as_usual()
        except TooMuchAtOnce:
            for half in _halves(values):
                self._search(question, form, half)
        self._staging.save(facts=[(_topic(question), value, "") for value in values])

    def _check_empty_answers(self, question: SearchQuestion, form: SearchForm, values: list[str]) -> None:
        """Where a list of values found next to nothing, try a few singly: the server may not understand lists."""
        staging = self._staging
        heard = staging.targets(question.name, staging.pointing_at(question.kind, question.name, values)) & set(values)
        is_list = any(len(batch) > 1 for batch in self._batches(question, values))
        unheard = spread([value for value in values if value not in heard], _TRIALS // 2)
        if form.parameter == "patient":
            self._silent += [(question, form, value) for value in unheard]
        if is_list and len(heard) > 1:
            self._understood.add((question.kind, form.parameter))
        elif is_list and any(self._finds(question, form, value) for value in unheard):
            raise SearchMisunderstood({"batch_size": 1})

    def check_form_of_ids(self) -> None:
        """If no search by patient has found anything, try the other of `Patient/id` and the bare id."""
        for question, form, value in () if self._has_matched_a_patient else self._silent:
            if self._finds(question, form._replace(is_bare=not form.is_bare), value):
                raise SearchMisunderstood({"typed_references": form.is_bare})


def _halves(values: list[str]) -> tuple[list[str], list[str]]:
    return values[: len(values) // 2], values[len(values) // 2 :]


def _topic(question: SearchQuestion) -> str:
    return f"{SEARCHED} {question.kind} {question.name} {encoded(dict(question.further))}"
