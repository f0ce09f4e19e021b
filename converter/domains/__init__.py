"""One module a parent domain, with all that is special about it in its DOMAIN. This is where they are looked up."""

from collections.abc import Iterable, Mapping
from functools import cache
from importlib import import_module

from converter.domains.declaration import Domain, Reads, ReferentReader
from converter.fhir.types import PEOPLE_AND_COHORTS
from converter.tables.catalogue import domain_codes


@cache
def declared() -> Mapping[str, Domain]:
    """Every domain that mappings/datasets.csv marks as mapped, by its code."""
    return {code: import_module(f"converter.domains.{code.lower()}").DOMAIN for code in domain_codes()}


@cache
def reading(resource_type: str) -> Mapping[str, Reads]:
    """How each domain reads this type."""
    return {code: domain.reads[resource_type] for code, domain in declared().items() if resource_type in domain.reads}


@cache
def referent_readers() -> Mapping[str, ReferentReader]:
    return {kind: read for domain in declared().values() for kind, read in domain.follows.to.items()}


@cache
def canonicals() -> Mapping[str, str]:
    """The elements that refer by URL, each with the type that it refers to."""
    return {name: kind for domain in declared().values() for name, kind in domain.follows.canonicals.items()}


def record_types(codes: Iterable[str]) -> frozenset[str]:
    """The resource types that give these domains rows."""
    return frozenset(kind for code in codes for kind in declared()[code].types)


def types_read(codes: Iterable[str]) -> frozenset[str]:
    """With the types that their rows refer to, and those that say who is who."""
    codes = list(codes)
    return record_types(codes).union(PEOPLE_AND_COHORTS, *(declared()[code].follows.to for code in ("DM", *codes)))


def reads_family_entries(codes: Iterable[str]) -> bool:
    return any(declared()[code].family_entry for code in codes)


def with_tests() -> list[str]:
    """The domains that an Observation can be sent to."""
    return [code for code, domain in declared().items() if domain.measurement]
