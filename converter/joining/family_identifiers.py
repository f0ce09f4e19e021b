"""Collect the names, addresses and numbers in the input, each with its person, for redaction to look for in text."""

from dataclasses import dataclass, field

from converter.audit.outcomes import DECIDED
from converter.index.inventory import Inventory
from converter.linkage.model import NOBODY, People
from converter.records.model import Resource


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
    return found


def _owner_by_context(record: Resource, inventory: Inventory, people: People) -> int:
    """For a record of nobody: the person of the copy that was kept, of its patient or of its container."""
    index = inventory.resolver
    near = (index.copies.kept_for(record), index.resolve(record.about, record), record.container)
    return next((people.owners[one.position] for one in near if one and people.owners[one.position] != NOBODY), NOBODY)
