"""The part of the configuration that workers need to read resources, in a form that can be sent to them."""

import pickle
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

from converter.config.form_items import ItemsTable
from converter.fhir.types import PEOPLE_AND_COHORTS
from converter.mapping.context import Rules
from converter.mapping.mapping_set import MappingSet
from converter.mapping.reading import pregnancy
from converter.records.element_use import ElementClassifier, element_rules
from converter.text import vocabulary
from converter.text.vocabulary import Phrase

NO_ENTRY = -1


@dataclass(frozen=True)
class Plan:
    mappings: MappingSet
    rules: Rules
    types: frozenset[str]  # the resource types that are read
    scanned_in_full: frozenset[str]  # the types that the scan reads whole, such as people and cohorts
    supporting: frozenset[str]  # the types that give no row and are about nobody, such as Medication
    # The clinical types that no domain reads. They are indexed, so that a warning can count those of wanted people.
    never_read: frozenset[str]
    # The types whose code can make them a family history, a kinship or a death.
    # Observation is one even if no domain reads it.
    may_tell_of_family: frozenset[str]
    subject_domains: frozenset[str]
    associate_domains: frozenset[str]
    focus: str  # the FHIRPath of participations.focus
    patient_contacts: bool
    validate: str
    entry_domains: tuple[frozenset[str], ...] = ()  # those of each [[associated]] entry
    forms: Mapping[str, ItemsTable] = field(default_factory=dict)  # those about relatives, by their url
    words: tuple[Phrase, ...] = ()  # the study's own
    pregnancies: bool = False  # The records that may tell of one are wanted, whatever the domains.

    @cached_property
    def classifier(self) -> ElementClassifier:
        """The element classifier. It is cached here, so that a worker remembers shapes from task to task."""
        return ElementClassifier(element_rules(self.mappings))

    def domains(self, is_subject: bool, entry: int = NO_ENTRY) -> frozenset[str]:
        """A subject's domains, or those of an [[associated]] entry, or else those that any associated person gets."""
        if is_subject:
            return self.subject_domains
        return self.associate_domains if entry == NO_ENTRY else self.entry_domains[entry]

    def wants(self, kind: str, is_subject: bool, entry: int = NO_ENTRY) -> bool:
        """Whether the study wants a subject's, or an associated person's, resources of this type."""
        return kind in self._wanted_types[self.domains(is_subject, entry)]

    @cached_property
    def _wanted_types(self) -> dict[frozenset[str], frozenset[str]]:
        def of(domains: frozenset[str]) -> frozenset[str]:
            unread = self.never_read if domains - {"DM"} else ()
            of_pregnancies = pregnancy.TYPES_READ if self.pregnancies else ()
            return PEOPLE_AND_COHORTS.union(self.mappings.record_types(domains), unread, of_pregnancies)

        return {one: of(one) for one in (self.subject_domains, self.associate_domains, *self.entry_domains)}

    def packed(self) -> bytes:
        return zlib.compress(pickle.dumps(replace(self)), 1)


def unpacked(packed: bytes) -> Plan:
    """Undo `Plan.packed` at the start of a task, which then reads text with the study's words."""
    plan = _unpickled(packed)
    vocabulary.use(plan.words)
    return plan


@lru_cache(maxsize=2)
def _unpickled(plan: bytes) -> Plan:
    """Every task carries the same bytes, so a worker builds its tables and caches only once."""
    return pickle.loads(zlib.decompress(plan))  # type: ignore[no-any-return]
