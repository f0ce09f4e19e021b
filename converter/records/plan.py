"""The part of a configuration that reading needs, in a form that crosses processes."""

import pickle
import zlib
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

from converter.mapping.context import Rules
from converter.mapping.mapping_set import MappingSet
from converter.records.element_use import ElementClassifier, element_rules


@dataclass(frozen=True)
class Plan:
    mappings: MappingSet
    rules: Rules
    types: frozenset[str]  # all that are read
    scanned_in_full: frozenset[str]  # those that describe people and cohorts
    supporting: frozenset[str]  # those that give no row and are about nobody, such as Medication
    # Those whose code can make them a family history or a kinship. Observation is one even if no domain reads it.
    may_tell_of_family: frozenset[str]
    subject_domains: frozenset[str]
    associate_domains: frozenset[str]
    focus: str
    patient_contacts: bool
    validate: str

    @cached_property
    def classifier(self) -> ElementClassifier:
        """It remembers shapes for as long as a worker has the plan."""
        return ElementClassifier(element_rules(self.mappings))

    def domains(self, is_subject: bool) -> frozenset[str]:
        return self.subject_domains if is_subject else self.associate_domains

    def packed(self) -> bytes:
        return zlib.compress(pickle.dumps(replace(self)), 1)


@lru_cache(maxsize=2)
def unpacked(plan: bytes) -> Plan:
    """A plan goes with every task as the same bytes, so that a worker builds its tables and caches once."""
    return pickle.loads(zlib.decompress(plan))  # type: ignore[no-any-return]
