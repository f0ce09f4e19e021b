"""Give a record the resources that it refers to, such as its Medication, and remember which ones it used."""

from collections.abc import Collection

from msgspec.structs import replace

from converter.audit.outcomes import DECIDED, REJECTED
from converter.fhir.references import version_of
from converter.fhir.types import with_article
from converter.index.inventory import Inventory
from converter.mapping.context import Context, ReferencedValues, Rules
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

    def context(self, near: Resource, person: ReferencedValues | None = None) -> Context:
        """One that follows references from the record `near`, and finds `person` as THE_PERSON."""
        self.used = []

        def find(reference: str) -> ReferencedValues | None:
            if reference == THE_PERSON:
                return person
            # Its target may not have been read in full, and would seem to be missing.
            assert reference in self._prepared, "a domain follows a reference that is not among its needs"
            return self._find(reference, near, set())

        self._context = Context(self._rules, find)
        return self._context

    def _find(self, reference: str, near: Resource, seen: set[int], depth: int = 0) -> ReferencedValues | None:
        """`seen` has the positions whose own references were followed already, so that a cycle ends."""
        found = self._inventory.resolver.resolve(reference, near) if depth <= _MAX_DEPTH else None
        if not found or not found.referenced_values:
            return None
        outcome = self._inventory.resource_outcomes.of(found)
        if outcome and (outcome.reason in VOID or (outcome.status == REJECTED and "reference" not in outcome.reason)):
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
