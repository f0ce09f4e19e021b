"""Find resources on a server by what they refer to, or by id. Each answer is checked against what was asked."""

import re
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from urllib.parse import quote

from converter.errors import ConversionError
from converter.sources.saved_extract import LATER_TYPES
from converter.sources.server.capability import Capability
from converter.sources.server.client import Client, Parallel
from converter.sources.server.completeness_log import CompletenessLog
from converter.sources.server.filtered_search import Answer, FilteredSearch
from converter.sources.server.parameters import ID, SearchQuestion, configured, search_forms
from converter.sources.server.queries import Criteria, encoded
from converter.sources.server.responses import Refused
from converter.sources.server.search_values import BY_ITS_IDENTIFIER, LOGICAL, SUBJECT
from converter.sources.server.staging import Staging
from converter.sources.server.without_id import MOST_TO_LIST, WithoutId

COMPLETE = "complete"
_SAFE_KEY = re.compile(r"[A-Za-z]+/(?!\.+$)[^/?#]+")
_FEW = ("ResearchStudy", "Questionnaire", "Group", "Person")
# A token that cannot read these gives a warning, and the pull goes on: they are details, or its client predates them.
_MAY_BE_WITHHELD = ("Consent", "Device", "Substance", *LATER_TYPES)
_ONLY_IN_R5 = ("BiologicallyDerivedProductDispense", "DeviceAssociation")
_BY_IDENTIFIER = SUBJECT + BY_ITS_IDENTIFIER
_NOT_REFERENCES = ("identifier", "url")


class _Withheld(ConversionError):
    """The credentials are good, but not for this type."""

    def __init__(self, base: str, kind: str) -> None:
        super().__init__(
            f"{base}/{kind} answered 403 Forbidden. Check the client's scopes. "
            f'To go on without {kind}, set routes.{kind} = "none".'
        )


def exported(kind: str) -> str:
    """The staging database's topic for the Patients whose records of this type an export has given."""
    return f"exported {kind}"


class Finder:
    """Its methods fetch into the staging database what is not there yet, and return the Type/id of each match."""

    def __init__(
        self, client: Client, capability: Capability, staging: Staging, log: CompletenessLog, parallel: Parallel
    ) -> None:
        self._client, self._capability, self._staging = client, capability, staging
        self._server, self._log, self._parallel = client.server, log, parallel
        self._filtered = FilteredSearch(client, capability, staging, log, parallel)
        self._unlisted: set[str] = set()
        # In STU3 and R5, an event's subject can be a ResearchSubject.
        self.is_not_r4 = capability.version[:1] in ("3", "5")
        self.is_r5 = capability.version[:1] in ("5", "6")
        self._counts: dict[str, int | None] = {}

    def count(self, kind: str) -> int | None:
        """How many of a type the server says it has."""
        return self._filtered.search.count(kind, {})

    def everything(self, kind: str) -> set[str] | None:
        """Fetch all resources of a type. None if the server will not list it, or the settings forbid that."""
        if kind not in self._staging.remembered(COMPLETE):
            if not self._server.unfiltered or self._is_left_out(kind) or kind in self._unlisted:
                return None
            try:
                for criteria in self._configured(kind):
                    self._filtered.search.run(kind, criteria)
            except Refused as refusal:
                self._raise_if_denied(kind, refusal)
                self._unlisted.add(kind)
                return None
            self._staging.remember(COMPLETE, kind)
        return self._staging.of_type(kind)

    def by(self, kind: str, name: str, values: Iterable[str], essential: bool = False) -> set[str]:
        """Find the resources whose search parameter `name` has one of the values, or names it by an identifier.

        Where the server cannot filter, an `essential` search, or one of a small type, lists the whole type.
        """
        by_target: dict[str, list[str]] = {}
        for value in sorted(set(values)):
            by_target.setdefault("" if name in _NOT_REFERENCES else value.partition("/")[0], []).append(value)
        found = set[str]()
        for target, group in by_target.items():
            question = SearchQuestion(kind, name, target)
            answer = self._ask(question, self._not_exported(kind, group) if name == SUBJECT else group)
            if answer != Answer.GIVEN:
                self._go_without(question, answer, essential)
            elif name in LOGICAL:
                self._ask_by_identifier(question, group)
            found |= self.at_hand(kind, name, group)
        return found

    def where_possible(self, kind: str, name: str, values: Iterable[str], gaps: set[str]) -> set[str]:
        """Find resources as `by` does, with a search that most studies can do without.

        A type that the server lacks has no matches. A search that it will not answer is only added to `gaps`.
        """
        values = sorted(set(values))
        is_there = self._is_there(kind) or (self._capability.may_offer(kind) and kind not in _ONLY_IN_R5)
        for target in sorted({value.partition("/")[0] for value in values}) if is_there else ():
            question, group = (
                SearchQuestion(kind, name, target),
                [one for one in values if one.startswith(f"{target}/")],
            )
            if not self._is_left_out(kind) and not self._is_answered(question, group):
                gaps.add(f"{kind} by {search_forms(question, self._capability, self._server)[0].parameter}")
        return self.at_hand(kind, name, values)

    def _is_answered(self, question: SearchQuestion, values: list[str]) -> bool:
        kind, by_person = question.kind, question.name == SUBJECT
        if kind in self._staging.remembered(COMPLETE):
            return True
        if not (by_person or self._may_search(question)):
            return False
        with suppress(Refused, _Withheld):  # Some servers answer 401 to a token that lacks the scope.
            answer = self._ask(question, self._not_exported(kind, values) if by_person else values)
            if answer == Answer.GIVEN and by_person and self._staging.has_only_identifiers(SUBJECT, _BY_IDENTIFIER):
                self._ask_by_identifier(question, values)
            # A type that gives rows would be listed later, when it is too late to look through it.
            may_list = by_person and answer != Answer.FORBIDDEN and kind not in (*self._log.optional, "Device")
            return answer == Answer.GIVEN or (may_list and self.everything(kind) is not None)
        return False

    def _may_search(self, question: SearchQuestion) -> bool:
        """Whether the server lists the question's parameter, or lists none of that type's."""
        forms = search_forms(question, self._capability, self._server)
        is_listed = any(self._capability.lists(question.kind, form.parameter) for form in forms)
        return is_listed or not self._capability.parameters.get(question.kind)

    def _count(self, kind: str) -> int | None:
        """How many of a type the server has, where a search of the whole type is allowed."""
        if kind not in self._counts:
            may_count = self._server.unfiltered and not self._server.preset and self._is_there(kind)
            self._counts[kind] = self.count(kind) if may_count and not self._is_left_out(kind) else None
        return self._counts[kind]

    def may_have_others(self, kind: str, patients: set[str]) -> bool:
        """Whether the server may have records of this type about anyone else. One count can spare many searches."""
        if self._is_left_out(kind) or not (self._capability.may_offer(kind) or self._is_there(kind)):
            return False
        is_complete = kind in self._staging.remembered(COMPLETE)
        total = len(self._staging.of_type(kind)) if is_complete else self._count(kind)
        return total is None or total > len(self.at_hand(kind, SUBJECT, patients))

    def may_have_any(self, kind: str, name: str) -> bool:
        """Whether the server can search a type by this parameter, and may have a resource with a value for it."""
        is_listed = name in self._capability.parameters.get(kind, ())
        if not is_listed or self._is_left_out(kind) or kind in self._staging.remembered(COMPLETE):
            return False
        may_count = self._server.unfiltered and not self._server.preset
        return not may_count or self._filtered.search.count(kind, {f"{name}:missing": "false"}) != 0

    def if_small(self, kind: str) -> bool:
        """Fetch a whole type if the server has few of it. Returns whether all of it is at hand."""
        total = self._count(kind)
        with suppress(Refused, _Withheld):
            return total is not None and total <= MOST_TO_LIST and self.everything(kind) is not None
        return False

    def whole_charts(self, kind: str, patients: set[str], gaps: set[str]) -> None:
        """Fetch all of these patients' results of a type, unless the settings forbid that."""
        if kind == "Observation" and self._server.subject_observations is False:
            gaps.add("Observation by patient, since subject_observations is false")
        else:
            self.where_possible(kind, SUBJECT, patients, gaps)

    def report(self, gaps: set[str], whom: str, matters: bool) -> None:
        """Say once which searches for `whom` could not be made: in a warning if it `matters`, else in a note."""
        if gaps:
            message = f"{whom} may be missing, as there was no search of {'; '.join(sorted(gaps))}"
            self._log.passing_note("unavailable" if matters else "search-unavailable", message)

    def at_hand(self, kind: str, name: str, values: Iterable[str]) -> set[str]:
        """The matches among the resources that have been fetched so far."""
        tokens = self._staging.targets("identifier", values) if name in LOGICAL else set()
        tokens |= {token.partition("|")[2] for token in tokens}  # A reference need not give the system.
        pointing_at = self._staging.pointing_at
        return pointing_at(kind, name, values) | pointing_at(kind, name + BY_ITS_IDENTIFIER, tokens)

    def _not_exported(self, kind: str, values: Iterable[str]) -> list[str]:
        return sorted(set(values) - self._staging.remembered(exported(kind)).keys())

    def _ask(self, question: SearchQuestion, values: list[str]) -> Answer:
        kind = question.kind
        if not values or kind in self._staging.remembered(COMPLETE):
            return Answer.GIVEN
        if self._is_left_out(kind):
            return Answer.REFUSED
        answers = {
            encoded(own): self._filtered.ask(question._replace(further=(*question.further, *own.items())), values)
            for own in self._configured(kind)
        }
        if Answer.GIVEN not in answers.values():
            return next(iter(answers.values()))
        if (missing := [own for own, answer in answers.items() if answer != Answer.GIVEN]) and question.name == SUBJECT:
            self._log.not_asked(kind, f"the server refused the search with {' and '.join(missing)}")
        return Answer.GIVEN

    def _configured(self, kind: str) -> list[Criteria]:
        for name, value in self._server.parameters.get(kind, {}).items():
            if not isinstance(value, str):
                self._log.not_asked(kind, f"it was searched only by {name} {', '.join(value)}")
        return configured(self._server, kind)

    def _ask_by_identifier(self, question: SearchQuestion, values: list[str]) -> None:
        kind, name = question.kind, question.name + BY_ITS_IDENTIFIER
        tokens = sorted(token for token in self._staging.targets("identifier", values) if not token.startswith("|"))
        if self._ask(question._replace(name=name), tokens) != Answer.GIVEN:
            # Few servers have this search, and few need it. One that has sent such a reference does.
            if self._staging.has_only_identifiers(question.name, name):
                self._log.not_asked(kind, "references that hold only an identifier cannot be searched")
            self.pass_over("The server cannot search for references that hold only an identifier")

    def _go_without(self, question: SearchQuestion, answer: Answer, essential: bool) -> None:
        """After a search that the server did not obey, list the whole type if that is allowed, or else log the gap."""
        kind = question.kind
        if answer == Answer.FORBIDDEN and essential and kind not in _MAY_BE_WITHHELD:
            raise _Withheld(self._client.base, kind)
        may_list = answer == Answer.IGNORED or (answer == Answer.REFUSED and (essential or kind in _FEW))
        if may_list and self.everything(kind) is not None:
            return
        parameter = search_forms(question, self._capability, self._server)[0].parameter
        self._log.unavailable(kind, parameter, essential)
        if answer == Answer.IGNORED:
            self._log.not_asked(kind, "the server ignores the filter, and the whole type may not be listed")
        elif not essential and not self._is_left_out(kind) and self._is_there(kind):
            self._log.not_asked(kind, f"it cannot be searched by {parameter}")

    def _is_there(self, kind: str) -> bool:
        return self._capability.offers(kind) or self._log.has_answered(kind)

    def _is_left_out(self, kind: str) -> bool:
        return self._server.routes.get(kind) == "none"

    def may_have_parts(self, kind: str) -> bool:
        """Whether any resource of this type may be `partOf` another. One count can spare a search for each patient."""
        staging, server = self._staging, self._server
        if kind in staging.remembered(COMPLETE) or staging.remembered(exported(kind)):
            return True
        if self._is_left_out(kind) or not self._capability.may_offer(kind):
            return False
        may_count = server.unfiltered and not server.preset and self._capability.lists(kind, "part-of")
        return not may_count or self._filtered.search.count(kind, {"part-of:missing": "false"}) != 0

    def can_search_parts(self, kind: str) -> bool:
        if kind in self._staging.remembered(COMPLETE) or self._capability.lists(kind, "part-of"):
            return True
        self.pass_over(f"The server has no search of {kind} by part-of, so it may hold infants who were not found")
        return False

    def with_focus(self, patients: set[str]) -> set[str]:
        """Find the Observations in these patients' charts that have a focus, and so may be about someone else."""
        kind, filtered = "Observation", self._filtered
        whole = SearchQuestion(kind, SUBJECT, "Patient")
        pending = filtered.pending(whole, self._not_exported(kind, patients))
        narrow = whole._replace(further=(("focus:missing", "false"),))
        # HAPI before 6.2 refuses :missing.
        if pending and (not self._capability.lists(kind, "focus") or self._ask(narrow, pending) != Answer.GIVEN):
            if self._server.subject_observations is False:
                self._log.not_asked(kind, "it cannot be searched by focus, and subject_observations is false")
            else:
                self._unless_withheld(kind, patients)
        return {key for key in self.at_hand(kind, SUBJECT, patients) if self._staging.targets("focus", [key])}

    def of_the_family(self, kind: str, patients: set[str], is_chosen: bool, whole_charts: bool) -> set[str]:
        """Find the records of this type that may be these patients' family history or kinship. A refusal is logged.

        `is_chosen` says that a chosen domain reads the type. `whole_charts` asks for all of the patients' records of
        it, since no search finds a code by a pattern.
        """
        setting = self._server.subject_observations if kind == "Observation" else None
        found = set[str]()
        if whole_charts and (is_chosen if setting is None else setting):
            self._unless_withheld(kind, patients)
        elif whole_charts:
            self.pass_over(f"Subjects' {kind}s were not looked through for family history; see subject_observations")
        if kind == "Observation" and (is_chosen or setting):
            with suppress(_Withheld):  # The search of whole charts has reported it.
                found = self.with_focus(patients) | self.by(kind, "focus", patients)
        return found | self.at_hand(kind, SUBJECT, patients)

    def _unless_withheld(self, kind: str, patients: set[str]) -> None:
        try:
            self.by(kind, SUBJECT, patients, essential=True)
        except _Withheld:
            self._log.unavailable(kind, "patient", essential=True)

    def without_id(self, kinds: Iterable[str]) -> bool:
        """Fetch records whose subject is contained or only an identifier. Returns whether any are new."""
        staging, before = self._staging, self._staging.count
        finder = WithoutId(self._client, self._filtered.search.queries, staging, self._log)
        # The servers that have a preset search only within one patient's chart.
        searched = {kind for kind in kinds if self._log.has_answered(kind) and not self._server.preset}
        narrowed = {*self._server.parameters, *(["Observation"] if self._server.subject_observations is False else [])}
        self._parallel.each(
            lambda kind: finder.fetch(kind, bool(staging.remembered(exported(kind)))),
            sorted(searched - narrowed - staging.remembered(COMPLETE).keys()),
        )
        return staging.count > before

    def confirm(self) -> None:
        """Raise SearchMisunderstood if the searches so far were empty only because of the form of their ids."""
        self._filtered.check_form_of_ids()

    def pass_over(self, message: str) -> None:
        """Note in the extract that a search was not made."""
        self._log.note("search-unavailable", message)

    def read(self, keys: Iterable[str]) -> set[str]:
        """Fetch resources by Type/id, and return those that exist. The conversion reports a missing one."""
        keys = {key for key in keys if _SAFE_KEY.fullmatch(key)}
        missing = keys - self._staging.present(keys) - self._staging.remembered("absent").keys()
        for kind in sorted({key.partition("/")[0] for key in missing} - self._staging.remembered(COMPLETE).keys()):
            wanted = sorted(key for key in missing if key.startswith(f"{kind}/"))
            is_worth_a_search = len(wanted) > 1 and self._server.batch_size > 1 and self._capability.offers(kind)
            if (is_worth_a_search or self._server.search_method == "post") and not self._is_left_out(kind):
                with suppress(*[Refused] * (kind in self._log.optional)):  # The reads below report it.
                    self._filtered.ask(SearchQuestion(kind, ID, kind), wanted)
            refusals: dict[str, Refused] = {}
            self._parallel.each(partial(self._read_one, refusals), sorted(set(wanted) - self._staging.present(wanted)))
            self._report(kind, refusals)
        return self._staging.present(keys)

    def _report(self, kind: str, refusals: dict[str, Refused]) -> None:
        """Log refused reads. If others of the type have come, only these records are restricted, and not the type."""
        is_available = bool(refusals and self._staging.of_type(kind))
        for key, refusal in refusals.items():
            if is_available and refusal.status != 401:
                self._log.refused_for(kind, key)
            else:
                if kind not in (*_MAY_BE_WITHHELD, *self._log.optional):
                    self._raise_if_denied(kind, refusal)
                self._log.unavailable(kind, "id", essential=True)

    def _read_one(self, refusals: dict[str, Refused], key: str) -> None:
        try:
            resource = self._client.json(f"{self._client.base}/{quote(key)}")
        except Refused as refusal:
            if refusal.status in (404, 410):
                self._staging.remember("absent", key)
            else:
                refusals[key] = refusal
            return
        if f"{resource.get('resourceType')}/{resource.get('id')}" != key:
            raise ConversionError(f"{self._client.base} answered a read of {key} with something else. Check the URL.")
        self._staging.save([resource])

    def _raise_if_denied(self, kind: str, refusal: Refused) -> None:
        """Fail if the server offers a type and withholds it. A type that it lacks is only unavailable."""
        if refusal.status == 401:
            raise ConversionError(f'{refusal} To go on without {kind}, set routes.{kind} = "none".') from None
        if refusal.status == 403 and self._capability.offers(kind) and not self._is_left_out(kind):
            raise _Withheld(self._client.base, kind) from None
