"""Collect the names, addresses and numbers in the input, each with its person, for redaction to look for in text."""

from dataclasses import dataclass, field

from converter.audit.outcomes import DECIDED
from converter.index.inventory import Inventory
from converter.linkage.model import NOBODY, People
from converter.privacy.detection.identifiers import Identifiers, unpacked
from converter.records.accident_facts import SuspectedCauses
from converter.records.model import Person, Resource


@dataclass
class FamilyIdentifiers:
    """`packed[n]` identifies `people[n]`. NOBODY is someone whom a decision excluded, and counts for every family."""

    people: list[int] = field(default_factory=list)
    packed: list[str] = field(default_factory=list)


def collect(inventory: Inventory, people: People) -> FamilyIdentifiers:
    """Include the records that gave no row, such as an older copy, a retracted one or a relative's own relatives."""
    found, owners = FamilyIdentifiers(), people.owners
    for record in inventory.unordered:
        if record.identifying:
            person = owners[record.position]
            if person == NOBODY:
                person = _owner_by_context(record, inventory, people)
            if person != NOBODY or ((outcome := inventory.resource_outcomes.of(record)) and outcome.reason == DECIDED):
                found.people.append(person)
                found.packed.append(record.identifying)
            for subject in _subjects_of_the_left_out(record, inventory, people) if people.left_out else ():
                found.people.append(subject)
                found.packed.append(record.identifying)
        if owners[record.position] != NOBODY and isinstance(record.accident_facts, SuspectedCauses):
            for names in _names_of(record.accident_facts.participants, record, inventory):
                found.people.append(owners[record.position])
                found.packed.append(Identifiers(names=names).packed())
    return found


def _names_of(participants: tuple[tuple[str, str], ...], event: Resource, inventory: Inventory) -> list[str]:
    """The names of those who recorded an event or took part in it. Incident reports routinely name staff."""
    names, resolve = [display for _, display in participants], inventory.resolver.resolve
    for person in (resolve(pointer, event) for pointer, _ in participants if pointer):
        if person and isinstance(person.body, Person):
            holders = (resolve(link.reference, person) for link in person.body.links if link.kind == "practitioner")
            names += (unpacked([one.identifying]).names for one in (person, *holders) if one)
    return list(filter(None, names))


def _subjects_of_the_left_out(record: Resource, inventory: Inventory, people: People) -> set[int]:
    """The subjects in whose families' texts a record's names may stand, although its person is not written."""
    near = (record, *_near(record, inventory))
    return {subject for one in near if one for subject in people.left_out.get(one.position, ())}


def _near(record: Resource, inventory: Inventory) -> tuple[Resource | None, ...]:
    """The copy that was kept, the record's patient and its container."""
    index = inventory.resolver
    return index.copies.kept_for(record), index.resolve(record.about, record), record.container


def _owner_by_context(record: Resource, inventory: Inventory, people: People) -> int:
    """For a record of nobody: the person of the copy that was kept, of its patient or of its container."""
    near = _near(record, inventory)
    return next((people.owners[one.position] for one in near if one and people.owners[one.position] != NOBODY), NOBODY)
