"""Sort relatives' records by the subject whose relative they describe.

Some describe no associated person: a blank placeholder, or the subject as their own contact.
"""

from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

from converter.audit.outcomes import EXCLUDED, Outcome, StepOutcomes
from converter.fhir.dates import is_full
from converter.fhir.human_names import share_a_full_name
from converter.index.inventory import Inventory
from converter.linkage import comparison
from converter.linkage.applied_decisions import AppliedDecisions, decision_text
from converter.linkage.cohort import OUTSIDE, inherited
from converter.linkage.comparison import as_person, traits_of
from converter.linkage.directory import PersonDirectory
from converter.linkage.identity import Identity, PossibleDuplicate
from converter.linkage.model import NOBODY
from converter.records.model import Group, Kinship, Person, Resource, Scope
from converter.terminology import roles

_SELF = Outcome(EXCLUDED, "about a subject", "the relationship is to oneself")
_OWN_CONTACT = Outcome(EXCLUDED, "about a subject", "it is the subject as their own contact, guarantor or the like")
_BLANK = Outcome(EXCLUDED, "placeholder", "it states no fact, and nothing refers to it")
_OTHERS_FAMILY = Outcome(EXCLUDED, OUTSIDE.reason, "it is the family history of someone who is not a subject")


class OutsideRelative(NamedTuple):
    """A relative's record in the chart of someone who is not a subject."""

    record: Resource
    patient: Resource


@dataclass
class RelativeRecords:
    """Relatives' records by subject, those of other patients, and the outcomes of those that are left out."""

    by_subject: dict[int, list[Resource]] = field(default_factory=dict)
    outsiders: list[OutsideRelative] = field(default_factory=list)  # They have no outcome yet.
    outcomes: StepOutcomes = field(default_factory=StepOutcomes)


def sort_by_subject(
    relatives: list[Resource], directory: PersonDirectory, inventory: Inventory, decided: AppliedDecisions
) -> RelativeRecords:
    families, subjects = RelativeRecords(), dict[int, int | Outcome]()
    outcomes, unused = families.outcomes.by_position, _blank_and_unused(relatives, inventory, decided)
    for relative in relatives:
        patient = inventory.resolver.resolve(relative.about, relative)
        if relative.position in unused:
            outcomes[relative.position] = _BLANK
        elif patient is None:
            outcomes[relative.position] = inventory.resolver.not_found(relative.about, relative)
        else:
            if patient.position not in subjects:
                subjects[patient.position] = _as_subject(patient, directory, inventory)
            subject, relation = subjects[patient.position], as_person(relative).relation
            if type(subject) is int and relation and _is_another(relation.roles[0]) and not decided.selves:
                families.by_subject.setdefault(subject, []).append(relative)  # As nearly all are.
            else:
                _place(relative, patient, subject, families, directory, decided)
    return families


@cache
def _is_another(role: str) -> bool:
    """Whether someone with this role cannot be the patient themselves."""
    return role != roles.SELF and roles.tells_people_apart(role)


def _place(
    relative: Resource,
    patient: Resource,
    subject: int | Outcome,
    families: RelativeRecords,
    directory: PersonDirectory,
    decided: AppliedDecisions,
) -> None:
    if isinstance(subject, Outcome):
        key = as_person(relative).particulars.entry_key
        if key == roles.FAMILY_MEMBER or (key and relative.type != "FamilyMemberHistory"):
            families.outcomes.by_position[relative.position] = _OTHERS_FAMILY if subject is OUTSIDE else subject
        elif subject is OUTSIDE:
            families.outsiders.append(OutsideRelative(relative, patient))
        else:
            families.outcomes.by_position[relative.position] = subject
    elif outcome := _as_oneself(relative, patient, directory.identity, decided):
        families.outcomes.by_position[relative.position] = outcome
        directory.stands_for[relative.position] = patient
    else:
        families.by_subject.setdefault(subject, []).append(relative)


def _as_subject(patient: Resource, directory: PersonDirectory, inventory: Inventory) -> int | Outcome:
    """The Patient's number as a subject. If they are none, the outcome for their relatives' records."""
    if inventory.resource_outcomes.of(patient) or not isinstance(patient.body, Person):
        return inherited(patient, inventory.resource_outcomes)
    subject = directory.subject_of(patient)
    return OUTSIDE if subject == NOBODY else subject


def _as_oneself(relative: Resource, patient: Resource, identity: Identity, decided: AppliedDecisions) -> Outcome | None:
    """The outcome for a relative's record that describes the patient themselves. None if it is someone else."""
    person, own = as_person(relative), as_person(patient)
    assert person.relation
    if relative.position in decided.selves:
        return Outcome(EXCLUDED, _SELF.reason, decision_text(decided.selves[relative.position].decision))
    if person.relation.roles[0] == roles.SELF:
        return _SELF
    if roles.tells_people_apart(person.relation.roles[0]) or identity.are_decided_apart(relative, patient):
        return None
    if any(other.position == relative.position for other, _ in identity.linked(patient)):
        return _OWN_CONTACT
    if not share_a_full_name(person.names, own.names) or not comparison.same_demographics(
        *map(traits_of, (relative, patient))
    ):
        return None
    # A name alone could be a father's.
    if (is_full(person.birth) and is_full(own.birth)) or not set(person.identifiers).isdisjoint(own.identifiers):
        return _OWN_CONTACT
    identity.possible_duplicates.append(
        PossibleDuplicate((relative, patient), "A subject's contact has the subject's own full name")
    )
    return None


def _blank_and_unused(relatives: list[Resource], inventory: Inventory, decided: AppliedDecisions) -> set[int]:
    """The positions of the RelatedPersons that state no fact, and that nothing refers to."""
    blank = {relative.position for relative in relatives if as_person(relative).particulars.is_blank}
    if blank:
        blank -= {one.position for matched in decided.matched for one in (matched.record, matched.other) if one}
        for record in (*inventory.unordered, *inventory.entry_groups.stand_ins):
            for reference in _people_named_by(record):
                blank.difference_update(found.position for found in inventory.resolver.candidates(reference, record))
    return blank


def _people_named_by(record: Resource) -> list[str]:
    stated, named = record.body, [record.about]
    if isinstance(stated, Person):
        named += [link.reference for link in stated.links]
    elif isinstance(stated, Group):
        named += [member.reference for member in stated.members]
    elif isinstance(stated, Scope | Kinship):
        named += stated.focus if isinstance(stated, Scope) else stated.others
    return list(filter(None, named))
