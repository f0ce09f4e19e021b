"""Whose is each clinical record? A record can also be what makes someone an associated person."""

from collections.abc import Sequence

from converter.audit.findings import Note
from converter.audit.verdicts import EXCLUDED, REJECTED, Excluded, Rejected, SetAside, Verdict
from converter.domains.ae import device_id
from converter.fhir.types import PERSON_TYPES, with_article
from converter.people.cohort import OUTSIDE, Studies, inherited
from converter.people.index import Index
from converter.people.lookups import Lookups
from converter.people.model import NOBODY
from converter.people.register import Register
from converter.people.ties import ACCIDENTAL, UNKNOWN, Claim
from converter.records.model import Group, Resource, Scope

ABOUT_A_SUBJECT = Verdict(EXCLUDED, "about a subject")
_NOT_CLINICAL = {*PERSON_TYPES, "ResearchSubject", "ResearchStudy", "Group"}
_SUPPORT_ONLY = {"Medication", "Device", "Specimen", "Questionnaire"}
_PEOPLE = {*PERSON_TYPES, "Group"}
_NO_SCOPE = Scope((), (), ())


class _Inherited(SetAside):
    def __init__(self, verdict: Verdict) -> None:
        self.verdict = verdict


class Attribution:
    def __init__(self, register: Register, index: Index, study: str, lookups: Lookups) -> None:
        self._register, self._index, self._study, self._lookups = register, index, study, lookups
        self._studies = Studies(index)
        self.groups: dict[int, Resource] = {}

    def place(self, resources: Sequence[Resource], types: frozenset[str]) -> None:
        """Records that can introduce a person go first, so that the rest of that person's chart finds them."""
        kinds = types - _NOT_CLINICAL - _SUPPORT_ONLY
        clinical = [r for r in resources if r.type in kinds and (r.verdict is None or r.verdict.outcome == REJECTED)]
        for record in clinical:
            if record.body and not record.verdict:
                self._try(record, introducing=True)
        for record in clinical:
            self._try(record, introducing=False)
        for group in list(self.groups.values()):
            self._close_group(group)

    def _try(self, record: Resource, introducing: bool) -> None:
        try:
            person, scope = self._person(record), record.body if isinstance(record.body, Scope) else _NO_SCOPE
            if introducing:
                self._introduce(record, person, scope)
            else:
                self._register.people.owners[record.position] = self._owner(record, person, scope)
        except SetAside as aside:
            # A fault matters only in a record that is wanted.
            if not introducing and (record.verdict is None or aside.verdict.outcome == EXCLUDED):
                record.verdict = aside.verdict

    def _follow(self, reference: str, near: Resource) -> Resource:
        found = self._index.resolve(reference, near)
        if found is None:
            kind = reference.rpartition("/")[0].rpartition("/")[2]
            if kind in ("Device", "Location", "Medication", "Organization", "Substance", "Procedure"):
                raise Excluded("not about a person", f"it is about {with_article(kind)}")
            raise _Inherited(self._index.not_found(reference, near))
        if found.type == "ResearchSubject":
            return self._follow(found.about, found) if not found.about.startswith(found.type) else found
        found = self._register.stands_for.get(found.position, found)
        if found.type not in _PEOPLE or (found.verdict and (found.type != "Group" or not found.body)):
            raise _Inherited(inherited(found))
        return found

    def _person(self, record: Resource) -> Resource:
        """The focus where there is one, else the subject. Who reports or performs never counts."""
        focus = record.body.focus if isinstance(record.body, Scope) else ()
        if not focus:
            holder = record.container
            if not record.about and holder and holder.about:
                return self._follow(holder.about, holder)
            return self._follow(record.about, record)
        if len(set(focus)) > 1:
            raise Rejected("ambiguous reference", "it has more than one focus")
        found = self._index.resolve(focus[0], record)
        if found and found.type == "Condition":  # A finding about a condition is about whoever has it.
            return self._follow(found.about, found)
        if not found and focus[0].partition("/")[0] not in ("", *_PEOPLE) and ":" not in focus[0]:
            kind = focus[0].partition("/")[0].partition("?")[0]
            raise Excluded("not about a person", f"its focus is {with_article(kind)}")
        return self._follow(focus[0], record)

    def _names_this_study(self, record: Resource, scope: Scope) -> bool:
        return any(self._study in self._studies.lineage(study, record) for study in scope.studies)

    def _introduce(self, record: Resource, person: Resource, scope: Scope) -> None:
        register = self._register
        if register.subject_of(person) != NOBODY or self._is_tied_to_subject(person):
            return
        if (
            scope.focus
            and (chart := self._index.resolve(record.about, record))
            and register.subject_of(chart) != NOBODY
        ):
            relation = person.body.relation if isinstance(person.body, Group) else None
            self._claim(person, (register.subject_of(chart), "", relation or UNKNOWN, False, record.position))
            if relation is None:
                note = Note("unknown-relationship", "Only an Observation's focus names this person; SREL is UNKNOWN")
                record.remarks += (note,)
        elif self._names_this_study(record, scope):
            context = self._lookups.context(record)
            for device in {device_id(suspect, context) for suspect in scope.suspects} - {""} or {""}:
                self._claim(person, (NOBODY, device, ACCIDENTAL, False, record.position))

    def _is_tied_to_subject(self, person: Resource) -> bool:
        """By a relative's record, which says more than a clinical record can."""
        number = self._register.number_of(person)
        return number != NOBODY and number < self._register.relatives_end

    def _claim(self, person: Resource, claim: Claim) -> None:
        members = self._members(person)
        if person.type == "Group" and members and all(self._register.subject_of(m) != NOBODY for m in members):
            return
        self._register.claim(person, claim)
        if person.type == "Group":
            self.groups[person.position] = person
        for member in members:
            if self._register.subject_of(member) == NOBODY and not self._is_tied_to_subject(member):
                self._register.claim(member, claim)

    def _members(self, group: Resource) -> list[Resource]:
        listed = group.body.members if isinstance(group.body, Group) else ()
        found = (self._index.resolve(reference, group) for reference, _ in listed)
        return [member for member in found if member and member.type in PERSON_TYPES and not member.verdict]

    def _owner(self, record: Resource, person: Resource, scope: Scope) -> int:
        register = self._register
        if scope.studies and self._study and not self._names_this_study(record, scope):
            raise Excluded("another study")
        if person.type == "Group" and person.position not in self.groups:
            members = self._members(person)
            if members and all(register.subject_of(member) != NOBODY for member in members):
                raise Excluded(ABOUT_A_SUBJECT.reason, "every member of the group is one")
            for member in members:
                if register.subject_of(member) == NOBODY and register.number_of(member) != NOBODY:
                    register.claim(person, register.claims_of(register.number_of(member))[0])
                    self.groups[person.position] = person
                    break
        number = register.number_of(person)
        if number == NOBODY:
            raise _Inherited(OUTSIDE)
        only_by_study = number >= register.relatives_end and all(c[0] == NOBODY for c in register.claims_of(number))
        if record.type == "AdverseEvent" and only_by_study and not scope.studies:
            raise Excluded(OUTSIDE.reason, "the event does not name the study")
        return number

    def _close_group(self, group: Resource) -> None:
        """A group with listed members is a pool of the associated persons among them, with all their ties."""
        register = self._register
        assert isinstance(group.body, Group)
        group.verdict = None
        numbers = sorted({register.number_of(member) for member in self._members(group)})
        associates = [number for number in numbers if number >= register.people.subject_count]
        if len(associates) < len({reference for reference, _ in group.body.members}):
            group.remarks += (
                Note("partial-pool", "Members of a group who are not associated persons are not in its pool"),
            )
        if associates:
            register.people.pools[register.number_of(group)] = associates
        for number in associates:
            for claim in list(register.claims_of(number)):
                register.claim(group, claim)
