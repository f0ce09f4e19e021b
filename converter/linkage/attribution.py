"""Decide which person each clinical record is about.

A record can also bring a new associated person into the study, as an adverse event of a subject's nurse does.
"""

from collections.abc import Iterable

from converter.audit.findings import Finding
from converter.audit.outcomes import (
    DECIDED,
    EXCLUDED,
    NO_SUBJECT,
    NOT_A_PERSON,
    REJECTED,
    TYPE_NOT_READ,
    Excluded,
    LeftOut,
    Outcome,
    Rejected,
    StepOutcomes,
)
from converter.fhir.references import split
from converter.fhir.types import PEOPLE_AND_COHORTS, PERSON_TYPES, with_article
from converter.index.inventory import Inventory
from converter.index.lookups import Lookups
from converter.linkage.cohort import OUTSIDE, Studies, inherited
from converter.linkage.directory import PersonDirectory
from converter.linkage.forms import Forms
from converter.linkage.model import NOBODY
from converter.linkage.relationships import ACCIDENTAL, DONOR, UNKNOWN, RelationshipClaim
from converter.mapping.reading.devices import device_id
from converter.records.accident_facts import is_described, stated_subject
from converter.records.model import Group, Person, Resource, ResponseScope, Scope
from converter.records.plan import Plan

ABOUT_A_SUBJECT = Outcome(EXCLUDED, "about a subject")
NOT_OF_THE_ACCIDENT = Outcome(EXCLUDED, "not of the accident")
_PEOPLE = {*PERSON_TYPES, "Group"}
_DOCUMENTATION = ("Composition", "DiagnosticReport", "DocumentReference", "Encounter")
# Documents leave it out of these, which mostly serve other records. That is valid FHIR, and no error.
_SUBJECT_IS_OPTIONAL = ("DiagnosticReport", "Encounter")
_NO_SCOPE = Scope((), (), ())
_ONLY_A_FOCUS = Finding("unknown-relationship", "Only a record's focus names this person; SREL is UNKNOWN")
_ONLY_A_FORM = Finding("unknown-relationship", "Only a form that they answered names this person; SREL is UNKNOWN")
NO_RESPONDENT = "no respondent"
_PARTIAL_POOL = Finding("partial-pool", "Members of a group who are not associated persons are not in its pool")


class _Inherited(LeftOut):
    """Raised with the outcome that a record takes over from its missing or excluded person."""

    def __init__(self, outcome: Outcome) -> None:
        self.outcome = outcome


class Attribution:
    """Its methods take a record, or the stand-in for a group of index entries that are about one person."""

    def __init__(self, directory: PersonDirectory, inventory: Inventory, study: str, plan: Plan, forms: Forms) -> None:
        self._directory, self._resolver, self._resource_outcomes, self._study = (
            directory,
            inventory.resolver,
            inventory.resource_outcomes,
            study,
        )
        self._studies, self._mappings = Studies(inventory.resolver), plan.mappings
        self._never_read, self.forms = plan.never_read, forms
        self.clinical_types = (
            (plan.types | plan.may_tell_of_family | plan.never_read) - plan.supporting - PEOPLE_AND_COHORTS
        )
        self.groups: dict[int, Resource] = {}
        self.root = directory.identity.root  # the same number for the positions of all of one person's records
        # The positions of the doses and events of accidents, and the roots of the people whom nothing else ties.
        self.of_accidents: set[int] = set()
        self.only_by_accident: set[int] = set()

    def needs_reading(self, stand_in: Resource) -> bool:
        """Whether a group's resources must be read in full: they may bring a new person, or have a fault to report."""
        scope = self._scope(stand_in)
        # Which of several resources a reference means depends on the file that it is in.
        if any(self._resolver.is_ambiguous(one, stand_in) for one in (stand_in.about, *scope.focus, *scope.studies)):
            return True
        if stand_in.type in self._never_read:
            return False
        if self.forms.is_contained(stand_in) or self.relative_who_answered(stand_in) != NOBODY:
            return True
        try:
            return self._person(stand_in).type == "Group" or self.introduces(stand_in)
        except LeftOut as reason:
            is_lost = reason.outcome.reason in (NOT_A_PERSON, NO_RESPONDENT) and self.chart_of(stand_in) != NOBODY
            return is_lost or reason.outcome.reason == NO_SUBJECT or reason.outcome.status == REJECTED

    def chart_of(self, record: Resource) -> int:
        """The number of the person who is the record's subject, whatever its focus. NOBODY if the chart is not read."""
        try:
            person = self._subject(record)
        except LeftOut:
            return NOBODY
        return NOBODY if self._is_only_by_accident(person) else self._directory.number_of(person)

    def person_of(self, record: Resource) -> Resource | None:
        """The record of the person or Group that a record is about. None if there is none that can be used."""
        try:
            return self._person(record)
        except LeftOut:
            return None

    def is_of_another_study(self, record: Resource) -> bool:
        return self._studies.are_all_others(self._scope(record).studies, self._study, record)

    def introduces(self, record: Resource) -> bool:
        """Whether the record brings in someone who is neither a subject nor a subject's relative."""
        scope = _NO_SCOPE if record.type in self._never_read else self._scope(record)
        if not (scope.focus or scope.studies) or self._studies.are_all_others(scope.studies, self._study, record):
            return False
        if (person := self.person_of(record)) is None or record.position in self.of_accidents:
            return False
        if self._directory.subject_of(person) != NOBODY or self._is_relative_of_subject(person):
            return False
        return self._subject_who_tells(record) != NOBODY or self._names_this_study(record, scope)

    def introduce(self, records: Iterable[Resource], lookups: Lookups) -> StepOutcomes:
        """Add the people whom these records bring in. Call it before `place`, so that their other records find them."""
        outcomes, donors = StepOutcomes(), set[int]()
        for record in sorted(records, key=lambda record: not self._scope(record).suspects):
            person, subject = self._person(record), self._subject_who_tells(record)
            if subject != NOBODY:
                relation = person.body.relation if isinstance(person.body, Group) else None
                self._claim(person, RelationshipClaim(subject, "", relation or UNKNOWN, False, record.position))
                if relation is None and self._directory.identity.root(person.position) not in self._directory.decided:
                    is_response = isinstance(record.body, ResponseScope)
                    outcomes.add_remarks(record.position, _ONLY_A_FORM if is_response else _ONLY_A_FOCUS)
            else:
                context = lookups.context(record)
                devices = {device_id(suspect, context) for suspect in self._scope(record).suspects} - {""}
                if record.type == "Observation" and devices:  # A sample that was tested on a study's device.
                    donors.add(person.position)
                    self._claim(person, RelationshipClaim(NOBODY, devices.pop(), DONOR, False, record.position))
                elif record.type == "AdverseEvent" or person.position not in donors:
                    for device in devices or {""}:
                        self._claim(person, RelationshipClaim(NOBODY, device, ACCIDENTAL, False, record.position))
        return outcomes

    def whose(self, record: Resource) -> int | Outcome:
        """The number of the record's person, or the outcome that says why it has none in the study."""
        if record.type in self._never_read:  # It brings nobody into the study, and its faults do not matter.
            return TYPE_NOT_READ if (number := self.chart_of(record)) == NOBODY else number
        try:
            return self._owner(record, self._person(record), self._scope(record))
        except LeftOut as reason:
            return reason.outcome

    def place(self, records: Iterable[Resource]) -> StepOutcomes:
        """Store each clinical record's person, even a rejected one's: its fault matters only if it is wanted."""
        outcomes, owners = StepOutcomes(), self._directory.people.owners
        for record in records:
            outcome = self._resource_outcomes.of(record)
            if record.type in self.clinical_types and (outcome is None or outcome.status == REJECTED):
                owner = self.whose(record)
                if isinstance(owner, Outcome):
                    outcomes.by_position[record.position] = owner
                else:
                    owners[record.position] = owner
        return outcomes

    def relative_who_answered(self, record: Resource) -> int:
        """For a response in a subject's chart whose form has no entry: its source, else its author.

        NOBODY if that is no associated person.
        """
        subjects = self._directory.people.subject_count
        if not isinstance(record.body, ResponseScope) or self.forms.entry(record):
            return NOBODY
        reference = record.body.source or record.body.author
        if not reference or not NOBODY < self.chart_of(record) < subjects:
            return NOBODY
        try:
            person = self._follow(reference, record)
        except LeftOut:
            return NOBODY
        number = self._directory.number_of(person)
        return number if number >= subjects and not self._is_only_by_accident(person) else NOBODY

    def close_groups(self) -> StepOutcomes:
        """Make each Group a pool of the associated persons among its members, with all of their relationships."""
        directory, outcomes = self._directory, StepOutcomes()
        for group in list(self.groups.values()):
            assert isinstance(group.body, Group)
            numbers = sorted({directory.number_of(member) for member in self.members(group)})
            associates = [number for number in numbers if number >= directory.people.subject_count]
            if len(associates) < len({member.reference for member in group.body.members}):
                outcomes.add_remarks(group.position, _PARTIAL_POOL)
            if associates:
                directory.people.pools[directory.number_of(group)] = associates
            for number in associates:
                for claim in list(directory.claims_of(number)):
                    directory.claim(group, claim)
        return outcomes

    def _scope(self, record: Resource) -> Scope:
        """The record's references. For a form that is about its source or author, that person is the focus."""
        scope = record.body if isinstance(record.body, Scope) else _NO_SCOPE
        respondent = self.forms.respondent(record) if isinstance(scope, ResponseScope) else None
        return scope if respondent is None else Scope(scope.studies, (), (respondent,))

    def _respondent(self, reference: str, response: Resource) -> Resource:
        if not reference:
            raise Excluded(NO_RESPONDENT, "it does not refer to the person whom its form is about")
        try:
            return self._follow(reference, response)
        except LeftOut as reason:
            if reason.outcome.status == REJECTED or reason.outcome.reason == NOT_A_PERSON:
                raise Excluded(NO_RESPONDENT, "the person whom its form is about is not in the input") from None
            raise

    def _follow(self, reference: str, near: Resource) -> Resource:
        """The record of the person or Group that a reference means. Raises if there is none that can be used."""
        found = self._resolver.resolve(reference, near) or self._one_person_among(
            self._resolver.candidates(reference, near)
        )
        if found is None:
            kind = split(reference)[1].rpartition("/")[0]
            if kind in ("Device", "Location", "Medication", "Organization", "Substance", "Procedure"):
                raise Excluded(NOT_A_PERSON, f"it is about {with_article(kind)}")
            raise _Inherited(self._resolver.not_found(reference, near))
        if found.type == "ResearchSubject":
            return self._follow(found.about, found) if not found.about.startswith(found.type) else found
        found = self._directory.stands_for.get(found.position, found)
        if found.position in self._directory.left_out:
            raise _Inherited(self._directory.left_out[found.position])
        outcome = self._resource_outcomes.of(found)
        is_usable_group = found.type == "Group" and found.body and not (outcome and outcome.reason == DECIDED)
        if found.type not in _PEOPLE or (outcome and not is_usable_group):
            raise _Inherited(inherited(found, self._resource_outcomes))
        return found

    def _one_person_among(self, records: list[Resource]) -> Resource | None:
        """One of the records if all are the same person's, as those that one identifier finds can be."""
        left_out = [one for one in records if one.position in self._directory.left_out]
        if left_out and len({self._directory.identity.root(one.position) for one in records}) == 1:
            return left_out[0]
        numbers = set(map(self._directory.number_of, records))
        return records[0] if len(numbers) == 1 and NOBODY not in numbers else None

    def _person(self, record: Resource) -> Resource:
        """Whom a record is about: its focus if it has one, else its subject. Who reports or performs never counts."""
        if isinstance(record.body, ResponseScope) and (respondent := self.forms.respondent(record)) is not None:
            return self._respondent(respondent, record)
        focus = [one for one in self._scope(record).focus if not self._is_documentation(one, record)]
        if not focus:
            return self._subject(record)
        if len(set(focus)) > 1:
            raise Rejected("ambiguous reference", "it has more than one focus")
        found = self._resolver.resolve(focus[0], record)
        if found and found.type == "Condition" and isinstance(found.body, Person):  # An entry about the family.
            if outcome := self._resource_outcomes.of(found):
                raise _Inherited(outcome)
            return found
        # A finding about a condition, a specimen or another result is about whoever has it.
        if found and (
            found.type == "Condition"
            or (found.type in ("Observation", "Specimen") and found.about and found.body is None)
        ):
            return self._follow(found.about, found)
        if not found and focus[0].partition("/")[0] not in ("", *_PEOPLE) and ":" not in focus[0]:
            kind = focus[0].partition("/")[0].partition("?")[0]
            raise Excluded(NOT_A_PERSON, f"its focus is {with_article(kind)}")
        return self._follow(focus[0], record)

    def _subject(self, record: Resource) -> Resource:
        holder = record.container
        if not record.about and holder and holder.about:
            return self._follow(holder.about, holder)
        if not record.about and record.type in _SUBJECT_IS_OPTIONAL:
            raise Excluded(NO_SUBJECT, "it does not say whom it is about")
        return self._follow(record.about, record)

    def _is_documentation(self, focus: str, record: Resource) -> bool:
        """Whether a focus only says where the finding was written down, so that it is still its subject's."""
        found = self._resolver.resolve(focus, record)
        return (found.type if found else split(focus)[1].partition("/")[0]) in _DOCUMENTATION

    def _names_this_study(self, record: Resource, scope: Scope) -> bool:
        return any(self._studies.is_within(study, self._study, record) for study in scope.studies)

    def _subject_who_tells(self, record: Resource) -> int:
        """For a record with a focus, the number of the subject in whose chart it lies. Else NOBODY."""
        chart = self._resolver.resolve(record.about, record) if self._scope(record).focus else None
        return self._directory.subject_of(chart) if chart else NOBODY

    def _is_relative_of_subject(self, person: Resource) -> bool:
        """Whether a relative's record has brought this person in. That says more than a clinical record can."""
        number = self._directory.number_of(person)
        return number != NOBODY and number < self._directory.relatives_end

    def _is_only_by_accident(self, person: Resource) -> bool:
        return bool(self.only_by_accident) and self.root(person.position) in self.only_by_accident

    def _claim(self, person: Resource, claim: RelationshipClaim) -> None:
        """Give a relationship to a person, or to a Group and to those of its members who have no better one."""
        members = self.members(person)
        if person.type == "Group" and members and all(self._directory.subject_of(m) != NOBODY for m in members):
            return
        self._directory.claim(person, claim)
        if person.type == "Group":
            self.groups[person.position] = person
        for member in members:
            if self._directory.subject_of(member) == NOBODY and not self._is_relative_of_subject(member):
                self._directory.claim(member, claim)

    def members(self, group: Resource) -> list[Resource]:
        """The usable records of a Group's members."""
        people = (one for one in self._listed(group) if one.type in PERSON_TYPES)
        return [one for one in people if not (self._resource_outcomes.of(one) or self._is_only_by_accident(one))]

    def _listed(self, group: Resource) -> list[Resource]:
        listed = group.body.members if isinstance(group.body, Group) else ()
        return [found for member in listed if (found := self._resolver.resolve(member.reference, group))]

    def _owner(self, record: Resource, person: Resource, scope: Scope) -> int:
        """The number of a record's person. Raises if the record or the person is not of this study."""
        directory = self._directory
        if self._studies.are_all_others(scope.studies, self._study, record):
            raise Excluded("another study")
        if person.type == "Group" and person.position not in self.groups:
            members = self.members(person)
            left_out = [
                directory.left_out[one.position] for one in self._listed(person) if one.position in directory.left_out
            ]
            if left_out and all(directory.number_of(member) < directory.people.subject_count for member in members):
                raise _Inherited(left_out[0])
            if members and all(directory.subject_of(member) != NOBODY for member in members):
                raise Excluded(ABOUT_A_SUBJECT.reason, "every member of the group is one")
            for member in members:
                if directory.subject_of(member) == NOBODY and directory.number_of(member) != NOBODY:
                    directory.claim(person, directory.claims_of(directory.number_of(member))[0])
                    self.groups[person.position] = person
                    break
        number = directory.number_of(person)
        if number == NOBODY and is_described(record.about):
            # Someone who has no record may be a subject's relative, so the event must not go in silence.
            raise _Inherited(self._resolver.not_found(stated_subject(record.accident_facts), record))
        if number == NOBODY:
            raise _Inherited(OUTSIDE)
        if record.position in self.of_accidents:
            return number
        if self._is_only_by_accident(person):
            raise _Inherited(NOT_OF_THE_ACCIDENT)
        only_by_study = number >= directory.relatives_end and all(
            c.subject == NOBODY or c.source in self.of_accidents for c in directory.claims_of(number)
        )
        if (
            only_by_study
            and not scope.studies
            and any(one.must_name_study for one in self._mappings.reading(record.type))
        ):
            raise Excluded(OUTSIDE.reason, "the event does not name the study")
        return number
