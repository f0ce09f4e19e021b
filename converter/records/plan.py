"""The part of a configuration that extraction needs, in a form that crosses processes."""

from collections.abc import Iterable
from dataclasses import dataclass

from converter.domains import readers_of
from converter.domains.context import Rules
from converter.fhir.types import PERSON_TYPES
from converter.records.referents import SUPPORTING


@dataclass(frozen=True)
class Plan:
    rules: Rules
    types: frozenset[str]
    # Domain, then each qualifier's name and FHIRPath expression.
    qualifiers: dict[str, list[tuple[str, str]]]
    focus: str
    patient_contacts: bool
    validate: str


def record_types(domains: Iterable[str]) -> frozenset[str]:
    """The resource types that give these domains rows."""
    return frozenset(kind for domain in domains for kind in readers_of(domain))


def types_read(domains: Iterable[str]) -> frozenset[str]:
    domains = list(domains)
    supporting = [kind for domain in domains for kind in SUPPORTING.get(domain, ())]
    return record_types(domains).union(PERSON_TYPES, ("ResearchStudy", "ResearchSubject", "Group"), supporting)
