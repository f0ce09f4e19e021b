"""Give a record the resources that it refers to, such as its Medication, and remember which ones it used."""

from collections.abc import Collection

from msgspec.structs import replace

from converter.audit.outcomes import DECIDED, REJECTED
from converter.index.inventory import Inventory
from converter.mapping.context import Context, ReferencedValues, Rules
from converter.mapping.table import THE_PERSON
from converter.records.model import Resource

# Reasons for which a record is not to be believed, as opposed to not wanted for a row of its own.
_VOID = ("entered in error", "deleted", "duplicate", DECIDED)


class Lookups:
    def __init__(self, inventory: Inventory, rules: Rules) -> None:
        self._inventory, self._rules = inventory, rules
        self._prepared: set[str] = set()
        self.used: list[int] = []

    def prepare(self, references: Collection[str]) -> list[Resource]:
        """Read in full what these references point at, and what that points at in turn. Returns the new records."""
        if not references:
            return []
        inventory = self._inventory
        self._prepared.update(references)
        new = inventory.read_referred(references)
        return new + inventory.read_referred(
            {one.referenced_values.onward for one in inventory.unordered if one.referenced_values}
        )

    def context(self, near: Resource, person: ReferencedValues | None = None) -> Context:
        """One that follows references from the record `near`, and finds `person` as THE_PERSON."""
        self.used = []

        def find(reference: str) -> ReferencedValues | None:
            if reference == THE_PERSON:
                return person
            # Its target may not have been read in full, and would seem to be missing.
            assert reference in self._prepared, "a domain follows a reference that is not among its needs"
            return self._find(reference, near)

        return Context(self._rules, find)

    def _find(self, reference: str, near: Resource, hops: int = 1) -> ReferencedValues | None:
        found = self._inventory.resolver.resolve(reference, near)
        if not found or not found.referenced_values:
            return None
        outcome = self._inventory.resource_outcomes.of(found)
        if outcome and (outcome.reason in _VOID or (outcome.status == REJECTED and "reference" not in outcome.reason)):
            return None
        self.used.append(found.position)
        referenced_values = found.referenced_values
        better = self._find(referenced_values.onward, found, hops - 1) if referenced_values.onward and hops else None
        return replace(better, kind=referenced_values.kind) if better and better.concept else referenced_values
