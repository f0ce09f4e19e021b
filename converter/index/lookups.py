"""Give a record the resources that it refers to, such as its Medication, and remember which ones it used."""

from collections.abc import Callable, Collection

from msgspec.structs import replace

from converter.audit.outcomes import DECIDED, REJECTED
from converter.fhir.references import version_of
from converter.fhir.types import with_article
from converter.index.inventory import Inventory
from converter.mapping.context import Context, ReferencedValues, Rules
from converter.mapping.reading.encounters import BY_DIAGNOSIS
from converter.mapping.table import THE_PERSON
from converter.records.model import Resource

# Reasons for which a record is not to be believed, as opposed to not wanted for a row of its own.
VOID = ("entered in error", "deleted", "duplicate", DECIDED)
# How many references in a row are followed. What lies deeper counts as missing.
_MAX_DEPTH = 20


class Lookups:
    def __init__(self, inventory: Inventory, rules: Rules) -> None:
        self._inventory, self._rules = inventory, rules
        self._context = Context(rules)  # the last that was given out
        self._prepared: set[str] = set()
        self._first_encounters: dict[int, Resource] = {}  # by the position of a record that is their diagnosis
        self.used: list[int] = []

    def prepare(self, references: Collection[str]) -> list[Resource]:
        """Read in full what these references point at, and what that points at in turn. Returns the new records."""
        if not references:
            return []
        inventory = self._inventory
        self._prepared.update(references)
        new = inventory.read_referred(references)
        latest = list(inventory.unordered)
        for _ in range(_MAX_DEPTH):
            values = (one.referenced_values for one in latest if one.referenced_values)
            further = {reference for one in values for reference in (one.onward, *one.parts) if reference}
            if not further:
                break
            latest = inventory.read_referred(further)
            new = new + latest
        return new

    def prepare_by_diagnosis(self, records: Collection[Resource], root: Callable[[int], int]) -> list[Resource]:
        """Let BY_DIAGNOSIS find these records' Encounters. Returns the new records."""
        read = len(self._inventory.unordered)
        self._prepared.add(BY_DIAGNOSIS)
        self._first_encounters |= first_encounters(records, root, self._inventory)
        return self._inventory.unordered[read:]

    def context(self, near: Resource, person: ReferencedValues | None = None) -> Context:
        """One that follows references from the record `near`, and finds `person` as THE_PERSON."""
        self.used = []

        def find(reference: str) -> ReferencedValues | None:
            if reference == THE_PERSON:
                return person
            # Its target may not have been read in full, and would seem to be missing.
            assert reference in self._prepared, "a domain follows a reference that is not among its needs"
            if reference != BY_DIAGNOSIS:
                return self._find(reference, near, set())
            if encounter := self._first_encounters.get(near.position):
                self.used.append(encounter.position)
                return encounter.referenced_values
            return None

        self._context = Context(self._rules, find)
        return self._context

    def _find(self, reference: str, near: Resource, seen: set[int], depth: int = 0) -> ReferencedValues | None:
        """`seen` has the positions whose own references were followed already, so that a cycle ends."""
        found = self._inventory.resolver.resolve(reference, near) if depth <= _MAX_DEPTH else None
        if not found or not found.referenced_values or not _is_usable(found, self._inventory):
            return None
        found = self._in_version(found, version_of(reference))
        self.used.append(found.position)
        own = found.referenced_values
        assert own
        if not own.onward and not own.parts:
            return own
        if found.position in seen:
            return ReferencedValues(own.kind, own.concept, {})
        seen.add(found.position)
        if own.onward and (better := self._find(own.onward, found, seen, depth + 1)):
            return replace(better, kind=own.kind, concept=better.concept or own.concept)
        parts = {part: self._find(part, found, seen, depth + 1) for part in dict.fromkeys(own.parts)}
        return replace(own, found_parts={part: values for part, values in parts.items() if values})

    def _in_version(self, newest: Resource, version: str) -> Resource:
        """The copy that a reference with a version means. A copy with no versionId may well be that one."""
        if not version or not newest.version:
            return newest
        meant = self._inventory.resolver.copies.of_version(newest, version)
        if meant and meant.referenced_values:
            return meant
        message = (
            f"A record refers to a version of {with_article(newest.type)} that is not in the input; another is used"
        )
        self._context.note("other-version", message)
        return newest


def _is_usable(record: Resource, inventory: Inventory) -> bool:
    outcome = inventory.resource_outcomes.of(record)
    is_faulty = outcome and outcome.status == REJECTED and "reference" not in outcome.reason
    return not (is_faulty or (outcome and outcome.reason in VOID))


def first_encounters(
    records: Collection[Resource], root: Callable[[int], int], inventory: Inventory
) -> dict[int, Resource]:
    """By each record's position: the earliest Encounter of its person whose `diagnosis` refers to it.

    Only these people's Encounters are read. `root` gives the positions of one person's Patients the same number.
    """
    if not records:
        return {}
    resolver, groups = inventory.resolver, inventory.entry_groups

    def whose(record: Resource) -> frozenset[int]:
        near = record if record.about else record.container or record
        return frozenset(root(one.position) for one in resolver.candidates(near.about, near))

    person_of = {record.position: person for record in records if (person := whose(record))}
    people = set[int]().union(*person_of.values())
    inventory.read(
        groups.rows([one.type == "Encounter" and not people.isdisjoint(whose(one)) for one in groups.stand_ins])
    )
    with_diagnoses = (
        (values["start"], one.position, values["diagnoses"], one)
        for one in inventory.unordered
        if one.type == "Encounter" and one.referenced_values
        if "diagnoses" in (values := one.referenced_values.values) and values["start"] and _is_usable(one, inventory)
    )
    found: dict[int, Resource] = {}
    for _, _, diagnoses, encounter in sorted(with_diagnoses):
        for reference in diagnoses:
            record = resolver.resolve(reference, encounter)
            if record and person_of.get(record.position) == whose(encounter):
                found.setdefault(record.position, encounter)
    return found
