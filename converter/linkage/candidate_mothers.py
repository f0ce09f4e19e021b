"""A woman who may have given birth to an infant, as an Encounter or a name suggests."""

from collections.abc import Container, Iterator
from typing import NamedTuple

from converter.audit.messages import Message
from converter.audit.outcomes import REJECTED
from converter.index.inventory import Inventory
from converter.index.lookups import VOID
from converter.linkage.births import could_have_borne
from converter.linkage.comparison import as_person
from converter.linkage.identity import Identity
from converter.mapping.reading import pregnancy
from converter.records.model import Person, Relation, Resource, Scope


class CandidateMother(NamedTuple):
    infant: Resource  # Both are Patients.
    woman: Resource
    method: str  # as LINKMTH
    evidence: Message  # for the trace
    doubt: str = ""  # why it is only a question; it shows no name or date


class NamedMother(NamedTuple):
    """A mother whom an infant's chart names, and ties to no Patient."""

    infant: Resource
    person: Person
    record: Resource | None  # None for a contact


class InferredRelation(Relation, frozen=True, gc=False):
    """A mother's relation to her infant that no record states, and how it was found."""

    method: str = ""
    evidence: Message = ""


def why_not_the_mother(woman: Resource, infant: Resource) -> str:
    """What in two Patients speaks against the one having given birth to the other. Empty if nothing does."""
    if as_person(woman).sex == "M":
        return "that Patient is recorded as male"
    if not could_have_borne(as_person(woman).birth, as_person(infant).birth):
        return "that Patient is too young or too old to be the mother"
    return ""


def patient_of(record: Resource, inventory: Inventory) -> Resource | None:
    """The usable Patient whom a record is about."""
    found = inventory.resolver.resolve(record.about, record) if record.about else None
    is_usable = found and found.type == "Patient" and found.body and not inventory.resource_outcomes.of(found)
    return found if is_usable else None


def pregnancy_records(
    roots: Container[int], identity: Identity, inventory: Inventory
) -> Iterator[tuple[int, Resource]]:
    """Read the charts of these people, and give each record that tells of a pregnancy with its person's root."""
    root, groups = identity.root, inventory.entry_groups

    def is_theirs(stand_in: Resource) -> bool:
        return any(root(one.position) in roots for one in inventory.resolver.candidates(stand_in.about, stand_in))

    inventory.read(groups.rows([one.type in pregnancy.TYPES_READ and is_theirs(one) for one in groups.stand_ins]))
    for record in sorted((one for one in inventory.unordered if one.pregnancy), key=lambda one: one.position):
        is_own = is_believed(record, inventory) and not (isinstance(record.body, Scope) and record.body.focus)
        if is_own and (patient := patient_of(record, inventory)) and root(patient.position) in roots:
            yield root(patient.position), record


def shows_a_pregnancy(evidence: pregnancy.PregnancyEvidence) -> bool:
    """A last menstrual period shows none, and a gestational age may be that of a newborn girl herself."""
    kinds = pregnancy.EvidenceKind
    return evidence.kind not in (
        kinds.LAST_MENSTRUAL_PERIOD,
        kinds.GESTATIONAL_AGE,
        kinds.OWN_BIRTH,
        kinds.POSSIBLE_END,
    )


def is_believed(record: Resource, inventory: Inventory) -> bool:
    """Whether a clinical record is evidence. It need not be wanted for a row, nor lie before the cutoff."""
    outcome = inventory.resource_outcomes.of(record)
    return outcome is None or not (outcome.reason in VOID or outcome.status == REJECTED)
